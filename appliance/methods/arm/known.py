"""What is known of the person and the room before they move."""

from dataclasses import dataclass

import numpy as np

from appliance.errors import InputError
from appliance.geometry.camera import Camera
from appliance.methods.arm.settings import ArmSettings
from appliance.methods.base import Setup
from appliance.samples import Array

POINT_NAMES = ("shoulder", "elbow", "wrist")
_SHARE_OF_HEIGHT = {"upper_arm_mm": 0.17, "forearm_mm": 0.15}
_MEASURED_LENGTH_SD_M, _GUESSED_LENGTH_SD_M = 0.003, 0.015
_NEAREST_SHOULDER_M = 0.3
_GIVEN_SHOULDER_SD_M = 0.004


@dataclass(frozen=True)
class Known:
    camera: Camera
    upper_arm_m: float
    """The paper's L1."""
    forearm_m: float
    """The paper's L2."""
    lengths_measured: bool
    left: bool
    shoulder: Array | None
    """(3,) where it starts, in the world."""
    up: Array | None
    """(3,) the vertical in the world."""
    shoulder_sd_m: float = _GIVEN_SHOULDER_SD_M

    @property
    def length_sd_m(self) -> float:
        return _MEASURED_LENGTH_SD_M if self.lengths_measured else _GUESSED_LENGTH_SD_M

    @property
    def likely_up(self) -> Array:
        """Images are upright, so an unknown vertical is near the image's."""
        return -self.camera.camera_from_world[1, :3] if self.up is None else self.up


def known_from(setup: Setup[ArmSettings]) -> Known:
    """Raises `InputError` where the setup lacks something."""
    if len(setup.cameras) != 1:
        raise InputError(
            "the arm needs the calibration of its one camera. Name that file with the key 'cameras'."
        )
    (camera,) = setup.cameras.values()
    subject = setup.subject
    if subject.side is None:
        raise InputError(
            "the key 'subject.side' is missing. Say which arm wears the band: 'left' or 'right'."
        )
    lengths_m = []
    for key, share in _SHARE_OF_HEIGHT.items():
        length_mm = getattr(subject, key) or share * (subject.height_mm or 0)
        if not length_mm:
            raise InputError(f"the key 'subject.{key}' is missing. Add it, or at least 'subject.height_mm'.")
        lengths_m.append(length_mm / 1000)
    shoulder = None
    if setup.settings.shoulder_m is not None:
        shoulder = np.array(setup.settings.shoulder_m)
        if camera.to_camera(shoulder)[2] < _NEAREST_SHOULDER_M:
            raise InputError(
                f"arm.shoulder_m = {shoulder.tolist()} is not in front of the camera '{camera.name}'. "
                "Give it in the calibration's world, or leave it out for a guided start."
            )
    measured = subject.upper_arm_mm is not None and subject.forearm_mm is not None
    up = np.array([0.0, 0.0, 1.0]) if setup.z_up and camera.has_pose else None
    return Known(camera, lengths_m[0], lengths_m[1], measured, subject.side == "left", shoulder, up)
