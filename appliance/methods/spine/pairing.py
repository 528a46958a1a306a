"""Frames of several cameras, put together by their times."""

from collections import deque
from statistics import median

from appliance.samples import Detections

_WINDOW_PERIODS = 0.75
_LONGEST_WINDOW_S = 0.05
_SILENT_S = 0.3
_PATIENT_MOMENTS = 10
"""At first, a camera that has not yet been heard is waited for too."""


class Pairing:
    """A moment holds at most one frame of each camera, all within a frame of the fastest camera."""

    def __init__(self, roles: tuple[str, ...]) -> None:
        self._last_s: dict[str, float] = {}
        self._steps = {role: deque[float](maxlen=5) for role in roles}
        self._open: list[Detections] = []
        self._awaited = set(roles)
        self._moments = 0

    def add(self, frame: Detections) -> list[Detections]:
        """The moment that this frame completes or comes too late for, if any. It may hold one frame."""
        if frame.role in self._last_s:
            if frame.time_s <= self._last_s[frame.role]:
                return []
            self._steps[frame.role].append(frame.time_s - self._last_s[frame.role])
        closed = self.flush() if self._open and self._is_late(frame) else []
        if not self._open:
            self._awaited = self._running()
        self._last_s[frame.role] = frame.time_s
        self._open.append(frame)
        is_complete = len(self._open) >= 2 and self._awaited <= {other.role for other in self._open}
        return self.flush() if is_complete else closed

    def flush(self) -> list[Detections]:
        closed, self._open = self._open, []
        return closed

    def _running(self) -> set[str]:
        """The cameras that have not fallen silent while others went on."""
        self._moments += 1
        if self._moments <= _PATIENT_MOMENTS:
            return set(self._steps)
        latest_s = max(self._last_s.values())
        return {role for role, last_s in self._last_s.items() if latest_s - last_s < _SILENT_S}

    def _is_late(self, frame: Detections) -> bool:
        windows = [_WINDOW_PERIODS * median(steps) for steps in self._steps.values() if steps]
        late = frame.time_s - self._open[0].time_s > min([_LONGEST_WINDOW_S, *windows])
        return late or any(other.role == frame.role for other in self._open)
