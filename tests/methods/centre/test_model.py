"""The camera's measurement model, against finite differences and against rendered cards."""

from dataclasses import replace

import numpy as np
import pytest

from appliance.geometry.poses import make_pose
from appliance.geometry.rotations import matrix_from_rotvec, unit
from appliance.methods.centre.model import measurement
from appliance.methods.centre.model.adjustment import JointProblem, first_sd
from appliance.methods.centre.model.card import POWERS, Card
from appliance.methods.centre.model.joint import Anchor, Joint
from appliance.methods.centre.model.measurement import CONSTANTS, POSES, CentreState, MarkerViews
from appliance.methods.centre.model.skin import Skin, fit_skin
from appliance.methods.centre.model.square_pose import SquareTrack
from appliance.methods.centre.patterns import SQUARE, grid_nodes_mm, marker_cells
from appliance.methods.centre.vision.alignment import PatternAligner, corner_response
from tests.support import numerical_jacobian

CARDS = tuple(Card(0.0325, corner_response("4X4_50", k, POWERS)) for k in (0, 1))


def somewhere(times):
    rng = np.random.default_rng(0)
    shifts = rng.normal((0, 0, 0.6), 0.05, (times, 2, 3))
    poses = make_pose(matrix_from_rotvec(rng.normal(0, 0.3, (times, 2, 3))), shifts)
    joint = Joint(rng.normal(0, 0.1, (2, 3)), unit(rng.normal(size=(2, 3))))
    views = MarkerViews(CARDS, *rng.normal(0, 0.1, (2, times, 2, 4, 2)), 0.01)
    return CentreState(poses, joint, rng.normal(0, 0.3, (2, 3)), 0.02), views


def test_the_jacobian_is_the_residuals():
    state, views = somewhere(1)
    numeric = numerical_jacobian(
        lambda step: measurement.residuals(state.moved(step), views), np.zeros(POSES + CONSTANTS)
    )
    np.testing.assert_allclose(measurement.jacobian(state, views), numeric, atol=1e-7)


@pytest.mark.parametrize("tilt_rad", [0, 0.3])
def test_a_symmetric_view_of_a_square_gives_its_pose(tilt_rad):
    rotation = matrix_from_rotvec(np.array([tilt_rad, 0, 0]))
    for range_m in np.linspace(0.55, 0.7, 300):
        corners = np.pad(0.0325 * SQUARE, ((0, 0), (0, 1))) @ rotation.T + [0, 0, range_m]
        poses = SquareTrack(0.0325, 1e-5).update(0, measurement.project(corners))
        assert np.isfinite(poses).all()
        np.testing.assert_allclose(poses[0], make_pose(rotation, np.array([0, 0, range_m])), atol=0.02)


def test_the_gradient_is_the_costs():
    state, views = somewhere(3)
    problem = JointProblem(
        views, 100 * first_sd(views), Anchor(np.array([0, 0, 0.045]), 0.03), np.arange(6.0)
    )
    equations = problem.linearise(state)
    numeric = numerical_jacobian(lambda step: problem.cost(state.moved(step)), 0 * equations.gradient)
    assert equations.cost == pytest.approx(problem.cost(state))
    np.testing.assert_allclose(2 * equations.gradient, numeric, atol=1e-5, rtol=1e-6)


def test_a_flattish_skin_that_is_seen_aslant_is_not_taken_for_its_mirror_image():
    skin = Skin(np.array([0.7, 0.2, 0, 0.02, 0.03, 0.65, 4, 6, 1, 40, -30, 20, 30]), 0)
    nodes, place = (grid_nodes_mm() - 30) / 1000, np.array([0.008, -0.005])
    found = fit_skin(nodes, measurement.project(np.array([skin.at(node) for node in nodes])))
    assert np.abs(found.crossing(skin.at(place), unit(np.array([0, -0.6, 0.8]))) - place).max() < 2e-4


def test_a_curled_card_is_aligned_where_the_model_says():
    """The card is rolled round its y axis, and drawn by parallel rays that come in aslant."""
    curl, view, side_px, fine = 0.5, np.array([0.3, -0.2]), 96, 4
    axis = ((np.arange(2 * side_px * fine) + 0.5) / fine - side_px) / side_px
    along = np.linspace(-1.5, 1.5, 3001)
    depth = (1 - np.cos(curl * along)) / curl
    x = np.interp(axis, np.sin(curl * along) / curl - view[0] * depth, along)
    y = axis[:, None] + view[1] * np.interp(x, along, depth)
    rows, columns = (np.floor(6 * part + 4).astype(int).clip(0, 7) for part in (y, x))
    light = np.where(np.pad(marker_cells("4X4_50", 1), 1)[rows, columns], 0.03, 0.75)
    grey = 255 * light.reshape(2 * side_px, fine, -1, fine).mean(axis=(1, 3)) ** (1 / 2.2)
    flat = side_px * (SQUARE + 1) - 0.5
    found = PatternAligner("4X4_50", 1).align(np.dstack([grey.astype(np.uint8)] * 3), flat)
    expected = replace(CARDS[1], side_m=side_px).corners(np.array([curl, 0, 0])) @ np.append(view, 1)
    assert np.abs(found - flat).max() > 1
    assert np.abs(found - (expected + side_px - 0.5)).max() < 0.2
