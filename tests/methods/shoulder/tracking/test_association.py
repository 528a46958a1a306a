"""Which spot is which marker, for predictions and spots that are set out by hand."""

import numpy as np

from appliance.methods.shoulder.tracking.association import associate
from appliance.methods.shoulder.tracking.filter import MarkerPrediction
from appliance.methods.shoulder.tracking.link_tree import UNSEEN
from appliance.methods.shoulder.vision.spots import Spots


def associated(predicted_mm, found_mm, sd_mm):
    """Markers and spots along a line, each marker with an error of its own."""
    predicted, found = (np.array([[x / 1000, 0, 1] for x in along]) for along in (predicted_mm, found_mm))
    covariance = (sd_mm / 1000) ** 2 * np.eye(predicted.size)
    prediction = MarkerPrediction(predicted, covariance, np.eye(predicted.size), covariance, None)
    spots = Spots(found, np.tile([0, 0, 1, 0, 0, 0.001, 0.002, 1], (len(found), 1)))
    eligible = np.ones((len(predicted), len(found)), bool)
    return associate(prediction, spots, eligible, np.full(len(predicted), UNSEEN))[0].tolist()


def test_a_spot_is_taken_within_the_gate_only():
    assert associated([0], [20], 5) == [0]
    assert associated([0], [30], 5) == [UNSEEN]


def test_a_close_rival_leaves_a_marker_or_a_spot_alone():
    assert associated([0], [-12, 14], 8) == [UNSEEN]
    assert associated([0, 30], [14], 8) == [UNSEEN, UNSEEN]


def test_two_neighbours_that_are_off_by_the_same_amount_are_settled_together():
    assert associated([0, 30], [45, 15], 8) == [1, 0]


def test_a_spot_on_the_way_to_an_unseen_marker_is_left_out():
    assert associated([0, 100], [11], 3) == [0, UNSEEN]
    assert associated([0, 30], [11], 3) == [UNSEEN, UNSEEN]
