"""Sensors at any angle, and no poses."""

from dataclasses import replace

import numpy as np
import pytest

from appliance.care.library import built_in_tests
from appliance.estimation.least_squares import finite_differences
from appliance.methods.leg.model.joint import JointProblem, fit_knee
from appliance.methods.leg.model.motion import MotionTrack
from appliance.methods.leg.model.pair import SensorPair
from appliance.methods.leg.sensor_log import SensorLog
from appliance.runtime.assessment.counting import LiveCount
from appliance.runtime.pipeline import Pipeline, measure
from appliance.signals.orientation_smoother import smooth_orientation
from tests.methods.leg.scoring import angle_at, changed, codes, final, follow, leg, turned, with_settings
from tests.support import cut_short, rms


def error_deg(result, scene, name):
    return rms(angle_at(result, name, scene.truth.time_s) - scene.facts[f"{name}_deg"])


@pytest.mark.parametrize(
    "options",
    [
        {"activity": "rising", "side": "left"},
        {"activity": "lying", "own_quaternions": True},
        {"activity": "prone"},
        {"activity": "seated", "lifts_first": True},
    ],
    ids=lambda options: options["activity"],
)
def test_any_exercise_gives_the_angles_and_is_counted_from_its_first_movement(options):
    scene = leg(from_s=0 if "lifts_first" in options else 4, seed=4, **options)
    result, estimates = follow(scene.recording)
    assert result.quality == "good"
    assert error_deg(result, scene, "knee_flexion") < 1.5
    assert error_deg(result, scene, "hip_flexion") < 5
    assert "stride_time" not in result.measures
    count = LiveCount(scene.recording.spec, None)
    for estimate in estimates:
        for moment in (*estimate.earlier, estimate):
            count.update(moment)
    assert count.now["repetitions"] == result.measures["repetitions"].value == 2


def test_a_straight_leg_raise_gives_the_hip_and_says_that_the_knee_showed_little():
    scene = leg(activity="raising", start_posture="lying")
    result = final(scene.recording)
    assert error_deg(result, scene, "hip_flexion") < 4
    assert "knee_barely_bends" in codes(result)


def test_a_leg_that_is_raised_further_than_a_seated_hip_bends_is_lying():
    scene = leg(seed=5, activity="raising", real_life=True)
    assert final(scene.recording).details["activity"] == "supine"


def test_someone_who_turns_round_is_standing():
    scene = leg(activity="curling", own_quaternions=True)
    turning = changed(
        scene.recording, lambda s: turned(s, in_earth=[0, 0, 2.5 * np.clip(s.time_s - 4, 0, 1)])
    )
    result = final(turning)
    assert (result.quality, result.details["activity"]) == ("good", "curling")


def test_a_still_thigh_leaves_the_posture_open_and_the_box_asks_for_a_lift():
    result, estimates = follow(leg(from_s=4, activity="curling").recording)
    assert codes(result) == {"posture_assumed"}
    assert "shank_delay" not in result.measures
    assert (estimates[-1].quality, estimates[-1].prompt) == ("check", "lift")


def test_a_named_test_says_how_the_person_starts():
    test = built_in_tests()["knee_flexion"]
    scene = leg(from_s=4, activity="curling", **test.way("leg").settings)
    pipeline = Pipeline(scene.recording.spec, scene.recording.setup, test=test)
    for sample in scene.recording.samples():
        pipeline.feed(sample)
    assert error_deg(pipeline.finish().result, scene, "knee_flexion") < 1.5


@pytest.fixture(scope="module")
def walk():
    return leg(activity="walking", duration_s=17, turn_deg=-170)


@pytest.fixture(scope="module")
def walked(walk):
    return final(walk.recording)


def test_a_walk_gives_strides_its_turn_and_a_hip_that_ignores_it(walk, walked):
    result = walked
    assert result.quality == "good"
    assert result.measures["stride_time"].value == pytest.approx(1.1, abs=0.01)
    assert result.measures["cadence"].value == pytest.approx(120 / 1.1, abs=1)
    assert [turn["angle_deg"] for turn in result.details["gait"]["turns"]] == pytest.approx([-170], abs=12)
    assert error_deg(result, walk, "hip_flexion") < 2
    assert result.measures["hip_rotation_range"].value < 35
    assert result.measures["repetitions"].value == pytest.approx(walk.facts["repetitions"], abs=2)
    assert result.curves[0].lines["Knee flexion"].max() == pytest.approx(60, abs=2)


def test_a_sensor_on_the_pelvis_takes_its_tilt_out_of_the_hip():
    scene = leg(from_s=4, seed=3, activity="rising", pelvis=True, real_life=True)
    without = changed(scene.recording, lambda s: None if s.role == "pelvis" and s.time_s > 7 else s)
    whole, lacking = measure(scene.recording).result, final(without)
    true_deg = np.ptp(scene.facts["hip_flexion_deg"])
    near, far = (abs(result.measures["hip_flexion_range"].value - true_deg) for result in (whole, lacking))
    assert near < far / 2
    assert codes(lacking) == {"pelvis_not_used"}


