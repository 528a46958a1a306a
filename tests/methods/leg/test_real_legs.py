import shutil
import tomllib
from dataclasses import replace

import numpy as np
import pytest

from appliance.geometry.rotations import matrix_from_rotvec
from appliance.methods import method_spec
from appliance.methods.leg.parameters.population import POPULATIONS
from appliance.samples import ImuSample
from appliance.signals.orientation import OrientationFilter
from appliance.sources.new_trial import draft_trial
from appliance.sources.trial import open_trial
from tests.methods.leg import scoring
from tests.methods.leg.population_fit import fit_population
from tests.methods.leg.scoring import angle_errors, changed, codes, final, follow


def test_ten_real_legs_beat_the_authors_output_and_the_worst_is_flagged(shared, tmp_path):
    results, scores, live = zip(*scoring.lift_scores(tmp_path), strict=True)
    assert len(results) == 10
    for result, figures in zip(results, scores, strict=True):
        assert (result.quality == "good") == (figures["ankle_rms_mm"] < 80)
    means, live = scoring.mean_of(scores), scoring.mean_of(live)
    assert means["knee_rms_mm"] <= 25.5
    assert means["ankle_rms_mm"] <= 45
    assert means["coverage"] >= 0.99
    assert live["knee_rms_mm"] <= 1.5 * 25.5
    assert live["ankle_rms_mm"] <= 1.5 * 48


def test_the_shipped_regressions_are_those_of_the_published_people(shared):
    assert {sex: fit_population(sex) for sex in ("female", "male", None)} == POPULATIONS


@pytest.mark.parametrize("trial", scoring.SOUND_TRIALS)
def test_raw_sensors_with_no_poses_agree_with_the_cameras(shared, trial):
    result, estimates = follow(open_trial(shared / "trials" / trial))
    errors = angle_errors(result, trial)
    assert result.quality == "good"
    assert np.isfinite(errors["knee_flexion"]).mean() > 0.95
    assert np.nanstd(errors["knee_flexion"]) < 3.2
    assert abs(np.nanmean(errors["knee_flexion"])) < 20
    assert np.nanstd(errors.get("hip_flexion", 0)) < 5
    assert ("stride_time" in result.measures) == (trial != "imu-jumps")
    assert scoring.live_difference_deg(result, estimates, "knee_flexion", *scoring.moving_on_s(result)) < 2
    if after_s := scoring.settled_s(result):
        for name in ("knee_flexion", "hip_flexion"):
            assert scoring.live_difference_deg(result, estimates, name, after_s) < 2


def test_a_faulty_gyro_is_named_and_its_stretch_withheld(shared):
    result = final(open_trial(shared / "trials/imu-faulty"))
    errors = angle_errors(result, "imu-faulty")["knee_flexion"]
    assert codes(result) == {"sensor_contradiction"}
    assert any("shank" in warning.message for warning in result.warnings)
    assert np.isnan(scoring.angle_at(result, "knee_flexion", 24.5))
    assert np.nanstd(errors) < 5
    assert np.isfinite(errors).mean() > 0.6


def test_live_angles_stop_at_a_faulty_gyro_and_come_back(shared):
    recording = open_trial(shared / "trials/imu-faulty")
    _, estimates = follow(changed(recording, lambda s: s if 20 < s.time_s < 28 else None))
    assert [next(e.quality for e in estimates if e.time_s > at_s) for at_s in (24, 25.6, 27.5)] == [
        "good",
        "failed",
        "good",
    ]


@pytest.mark.parametrize(("trial", "from_s", "to_s"), [("imu-walk-brisk", 3, 15), ("imu-walk", -1, 30)])
def test_a_late_clock_that_orientations_alone_cannot_measure_is_never_good(shared, trial, from_s, to_s):
    filters = {role: OrientationFilter() for role in ("thigh", "shank")}

    def late(s):
        if from_s < s.time_s < to_s and not round(200 * s.time_s) % 4:
            return ImuSample(s.role, s.time_s + 0.3 * (s.role == "shank"), quat=filters[s.role].update(s))

    assert "delay_not_seen" in codes(final(changed(open_trial(shared / "trials" / trial), late)))


def test_a_walk_at_50_hz_with_no_rest_and_a_large_bias_needs_no_correction_of_its_clocks(shared):
    recording, samples = open_trial(shared / "trials/imu-walk-no-stand"), []
    for role in ("thigh", "shank"):
        own = [s for s in recording.samples() if s.role == role and 4.6 < s.time_s < 13.8]
        for four in zip(*[iter(own)] * 4, strict=False):
            acc, gyr = np.mean([(s.acc, s.gyr) for s in four], axis=0)
            samples.append(replace(four[-1], acc=acc, gyr=gyr + np.radians([2, 6, -4])))
    result = final(changed(replace(recording, samples=lambda: samples), lambda s: s))
    assert result.quality == "good"
    assert abs(result.measures["shank_delay"].value) < 12
    assert np.nanstd(angle_errors(result, "imu-walk-no-stand")["knee_flexion"]) < 3.2


def test_a_hard_landing_at_50_hz_is_no_jump_of_the_sensor(shared):
    recording = open_trial(shared / "trials/imu-jumps")
    assert final(changed(recording, lambda s: s if round(100 * s.time_s) % 2 else None)).quality == "good"


def test_a_mirrored_slow_late_and_cropped_walk_gives_the_same_angles(shared):
    turn = matrix_from_rotvec(np.array([1.0, -2, 0.5]))

    def change(s):
        if round(200 * s.time_s) % 4 or not 5 < s.time_s < 14:
            return None
        return replace(s, time_s=s.time_s + 0.3 * (s.role == "shank"), acc=-turn @ s.acc, gyr=turn @ s.gyr)

    result = final(changed(open_trial(shared / "trials/imu-walk"), change))
    assert result.measures["shank_delay"].value == pytest.approx(300, abs=15)
    assert max(map(np.nanstd, angle_errors(result, "imu-walk").values())) < 3.5


@pytest.mark.parametrize(
    ("vendor", "files"), [("movella-dot", "*"), ("ximu3", "*"), ("xsens", "*27[CD].txt")]
)
def test_vendors_walks_go_from_a_draft_to_a_result(shared, tmp_path, vendor, files):
    for path in (shared / "real" / vendor).glob(files):
        (shutil.copytree if path.is_dir() else shutil.copy)(path, tmp_path / path.name)
    (tmp_path / "trial.toml").write_text(draft_trial(method_spec("leg"), tmp_path)[0])
    result = final(open_trial(tmp_path))
    assert codes(result) <= {"side_assumed"}
    assert 1 < result.measures["stride_time"].value < 1.8


def test_a_draft_keeps_to_one_side_and_takes_a_pelvis_only_by_name(shared, tmp_path):
    for name in ("a_femur_r", "b_tibia_l", "c_tibia_r", "d_foot"):
        shutil.copy(shared / "trials/imu-pelvis/thigh.csv", tmp_path / f"{name}.csv")
    draft = tomllib.loads(draft_trial(method_spec("leg"), tmp_path)[0])
    assert draft["inputs"] == {"thigh": "a_femur_r.csv", "shank": "c_tibia_r.csv"}
    assert draft["subject"] == {"side": "right"}
