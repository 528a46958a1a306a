"""What training does without torch: its pictures, and the shipped file's score on new ones."""

import numpy as np
import pytest

from appliance.errors import InputError
from appliance.formats import tape_model
from appliance.simulator.spine.picture import Cover
from appliance.simulator.spine.swatches import make_swatches
from models.footage import harvest
from tests.methods.spine.scenes import brief
from tests.support import cut_short


def overlap(swatches):
    detector, wanted = tape_model.load(None), swatches[..., 3] > 127
    found = np.array([detector(np.ascontiguousarray(swatch[..., :3])) > 0.5 for swatch in swatches])
    return (found & wanted).sum() / (found | wanted).sum()


def test_the_detector_finds_tape_in_pictures_that_it_never_saw():
    assert overlap(make_swatches(150, seed=77)) > 0.7


def test_a_seed_gives_the_same_pictures():
    np.testing.assert_array_equal(make_swatches(3, 5), make_swatches(3, 5))


def test_own_footage_is_labelled_only_where_the_whole_tape_shows():
    grey = (120, 125, 120)
    recording = brief(cameras=2, covers=(Cover((5.5, 9.5), (0.3, 9), grey),)).recording
    swatches = harvest(cut_short(recording, 0.9), "mine")
    labelled = swatches[swatches[..., 3] == 255][:, :3].astype(int)
    assert len(swatches) == 32
    assert np.mean(labelled[:, 0] > labelled[:, 2] + 40) > 0.65  # blue tape, less its holes and rim
    assert overlap(swatches) > 0.75


def test_footage_without_tape_is_refused():
    with pytest.raises(InputError, match=r"mine: .* No perforated tape"):
        harvest(cut_short(brief(tape=None).recording, 0.2), "mine")