def test_extension_is_given_only_where_it_was_measured():
    scene = leg(activity="lying", lack_deg=15, knee_deg=70)
    assumed = final(scene.recording)
    assert assumed.headline.startswith("The right knee moved through 70°.")
    assert not assumed.measures["knee_flexion_min"].label
    assert "extension_not_measured" in {warning.code for warning in assumed.warnings}
    measured = final(with_settings(scene.recording, start_knee_deg=15))
    assert measured.headline.startswith("The right knee moved from 15° to 85°.")
    assert measured.measures["knee_flexion_max"].sd < assumed.measures["knee_flexion_max"].sd


def test_a_clock_that_is_late_and_fast_is_measured_and_corrected():
    scene = leg(activity="walking", duration_s=24, period_s=1.3)
    late = changed(
        scene.recording, lambda s: replace(s, time_s=1.001 * s.time_s + 0.2) if s.role == "shank" else s
    )
    result, estimates = final(late), follow(changed(late, lambda s: s if 4 < s.time_s < 12 else None))[1]
    assert result.measures["shank_delay"].value == pytest.approx(212, abs=5)
    assert result.measures["shank_clock_rate"].value == pytest.approx(1000, abs=150)
    assert error_deg(result, scene, "knee_flexion") < 1.5
    assert estimates[-1].quality == "check"


@pytest.mark.parametrize(
    ("options", "drift_deg_s", "delay_s", "found"),
    [({"activity": "walking", "turn_deg": 120}, 2, 0, set()), ({}, 0.5, 0.4, {"clocks_differ"})],
)
def test_a_drifting_heading_neither_passes_for_a_delay_nor_hides_one(options, drift_deg_s, delay_s, found):
    drifts = (drift_deg_s, -drift_deg_s)
    scene = leg(duration_s=25, own_quaternions=True, drift_deg_s=drifts, start_posture="standing", **options)

    def orientation_alone(s):
        return replace(s, time_s=s.time_s + delay_s * (s.role == "shank"), acc=None, gyr=None)

    result = final(changed(scene.recording, orientation_alone))
    assert codes(result) == found
    assert error_deg(result, scene, "knee_flexion") < 1.5


def test_a_slow_sensors_filter_is_not_taken_for_a_delay(walked):
    assert abs(walked.measures["shank_delay"].value) < 4


def test_a_gyro_that_spins_about_the_vertical_is_caught_by_the_hinge(walk):
    def spin(s):
        spins = s.role == "shank" and 3 < s.time_s < 3.4
        return replace(s, gyr=s.gyr + 0.5 * s.acc) if spins else s

    result = final(changed(cut_short(walk.recording, 12), spin))
    assert codes(result) == {"sensor_contradiction"}
    assert any("shank" in warning.message for warning in result.warnings)
    assert error_deg(result, walk, "knee_flexion") < 2


@pytest.mark.parametrize(
    ("prompt", "change"),
    [
        ("still", lambda s: s if s.time_s < 1.5 else None),
        ("sensor_weak", lambda s: None if round(100 * s.time_s) % 10 else s),
        ("sensor_faulty", lambda s: replace(s, acc=1.25 * s.acc)),
        ("sensor_lost", lambda s: None if s.role == "shank" else s),
    ],
)
def test_a_fault_in_the_set_up_is_said_while_preparing(walk, prompt, change):
    last = follow(changed(cut_short(walk.recording, 4), change))[1][-1]
    assert (last.preparing, last.prompt) == (True, prompt)


def test_a_sensor_with_no_gyro_is_told_what_it_lacks(walk):
    lacking = changed(
        cut_short(walk.recording, 3), lambda s: replace(s, gyr=None) if s.role == "shank" else s
    )
    assert "shin sensor gives neither" in final(lacking).headline


def test_the_joints_gradient_is_that_of_its_cost(walk):
    logs = {role: SensorLog(role, needs_quaternions=False) for role in ("thigh", "shank")}
    for sample in cut_short(walk.recording, 9).samples():
        logs[sample.role].add(sample)
    tracks = [MotionTrack(smooth_orientation(log.series(since_s=5))) for log in logs.values()]
    pair = SensorPair(*tracks)
    best = fit_knee(pair)[0]
    joint = JointProblem(pair, 0.05, best.axes, held=(False, False))
    state = best.stepped(np.random.default_rng(0).normal(0, 0.05, len(best.heading) + 11))
    gradient = joint.linearise(state).gradient

    def cost(step):
        return np.array(joint.linearise(state.stepped(step)).cost)

    np.testing.assert_allclose(finite_differences(cost, 0 * gradient), 2 * gradient, rtol=1e-4, atol=1e-3)
