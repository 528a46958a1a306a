import numpy as np
import pytest

from appliance.clinical.gait import Stride
from appliance.methods.leg.model.pelvis import facing

TIME_S = np.arange(0, 26, 0.01)


@pytest.mark.parametrize(("held_deg", "followed_deg"), [(35, 0), (120, 120)])
def test_in_place_only_a_turn_beyond_the_hips_own_is_the_persons(held_deg, followed_deg):
    heading = np.radians(np.interp(TIME_S, [10, 12, 19, 21], [0, held_deg, held_deg, 0]))
    assert np.degrees(facing(TIME_S, heading, strides=())).max() == pytest.approx(followed_deg, abs=1)


def test_a_walks_turn_is_the_persons_and_a_rotation_after_the_walk_is_the_hips():
    turn_deg = np.interp(TIME_S, [4, 6, 8], [0, 90, 0])
    hip_deg = 25 * np.sin(2 * np.pi * np.clip((TIME_S - 17) / 3, 0, 2))
    strides = [Stride(start_s, start_s + 0.6, start_s + 1) for start_s in range(1, 11)]
    found_deg = np.degrees(facing(TIME_S, np.radians(turn_deg + hip_deg), strides))
    assert found_deg.max() > 70
    assert np.abs(found_deg[TIME_S > 14]).max() < 3
