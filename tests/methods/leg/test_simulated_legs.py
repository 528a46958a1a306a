from dataclasses import replace

import numpy as np
import pytest

from appliance.geometry.rotations import matrix_from_rotvec
from appliance.methods.leg.angles import ANGLES, joint_angles_deg
from appliance.methods.subject import Subject
from appliance.runtime.pipeline import measure
from appliance.simulator.scene import simulate
from tests.methods.leg.scoring import ankle_growth_mm
from tests.support import errors_mm, rms


def leg(**options):
    return simulate("leg", **{"duration_s": 11.1, **options})


def codes(result):
    return {warning.code for warning in result.warnings}


def changed(recording, change):
    """`change` gives a sample, or None to drop it."""
    return replace(recording, samples=lambda: filter(None, map(change, recording.samples())))


def with_setup(recording, **parts):
    return replace(recording, setup=replace(recording.setup, **parts))


@pytest.mark.parametrize(
    "options", [{}, {"side": "left", "seed": 1}, {"own_quaternions": True, "seed": 2}], ids=str
)
def test_sensors_strapped_on_askew_give_the_landmarks(options):
    scene = leg(**options)
    result = measure(scene.recording).result
    assert result.quality == "good"
    assert rms(errors_mm(result.points, scene.truth)) < 15
    assert result.measures["repetitions"].value == scene.facts["repetitions"]
    assert result.measures["knee_flexion_max"].value == pytest.approx(100, abs=3)


def test_the_correction_mends_a_vendors_calibration():
    scene = leg(orientations="segment", seed=3)

    def ankle_mm(correction):
        settings = scene.recording.setup.settings.model_copy(update={"correction": correction})
        points = measure(with_setup(scene.recording, settings=settings)).result.points
        return rms(errors_mm(points, scene.truth)[:, 2:])

    assert max(ankle_mm("default"), ankle_mm("paper")) < ankle_mm("none") / 3


def test_live_landmarks_improve_as_the_axis_becomes_known():
    scene = leg(orientations="segment", seed=3)
    live = measure(scene.recording).live
    errors = errors_mm(live, scene.truth)
    assert rms(errors[live.time_s > 10.5]) < rms(errors[live.time_s < 6]) / 2


@pytest.mark.parametrize(("is_left", "inwards"), [(False, 1), (True, -1)])
def test_angles_have_their_clinical_sign_on_either_side(is_left, inwards):
    def angles(femur_turn, knee_turn=(0, 0, 0)):
        femur = matrix_from_rotvec(np.radians(femur_turn))
        tibia = femur @ matrix_from_rotvec(np.radians(knee_turn))
        return dict(zip(ANGLES, joint_angles_deg(np.eye(3), femur, tibia, is_left), strict=True))

    assert angles([0, 0, 60])["hip_flexion"] == pytest.approx(60)
    assert angles([20 * inwards, 0, 0])["hip_adduction"] == pytest.approx(20)
    assert angles([0, 20 * inwards, 0])["hip_rotation"] == pytest.approx(20)
    assert angles([0, 0, 130], [0, 0, -150])["knee_flexion"] == pytest.approx(150)


def test_measured_lengths_go_before_the_regressions():
    subject = Subject(side="right", thigh_mm=500, shank_lateral_mm=300, knee_width_mm=120)
    result = measure(with_setup(leg(orientations="segment").recording, subject=subject)).result
    medial, lateral = result.points.positions_m[0, :2]
    assert np.linalg.norm(medial - lateral) == pytest.approx(0.12)
    assert np.linalg.norm(medial + lateral) / 2 == pytest.approx(0.5)
    assert result.quality == "good"


def test_a_missing_side_or_height_is_said():
    result = measure(with_setup(leg(orientations="segment").recording, subject=Subject())).result
    assert codes(result) == {"side_assumed", "height_assumed"}


def test_a_knee_that_barely_bends_is_flagged():
    result = measure(leg(orientations="segment", knee_deg=12).recording).result
    assert (result.quality, codes(result)) == ("check", {"knee_barely_bends"})


@pytest.mark.parametrize(
    ("options", "words"),
    [({"squat_deg": 0, "duration_s": 6}, "No half squat"), ({"squat_deg": 11, "duration_s": 5}, "shallow")],
)
def test_poses_done_badly_give_no_numbers(options, words):
    result = measure(leg(**options).recording).result
    assert (result.quality, result.measures) == ("failed", {})
    assert words in result.headline


@pytest.mark.parametrize("orientations", ["segment", "sensor"])
def test_swapped_sensors_are_never_good(orientations):
    other = {"thigh": "shank", "shank": "thigh"}
    recording = changed(leg(orientations=orientations).recording, lambda s: replace(s, role=other[s.role]))
    result = measure(recording).result
    assert result.quality != "good"
    assert any("swapped" in warning.message for warning in result.warnings)


def test_a_silent_sensor_leaves_a_gap_and_a_warning():
    recording = leg(orientations="segment").recording
    outcome = measure(changed(recording, lambda s: None if s.role == "shank" and 7 < s.time_s < 9 else s))
    points = outcome.result.points
    assert "sensor_gaps" in codes(outcome.result)
    assert np.isnan(points.positions_m[(points.time_s > 7.5) & (points.time_s < 8.5), 2:]).all()


def test_the_hinge_holds_a_heading_that_drifts_15_degrees():
    assert ankle_growth_mm(100, (0.15, 0)) < 10
