"""The arm on the shared recordings."""

from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pytest

from appliance.formats import pose_network
from appliance.methods.arm.paper import published_joints
from appliance.methods.arm.settings import ArmSettings
from appliance.methods.result import Points
from appliance.runtime.pipeline import measure
from appliance.samples import ImuSample
from tests.methods.arm.scenes import (
    JOINTS,
    angle_errors_deg,
    changed,
    in_a_mirror,
    scores,
    trial,
    trunk_mm,
    warnings_of,
    with_band_hidden,
    with_clock_rate,
    with_clock_shifted,
    with_heading_turned,
    with_samples,
    with_setup,
    without,
    worst_mm,
)
from tests.support import cut_short, errors_mm

pytestmark = pytest.mark.usefixtures("shared")


def assert_accurate(outcome, truth, limit_mm):
    assert outcome.result.quality == "good"
    assert worst_mm(outcome.result.points, truth) <= limit_mm
    assert scores(outcome.result.points, truth)["coverage"] >= 0.99
    assert worst_mm(outcome.live, truth) <= 45
    assert scores(outcome.live, truth)["coverage"] >= 0.75


@pytest.mark.parametrize(("name", "limit_mm"), [("arm-circle", 6), ("arm-reach", 12)])
def test_the_joints_are_accurate_and_within_their_uncertainty(name, limit_mm):
    outcome, _, truth = trial(name)
    assert_accurate(outcome, truth, limit_mm)
    sd_mm = np.column_stack(
        [outcome.result.tables["uncertainty"].columns[f"{name}_sd_mm"] for name in JOINTS]
    )
    assert np.mean(errors_mm(outcome.result.points, truth) < 2 * sd_mm) > 0.9
    assert sd_mm.mean() < 20


@pytest.mark.parametrize("name", ["arm-circle", "arm-reach"])
def test_the_trunk_moves_as_far_as_it_truly_did(name):
    outcome, _, truth = trial(name)
    assert outcome.result.measures["trunk_displacement"].value == pytest.approx(trunk_mm(truth), abs=10)


def test_reaches_to_different_targets_are_all_counted():
    assert trial("arm-reach")[0].result.measures["reaches"].value == 6


def test_the_heading_and_the_clock_s_offset_and_rate_may_be_anything():
    before, stored, truth = trial("arm-circle")
    outcome = measure(with_clock_shifted(with_clock_rate(with_heading_turned(stored, -170), 0.01), 0.2))
    assert_accurate(outcome, truth, 12)
    offset, rate = (outcome.result.measures[name] for name in ("clock_offset", "clock_rate"))
    assert offset.value - before.result.measures["clock_offset"].value == pytest.approx(200, abs=3)
    assert abs(rate.value - 1e4) < 2 * rate.sd < 3000
    assert "clock_rate" in [notice.code for notice in outcome.result.warnings]


def test_a_clock_over_a_second_out_of_step_is_found():
    _, stored, truth = trial("arm-reach")
    result = measure(cut_short(with_clock_shifted(stored, -1.3), 11)).result
    assert result.measures["clock_offset"].value == pytest.approx(-1220, abs=10)
    assert np.nanmedian(errors_mm(result.points, truth)) < 25


@pytest.mark.parametrize("dropped", ["nothing", "landmarks"])
def test_a_mirrored_video_is_measured_and_named(dropped):
    _, stored, truth = trial("arm-circle")
    result = measure(in_a_mirror(without(cut_short(stored, 6), dropped))).result
    assert [notice.code for notice in result.warnings if notice.needs_check] == ["video_mirrored"]
    assert worst_mm(result.points, truth) < 25


@pytest.fixture
def clinic():
    if not pose_network.load(None).available:
        pytest.skip("the pose network is not fetched: run kinebox fetch")
    return trial("arm-clinic")


