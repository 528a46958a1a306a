"""The curve of the skin over the spine, and its angles.

Flexion is positive forwards, side bend to the person's right, and twist when the shoulders turn to the
left. Each is summed from the tape's bottom upwards, about the back's own axes at each height.
"""

from dataclasses import dataclass

import numpy as np

from appliance.geometry.rotations import unit
from appliance.methods.spine.lattice import Lattice
from appliance.methods.spine.ribbon import cross, fit_ribbon
from appliance.samples import Array

TURNS = ("flexion", "side_bend", "twist")
ANGLES = (*TURNS, "thoracic_flexion", "lumbar_flexion")

_STIFFNESS = 10.0


@dataclass(frozen=True)
class Curves:
    centres: Array
    """(times, rows, 3) from the top."""
    turns_deg: Array
    """(times, rows, 3): the `TURNS` from the bottom up to each row."""
    angles_deg: Array
    """(times, 5): the `ANGLES`."""


def measure_curves(lattice: Lattice, points: Array, lumbar_share: float) -> Curves:
    """From (times, holes, 3) points. An angle is NaN unless all rows that it spans are known."""
    centres = np.full((len(points), lattice.rows, 3), np.nan)
    bends = np.full((len(points), lattice.rows - 2, 3), np.nan)
    alike: dict[bytes, list[int]] = {}
    for index, known in enumerate(np.isfinite(points[..., 0])):
        alike.setdefault(known.tobytes(), []).append(index)
    for key, times in alike.items():
        has_row = np.bincount(lattice.row, np.frombuffer(key, bool), lattice.rows) > 0
        if has_row.sum() >= 4:
            ribbon = fit_ribbon(lattice, points[times], order=3, stiffness=_STIFFNESS)
            centres[times] = np.where(has_row[:, None], ribbon.centres, np.nan)
            bends[times] = _bends_deg(centres[times], ribbon.leftwards)
    # The bend at a row is shared between the stretches above and below it.
    above = np.cumsum(bends[:, ::-1], axis=1)[:, ::-1]
    turns = np.concatenate([above[:, :1], above - bends / 2, 0 * above[:, -1:]], axis=1)
    lumbar = np.clip(np.arange(1, lattice.rows - 1) + 0.5 - (1 - lumbar_share) * (lattice.rows - 1), 0, 1)
    parts = [bends[:, share > 0, 0] @ share[share > 0] for share in (1 - lumbar, lumbar)]
    return Curves(centres, turns, np.column_stack([above[:, 0], *parts]))


def _bends_deg(centres: Array, leftwards: Array) -> Array:
    """(times, rows - 2, 3): how each stretch between two rows is turned from the one below it."""
    up = unit(centres[:, :-1] - centres[:, 1:])
    forward = unit(cross(leftwards[:, :-1] + leftwards[:, 1:], up))
    axes = np.stack([cross(up, forward), forward, up], axis=2)
    upper, lower = axes[:, :-1], axes[:, 1:]
    sines = np.einsum("trki,tri->trk", lower, cross(lower, upper).sum(axis=2) / 2)
    return np.degrees(np.arcsin(sines.clip(-1, 1)))
