"""The holes of the whole tape over time."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from appliance.methods.spine import parameters as p
from appliance.methods.spine.model.lattice import Indices, Lattice, at_the_ends, whole_tape
from appliance.samples import Array

Compact = NDArray[Any]
"""Numbers in fewer than eight bytes."""


@dataclass(frozen=True)
class HolePaths:
    """Time first, then the holes. In single precision, which is exact to 0.001 mm, to spare memory."""

    lattice: Lattice
    time_s: Array
    points: Compact
    sd_m: Compact
    """From the noise of the blobs alone."""
    views: Compact

    @classmethod
    def blank(cls, time_s: Array, rows: int) -> "HolePaths":
        lattice = whole_tape(rows)
        shape = len(time_s), lattice.size
        points, sd_m = (np.full(size, np.nan, np.float32) for size in ((*shape, 3), shape))
        return cls(lattice, time_s, points, sd_m, np.zeros(shape, np.uint8))

    def put(self, moments: Indices, seen: Lattice, points: Compact, sd_m: Compact, views: Compact) -> None:
        """From (moments, holes of `seen`) estimates. Of two estimates of a hole, the surer is kept."""
        common = Lattice(max(seen.first, 0), min(seen.last, self.lattice.last))
        own, given = (moments, self.lattice.holes_of(common)), (slice(None), seen.holes_of(common))
        is_surer = sd_m[given] < np.fmin(self.sd_m[own], p.REPORTED_SD_M)
        self.points[own] = np.where(is_surer[..., None], points[given], self.points[own])
        self.sd_m[own] = np.where(is_surer, sd_m[given], self.sd_m[own])
        self.views[own] = np.maximum(self.views[own], views[given])


def without_vague_ends(points: Array, sd_m: Array) -> Array:
    """Of (times, holes, 3) points. An end sets the angles, so it must be known better than the rest."""
    return np.where(at_the_ends(~(sd_m < p.TRUSTED_SD_M))[..., None], np.nan, points)


def hole_sd(lattice: Lattice, filter_sd: Array, views: Indices) -> Array:
    """(holes,) the filter's, but wider past the last rows that two cameras see."""
    if views[0] >= 2 and views[-1] >= 2:
        return filter_sd
    unflanked = at_the_ends(np.bincount(lattice.row, views >= 2) == 0)[lattice.row]
    return filter_sd * np.where(unflanked, p.UNFLANKED, 1)


def dot_pitch_mm(lattice: Lattice, points: Array) -> float:
    """The median over (..., holes, 3) points."""
    holes = lattice.neighbours_in_row
    steps = points.take(holes, -2) - points.take(holes + 1, -2)
    squares = np.sort(np.vecdot(steps, steps), axis=None)
    known = squares.searchsorted(np.inf)
    return 1000 * float(squares[known // 2]) ** 0.5 if known else np.nan