def test_a_set_up_by_eye_holds_as_recorded_and_without_the_band_or_the_guided_start(clinic):
    outcome, stored, truth = clinic
    late = with_samples(stored, [sample for sample in stored.samples() if sample.time_s > 9])
    for result in (outcome.result, measure(without(stored, "blobs")).result, measure(late).result):
        assert result.quality == "good"
        assert max(angle_errors_deg(result.points, truth)) < 5
        assert result.measures["trunk_displacement"].value == pytest.approx(trunk_mm(truth), abs=20)
        assert result.measures["reaches"].value == result.measures["repetitions"].value == 4


def test_without_the_network_the_uncertainty_is_wider_and_holds(clinic):
    outcome, stored, truth = clinic
    result = measure(without(stored, "landmarks")).result
    assert not result.details["pose_network"]
    for name, error in zip(
        ("shoulder_elevation", "elbow_flexion"), angle_errors_deg(result.points, truth), strict=True
    ):
        assert (
            max(error / 2, outcome.result.details["angle_sd_deg"][name])
            < result.details["angle_sd_deg"][name]
        )


def test_stored_detections_replay_to_the_same_live_rows_which_do_not_look_ahead():
    outcome, stored, _ = trial("arm-reach")
    early = measure(cut_short(stored, 7.01)).live.positions_m
    assert np.isfinite(early[-1]).all()
    np.testing.assert_array_equal(early, outcome.live.positions_m[: len(early)])


def test_the_published_estimators_follow_the_paper_and_repeat_with_their_seed(monkeypatch):
    _, stored, truth = trial("arm-circle")
    spy = Mock(wraps=published_joints)
    monkeypatch.setattr("appliance.methods.arm.fit.recording.published_joints", spy)
    result = measure(with_setup(cut_short(stored, 8), estimator="inertial")).result
    assert "estimator_drift" in [notice.code for notice in result.warnings if notice.needs_check]
    assert "wrist_uncertainty" not in result.measures

    def error_mm(estimator, seed=0):
        fit = spy.call_args.args[1]
        joints = published_joints(ArmSettings(estimator=estimator, seed=seed), fit)
        return worst_mm(Points(fit.window.time_s, JOINTS, joints), truth)

    assert error_mm("paper") == error_mm("paper") != error_mm("paper", seed=1)
    assert error_mm("paper") < min(70, error_mm("unconstrained"), error_mm("ekf"))
    assert error_mm("ekf") < worst_mm(result.points, truth)


def test_an_imu_file_from_another_recording_is_named():
    video, other = trial("arm-reach")[1], trial("arm-circle")[1]
    samples = [s for s in video.samples() if s.role == "cam"] + [
        s for s in other.samples() if s.role != "cam"
    ]
    outcome = measure(cut_short(with_samples(video, samples), 6))
    assert outcome.result.failed
    assert "another recording" in outcome.result.headline


def test_no_band_in_view_is_named():
    assert (
        "no green band"
        in warnings_of(with_band_hidden(cut_short(trial("arm-reach")[1], 6), 0, 99))["no_band"]
    )


@pytest.mark.parametrize(
    ("acc", "gyr", "words"), [(1 / 9.81, 1, "looks like g"), (1, 180 / np.pi, "degrees a second")]
)
def test_wrong_units_are_named(acc, gyr, words):
    stored = changed(trial("arm-reach")[1], ImuSample, lambda s: replace(s, acc=acc * s.acc, gyr=gyr * s.gyr))
    assert words in warnings_of(stored)["imu_units"]


def test_a_sensor_worn_back_to_front_is_named():
    flip = np.array([-1, -1, 1])
    stored = changed(
        trial("arm-reach")[1], ImuSample, lambda s: replace(s, acc=flip * s.acc, gyr=flip * s.gyr)
    )
    assert "imu_reversed" in warnings_of(cut_short(stored, 6))


def test_a_misplaced_shoulder_is_noticed():
    stored = cut_short(trial("arm-reach")[1], 8)
    wrong = tuple(np.add(stored.setup.settings.shoulder_m, [0.08, 0, 0]))
    assert "shoulder_position" in warnings_of(with_setup(stored, shoulder_m=wrong))


def test_a_still_arm_cannot_be_measured():
    assert "no_movement" in warnings_of(cut_short(trial("arm-reach")[1], 1.9))
