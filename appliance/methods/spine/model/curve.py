"""The curve of the skin over the spine, and its angles.

Flexion is positive forwards, side bend to the person's right, and twist when the shoulders turn to the
left. Each is summed from the tape's bottom upwards, about the back's own axes at each height.
"""

from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from appliance.estimation.blocks import in_blocks
from appliance.geometry.rotations import skew, unit
from appliance.methods.spine.model.lattice import Lattice
from appliance.methods.spine.model.ribbon import cross, fit_ribbon
from appliance.methods.spine.parameters import BLOCK_MOMENTS, CURVE_STIFFNESS
from appliance.samples import Array

TURNS = ("flexion", "side_bend", "twist")
ANGLES = (*TURNS, "thoracic_flexion", "lumbar_flexion")
_TO_SINES = -(0.5 - 1e-7) * skew(np.eye(3)).reshape(3, 9).T
"""From a rotation matrix in left-handed axes to its sines, which rounding must not lift above 1."""


@dataclass(frozen=True)
class BackCurves:
    centres: Array
    """(times, rows, 3) from the top."""
    turns_deg: Array
    """(times, rows, 3): the `TURNS` from the bottom up to each row."""
    angles_deg: Array
    """(times, 5): the `ANGLES`."""


def measure_curves(lattice: Lattice, points: Array, lumbar_share: float) -> BackCurves:
    """From (times, holes, 3) points. An angle is NaN unless all rows that it spans are known."""
    centres, bends = np.split(in_blocks(partial(_rows, lattice), points, size=BLOCK_MOMENTS), 2, axis=2)
    inner = bends[:, 1:-1]
    parts = [inner[:, share > 0, 0] @ share[share > 0] for share in _shares(lattice.rows, lumbar_share)]
    # The bend at a row is shared between the stretches above and below it.
    bends[:] = np.cumsum(bends[:, ::-1], axis=1)[:, ::-1] - bends / 2
    return BackCurves(centres, bends, np.column_stack([bends[:, 0], *parts]))


def _rows(lattice: Lattice, points: Array) -> Array:
    """(times, rows, 6): each row's centre and bend. Moments that lack the same holes are fitted together."""
    rows = np.full((len(points), lattice.rows, 6), np.nan, points.dtype)
    alike: dict[bytes, list[int]] = {}
    for index, known in enumerate(np.isfinite(points[..., 0])):
        alike.setdefault(known.tobytes(), []).append(index)
    for key, times in alike.items():
        has_row = np.bincount(lattice.row, np.frombuffer(key, bool), lattice.rows) > 0
        if has_row.sum() >= 4:
            ribbon = fit_ribbon(lattice, points[times], 3, CURVE_STIFFNESS)
            rows[times, :, :3] = centres = np.where(has_row[:, None], ribbon.centres, np.nan)
            rows[times, 1:-1, 3:] = _bends_deg(centres, ribbon.leftwards)
    rows[:, [0, -1], 3:] = 0 * rows[:, [1, -2], 3:]  # An end has no bend, and is unknown with its neighbour.
    return rows


def whole_angles_deg(lattice: Lattice, points: Array, lumbar_share: float) -> Array:
    """(..., 5): the `ANGLES` alone, of (..., holes, 3) points among which no row is missing."""
    ribbon = fit_ribbon(lattice, points, 3, CURVE_STIFFNESS)
    bends = _bends_deg(ribbon.centres, ribbon.leftwards)
    return np.concatenate([bends.sum(axis=-2), bends[..., 0] @ _shares(lattice.rows, lumbar_share).T], -1)


@lru_cache(maxsize=8)
def _shares(rows: int, lumbar_share: float) -> Array:
    """(2, rows - 2): how much of each row's bend is thoracic, and how much lumbar."""
    lumbar = np.clip(np.arange(1, rows - 1) + 0.5 - (1 - lumbar_share) * (rows - 1), 0, 1)
    return np.stack([1 - lumbar, lumbar])


def _bends_deg(centres: Array, leftwards: Array) -> Array:
    """(..., rows - 2, 3): how each stretch between two rows is turned from the one below it."""
    axes = np.empty((*centres.shape[:-2], centres.shape[-2] - 1, 3, 3))
    axes[..., 2, :] = up = unit(centres[..., :-1, :] - centres[..., 1:, :])
    axes[..., 1, :] = forward = unit(cross(leftwards[..., :-1, :] + leftwards[..., 1:, :], up))
    axes[..., 0, :] = cross(up, forward)
    turn = axes[..., 1:, :, :] @ axes[..., :-1, :, :].mT
    return np.degrees(np.arcsin(turn.reshape(*turn.shape[:-2], 9) @ _TO_SINES))
