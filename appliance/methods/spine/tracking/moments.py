"""Frames of several cameras, put together by their times on the common clock."""

import bisect
import math
from collections import deque

from appliance.geometry.camera_clocks import CameraClocks
from appliance.methods.spine.model.cameras import BlobFrame, CameraArray, Moment

_OPEN_PERIODS, _OPEN_S = 0.75, 0.05
"""The longest that a moment stays open. Guesses: a frame's lag is bridged by the velocity alone."""


class MomentAssembler:
    """A moment holds at most one frame of each camera, all within a frame of the fastest camera.

    Its time is that of the reference camera's frame, where it has one.
    """

    def __init__(self, cameras: CameraArray) -> None:
        self._cameras = cameras
        self._waiting: list[tuple[float, BlobFrame]] = []
        self._open: dict[int, tuple[float, BlobFrame]] = {}
        self._last_s = [-math.inf] * len(cameras)
        self._steps = [deque[float](maxlen=5) for _ in cameras.roles]
        self._opened_s = self._closed_s = -math.inf

    def add(self, frame: BlobFrame, clocks: CameraClocks) -> list[Moment]:
        """The moments that are complete. A frame waits until the camera with the latest stamps is as far."""
        delays_s = (clocks.delays_at(frame.stamp_s) if any(clocks.rate.tolist()) else clocks.delay_s).tolist()
        bisect.insort(self._waiting, (frame.stamp_s - delays_s[frame.camera], frame), key=lambda one: one[0])
        return self._release(frame.stamp_s - max(delays_s), clocks.reference)

    def flush(self, reference: int) -> list[Moment]:
        return self._release(math.inf, reference) + self._close(reference)

    def _release(self, until_s: float, reference: int) -> list[Moment]:
        moments = []
        while self._waiting and self._waiting[0][0] <= until_s:
            time_s, frame = self._waiting.pop(0)
            if time_s <= max(self._last_s[frame.camera], self._closed_s):
                continue
            self._steps[frame.camera].append(time_s - self._last_s[frame.camera])
            self._last_s[frame.camera] = time_s
            if self._open and (frame.camera in self._open or self._is_late(time_s)):
                moments += self._close(reference)
            if not self._open:
                self._opened_s = time_s
            self._open[frame.camera] = time_s, frame
            if len(self._open) == len(self._cameras):
                moments += self._close(reference)
        return moments

    def _close(self, reference: int) -> list[Moment]:
        if not self._open:
            return []
        times_s, frames = zip(*self._open.values(), strict=True)
        self._closed_s = self._open[reference][0] if reference in self._open else self._opened_s
        self._open = {}
        return [self._cameras.moment(self._closed_s, frames, times_s)]

    def _is_late(self, time_s: float) -> bool:
        if time_s <= self._opened_s:
            return False
        period_s = min(sorted(steps)[(len(steps) - 1) // 2] for steps in self._steps if steps)
        return time_s - self._opened_s > min(_OPEN_S, _OPEN_PERIODS * period_s)
