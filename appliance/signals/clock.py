"""A device's clock, mapped to the box's through drift, wrap-around, restarts and bursts.

Transport only ever delays a sample. So the arrivals, plotted against the device's time, lie on or
above one line, and that line is the map. The least delay of the link stays in it, unseen.

This runs in each device's own process, which stays small by not importing NumPy.
"""

import math
from collections import deque
from collections.abc import Sequence
from itertools import pairwise

_Point = tuple[float, float]
"""A device time and its arrival, in seconds."""

_CRYSTAL_DRIFT = 1e-3
_BIN_S = 0.25
_LEAST_SPAN_S = 1.0
"""The slope is only fitted over this much time."""
_JUMP_S = 1.0
"""A clock that steps further than this has been set or restarted."""
_SETTLE_S = 0.5
"""The time constant with which stamps follow a corrected line, so that intervals stay nearly true."""
_SLIP_S, _SLIP_BINS = 0.03, 8
"""When arrivals stay this late for this many bins, the device's clock has lost time. A backlog shrinks."""
_LEAST_STEP_S = 1e-6
_LONGEST_BURST_S = 60.0


class DeviceClock:
    """For a device that stamps its samples. The mapped times strictly increase, and never pass arrival."""

    def __init__(
        self, wrap_s: float | None = None, drift: float = _CRYSTAL_DRIFT, memory_s: float = 60
    ) -> None:
        """`wrap_s` is where the counter returns to zero, and `drift` the largest error of its rate."""
        self._wrap_s, self._drift = wrap_s, drift
        self._earliest: deque[_Point] = deque(maxlen=round(memory_s / _BIN_S))
        self._anchor: _Point = (0.0, 0.0)
        self._slope = 1.0
        self._device_s: float | None = None
        self._box_s = -math.inf
        self.jumps = 0
        """How many arrivals in a row have not fitted the one before."""

    def stamp(self, device_times_s: Sequence[float], arrival_s: float) -> list[float]:
        """The box's times for samples that arrived together. NaN marks one that has no place in the order."""
        times_s = [self._unwrap(time_s, arrival_s) for time_s in device_times_s]
        if not times_s:
            return []
        self._observe(times_s[-1], arrival_s)
        ages_s = [max(times_s[-1] - time_s, 0) for time_s in times_s]
        # Each leaves room before the arrival for those that follow it.
        return [
            self._advance(time_s, arrival_s - age_s / 2) if age_s < _LONGEST_BURST_S else math.nan
            for time_s, age_s in zip(times_s, ages_s, strict=True)
        ]

    def _line(self, device_s: float) -> float:
        return self._anchor[1] + self._slope * (device_s - self._anchor[0])

    def _lateness(self, point: _Point) -> float:
        return point[1] - self._line(point[0])

    def _unwrap(self, device_s: float, arrival_s: float) -> float:
        if self._wrap_s is None or self._device_s is None:
            return device_s
        expected_s = self._device_s + arrival_s - self._box_s
        return device_s + self._wrap_s * round((expected_s - device_s) / self._wrap_s)

    def _observe(self, device_s: float, arrival_s: float) -> None:
        point = (device_s, arrival_s)
        if self._device_s is None or min(device_s - self._device_s, self._lateness(point)) < -_JUMP_S:
            self._earliest.clear()
            self._earliest.append(point)
            self._anchor, self._device_s = point, None
            self.jumps += 1
            return
        self.jumps = 0
        if device_s <= self._earliest[-1][0]:
            return
        if device_s // _BIN_S > self._earliest[-1][0] // _BIN_S:
            self._refit()
            self._earliest.append(point)
        elif self._lateness(point) < self._lateness(self._earliest[-1]):
            self._earliest[-1] = point
        if self._lateness(point) < 0:
            self._anchor = point

    def _refit(self) -> None:
        points = list(self._earliest)
        recent = points[-_SLIP_BINS:]
        lateness_s = [self._lateness(point) for point in recent]
        is_catching_up = lateness_s[0] - min(lateness_s) > _SLIP_S
        if min(lateness_s) > _SLIP_S and not is_catching_up:
            points = recent
            self._earliest = deque(recent, self._earliest.maxlen)
        if points[-1][0] - points[0][0] >= _LEAST_SPAN_S:
            self._slope = min(max(_envelope_slope(points), 1 - self._drift), 1 + self._drift)
        self._anchor = min(points, key=self._lateness)

    def _advance(self, device_s: float, latest_s: float) -> float:
        box_s = self._line(device_s)
        if self._device_s is not None:
            step_s = self._slope * (device_s - self._device_s)
            if step_s <= 0:
                return math.nan
            error_s = box_s - (self._box_s + step_s)
            if error_s < _JUMP_S:
                box_s = self._box_s + step_s + max(error_s * min(step_s / _SETTLE_S, 1), -step_s / 2)
        self._device_s = device_s
        if (box_s := max(min(box_s, latest_s), self._box_s + _LEAST_STEP_S)) > latest_s:
            return math.nan
        self._box_s = box_s
        return box_s


class CountingClock:
    """For a device that sends no time: its samples are evenly spaced, at a rate that arrivals reveal."""

    def __init__(self, rate_hz: float | None = None) -> None:
        """Without `rate_hz`, the first second goes to measuring it, and its samples are stamped NaN."""
        self._period_s = None if rate_hz is None else 1 / rate_hz
        # A lost packet shifts every later sample, so old arrivals are soon forgotten.
        self._clock = DeviceClock(drift=0.05 if rate_hz else 0.5, memory_s=10)
        self._count = 0
        self._arrivals: list[_Point] = []

    def stamp(self, count: int, arrival_s: float) -> list[float]:
        """The box's times for the next `count` samples, which arrived together."""
        numbers = range(self._count, self._count + count)
        self._count += count
        if self._period_s is not None:
            return self._clock.stamp([number * self._period_s for number in numbers], arrival_s)
        if count:
            self._arrivals.append((numbers[-1], arrival_s))
            if len(self._arrivals) > 4 and arrival_s - self._arrivals[0][1] >= _LEAST_SPAN_S:
                self._period_s = _envelope_slope(self._arrivals) or None
        return [math.nan] * count


def _envelope_slope(points: Sequence[_Point]) -> float:
    """The slope of the line under all points that is nearest to them: an edge of their lower hull."""
    hull: list[_Point] = []
    for point in points:
        while len(hull) > 1 and _slope(hull[-2], hull[-1]) >= _slope(hull[-1], point):
            hull.pop()
        hull.append(point)
    middle = (points[0][0] + points[-1][0]) / 2
    return next(_slope(start, end) for start, end in pairwise(hull) if end[0] >= middle)


def _slope(start: _Point, end: _Point) -> float:
    return (end[1] - start[1]) / (end[0] - start[0])
