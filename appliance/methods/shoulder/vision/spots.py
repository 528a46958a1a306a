"""White spots as a detector reports them, and their place and uncertainty in the camera's frame."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from appliance.geometry.camera import Camera
from appliance.geometry.rotations import unit
from appliance.methods.shoulder import parameters
from appliance.samples import Array

PIXEL, DEPTH, SLOPE, SIDEWAYS_SD, DEPTH_SD, LIKENESS = slice(0, 2), 2, slice(3, 5), 5, 6, 7
"""The columns of a (spots, 8) table. Lengths are in metres.

The slope is the depth gained per metre across the image. The likeness runs from 0 to 1 (surely a marker).
"""
COLUMNS, POSITIVE = 8, [DEPTH, SIDEWAYS_SD, DEPTH_SD, LIKENESS]
SKIN, CONTRAST, MASS, LENGTH, WIDTH = range(COLUMNS, COLUMNS + 5)
"""Further columns, which stay in the detector, and its table's width."""
NO_SPOTS = np.empty((0, WIDTH))
MOST = 32
"""The most that a search reports."""
FAINTEST_LIKENESS, SURE_LIKENESS = 0.1, 0.4
"""A spot between these can be followed, but is not given a name. Guesses."""

_ACROSS = np.eye(3, 2)


@dataclass(frozen=True)
class Spots:
    """The spots of one frame, in the camera's frame."""

    positions_m: Array
    """(spots, 3)."""
    table: Array

    def __len__(self) -> int:
        return len(self.table)

    @cached_property
    def covariances(self) -> Array:
        """(spots, 3, 3) m². A centre that is off on a slanted surface also takes a depth that is off."""
        table, rays = self.table, self.positions_m / self.positions_m[:, 2:]
        errors = np.empty((len(table), 3, 3))
        errors[:, :, :2] = (_ACROSS + rays[:, :, None] * table[:, None, SLOPE]) * table[
            :, SIDEWAYS_SD, None, None
        ]
        errors[:, :, 2] = rays * table[:, DEPTH_SD, None]
        return errors @ errors.mT

    @property
    def likeness(self) -> Array:
        return self.table[:, LIKENESS]

    def mirrored(self) -> "Spots":
        flip, table = np.array([-1, 1, 1]), self.table.copy()
        table[:, SLOPE] *= flip[:2]
        return Spots(self.positions_m * flip, table)

    def normals(self) -> Array:
        """(spots, 3) unit vectors out of the surface."""
        slope = self.table[:, SLOPE]
        along = np.sum(slope * self.positions_m[:, :2], axis=1) / self.positions_m[:, 2]
        return unit(np.column_stack([slope, -1 - along]))


def locate_spots(table: Array, camera: Camera) -> Spots:
    """Deproject a table."""
    rays = np.ones((len(table), 3))
    rays[:, :2] = camera.normalise(table[:, PIXEL])
    return Spots(rays * table[:, DEPTH, None], table)


def drop_repeats(table: Array, focal_px: float) -> Array:
    """Of the rows that show the same spot, keep the best view. A neighbour's patch sees only a part."""
    places = table[:, 0] + 1j * table[:, 1]
    repeated = np.abs(places[:, None] - places) < parameters.SAME_SPOT_M * focal_px / table[:, DEPTH]
    if np.count_nonzero(repeated) == len(table):
        return table
    rank = np.argsort(np.argsort(table[:, SIDEWAYS_SD] / table[:, LIKENESS], kind="stable"))
    return table[~(repeated & (rank < rank[:, None])).any(axis=1)]


def stereo_sd_m(depth_m: Array | float) -> Array | float:
    """A stereo camera's noise grows with the square of the range."""
    return parameters.DEPTH_SD_M + parameters.DEPTH_SD_AT_1_M * depth_m**2
