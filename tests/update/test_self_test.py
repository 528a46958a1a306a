import pytest

from appliance.methods import METHOD_NAMES
from appliance.update.self_test import _SCENES, check_method


@pytest.mark.parametrize("method", METHOD_NAMES)
def test_this_release_passes_with_room_to_spare(method):
    assert check_method(method) < _SCENES[method][1] / 2
