"""One sensor's motion, smoothed and differentiated as the joint's constraints need it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from appliance.estimation.blocks import in_blocks
from appliance.estimation.interpolation import interpolate
from appliance.geometry.rotations import interpolate_rotations
from appliance.methods.leg.parameters import GRID_S, SMOOTHING_S
from appliance.samples import Array
from appliance.signals.orientation_smoother import LONGEST_GAP_S, Attitudes


class SensorMotion(NamedTuple):
    """In the sensor's level frame. NaN where it is not known."""

    rotation: Array
    """(..., 3, 3) R."""
    curvature: Array
    """(..., 3, 3) R'', so that a point r from the sensor accelerates by `acceleration` + R'' r."""
    spin: Array
    """(..., 3) the angular velocity, in the sensor's own frame."""
    acceleration: Array
    """(..., 3) without gravity. All NaN without an accelerometer."""


class MotionTrack:
    """A sensor's attitudes, to be read at any times. Single precision halves a long recording's memory."""

    def __init__(self, attitudes: Attitudes) -> None:
        self.attitudes, self.time_s = attitudes, attitudes.time_s
        self.has_accelerations = attitudes.velocity is not None
        grid_s = np.arange(self.time_s[0], self.time_s[-1] + GRID_S, GRID_S)
        values = np.full((len(grid_s), 12), np.nan, np.float32)
        values[:, :9] = interpolate(grid_s, self.time_s, attitudes.level_from_sensor.reshape(-1, 9))
        if attitudes.velocity is not None:
            values[:, 9:] = interpolate(grid_s, self.time_s, attitudes.velocity)
        values[self.piece(grid_s.clip(max=self.time_s[-1])) < 0] = np.nan
        smooth = _gaussian_mean(values)
        rates = np.gradient(smooth, GRID_S, axis=0)
        skewed = smooth[:, :9].reshape(-1, 3, 3).mT @ rates[:, :9].reshape(-1, 3, 3)
        curvature = np.gradient(rates[:, :9], GRID_S, axis=0)
        self._table = np.hstack([smooth[:, :9], curvature, skewed[:, [2, 0, 1], [1, 2, 0]], rates[:, 9:]])
        self._table[np.isnan(curvature[:, 0])] = np.nan

    def motion(self, time_s: Array) -> SensorMotion:
        place = (time_s - self.time_s[0]) / GRID_S
        before = place.astype(int).clip(0, len(self._table) - 2)  # The table's first and last rows are NaN.
        first, second = self._table[before], self._table[before + 1]
        rows = (first + (place - before)[:, None] * (second - first)).reshape(-1, 8, 3)
        return SensorMotion(rows[:, :3], rows[:, 3:6], rows[:, 6], rows[:, 7])

    def piece(self, time_s: Array) -> NDArray[np.int64]:
        """Of the attitudes at those times, and -1 in a gap."""
        after = np.searchsorted(self.time_s, time_s).clip(1, len(self.time_s) - 1)
        early, late = time_s - self.time_s[after - 1], self.time_s[after] - time_s
        between = (early >= 0) & (late >= 0) & (early + late <= LONGEST_GAP_S)
        seen = between | (np.minimum(abs(early), abs(late)) < LONGEST_GAP_S / 10)
        return np.where(seen, self.attitudes.piece[after - (early < late)], -1)

    def orientations(self, time_s: Array) -> Array:
        """(times, 3, 3) `level_from_sensor`, not smoothed, and NaN in a gap."""
        known = self.attitudes.level_from_sensor
        found = in_blocks(lambda at_s: interpolate_rotations(at_s, self.time_s, known), time_s)
        found[self.piece(time_s) < 0] = np.nan
        return found


def _gaussian_mean(values: NDArray[np.float32]) -> NDArray[np.float32]:
    """Of (grid, columns). It is NaN near a gap or an end."""
    reach = round(2.5 * SMOOTHING_S / GRID_S)
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1, dtype=np.float32) * GRID_S / SMOOTHING_S) ** 2)
    padded = np.pad(values, ((reach, reach), (0, 0)), constant_values=np.nan)
    return np.lib.stride_tricks.sliding_window_view(padded, len(kernel), axis=0) @ (kernel / kernel.sum())
