from types import SimpleNamespace

import numpy as np
import pytest

from appliance.geometry.rotations import matrix_from_rotvec
from appliance.methods.leg.paper.poses import read_poses

STAND, SHALLOW, SQUAT, SIT, TURNED = (0, 0, 0), (12, -7, 0), (40, -24, 0), (88, 0, 0), (40, -24, 35)
"""The thigh's and the shank's pitch, and the leg's turn about the vertical, in degrees."""


def held(*poses):
    """Each for a second and a half, with a second between them."""
    time_s = np.arange(0, 2.5 * len(poses) - 1, 0.1)
    ends_s = (2.5 * np.arange(len(poses))[:, None] + [0, 1.5]).ravel()
    thigh, shank, turn = (np.interp(time_s, ends_s, np.radians(one).repeat(2)) for one in np.transpose(poses))
    pitched = matrix_from_rotvec(np.column_stack([thigh, shank])[..., None] * [0, -1, 0])
    rotation = matrix_from_rotvec(turn[:, None, None] * [0, 0, 1]) @ pitched
    return SimpleNamespace(time_s=time_s, motion=SimpleNamespace(rotation=rotation))


@pytest.mark.parametrize(
    ("poses", "prompt"),
    [
        ([STAND], "squat"),
        ([STAND, SHALLOW], "deeper"),
        ([STAND, SIT], "shallower"),
        ([STAND, TURNED], "straighter"),
        ([STAND, TURNED, STAND], "straighter"),
        ([STAND, SHALLOW, SQUAT], "rise"),
        ([STAND, SQUAT, SQUAT, SQUAT], None),
    ],
)
def test_the_prompt_is_what_would_mend_the_poses(poses, prompt):
    assert read_poses(held(*poses)).prompt == prompt


def test_poses_after_sitting_give_the_persons_right_and_end_when_they_stand():
    poses = read_poses(held(SIT, STAND, SQUAT, STAND))
    np.testing.assert_allclose(poses.axes, [[0, -1, 0], [0, -1, 0]], atol=1e-6)
    assert poses.done_s == pytest.approx(7.4, abs=0.15)
