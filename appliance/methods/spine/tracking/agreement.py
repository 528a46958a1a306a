"""Noticing a camera that sees the tape, but not where the others do."""

import numpy as np

from appliance.methods.spine.lattice import Flags
from appliance.methods.spine.rig import Views
from appliance.methods.spine.tracking.matching import SQUARELY, Fit

ENOUGH_BLOBS = 12

_STRIKES = 4
_BLIND_S = 1.0
_DOUBTED_S = 0.1


class Agreement:
    """A camera is left out after a run of disagreements, and taken back after a run of agreements."""

    def __init__(self, cameras: int) -> None:
        self.usable: Flags = np.ones(cameras, bool)
        self.ever_moved: Flags = np.zeros(cameras, bool)
        self.ever_agreed: Flags = np.zeros(cameras, bool)
        self.ever_faced: Flags = np.zeros(cameras, bool)
        self._strikes = np.zeros(cameras, int)
        self._looked_s = np.full(cameras, np.inf)

    @property
    def in_doubt(self) -> bool:
        return bool(self._strikes.any())

    def judge(self, fit: Fit, views: Views, searched: Flags) -> None:
        """`searched` marks the cameras whose whole image was looked at."""
        faces = np.sum(fit.facing > SQUARELY, axis=1) >= ENOUGH_BLOBS
        enough = fit.near >= 8
        agrees = enough & (fit.exact >= 0.5 * fit.near) & (fit.explained >= 0.7 * fit.near)
        elsewhere = (
            searched & faces & (views.counts >= 1.5 * ENOUGH_BLOBS) & (fit.explained < 0.2 * views.counts)
        )
        differs = ~agrees & (enough | elsewhere)
        self._strikes = np.clip(self._strikes + differs - agrees.astype(int), 0, _STRIKES)
        self.usable = np.where(self.usable, self._strikes < _STRIKES, self._strikes == 0)
        self.ever_moved |= ~self.usable
        self.ever_agreed |= fit.explained >= 4
        self.ever_faced |= faces
        content = searched | ~faces | (fit.near >= 4) | np.isinf(self._looked_s)
        self._looked_s[content] = views.time_s
        self._strikes[searched & ~differs & self.usable] = 0

    def wants_search(self, camera: int, time_s: float) -> bool:
        """A camera that faces the tape and finds none is blocked, or has been turned."""
        is_doubted = self.usable[camera] and self._strikes[camera] > 0
        return bool(time_s - self._looked_s[camera] > (_DOUBTED_S if is_doubted else _BLIND_S))
