"""The smooth strip through the holes."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from appliance.geometry.rotations import unit
from appliance.methods.spine.lattice import Lattice
from appliance.samples import Array

_NEXT, _LAST = np.array([[1, 2, 0], [2, 0, 1]])


@dataclass(frozen=True)
class Ribbon:
    centres: Array
    """(..., rows, 3)."""
    leftwards: Array
    """(..., rows, 3), one dot pitch long."""

    def holes(self, lattice: Lattice) -> Array:
        return self.centres[lattice.row] + lattice.left[:, None] * self.leftwards[lattice.row]

    def normals(self) -> Array:
        """(rows, 3) out of the back."""
        steps = self.centres[1:] - self.centres[:-1]
        return unit(cross(self.leftwards, np.concatenate([steps[:1], steps[1:] + steps[:-1], steps[-1:]])))

    def beyond(self, end: int, rows: Array, left: Array) -> Array:
        """(..., 3) places straight on from the top (`end` 0) or the bottom (-1), in pitches."""
        outwards = self.centres[end] - self.centres[1 if end == 0 else -2]
        return self.centres[end] + rows[..., None] * outwards + left[..., None] * self.leftwards[end]


def cross(first: Array, second: Array) -> Array:
    """As `np.cross`, in a third of its time on a few dozen vectors."""
    return first[..., _NEXT] * second[..., _LAST] - first[..., _LAST] * second[..., _NEXT]


def fit_ribbon(lattice: Lattice, points: Array, order: int = 2, stiffness: float = 1.0) -> Ribbon:
    """Through (..., holes, 3) points, leaving out any hole that is NaN anywhere among them.

    Differences of that `order` along the middle are penalised: 2 runs straight on where holes are
    missing, and 3 keeps the curvature up to the ends.
    """
    known = np.isfinite(points).all(axis=-1).reshape(-1, lattice.size).all(axis=0)
    smoother = _smoother(lattice.first % 2, lattice.rows, known.tobytes(), order, stiffness)
    fitted = smoother @ points[..., known, :]
    return Ribbon(fitted[..., : lattice.rows, :], fitted[..., lattice.rows :, :])


@lru_cache(maxsize=64)
def _smoother(parity: int, rows: int, known: bytes, order: int, stiffness: float) -> Array:
    lattice, identity = Lattice(parity, parity + rows - 1), np.eye(rows)
    in_row = identity[lattice.row]
    design = np.hstack([in_row, lattice.left[:, None] * in_row])[np.frombuffer(known, bool)]
    bending, turning = np.diff(identity, order, axis=0), np.diff(identity, order - 1, axis=0)
    normal = design.T @ design + 1e-12 * np.eye(2 * rows)
    normal[:rows, :rows] += stiffness * bending.T @ bending
    normal[rows:, rows:] += stiffness * turning.T @ turning
    return np.linalg.solve(normal, design.T)
