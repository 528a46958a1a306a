import numpy as np
import pytest

from appliance.methods.leg.model.pelvis import facing

TIME_S = np.arange(0, 26, 0.01)


@pytest.mark.parametrize(("held_deg", "followed_deg"), [(35, 0), (120, 120)])
def test_in_place_only_a_turn_beyond_the_hips_own_is_the_persons(held_deg, followed_deg):
    heading = np.radians(np.interp(TIME_S, [10, 12, 19, 21], [0, held_deg, held_deg, 0]))
    assert np.degrees(facing(TIME_S, heading, stride_s=None)).max() == pytest.approx(followed_deg, abs=1)
