"""What is known of the person and the room before a fit."""

from dataclasses import dataclass, replace

import numpy as np

from appliance.errors import InputError
from appliance.geometry.camera import Camera
from appliance.geometry.poses import make_pose
from appliance.geometry.rotations import matrix_from_rotvec
from appliance.methods.arm.parameters import NEAREST_M, SHARE_OF_HEIGHT
from appliance.methods.arm.settings import ArmSettings
from appliance.methods.base import Setup
from appliance.samples import Array

POINT_NAMES = ("shoulder", "elbow", "wrist")


@dataclass(frozen=True, eq=False)
class ArmSetup:
    camera: Camera
    upper_arm_m: float
    """The paper's L1."""
    forearm_m: float
    """The paper's L2. It is negative for a sensor that is worn back to front."""
    lengths_measured: tuple[bool, bool]
    left: bool
    shoulder: Array | None
    """(3,) where it starts, in the world."""
    up: Array | None
    """(3,) the vertical in the world."""
    home: Array | None = None
    """(3,) where the sensor was at the start. None for a fit that begins there."""
    clock_s: float = 0.0
    """About how far the sensor's clock is ahead."""
    mirrored: bool = False
    surveyed: bool = False
    """Whether the shoulder's place and both lengths were measured, as in a laboratory."""

    @property
    def likely_up(self) -> Array:
        """Images are upright, so an unknown vertical is near the image's."""
        return -self.camera.camera_from_world[1, :3] if self.up is None else self.up

    def in_a_mirror(self) -> "ArmSetup":
        """For pictures that are flipped about their middle column, which is beside the principal point."""
        camera = self.camera
        yaw = (camera.size[0] - 1 - 2 * camera.matrix[0, 2]) / camera.matrix[0, 0]
        flip = make_pose(matrix_from_rotvec(np.array([0, yaw, 0])) * [-1, 1, 1], np.zeros(3))
        flipped = replace(camera, camera_from_world=flip @ camera.camera_from_world)
        return replace(self, camera=flipped, mirrored=True)


def arm_setup(setup: Setup[ArmSettings]) -> ArmSetup:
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
    for key, share in SHARE_OF_HEIGHT.items():
        length_mm = getattr(subject, key) or share * (subject.height_mm or 0)
        if not length_mm:
            raise InputError(f"the key 'subject.{key}' is missing. Add it, or at least 'subject.height_mm'.")
        lengths_m.append(length_mm / 1000)
    shoulder = None
    if setup.settings.shoulder_m is not None:
        shoulder = np.array(setup.settings.shoulder_m)
        if camera.to_camera(shoulder)[2] < NEAREST_M:
            raise InputError(
                f"arm.shoulder_m = {shoulder.tolist()} is not in front of the camera '{camera.name}'. "
                "Give it in the calibration's world, or leave it out."
            )
    measured = subject.upper_arm_mm is not None, subject.forearm_mm is not None
    up = np.array([0.0, 0.0, 1.0]) if setup.z_up and camera.has_pose else None
    left, surveyed = subject.side == "left", all(measured) and shoulder is not None
    return ArmSetup(camera, lengths_m[0], lengths_m[1], measured, left, shoulder, up, surveyed=surveyed)
