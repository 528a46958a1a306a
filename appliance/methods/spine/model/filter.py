"""The Kalman filter over all holes of the tape.

    state        x, the holes' positions in the world, (3 holes,)
    process      x' = x + v dt + w, with w ~ N(0, Q). The velocity v is an input, estimated from x
    measurement  a blob is a ray from camera o along d. Its residual is r = (I - d dᵀ)(o + s - x - v lag)

s is what the error of that camera's pose amounts to at the tape. It is estimated afresh at each moment.

Q is a rigid movement plus changes of shape that are smooth along the tape, so a hidden hole moves with
the neighbours that are seen. A hole's rays are first combined into one measurement of its position, so
H = I, and R has 3 by 3 blocks. The update solves with the Cholesky factor of S = P + R. It takes 0.3 ms
for 47 holes, where `kalman.update` takes 0.6 ms and `kalman.update_information` 1.1 ms.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas

from appliance.estimation.cholesky import cholesky, solve_spd
from appliance.methods.spine import parameters as p
from appliance.methods.spine.model.lattice import Lattice, at_the_ends
from appliance.methods.spine.model.ribbon import fit_ribbon, ribbon_maps, ribbon_variance
from appliance.samples import Array

_IDENTITY = np.eye(3)
_UNSEEN = _IDENTITY / 1.0**2
"""A direction that no ray measures is measured to 1 m, so that R exists."""
_SHIFT_DAMPING = 0.03
"""Of a camera's information, so the tape as a whole stays where the best views have it. Tuned."""
_DRIFT = 1.2
"""How much vaguer than the shape a hole may get. A guess, which keeps restarts rare."""


class HoleInformation(NamedTuple):
    """What each camera says about each hole."""

    matrix: Array
    """(cameras, holes, 3, 3) Hᵀ R⁻¹ H."""
    vector: Array
    """(cameras, holes, 3) Hᵀ R⁻¹ (z - h(x)), at the predicted x."""

    def triangulated(self) -> tuple[Array, Array]:
        """The (3 holes,) innovation and its (holes, 3, 3) R, once the cameras are shifted to agree.

        Otherwise a hole that one camera misses would side with the others, by their disagreement. Across a
        row of 16 mm, one millimetre of that is a twist of 4°. The shifts s are solved for by eliminating
        the holes, as in a bundle adjustment.
        """
        cameras, holes = self.vector.shape[:2]
        noise = np.linalg.inv(self.matrix.sum(axis=0) + _UNSEEN)
        unshifted = np.vecdot(noise, self.vector.sum(axis=0)[:, None])
        blocks = self.matrix.transpose(1, 2, 0, 3).reshape(holes, 3, -1)
        sensitivity, coupling = (noise @ blocks).reshape(3 * holes, -1), blocks.reshape(3 * holes, -1)
        own = self.matrix.sum(axis=1)
        own += (_SHIFT_DAMPING * own.trace(0, 1, 2) + p.USUAL_OFFSET_M**-2)[:, None, None] * _IDENTITY
        normal = -coupling.T @ sensitivity
        np.einsum("cicj->cij", normal.reshape(cameras, 3, cameras, 3))[:] += own
        shifts = solve_spd(normal, unshifted.ravel() @ coupling - self.vector.sum(axis=1).ravel())
        return unshifted.ravel() + sensitivity @ shifts, noise


def ray_information(rays: Array, weights: Array, to_cameras: Array) -> HoleInformation:
    """From (cameras, holes, 3) rays d, their (cameras, holes) inverse variances, and o - x - v lag."""
    matrix = (_IDENTITY - rays[..., None] * rays[..., None, :]) * weights[..., None, None]
    return HoleInformation(matrix, np.vecdot(matrix, to_cameras[..., None, :]))


def local_step(lattice: Lattice, measured: HoleInformation) -> Array:
    """(holes, 3) how far the measurements of the rows around each hole move it: a fifth of an update's cost.

    A hole with no measurement near it stays where it is, to within what may still be matched.
    """
    kernel = lattice.neighbourhood
    matrix = (kernel @ measured.matrix.sum(axis=0).reshape(-1, 9)).reshape(-1, 3, 3)
    vector = kernel @ measured.vector.sum(axis=0)
    return np.linalg.solve(matrix + _IDENTITY / p.REPORTED_SD_M**2, vector[..., None])[..., 0]


