"""The arm of the simulated person: the guided start, and what goes wrong at home."""

import math
from dataclasses import replace
from itertools import groupby

import numpy as np
import pytest

from appliance.errors import InputError
from appliance.methods.arm import SPEC
from appliance.runtime.pipeline import Pipeline, measure
from appliance.samples import Detections, ImuSample
from appliance.simulator.arm import simulate
from appliance.simulator.arm_motion import ArmMotion
from appliance.simulator.imu import ImuModel
from tests.methods.arm.scenes import (
    brief,
    changed,
    random_scene,
    run_and_store,
    scores,
    sketch,
    warnings_of,
    with_band_hidden,
    with_setup,
    worst_mm,
)
from tests.support import cut_short, errors_mm, rms


def reaching(**options):
    return brief(3, **{"guided": False, "exercise": "reach", "range_deg": 65, "repetitions": 3} | options)


def prompts(estimates):
    return [prompt for prompt, _ in groupby(estimate.prompt for estimate in estimates)]


def test_the_guided_start_needs_no_measurements_of_the_room():
    scene = simulate(repetitions=2, frame_rate_hz=15, last_light=0.4, hidden_s=(10.2, 11.0))
    assert not scene.recording.setup.cameras["cam"].has_pose
    outcome, estimates, _ = run_and_store(scene.recording)
    assert prompts(estimates) == ["still", "forward", "sideways", "exercise"]
    assert all(estimate.preparing == (estimate.prompt != "exercise") for estimate in estimates)
    assert outcome.result.quality == "good"
    assert outcome.result.measures["repetitions"].value == 2
    assert outcome.result.measures["shoulder_flexion_max"].value == pytest.approx(90, abs=4)
    assert worst_mm(outcome.result.points, scene.truth) < 25
    good = [estimate.quality == "good" for estimate in estimates]
    assert np.mean(good) > 0.4
    assert rms(errors_mm(outcome.live, scene.truth)[good, 1:]) < 45


@pytest.mark.parametrize(
    ("side", "exercise"), [("left", "shoulder_abduction"), ("right", "shoulder_rotation")]
)
def test_angles_have_the_right_sign_on_either_side(side, exercise):
    scene = brief(1, side=side, exercise=exercise, repetitions=1, range_deg=80)
    result = measure(scene.recording).result
    assert result.quality == "good"
    assert worst_mm(result.points, scene.truth) < 20  # A careful set-up does not pay for those done by eye.
    angles = result.tables["angles"].columns
    assert rms(angles[f"{exercise}_deg"] - scene.facts["angles_deg"][exercise]) < 4


@pytest.mark.parametrize("seed", [68, 70])
def test_a_raise_toward_the_camera_that_crosses_the_line_of_sight_is_followed(seed):
    scene = random_scene(seed)
    result = measure(scene.recording).result
    assert result.quality == "good"
    assert worst_mm(result.points, scene.truth) < 10


def test_bending_the_elbow_into_position_is_not_the_exercise():
    result = measure(brief(2, exercise="shoulder_rotation", range_deg=40, repetitions=3).recording).result
    assert result.details["exercise"]["angle"] == "shoulder_rotation"
    assert result.measures["repetitions"].value == 3


def test_live_points_are_never_good_after_a_guided_raise_that_went_unseen():
    scene = sketch(144, exercise="shoulder_abduction", repetitions=2, frame_rate_hz=15, hidden_s=(2, 4.7))
    estimates = run_and_store(scene.recording)[1]
    assert {e.quality for e in estimates if e.angles_deg and e.prompt == "exercise"} == {"check"}


def test_a_camera_too_slow_to_follow_the_band_is_named():
    assert "camera_slow" in warnings_of(reaching(frame_rate_hz=4).recording)
    assert "too few to follow" in warnings_of(reaching(frame_rate_hz=2).recording)["camera_slow"]


def test_a_slow_camera_that_can_miss_the_ends_of_a_brisk_movement_needs_a_check():
    result = measure(reaching(frame_rate_hz=6, repetition_s=1.2).recording).result
    assert (result.quality, result.warnings[0].code) == ("check", "camera_slow")


def test_the_wrong_side_is_noticed():
    assert "guided_start" in warnings_of(with_setup(brief(repetitions=1).recording, {"side": "left"}))


def test_a_sensor_worn_crosswise_is_noticed_at_once_and_is_never_good():
    axes = [1, 2, 0]
    recording = changed(
        brief(repetitions=2).recording,
        ImuSample,
        lambda s: replace(s, acc=s.acc[axes], gyr=s.gyr[axes]),
    )
    outcome, estimates, _ = run_and_store(recording)
    assert next(e.time_s for e in estimates if e.prompt == "turn_sensor") < 2
    assert outcome.result.quality != "good"
    assert all(estimate.quality != "good" for estimate in estimates)


