"""Frames of several cameras, put together by their times."""

from collections import deque
from statistics import median

from appliance.samples import Detections

_WINDOW_PERIODS = 0.75
_LONGEST_WINDOW_S = 0.05
_SILENT_S = 0.3


class Pairing:
    """A moment holds at most one frame of each camera, all within a frame of the fastest camera."""

    def __init__(self, roles: tuple[str, ...]) -> None:
        self._last_s: dict[str, float] = {}
        self._steps = {role: deque[float](maxlen=5) for role in roles}
        self._open: list[Detections] = []
        self._start_s: float | None = None

    def add(self, frame: Detections) -> list[Detections]:
        """The moment that this frame completes or comes too late for, if any. It may hold one frame."""
        if frame.role in self._last_s:
            if frame.time_s <= self._last_s[frame.role]:
                return []
            self._steps[frame.role].append(frame.time_s - self._last_s[frame.role])
        self._last_s[frame.role] = frame.time_s
        start_s = self._start_s = frame.time_s if self._start_s is None else self._start_s
        if self._open and self._is_late(frame):
            closed, self._open = self._open, [frame]
            return closed
        self._open.append(frame)
        awaited = sum(frame.time_s - self._last_s.get(role, start_s) < _SILENT_S for role in self._steps)
        return self.flush() if len(self._open) >= max(awaited, 2) else []

    def flush(self) -> list[Detections]:
        closed, self._open = self._open, []
        return closed

    def _is_late(self, frame: Detections) -> bool:
        windows = [_WINDOW_PERIODS * median(steps) for steps in self._steps.values() if steps]
        late = frame.time_s - self._open[0].time_s > min([_LONGEST_WINDOW_S, *windows])
        return late or any(other.role == frame.role for other in self._open)
