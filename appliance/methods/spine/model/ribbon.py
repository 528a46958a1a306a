"""The smooth strip through the holes."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from appliance.geometry.rotations import skew, unit
from appliance.methods.spine.model.lattice import Flags, Lattice
from appliance.samples import Array

_SKEW = skew(np.eye(3)).reshape(3, 9)


@dataclass(frozen=True)
class Ribbon:
    centres: Array
    """(..., rows, 3)."""
    leftwards: Array
    """(..., rows, 3), one dot pitch long."""

    def holes(self, lattice: Lattice) -> Array:
        return self.centres[..., lattice.row, :] + lattice.left[:, None] * self.leftwards[..., lattice.row, :]

    def beyond(self, end: int, rows: Array, left: Array) -> Array:
        """(..., 3) places straight on from the top (`end` 0) or the bottom (-1), in pitches."""
        outwards = self.centres[end] - self.centres[1 if end == 0 else -2]
        return self.centres[end] + rows[..., None] * outwards + left[..., None] * self.leftwards[end]


def cross(first: Array, second: Array) -> Array:
    """As `np.cross`, in a fifth of its time on a few dozen vectors."""
    return np.vecdot((first @ _SKEW).reshape(*first.shape, 3), second[..., None, :])


def fit_ribbon(lattice: Lattice, points: Array, order: int = 2, stiffness: float = 1.0) -> Ribbon:
    """Through (..., holes, 3) points, leaving out any hole that is NaN anywhere among them.

    Differences of that `order` along the middle are penalised: 2 runs straight on where holes are
    missing, and 3 keeps the curvature up to the ends.
    """
    known = np.isfinite(points[..., 0]).reshape(-1, lattice.size).all(axis=0)
    fitted = _smoother(lattice, known.tobytes(), order, stiffness)[0] @ points.compress(known, -2)
    return Ribbon(fitted[..., : lattice.rows, :], fitted[..., lattice.rows :, :])


def ribbon_variance(lattice: Lattice, known: Flags) -> Array:
    """(holes,) of each hole's place on the strip through the known ones, in units of a known one's."""
    return _smoother(lattice, known.tobytes(), 2, 1.0)[1]


class RibbonMaps(NamedTuple):
    """`fit_ribbon` is linear, so where no hole is missing these (..., holes) matrices do its work."""

    holes: Array
    tangents: Array
    """(2, holes, holes): the way to the left and the way down, at each hole."""
    ends: Array
    """(2, holes): the middles of the first row and of the last."""
    beyond: Array
    """(4, holes): the middles of the two rows that would follow each end."""
    outlines: Array
    """(2, 12, holes): five places along each edge from the middle, and one past each end by 2 or 5 rows."""


@lru_cache(maxsize=16)
def ribbon_maps(lattice: Lattice) -> RibbonMaps:
    ribbon, past = fit_ribbon(lattice, np.eye(lattice.size)), np.array([1.0, 2.0, 5.0])
    beyond = np.stack([ribbon.beyond(end, past, 0 * past) for end in (0, -1)], axis=1)
    some = np.linspace(0, lattice.rows - 1, 5)[[2, 0, 1, 3, 4]].astype(int)
    edges = [ribbon.centres[some] + side * ribbon.leftwards[some] for side in (1, -1)]
    return RibbonMaps(
        ribbon.holes(lattice),
        np.stack([ribbon.leftwards, np.gradient(ribbon.centres, axis=0)])[:, lattice.row],
        ribbon.centres[[0, -1]],
        np.concatenate(beyond[:2]),
        np.stack([np.concatenate([*edges, ends]) for ends in beyond[1:]]),
    )


def normals(lattice: Lattice, points: Array) -> Array:
    """(holes, 3) out of the back."""
    return unit(cross(*ribbon_maps(lattice).tangents @ points))


@lru_cache(maxsize=64)
def _smoother(lattice: Lattice, flags: bytes, order: int, stiffness: float) -> tuple[Array, Array]:
    """The gain from the known holes to the centres and leftwards, and each hole's fitted variance."""
    rows, known = lattice.rows, np.frombuffer(flags, bool)
    in_row = np.eye(rows)[lattice.row]
    design = np.hstack([in_row, lattice.left[:, None] * in_row])
    bending, turning = np.diff(np.eye(rows), order, axis=0), np.diff(np.eye(rows), order - 1, axis=0)
    normal = design[known].T @ design[known] + 1e-12 * np.eye(2 * rows)
    normal[:rows, :rows] += stiffness * bending.T @ bending
    normal[rows:, rows:] += stiffness * turning.T @ turning
    gain = np.linalg.solve(normal, design.T)
    return gain[:, known], np.vecdot(design, gain.T)