def test_walking_to_the_place_and_away_again_is_left_out(monkeypatch):
    lean, angles_deg, walk_s = ArmMotion.lean, ArmMotion.angles_deg, 2.5

    def away(motion, time_s):
        share = np.maximum(walk_s - time_s, time_s - motion.duration_s + walk_s).clip(0, walk_s) / walk_s
        return share**3 * (10 - 15 * share + 6 * share**2)

    def walking(motion, time_s):
        return lean(motion, time_s) + np.outer(away(motion, time_s), [0.9, -0.5, 0])

    def swinging(motion, time_s):
        swing = np.sin(np.pi * away(motion, time_s)) * np.sin(6 * time_s)
        return angles_deg(motion, time_s - walk_s) + np.outer(swing, [15, 0, 0, 0])

    monkeypatch.setattr(ArmMotion, "lean", walking)
    monkeypatch.setattr(ArmMotion, "angles_deg", swinging)
    scene = simulate(1, repetitions=3, rendered=False, frame_rate_hz=15)
    result = measure(scene.recording).result
    assert "left_place" in [notice.code for notice in result.warnings]
    assert result.quality == "good"
    assert result.measures["trunk_displacement"].value < 40
    assert worst_mm(result.points, scene.truth) < 40


def test_a_lean_that_begins_as_the_person_tires_is_followed():
    scene = reaching(trunk_lean_mm=150, upright_repetitions=2)
    outcome, estimates, _ = run_and_store(scene.recording)
    assert outcome.result.quality == "good"
    assert worst_mm(outcome.result.points, scene.truth) < 20
    assert outcome.result.measures["trunk_displacement"].value == pytest.approx(150, abs=20)
    assert np.nanmax(errors_mm(outcome.live, scene.truth)[-60:, 1:]) < 60
    assert estimates[-1].quality == "good"
    assert {e.quality for e in estimates if e.extra.get("trunk_displacement_mm", 0) > 100} == {"check"}


@pytest.mark.parametrize("guided", [True, False])
def test_a_lean_toward_a_camera_straight_ahead_is_never_good(guided):
    scene = brief(
        11, exercise="reach", range_deg=65, repetitions=2, trunk_lean_mm=200, camera_deg=0, guided=guided
    )
    recording = scene.recording if guided else with_setup(scene.recording, facing_deg=None)
    outcome, estimates, _ = run_and_store(recording)
    good = [estimate.quality == "good" for estimate in estimates]
    assert errors_mm(outcome.live, scene.truth)[good].max(initial=0) < 70
    assert (estimates[-1].prompt, estimates[-1].quality) == ("move_camera", "check")
    assert outcome.result.quality == "check"
    assert "camera_ahead" in [notice.code for notice in outcome.result.warnings]


def test_a_lean_that_cannot_be_seen_is_not_called_a_still_trunk():
    scene = brief(5, exercise="shoulder_abduction", range_deg=150, repetitions=1, trunk_lean_mm=60)
    result = measure(scene.recording).result
    trunk = result.measures["trunk_displacement"]
    assert abs(trunk.value - 60) < 2 * trunk.sd
    assert "trunk" not in result.headline
    assert "trunk_uncertain" in [notice.code for notice in result.warnings]


def test_a_lost_band_is_asked_for_and_found_again_beside_a_decoy():
    scene = reaching(repetitions=4, hidden_s=(6, 9))
    outcome, estimates, _ = run_and_store(scene.recording)
    assert prompts(estimates) == ["exercise", "show_band", "exercise"]
    assert estimates[-1].quality == "good"
    assert rms(errors_mm(outcome.live, scene.truth)[-30:, 2]) < 45
    assert worst_mm(outcome.result.points, scene.truth) < 30


def test_a_decoy_beside_the_hidden_wrist_is_not_taken_for_the_band():
    scene = reaching(hidden_s=(6.5, 8.5))
    pixel = scene.recording.setup.cameras["cam"].project(scene.truth.positions_m[117, 2]) + 15
    decoy = [*pixel, 150, 125, 0.8, *pixel]
    recording = changed(
        cut_short(scene.recording, 7.9),
        Detections,
        lambda s: replace(s, values={"blobs": np.vstack([s.values["blobs"], decoy])}),
    )
    estimates = filter(None, map(Pipeline(SPEC, recording.setup).feed, recording.samples()))
    assert {"band" in estimate.pixels["cam"] for estimate in estimates if estimate.time_s > 6.6} == {False}


def test_a_decoy_alone_is_not_the_band():
    assert "no_band" in warnings_of(reaching(hidden_s=(0, 99)).recording)


def test_a_silent_sensor_leaves_a_gap_and_a_prompt():
    scene = reaching(repetitions=4)
    outcome, estimates, _ = run_and_store(
        changed(scene.recording, ImuSample, lambda s: None if 7 < s.time_s < 9 else s)
    )
    points = outcome.result.points
    assert "check_sensor" in prompts(estimates)
    assert np.isnan(points.positions_m[(points.time_s > 7.1) & (points.time_s < 8.9)]).all()
    assert scores(points, scene.truth)["coverage"] > 0.8
    assert worst_mm(points, scene.truth) < 30
    assert "arm_lost" in [notice.code for notice in outcome.result.warnings]


