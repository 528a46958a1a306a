"""How long a driver may take to give its first sample."""

import math

OPENING_S = 12.0

_LEAST_S = 2.0
_UNTIMED_S = 3.5
"""For a device that has not yet been there at a driver's start."""
_MARGIN = 1.5
_FULL_EVERY = 8


class Patience:
    """After a hang, an attempt gets little more time than the device has needed before.

    So an attempt that hangs too does not long outlast the device's return. Now and then one gets the
    full time, in case the device has become slower.
    """

    def __init__(self) -> None:
        self._hangs, self._quickest_s = 0, math.inf
        self._has_worked = False
        self._started_s: float | None = None

    @property
    def is_short(self) -> bool:
        return self._has_worked and self._hangs % _FULL_EVERY > 0

    def start(self, now: float) -> float:
        """The deadline of a new driver."""
        self._started_s = now
        short_s = max(_LEAST_S, _MARGIN * self._quickest_s) if self._quickest_s < math.inf else _UNTIMED_S
        return now + (short_s if self.is_short else OPENING_S)

    def hung(self) -> None:
        self._hangs += 1

    def worked(self, now: float) -> None:
        if self._started_s is not None:
            self._quickest_s = min(self._quickest_s, now - self._started_s)
        self._has_worked = True
        self.reset()

    def reset(self) -> None:
        self._hangs, self._started_s = 0, None
