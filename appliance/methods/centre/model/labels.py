"""Two rigid clusters of labelled markers, whose labels may be swapped or wrong."""

import math
from itertools import combinations
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from appliance.estimation.interpolation import evenly
from appliance.geometry.poses import fit_pose, transform_points
from appliance.geometry.rotations import unit
from appliance.methods.centre.parameters import (
    LABEL_TOLERANCE_M,
    LEAST_CLUSTER_WIDTH_M,
    LEAST_FRAMES,
    MOST_DEFORMATION_M,
)
from appliance.samples import Array

Order: TypeAlias = NDArray[np.intp]
"""For each marker, the column in which it is found."""

_CONTINUOUS_S = 0.1
"""A guess: for this long, a marker is still nearest to where it just was."""
_TYPICAL_OF_FRAMES = 200
"""The most frames among which the typical one is sought. It bounds the cost."""


def distances(positions: Array) -> Array:
    """(..., markers, markers) between (..., markers, 3) positions."""
    return np.linalg.norm(positions[..., :, None, :] - positions[..., None, :, :], axis=-1)


def own_shape(positions: Array) -> Array:
    """(markers, 3) positions in a frame that repeats from trial to trial.

    Its origin is their mean, x runs from the first marker to the second, and y to the one furthest aside.
    """
    x = unit(positions[1] - positions[0])
    normals = np.cross(x, positions - positions[0])
    sizes = np.linalg.norm(normals, axis=1)
    z = unit(normals[np.argmax(sizes > sizes.max() / 2)])
    return (positions - positions.mean(axis=0)) @ np.column_stack([x, np.cross(z, x), z])


def is_wide(cluster: Array) -> bool:
    """Whether (markers, 3) positions define the frame of `own_shape`."""
    widths = np.linalg.svd(cluster - cluster.mean(axis=0), compute_uv=False) / np.sqrt(len(cluster))
    return bool(min(widths[1], np.linalg.norm(cluster[1] - cluster[0])) > LEAST_CLUSTER_WIDTH_M)


def usable_markers(seen: NDArray[np.bool_], parts: tuple[slice, slice]) -> NDArray[np.bool_]:
    """From (times, markers): those often seen, less the rarest that can be spared until all show together."""
    counts = seen.sum(axis=0)
    usable = counts >= LEAST_FRAMES
    for marker in np.argsort(counts, kind="stable"):
        can_spare = usable[parts[int(marker >= parts[1].start)]].sum() > 3
        usable[marker] &= not can_spare or seen[:, usable].all(axis=1).any()
    return usable


def typical_row(positions: Array, parts: tuple[slice, slice]) -> int:
    """Of (times, markers, 3) frames, the complete one whose clusters' shapes are most like the others'."""
    rows = np.flatnonzero(np.isfinite(positions.sum(axis=(1, 2))))
    rows = rows[evenly(len(rows), _TYPICAL_OF_FRAMES)]
    lengths = np.hstack([distances(positions[rows, part]).reshape(len(rows), -1) for part in parts])
    unlike = [np.minimum(np.abs(lengths - row), LABEL_TOLERANCE_M).sum() for row in lengths]
    return int(rows[np.argmin(unlike)])


def mend_labels(time_s: Array, positions: Array, row: int, parts: tuple[slice, slice]) -> tuple[Array, Order]:
    """A whole recording's mended positions and their orders, followed both ways from the frame in `row`."""
    mended, orders = np.empty_like(positions), np.empty(positions.shape[:2], np.intp)
    for rows in (range(row, len(time_s)), range(row, -1, -1)):
        labeller = ClusterLabeller(positions[row], parts)
        for k in rows:
            mended[k] = labeller.update(abs(time_s[k] - time_s[row]), positions[k])[0]
            orders[k] = labeller.order
    return mended, orders


class ClusterLabeller:
    """Mends each frame's labels by the clusters' shapes and by where the markers just were. It is causal.

    A wrong label makes a distance jump. One that changes smoothly is the body's own, as when an acromion
    rises on the thorax, and its markers are kept.
    """

    def __init__(self, reference: Array, parts: tuple[slice, slice]) -> None:
        """`reference` is a (markers, 3) frame whose labels count as right. `parts` are the two clusters."""
        self._parts = parts
        self.shapes = tuple(own_shape(reference[part]) for part in parts)
        self._lengths = np.full((len(reference),) * 2, np.nan)
        for part in parts:
            self._lengths[part, part] = distances(reference[part])
        self._last_lengths = self._lengths
        self._as_labelled = np.arange(len(reference))
        self._swaps = np.tile(self._as_labelled, (math.comb(len(reference), 2), 1))
        for swap, pair in zip(self._swaps, combinations(self._as_labelled, 2), strict=True):
            swap[list(pair)] = pair[::-1]
        self.order: Order = self._as_labelled
        self._expected, self._expected_s = reference, -math.inf

    def update(self, time_s: float, positions: Array) -> tuple[Array, Array]:
        """The (markers, 3) positions in their right order, with strays NaN, and the (2, 4, 4) poses."""
        self.order = self._best_order(time_s, positions)
        mended = positions[self.order]
        while (excess := self._excess(lengths := distances(mended))).any():
            mended[excess.sum(axis=1).argmax()] = np.nan
        self._last_lengths = np.where(np.isnan(lengths), self._last_lengths, lengths)
        poses = np.array(
            [fit_pose(shape, mended[p]) for shape, p in zip(self.shapes, self._parts, strict=True)]
        )
        if np.isfinite(poses).all():
            rigid = np.vstack([transform_points(*pair) for pair in zip(poses, self.shapes, strict=True)])
            self._expected, self._expected_s = np.where(np.isnan(mended), rigid, mended), time_s
        return mended, poses

    def _best_order(self, time_s: float, positions: Array) -> Order:
        """The likeliest order if it keeps both shapes, or else the first that is plausible."""
        orders = [self.order, self._as_labelled]
        # Continuity comes first, since a swap in a symmetric cluster leaves its shape as it was.
        if time_s - self._expected_s <= _CONTINUOUS_S:
            costs = np.sum((self._expected[:, None] - positions) ** 2, axis=2)
            costs = np.nan_to_num(costs, nan=(2 * LABEL_TOLERANCE_M) ** 2)
            costs[self._as_labelled, self.order] -= 1e-9  # Two unseen markers keep their columns.
            orders.insert(0, linear_sum_assignment(costs)[1])
        worst = self._worst(distances(positions[orders[0]]))
        if worst <= LABEL_TOLERANCE_M:
            return orders[0]
        tried = np.vstack([*orders, self.order[self._swaps]])
        lengths = distances(positions)[tried[:, :, None], tried[:, None]]
        plausible = self._excess(lengths).sum(axis=(1, 2)) == 0
        # A soft cluster may happen to fit with two labels swapped, so a swap must fit far better.
        decisive = plausible & (self._worst(lengths) <= worst / 3)
        fitting = decisive if decisive.any() else plausible[: len(orders)]
        return tried[fitting.argmax()] if fitting.any() else self.order

    def _worst(self, lengths: Array) -> Array:
        return np.fmax.reduce(abs(lengths - self._lengths), axis=(-2, -1), initial=0)

    def _excess(self, lengths: Array) -> Array:
        """How far each of the (..., markers, markers) distances is off. Zero where it is plausible."""
        off = abs(lengths - self._lengths)
        sudden = (off > LABEL_TOLERANCE_M) & (abs(lengths - self._last_lengths) > LABEL_TOLERANCE_M)
        return np.where(sudden | (off > MOST_DEFORMATION_M), off, 0)
