from dataclasses import replace

import numpy as np
import pytest

from appliance.geometry.rotations import matrix_from_rotvec
from appliance.methods.leg.model.angles import ANGLES, joint_angles_deg
from appliance.methods.subject import Subject
from appliance.runtime.pipeline import measure
from tests.methods.leg.scoring import ankle_growth_mm, changed, codes, final, leg, turned, with_settings
from tests.support import errors_mm, rms


def with_setup(recording, **parts):
    return replace(recording, setup=replace(recording.setup, **parts))


@pytest.mark.parametrize(
    "options",
    [
        {"from_s": 4},
        {"side": "left", "seed": 1, "squat_deg": 40},
        {"seed": 2, "squat_deg": 40, "mounting": "poses"},
    ],
    ids=["no poses", "poses unasked", "poses asked for"],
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
        points = final(with_settings(scene.recording, correction=correction)).points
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
        knee = matrix_from_rotvec(np.radians(knee_turn))
        return dict(zip(ANGLES, joint_angles_deg(femur, knee, is_left), strict=True))

    assert angles([0, 0, 60])["hip_flexion"] == pytest.approx(60)
    assert angles([20 * inwards, 0, 0])["hip_adduction"] == pytest.approx(20)
    assert angles([0, 20 * inwards, 0])["hip_rotation"] == pytest.approx(20)
    assert angles([0, 0, 130], [0, 0, -150])["knee_flexion"] == pytest.approx(150)


def test_measured_lengths_go_before_the_regressions():
    subject = Subject(side="right", thigh_mm=500, shank_lateral_mm=300, knee_width_mm=120)
    result = final(with_setup(leg(orientations="segment").recording, subject=subject))
    medial, lateral = result.points.positions_m[0, :2]
    assert np.linalg.norm(medial - lateral) == pytest.approx(0.12)
    assert np.linalg.norm(medial + lateral) / 2 == pytest.approx(0.5)
    assert result.quality == "good"


def test_a_missing_side_or_height_is_said():
    result = final(with_setup(leg(orientations="segment").recording, subject=Subject()))
    assert codes(result) == {"side_assumed"}
    assert "height_assumed" in {warning.code for warning in result.warnings}


def test_a_measured_angle_moves_a_vendors_zero():
    result = measure(leg(orientations="segment", start_knee_deg=12).recording).result
    assert result.measures["knee_flexion_min"].value == pytest.approx(12, abs=0.5)


def test_a_knee_that_barely_bends_is_flagged():
    result = final(leg(orientations="segment", knee_deg=12).recording)
    assert (result.quality, codes(result)) == ("check", {"knee_barely_bends"})


@pytest.mark.parametrize(
    ("options", "words"),
    [({"squat_deg": 0, "duration_s": 6}, "No half squat"), ({"squat_deg": 11, "duration_s": 5}, "shallow")],
)
def test_poses_done_badly_give_no_numbers(options, words):
    result = measure(leg(mounting="poses", **options).recording).result
    assert (result.quality, result.measures) == ("failed", {})
    assert words in result.headline


@pytest.mark.parametrize("orientations", ["segment", "sensor"])
def test_swapped_sensors_are_never_good(orientations):
    other = {"thigh": "shank", "shank": "thigh"}
    recording = changed(
        leg(from_s=4, orientations=orientations).recording, lambda s: replace(s, role=other[s.role])
    )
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
    assert ankle_growth_mm(20, (0.75, 0)) < 10


@pytest.fixture(scope="module")
def lifts():
    """A recording in which each sample has both raw readings and a quaternion."""
    return leg(own_quaternions=True, knee_deg=70).recording


MISHAPS = {
    "sensor_contradiction": lambda s: (
        turned(s, in_sensor=[0.3] * 3) if s.role == "shank" and s.time_s > 9 else s
    ),
    "rate_too_low": lambda s: None if round(100 * s.time_s) % 20 else s,
}


@pytest.mark.parametrize("code", MISHAPS)
def test_a_mishap_that_spoils_the_angles_is_named(lifts, code):
    result = final(changed(lifts, MISHAPS[code]))
    assert code in codes(result)
    assert result.quality != "good"


@pytest.mark.parametrize("until_s", [9.03, np.inf])
def test_a_vendors_orientation_that_jumps_is_named(until_s):
    recording = leg(orientations="segment").recording
    jumping = changed(recording, lambda s: turned(s, in_sensor=[0.2] * 3) if 9.01 < s.time_s < until_s else s)
    assert "sensor_jumps" in codes(final(jumping))


def test_a_turn_is_named_where_the_vertical_is_not_known():
    recording = leg(orientations="segment").recording
    turning = changed(recording, lambda s: turned(s, in_earth=[0, 0, 1.6 * np.clip(s.time_s - 4, 0, 1)]))
    assert codes(final(turning)) == {"person_turned"}


def test_one_sensor_given_twice_is_refused(lifts):
    twice = [
        replace(s, role=role) for s in lifts.samples() if s.role == "thigh" for role in ("thigh", "shank")
    ]
    assert codes(final(replace(lifts, samples=lambda: iter(twice)))) == {"not_a_knee"}


HARMLESS = {
    "strapped on while recording": lambda s: (
        turned(s, in_sensor=np.array([1.2, 1.8, 1.2]) * max(0.6 - s.time_s, 0))
        if s.time_s and s.role == "thigh"
        else s
    ),
    "an earth with z down": lambda s: turned(s, in_earth=[np.pi, 0, 0]),
    "an earth with y up": lambda s: turned(s, in_earth=[-np.pi / 2, 0, 0]),
    "a turn on the spot": lambda s: turned(s, in_earth=[0, 0, 1.6 * np.clip(s.time_s - 4, 0, 1)]),
}


@pytest.mark.parametrize("case", HARMLESS)
def test_what_need_not_matter_gives_the_same_leg(lifts, case):
    result = final(changed(lifts, HARMLESS[case]))
    assert result.quality == "good"
    assert (
        rms(errors_mm(result.points, leg(own_quaternions=True, knee_deg=70).truth)[result.points.time_s > 1])
        < 15
    )