@dataclass(frozen=True)
class TapeState:
    lattice: Lattice
    time_s: float
    points: Array
    velocity: Array
    covariance: Array
    """(3 holes, 3 holes) P."""
    sd: Array
    """(holes,) the root of the trace of each hole's covariance."""

    @classmethod
    def restarted(
        cls, lattice: Lattice, time_s: float, points: Array, sd: Array, velocity: Array
    ) -> "TapeState":
        """With independent holes. Each is taken from the tape's shape, if that is surer than its own `sd`."""
        vague, shape_sd = ~(sd[:, None] < p.TRUSTED_SD_M), _shape_sd(lattice, sd)
        straight, curved = (fit_ribbon(lattice, np.where(vague, np.nan, points), order) for order in (2, 3))
        shape = np.where(at_the_ends(vague.T).T, straight.holes(lattice), curved.holes(lattice))
        points, sd = np.where((sd < shape_sd)[:, None], points, shape), np.fmin(sd, shape_sd)
        return cls(lattice, time_s, points, velocity, np.diag(np.repeat(sd**2 / 3, 3)), sd)

    def points_at(self, time_s: float) -> Array:
        return self.points + (time_s - self.time_s) * self.velocity

    def known_to(self, sd_m: float) -> Array:
        """The points, with NaN for those that are vaguer."""
        return np.where(self.sd[:, None] < sd_m, self.points, np.nan)

    def without_covariance(self) -> "TapeState":
        """For keeping: the covariance outweighs five seconds of a track's records."""
        return TapeState(self.lattice, self.time_s, self.points, self.velocity, np.empty((0, 0)), self.sd)

    def updated(self, time_s: float, measured: HoleInformation) -> "TapeState":
        """Predicted forwards or backwards to `time_s`, and corrected by what was measured there."""
        lattice, holes, step_s = self.lattice, self.lattice.size, time_s - self.time_s
        covariance, points = self.covariance.copy(), self.points_at(time_s)
        process_noise = _process_noise(lattice, round(abs(step_s), 3))  # Rounded for the cache.
        for axis in range(3):
            covariance[axis::3, axis::3] += process_noise
        (innovation, noise), innovation_covariance = measured.triangulated(), covariance.copy()
        np.einsum("hihj->hij", innovation_covariance.reshape(holes, 3, holes, 3))[:] += noise
        # The transposes are the same matrices, in the order that LAPACK takes without a copy.
        root = cholesky(innovation_covariance.T)
        cross = blas.dtrsm(1, root, covariance.T, side=1, lower=True, trans_a=True)
        covariance -= cross @ cross.T
        step = (cross @ blas.dtrsv(root, innovation, lower=True)).reshape(-1, 3)
        sd = np.sqrt(covariance.diagonal().reshape(-1, 3).sum(axis=1))
        points, velocity = points + step, self.velocity
        if step_s:
            # The step measures a change of velocity, but not for a hole that is hidden or comes into view.
            variance = 0.1 * (self.sd**2 + sd**2) + ~measured.matrix[..., 0, 0].any(axis=0)
            change = process_noise @ solve_spd(process_noise + np.diag(variance), step)
            velocity = ribbon_maps(lattice).holes @ (velocity + p.VELOCITY_GAIN / step_s * change)
        # A hole that has long been hidden is better placed by the tape's shape than by its own history.
        if sd.max() > p.TRUSTED_SD_M and (sd > _DRIFT * _shape_sd(lattice, sd)).any():
            return self.restarted(lattice, time_s, points, sd, velocity)
        return TapeState(lattice, time_s, points, velocity, covariance, sd)


def _shape_sd(lattice: Lattice, sd: Array) -> Array:
    """How well the trusted holes place each hole. Never well enough to be trusted in turn."""
    variance = 1 + ribbon_variance(lattice, sd < p.TRUSTED_SD_M)
    return np.maximum(p.RELIEF_SD_M * np.sqrt(variance), p.TRUSTED_SD_M)


@lru_cache(maxsize=64)
def _process_noise(lattice: Lattice, step_s: float) -> Array:
    """(holes, holes) Q along each axis: a rigid movement, bending, twisting, and each hole's own creep."""

    def smooth(rows: float, speed: float) -> Array:
        return speed**2 * np.exp(-0.5 * ((lattice.row[:, None] - lattice.row) / rows) ** 2)

    arms = np.column_stack([lattice.row - lattice.row.mean(), lattice.left]) / p.LEVER_PITCHES
    rigid = (p.JOLT_M + p.ACCELERATION_M_S2 * step_s**2) ** 2 * (1 + arms @ arms.T)
    twisting = smooth(*p.TWISTING) * np.outer(lattice.left, lattice.left)
    shape = sum((smooth(*scale) for scale in p.BENDING), twisting + p.CREEP_M_S**2 * np.eye(lattice.size))
    return rigid + step_s**2 * shape
