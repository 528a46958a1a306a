"""The two recordings of the BROAD benchmark, which have optical truth."""

import numpy as np
from scipy.io import loadmat

from appliance.geometry.rotations import angle_between, matrix_from_quat, rotvec_from_matrix
from appliance.samples import ImuSample
from appliance.signals.orientation import OrientationFilter
from tests.support import SHARED, rms

VQF_INCLINATION_DEG = {"11_undisturbed_slow_translation_B": 0.42, "30_disturbed_stationary_magnet_C": 1.25}


class Broad:
    def __init__(self, name):
        self._data = loadmat(SHARED / f"real/broad/{name}.mat", squeeze_me=True)
        self.step_s = 1 / float(self._data["sampling_rate"])
        self.acc, self.gyr, self.mag = (
            np.ascontiguousarray(self._data[f"imu_{part}"], float) for part in ("acc", "gyr", "mag")
        )

    def ours(self):
        orientation, readings = OrientationFilter(), enumerate(zip(self.acc, self.gyr, self.mag, strict=True))
        return np.array([orientation.update(ImuSample("imu", n * self.step_s, *row)) for n, row in readings])

    def errors_deg(self, quats):
        """The RMS errors of inclination and of heading, during movement."""
        moving = self._data["movement"].astype(bool)
        found, true = matrix_from_quat(quats[moving]), matrix_from_quat(self._data["opt_quat"][moving])
        inclination, heading = (
            angle_between(found[:, 2], true[:, 2]),
            rotvec_from_matrix(found @ true.mT)[:, 2],
        )
        return rms(np.degrees(inclination)), rms(np.degrees(heading))
