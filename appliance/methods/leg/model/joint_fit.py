"""A joint's state, and what follows from its fit: where it is broken, and how its level frames lie."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from appliance.estimation.interpolation import interpolate
from appliance.geometry.rotations import matrix_from_rotvec, tangents, unit
from appliance.methods.leg import parameters as p
from appliance.methods.leg.model.frames import UP, about_z
from appliance.methods.leg.model.pair import SensorPair
from appliance.samples import GRAVITY, Array

CONSTANTS = 11
"""Two turns of each axis, the two centres, and the drift."""


@dataclass(frozen=True)
class JointState:
    axes: Array
    """(2, 3) a and b."""
    centres_m: Array
    """(2, 3) r and s."""
    heading: Array
    """(keys,) d."""
    drift: float = 0.0

    def stepped(self, step: Array) -> "JointState":
        heading, constants = step[:-CONSTANTS], step[-CONSTANTS:]
        axes = unit(self.axes + np.matvec(tangents(self.axes), constants[:4].reshape(2, 2)))
        centres_m = self.centres_m + constants[4:10].reshape(2, 3)
        return JointState(axes, centres_m, self.heading + heading, self.drift + float(constants[10]))


@dataclass(frozen=True, kw_only=True)
class JointFit(JointState):
    pair: SensorPair
    centre_covariances: Array
    residuals: Array
    """(keys, 2, 3) the hinge's, in radians, and the centre's, in m/s². Zero without accelerometers."""
    cost: float
    """Twice the negative log-likelihood, tempered as the covariances are."""

    @cached_property
    def broken(self) -> NDArray[np.bool_]:
        """(keys,) where a stride's mean residual, or its change of heading, is too large for a joint."""
        steps = np.append(0, np.diff(self.heading) * (np.diff(self.pair.piece) == 0))
        jumps = np.abs(self.pair.slow(steps)) * p.STRIDE_KEYS > p.HEADING_JUMP_RAD
        means = np.linalg.norm(self.pair.slow(self.residuals), axis=2)
        return jumps | (means > [p.NO_HINGE_RAD, p.NO_CENTRE_M_S2]).any(axis=1)

    @property
    def sound(self) -> NDArray[np.bool_]:
        """(keys,) where it is not broken. Everywhere, if that is nearly nowhere."""
        return ~self.broken | (np.count_nonzero(~self.broken) < p.STRIDE_KEYS)

    @property
    def heading_span(self) -> float:
        """How far the heading drifted, in the piece in which it drifted most."""
        return max(float(np.ptp(self.heading[self.pair.piece == k])) for k in np.unique(self.pair.piece))

    def turns(self, time_s: Array) -> tuple[Array, Array]:
        """(times, 3, 3) from each sensor's level frame into one with the upper's heading and the lower's
        vertical. The lower's is NaN in a piece with no keyframe.
        """
        keys_s, piece = self.pair.time_s, self.pair.piece_at(time_s)
        first, end = (np.searchsorted(self.pair.piece, piece, side) for side in ("left", "right"))
        found = interpolate(time_s.clip(keys_s[first % len(keys_s)], keys_s[end - 1]), keys_s, self._angles)
        found[first == end] = 0, 0, 0, np.nan
        return matrix_from_rotvec(found[:, :3]), about_z(found[:, 3])

    @cached_property
    def _angles(self) -> Array:
        """(keys, 4) the tilt's rotation vector, and the heading.

        Each sensor's vertical is swayed in its own way when the person speeds up or turns. That leaks
        gravity into the slow part of the centre's residual, from which the tilt between the two follows.
        """
        leak = self.pair.slow(self.pair.slow(self.residuals[:, 1]))
        return np.column_stack([np.cross(leak, UP) / GRAVITY, self.heading])
