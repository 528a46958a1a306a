"""What a working device's own samples say about it: its true rate, and whether its units are right."""

import math
from collections import deque

from appliance.samples import GRAVITY, Array
from appliance.sources.devices.base import Description

SLOW_SHARE = 0.75

_RATE_OVER_S = 3.0
_LEVEL_OVER_BURSTS = 50
_LEVELS_M_S2 = (0.3 * GRAVITY, 8 * GRAVITY)
"""Whatever a limb does, the mean size of its acceleration stays between these."""


class Vitals:
    """Of one unbroken run of samples."""

    def __init__(self) -> None:
        self.rate_hz: float | None = None
        self._counts: deque[tuple[float, int]] = deque()
        self._level_m_s2, self._bursts = GRAVITY, 0

    def count(self, time_s: float, samples: int) -> None:
        counts = self._counts
        counts.append((time_s, samples + (counts[-1][1] if counts else 0)))
        while time_s - counts[0][0] > _RATE_OVER_S:
            counts.popleft()
        if (span_s := time_s - counts[0][0]) >= _RATE_OVER_S / 3:
            self.rate_hz = (counts[-1][1] - counts[0][1]) / span_s

    def weigh(self, acceleration: Array) -> None:
        if math.isfinite(size := math.hypot(*acceleration)):
            self._bursts = min(self._bursts + 1, _LEVEL_OVER_BURSTS)
            self._level_m_s2 += (size - self._level_m_s2) / self._bursts

    def concern(self, description: Description) -> str | None:
        """Measured values are left out, so that the published state does not change with each sample."""
        if self.rate_hz is None:
            return None
        if not _LEVELS_M_S2[0] < self._level_m_s2 < _LEVELS_M_S2[1]:
            return (
                "Its accelerometer does not show gravity. Have it send raw data, and set units for a stream."
            )
        if not description.rate_hz or self.rate_hz > SLOW_SHARE * description.rate_hz:
            return None
        if description.size:
            cure = "Add light: in a dim room a camera slows down."
            return f"It gives far fewer than its {description.rate_hz:.0f} frames a second. {cure}"
        cure = "Bring it closer to the box, or check its own rate setting."
        return f"It gives far fewer than its {description.rate_hz:.0f} samples a second. {cure}"
