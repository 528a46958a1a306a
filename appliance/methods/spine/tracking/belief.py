"""A Kalman filter over all holes at once.

Its process noise is smooth along the tape, so a hidden hole moves with the neighbours that are seen.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from appliance.methods.spine.lattice import Flags, Lattice
from appliance.methods.spine.ribbon import Ribbon, fit_ribbon
from appliance.samples import Array

TRUSTED_SD_M = 0.003

_ACCELERATION = 2.0
_JOLT_M = 0.0015
_LEVER_M = 0.2
_BENDING = ((8.0, 0.030), (2.5, 0.005))
"""Lengths in rows, and the unforeseen speed in m/s of changes of shape that long."""
_TWISTING = (5.0, 0.008)
_CREEP = 0.002
_FRESH_SD_M = 0.0012
_VELOCITY_GAIN = 0.7


@dataclass(frozen=True)
class Evidence:
    """What the cameras say about each hole, in information form."""

    information: Array
    """(holes, 3, 3)."""
    pull: Array
    """(holes, 3): the information times the position."""
    views: Array


@dataclass(frozen=True)
class Belief:
    lattice: Lattice
    time_s: float
    points: Array
    covariance: Array
    """(3 holes, 3 holes)."""
    velocity: Array

    @classmethod
    def starting_at(cls, lattice: Lattice, time_s: float, points: Array) -> "Belief":
        """From points of which some may be NaN."""
        blank = cls(lattice, time_s, points, np.zeros((points.size, points.size)), np.zeros_like(points))
        return blank.renewed(np.ones(lattice.size, bool), points)

    @cached_property
    def blocks(self) -> Array:
        """(holes, 3, 3): each hole's own covariance."""
        holes = np.arange(self.lattice.size)
        return self.covariance.reshape(len(holes), 3, len(holes), 3)[holes, :, holes]

    @cached_property
    def sd(self) -> Array:
        return np.sqrt(self.covariance.diagonal().reshape(-1, 3).sum(axis=1))

    @cached_property
    def _ribbon_and_speed(self) -> Ribbon:
        return fit_ribbon(self.lattice, np.array([self.points, self.velocity]))

    def ribbon_at(self, time_s: float) -> Ribbon:
        both, step_s = self._ribbon_and_speed, time_s - self.time_s
        return Ribbon(*(now + step_s * speed for now, speed in (both.centres, both.leftwards)))

    def predicted(self, time_s: float) -> "Belief":
        """Forwards or backwards in time."""
        step_s = time_s - self.time_s
        covariance, noise = self.covariance.copy(), self._process_noise(abs(step_s))
        for axis in range(3):
            covariance[axis::3, axis::3] += noise
        return replace(
            self, time_s=time_s, points=self.points + step_s * self.velocity, covariance=covariance
        )

    def mean_given(self, evidence: Evidence) -> Array:
        system, surprise = self._system(evidence)
        return self.points + np.linalg.solve(system, self.covariance @ surprise).reshape(-1, 3)

    def given(self, evidence: Evidence, before: "Belief", from_rest: bool = False) -> "Belief":
        """This prediction, corrected. The velocity comes from how far the holes have come since `before`."""
        system, surprise = self._system(evidence)
        covariance = np.linalg.solve(system, self.covariance)
        points = self.points + (covariance @ surprise).reshape(-1, 3)
        after = replace(self, points=points, covariance=(covariance + covariance.T) / 2)
        if not (step_s := self.time_s - before.time_s):
            return after
        noise = self._process_noise(abs(step_s))
        # A hole that comes back into view jumps, and that is no movement.
        doubt = np.diag(0.1 * (before.sd**2 + after.sd**2) + np.where(evidence.views > 0, 0, 1.0))
        gain = 1.0 if from_rest else _VELOCITY_GAIN
        change = noise @ np.linalg.solve(noise + doubt, gain * (points - self.points) / step_s)
        speeds = fit_ribbon(self.lattice, self.velocity + change).holes(self.lattice)
        return replace(after, velocity=speeds)

    def widened(self, lattice: Lattice) -> "Belief":
        """With more rows, of which nothing is known until they are renewed."""
        own = lattice.holes_of(self.lattice)
        covariance = np.eye(3 * lattice.size)
        covariance[3 * own.start : 3 * own.stop, 3 * own.start : 3 * own.stop] = self.covariance
        points, velocity = lattice.take(self.lattice, self.points), lattice.take(self.lattice, self.velocity)
        points, velocity = (
            np.where(np.isnan(known), fit_ribbon(lattice, known).holes(lattice), known)
            for known in (points, velocity)
        )
        return Belief(lattice, self.time_s, points, covariance, velocity)

    def renewed(self, holes: Flags, known: Array) -> "Belief":
        """Forget those holes, and take them from `known`, or where that is NaN from the tape's shape."""
        is_known = np.isfinite(known[:, 0])
        shape = fit_ribbon(self.lattice, known).holes(self.lattice)
        points = np.where(holes[:, None], np.where(is_known[:, None], known, shape), self.points)
        forgotten = np.repeat(holes, 3)
        covariance = self.covariance * np.outer(~forgotten, ~forgotten)
        sd = np.where(is_known, _FRESH_SD_M, _shape_sd(self.lattice, is_known))
        covariance[forgotten, forgotten] = np.repeat(sd[holes] ** 2 / 3, 3)
        return replace(self, points=points, covariance=covariance)

    def tidied(self) -> "Belief":
        """A hole that has long been hidden is better placed by the tape's shape than by its own history."""
        trusted = self.sd < TRUSTED_SD_M
        if trusted.all() or len(np.unique(self.lattice.row[trusted])) < 3:
            return self
        adrift = ~trusted & (self.sd > 1.2 * _shape_sd(self.lattice, trusted))
        return self.renewed(adrift, np.where(trusted[:, None], self.points, np.nan)) if adrift.any() else self

    def _system(self, evidence: Evidence) -> tuple[Array, Array]:
        size = self.points.size
        system = (evidence.information @ self.covariance.reshape(-1, 3, size)).reshape(size, size).T
        surprise = evidence.pull - (evidence.information @ self.points[..., None])[..., 0]
        return system + np.eye(size), surprise.ravel()

    def _process_noise(self, step_s: float) -> Array:
        """(holes, holes), the same along each axis: the whole tape's movement, and its change of shape."""
        arms = (self.points - self.points.mean(axis=0)) / _LEVER_M
        whole = (_JOLT_M + _ACCELERATION * step_s**2) ** 2 * (1 + arms @ arms.T)
        return whole + step_s**2 * _shape_noise(self.lattice.first % 2, self.lattice.rows)


@lru_cache(maxsize=16)
def _shape_noise(parity: int, rows: int) -> Array:
    lattice = Lattice(parity, parity + rows - 1)

    def smooth(length: float, speed: float) -> Array:
        return speed**2 * np.exp(-0.5 * ((lattice.row[:, None] - lattice.row) / length) ** 2)

    twisting = smooth(*_TWISTING) * np.outer(lattice.left, lattice.left)
    return sum((smooth(*scale) for scale in _BENDING), twisting + _CREEP**2 * np.eye(lattice.size))


def _shape_sd(lattice: Lattice, known: Flags) -> Array:
    """How well the known holes place the others: well between them, and badly past the last."""
    rows = lattice.row[known]
    gap = np.abs(lattice.row[:, None] - rows).min(axis=1)
    between = (lattice.row >= rows.min()) & (lattice.row <= rows.max())
    return 0.001 * np.where(between, 2.6 + 0.5 * gap, 2.5 + 1.2 * gap**1.6)
