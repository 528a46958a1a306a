"""Two rigid clusters of labelled markers, whose labels may be swapped or wrong."""

import math
from collections.abc import Iterator
from itertools import combinations
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from appliance.geometry.poses import fit_pose, transform_points
from appliance.geometry.rotations import unit
from appliance.samples import Array

Order: TypeAlias = NDArray[np.intp]
"""For each marker, the column in which it is found."""

TOLERANCE_M = 0.022
"""Skin changes the distance between two markers of one segment by less than this."""
_CONTINUOUS_S = 0.1
_UNSEEN_COST_M2 = 0.05**2
_TYPICAL_OF_FRAMES = 200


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


def typical_frame(positions: Array, parts: tuple[slice, slice]) -> Array:
    """Of (times, markers, 3) complete frames, the one whose clusters' shapes are most like the others'."""
    frames = positions[:: len(positions) // _TYPICAL_OF_FRAMES + 1]
    lengths = np.hstack([distances(frames[:, part]).reshape(len(frames), -1) for part in parts])
    unlike = [np.minimum(np.abs(lengths - row), TOLERANCE_M).sum() for row in lengths]
    return frames[np.argmin(unlike)]


class Labeller:
    """Mends each frame's labels by the clusters' shapes and by where the markers just were. It is causal."""

    def __init__(self, reference: Array, parts: tuple[slice, slice]) -> None:
        """`reference` is a (markers, 3) frame whose labels count as right. `parts` are the two clusters."""
        self._parts = parts
        self.shapes = tuple(own_shape(reference[part]) for part in parts)
        self._lengths = np.full((len(reference),) * 2, np.nan)
        for part in parts:
            self._lengths[part, part] = distances(reference[part])
        self._as_labelled = np.arange(len(reference))
        self.order: Order = self._as_labelled
        self._expected, self._expected_s = reference, -math.inf

    def update(self, time_s: float, positions: Array) -> tuple[Array, Array]:
        """The (markers, 3) positions in their right order, with misfits NaN, and the (2, 4, 4) poses."""
        self.order = self._best_order(time_s, positions)
        mended = self._without_misfits(positions[self.order])
        poses = np.array(
            [fit_pose(shape, mended[p]) for shape, p in zip(self.shapes, self._parts, strict=True)]
        )
        if np.isfinite(poses).all():
            self._expected = np.vstack(
                [transform_points(*pair) for pair in zip(poses, self.shapes, strict=True)]
            )
            self._expected_s = time_s
        return mended, poses

    def _best_order(self, time_s: float, positions: Array) -> Order:
        fitting = (
            order for order in self._likely(time_s, positions) if not self._misfits(positions[order]).any()
        )
        if (order := next(fitting, None)) is not None:
            return order
        swaps = [self.order.copy() for _ in combinations(self.order, 2)]
        for order, (a, b) in zip(swaps, combinations(self._as_labelled, 2), strict=True):
            order[[a, b]] = order[[b, a]]
        wrong = self._misfits(positions[np.array(swaps)]).sum(axis=(1, 2))
        return swaps[int(wrong.argmin())] if wrong.min() == 0 else self.order

    def _likely(self, time_s: float, positions: Array) -> Iterator[Order]:
        # Continuity comes first, since a swap in a symmetric cluster leaves its shape as it was.
        if time_s - self._expected_s <= _CONTINUOUS_S:
            costs = np.sum((self._expected[:, None] - positions) ** 2, axis=2)
            costs = np.nan_to_num(costs, nan=_UNSEEN_COST_M2)
            costs[self._as_labelled, self.order] -= 1e-9  # Two unseen markers keep their columns.
            yield linear_sum_assignment(costs)[1]
        yield self.order
        yield self._as_labelled

    def _misfits(self, positions: Array) -> NDArray[np.bool_]:
        return np.abs(distances(positions) - self._lengths) > TOLERANCE_M

    def _without_misfits(self, positions: Array) -> Array:
        while (misfits := self._misfits(positions)).any():
            excess = np.where(misfits, np.abs(distances(positions) - self._lengths), 0)
            positions[excess.sum(axis=1).argmax()] = np.nan
        return positions
