"""Naming the markers: for anyone, from any pose, with a lab's own set, and by hand."""

import numpy as np
import pytest

from appliance.errors import InputError
from appliance.geometry.poses import make_pose
from appliance.geometry.rotations import matrix_from_rotvec
from appliance.methods.shoulder.marker_set import PAPER_MARKERS
from appliance.methods.shoulder.settings import ShoulderSettings
from appliance.methods.shoulder.tracking.labelling import MarkerLabeller
from appliance.methods.shoulder.tracking.link_tree import UNSEEN, build_link_tree
from appliance.methods.shoulder.vision.spots import locate_spots
from appliance.settings import parse_settings
from appliance.simulator.shoulder.cycling import Cycling
from tests.methods.shoulder.tracking.scenes import cycling, track, with_settings
from tests.support import rms

PEOPLE = [
    {"skin": 0, "side": "right", "crank_deg": 0},
    {"skin": 0, "exposure": 1.4, "crank_deg": 180},
    {"skin": 5, "exposure": 0.3, "crank_deg": 90},
    {"height_mm": 1400, "distance_m": 0.75, "view_deg": 30},
    {"height_mm": 1950, "distance_m": 1.5, "view_deg": 68, "side": "right"},
    {"size": (1280, 720)},
    {"size": (640, 360), "crank_deg": -45},
]


@pytest.mark.parametrize(("seed", "options"), list(enumerate(PEOPLE)))
def test_markers_are_named_for_any_skin_light_size_and_pose(seed, options):
    scene = cycling(seed, 0.4, **options)
    tracked = track(scene.recording, scene.truth)
    assert tracked.good[-1] and np.isfinite(tracked.final_mm).all()
    assert rms(tracked.final_mm) < 2.5


def test_a_few_markers_are_not_taken_for_the_other_arms():
    scene, random = cycling(0, 0.1, side="right", pictures=False), np.random.default_rng(0)
    table, camera = next(scene.recording.samples()).values["spots"], scene.recording.setup.cameras["cam"]
    labeller, nothing = MarkerLabeller(build_link_tree(PAPER_MARKERS, "left", 1720, {})), np.full(13, UNSEEN)
    assert labeller.label(locate_spots(table, camera), nothing).other_side
    for _ in range(4):
        labels = labeller.label(locate_spots(random.permutation(table)[:10], camera), nothing)
        assert not (labels and labels.other_side)


def test_scattered_spots_that_fit_a_body_poorly_get_no_names():
    """In each of these draws, most markers find a spot that has no rival."""
    scene = cycling(0, 0.1, pictures=False)
    table, camera = next(scene.recording.samples()).values["spots"], scene.recording.setup.cameras["cam"]
    labeller, nothing = MarkerLabeller(build_link_tree(PAPER_MARKERS, "left", 1720, {})), np.full(13, UNSEEN)
    named = 0
    for random in map(np.random.default_rng, (10, 17, 20, 22, 26, 36)):
        scattered = random.choice(table, 24)
        scattered[:, :2] = random.uniform(table[:, :2].min(axis=0), table[:, :2].max(axis=0), (24, 2))
        named += labeller.label(locate_spots(scattered, camera), nothing, nothing) is not None
    assert named <= 1


def test_a_lab_can_define_its_own_set():
    table = PAPER_MARKERS.model_dump()
    del table["segments"]["cluster"], table["segments"]["forearm"]
    scene = cycling(1, 0.9, scapula="unknown")
    tracked = track(with_settings(scene.recording, marker_set=table), scene.truth)
    assert len(tracked.tracking.body.names) == 7
    assert tracked.good[-1] and tracked.final_mm.max() < 6


def test_labels_by_hand_settle_what_the_camera_cannot():
    scene = cycling(8, 0.5, extra_spot=("XIPH", 0.05))
    column, row = scene.recording.setup.cameras["cam"].project(scene.truth.positions_m[0, 1])
    labels_px = {"XIPH": (column + 2, row - 2), "STER": (20, 20)}
    tracked = track(with_settings(scene.recording, labels_px=labels_px), scene.truth)
    assert tracked.final_mm.max() < 6 and tracked.good[-1]
    assert "STER" in tracked.doubts()["label_missed"]


@pytest.mark.parametrize(
    ("labels_px", "message"), [({"STERN": (1, 1)}, "Did you mean 'STER'"), ({"STER": (100, 700)}, "outside")]
)
def test_a_bad_label_is_refused(labels_px, message):
    scene = cycling()
    with pytest.raises(InputError, match=message):
        track(with_settings(scene.recording, labels_px=labels_px), scene.truth)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"parent": "thorx"}, "Did you mean 'thorax'"),
        ({"markers": {"STER": {"at_mm": (0, 0, 0)}}}, "on two segments"),
        ({"plate": True}, "at least three"),
    ],
)
def test_a_bad_marker_set_is_refused(change, message):
    table = PAPER_MARKERS.model_dump()
    table["segments"]["shoulder"] |= change
    with pytest.raises(InputError, match=message):
        parse_settings(ShoulderSettings, {"marker_set": table}, "trial.toml", "shoulder")


@pytest.mark.parametrize(
    ("arm_deg", "elbow_deg"),
    [
        ((0, 0, 0), 5),
        ((0, 0, 85), 10),
        ((0, 20, 140), 30),
        ((-45, 0, 0), 20),
        ((0, 50, 0), 100),
        ((0, 0, -30), 130),
    ],
)
def test_markers_are_named_in_poses_other_than_cycling(monkeypatch, arm_deg, elbow_deg):
    def about(centre, degrees):
        turn = matrix_from_rotvec(np.radians(degrees))
        return make_pose(turn, centre - turn @ centre)

    arm = about(np.array([-0.05, -0.02, 0.175]), arm_deg)
    forearm = arm @ about(np.array([-0.05, -0.31, 0.175]), (0, 0, elbow_deg - 90))
    pose = np.array([np.eye(4)] * 3 + [arm, forearm])
    monkeypatch.setattr(Cycling, "poses", lambda _, time_s: np.array([pose] * len(time_s)))
    scene = cycling(3, 0.3, view_deg=55)
    tracked = track(scene.recording, scene.truth)
    assert tracked.paths.seen[-1].sum() >= 10
    assert np.nanmax(tracked.final_mm) < 8
    assert not any(own.outlying for own in tracked.tracking.record.marker_tracks[-1])