def test_a_frame_rate_that_halves_in_dim_light_changes_little():
    scene = reaching(frame_rate_hz=60, repetitions=1)
    slowed = changed(
        scene.recording, Detections, lambda s: None if s.time_s > 3.5 and round(60 * s.time_s) % 2 else s
    )
    result = measure(slowed).result
    assert result.quality == "good"
    assert worst_mm(result.points, scene.truth) < 20


def test_a_first_fit_from_a_slow_camera_is_not_good_until_another_agrees():
    options = {"exercise": "reach", "range_deg": 65, "repetitions": 2, "trunk_lean_mm": 60, "camera_deg": 45}
    scene = sketch(48, guided=False, frame_rate_hz=8, **options)
    outcome, estimates, _ = run_and_store(scene.recording)
    good = [estimate.quality == "good" for estimate in estimates]
    assert errors_mm(outcome.live, scene.truth)[good].max() < 60


def test_an_unfinished_guided_start_gives_no_figure_for_the_trunk():
    result = measure(cut_short(brief(repetitions=1).recording, 6.5)).result
    assert result.quality == "check"
    assert "trunk_displacement" not in result.measures


@pytest.fixture
def short_pieces(monkeypatch):
    monkeypatch.setattr("appliance.methods.arm.fit.recording._LONGEST_PIECE_S", 10)


def test_a_drifting_heading_is_corrected_from_piece_to_piece(short_pieces):
    """15 degrees in all, as a poor gyro gives in five minutes."""
    imu = ImuModel(rate_hz=50, heading_drift_rad_s=math.radians(0.75))
    scene = reaching(repetitions=6, frame_rate_hz=12, imu=imu)
    outcome = measure(scene.recording)
    assert outcome.result.quality == "good"
    assert outcome.result.measures["repetitions"].value == 6
    assert rms(errors_mm(outcome.result.points, scene.truth)[-100:, 1:]) < 25
    assert rms(errors_mm(outcome.live, scene.truth)[-100:, 1:]) < 45


def test_a_piece_too_slow_to_align_is_fitted_from_the_live_filter_s_state(short_pieces):
    scene = brief(1, repetitions=1, repetition_s=14, range_deg=40, frame_rate_hz=10)
    result = measure(scene.recording).result
    assert result.quality == "good"
    assert scores(result.points, scene.truth)["coverage"] > 0.95
    assert worst_mm(result.points, scene.truth) < 25


def test_the_band_counts_from_before_the_live_filter_starts(monkeypatch):
    """The guided raises are so slow that the filter starts only with the exercise."""
    monkeypatch.setattr("appliance.simulator.arm_motion._RAISE_S", 11.5)
    options = {"exercise": "reach", "range_deg": 65, "repetitions": 1, "frame_rate_hz": 10}
    scene = simulate(5, rendered=False, imu=ImuModel(rate_hz=50, clock_offset_s=0.04), **options)
    outcome = measure(scene.recording)
    assert scores(outcome.live, scene.truth)["coverage"] < 0.3
    assert outcome.result.quality == "good"
    assert outcome.result.measures["band_seen"].value > 95
    assert worst_mm(outcome.result.points, scene.truth) < 20


def test_a_camera_knocked_half_way_is_never_good():
    def knocked(found):
        return replace(found, values={"blobs": found.values["blobs"] + np.array([40, 15, 0, 0, 0, 40, 15])})

    recording = changed(reaching().recording, Detections, lambda s: knocked(s) if s.time_s > 5.5 else s)
    assert measure(cut_short(recording, 10)).result.quality != "good"


@pytest.mark.parametrize(
    ("change", "code"),
    [
        (lambda r: changed(r, ImuSample, lambda s: None), "no_imu"),
        (lambda r: cut_short(r, 0.5), "too_short"),
        (lambda r: with_band_hidden(r, 0, 99), "no_band"),
        (
            lambda r: changed(r, ImuSample, lambda s: ImuSample(s.role, s.time_s, quat=np.eye(4)[0])),
            "imu_channels",
        ),
    ],
)
def test_missing_data_is_named(change, code):
    assert code in warnings_of(change(reaching().recording))


@pytest.mark.parametrize(
    ("subject", "settings", "words"),
    [
        ({"side": None}, {}, "subject.side"),
        ({"forearm_mm": None}, {}, "subject.forearm_mm"),
        ({}, {"shoulder_m": (9.0, -9.0, 1.0)}, "not in front of the camera"),
    ],
)
def test_an_incomplete_setup_is_refused(subject, settings, words):
    with pytest.raises(InputError, match=words):
        SPEC.build(with_setup(reaching().recording, subject, **settings).setup)
