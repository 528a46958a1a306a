"""The rendered recordings, none of which the detector was trained on."""

import shutil

import numpy as np
import pytest

from appliance.runtime.results.analysis import analyse_trial
from appliance.sources.trial import open_trial
from tests.methods.spine.scenes import (
    every_third,
    run,
    started_late,
    true_measures,
    true_paths,
    turned,
    warnings,
    with_cameras,
    with_settings,
    with_setup,
)
from tests.support import cut_short, errors_mm, score


@pytest.mark.parametrize(("name", "limit_mm"), [("clear", 0.175), ("dark", 0.265), ("hidden", 0.249)])
def test_the_holes_are_found(shared, tmp_path, name, limit_mm):
    trial = shared / f"trials/spine-{name}"
    summary = analyse_trial(trial, tmp_path)
    final, live = score(trial, tmp_path), score(trial, tmp_path, live=True)
    assert summary["quality"] == "good"
    assert "skin" in summary["headline"]
    assert final["mean_mm"] <= limit_mm and final["over_15_mm"] <= 0.002 and final["coverage"] >= 0.99
    assert live["mean_mm"] <= 1.5 * limit_mm and live["over_15_mm"] <= 0.003 and live["coverage"] >= 0.9
    assert {"points.trc", "points.c3d", "angles.csv", "curve.csv"} <= {f.name for f in tmp_path.iterdir()}

    holes = np.loadtxt(tmp_path / "holes.csv", delimiter=",", skiprows=1)[:, 1:]
    views, sd_mm = np.split(holes, 2, axis=1)
    found = np.loadtxt(tmp_path / "points.csv", delimiter=",", skiprows=1)[:, 1:].reshape(len(holes), -1, 3)
    assert np.mean(1000 * np.linalg.norm(found - true_paths(trial).positions_m, axis=2) < 3 * sd_mm) > 0.99
    assert sd_mm[views == 4].mean() < sd_mm[views < 4].mean()


def test_a_clinics_two_webcams_give_measures_within_their_uncertainty(shared, tmp_path):
    trial = shared / "trials/spine-clinic"
    summary, figures = analyse_trial(trial, tmp_path), score(trial, tmp_path)
    assert summary["quality"] == "good" and figures["mean_mm"] <= 0.84 and figures["coverage"] == 1
    for name, wanted in true_measures(true_paths(trial)).items():
        assert abs(summary["measures"][name]["value"] - wanted) < 3 * summary["measures"][name]["sd"] < 9


@pytest.fixture
def middle_cameras(shared, tmp_path):
    """The clear trial with two of its four videos, and without its number of rows."""
    trial = tmp_path / "trial"
    trial.mkdir()
    for name in ("cam2.mp4", "cam3.mp4", "cameras.toml"):
        shutil.copy(shared / "trials/spine-clear" / name, trial)
    inputs = '[inputs]\ncam2 = "cam2.mp4"\ncam3 = "cam3.mp4"\n'
    (trial / "trial.toml").write_text(f'method = "spine"\ncameras = "cameras.toml"\n{inputs}')
    return open_trial(trial)


def test_a_camera_that_started_two_frames_late_is_corrected(shared, middle_cameras):
    result, _ = run(started_late(with_settings(cut_short(middle_cameras, 2.0), rows=19), cam3=2))
    assert result.measures["camera_delay"].value == pytest.approx(-66.7, abs=3)
    assert result.quality == "good" and "'cam3' started" in result.warnings[0].message
    assert np.nanmean(errors_mm(result.points, true_paths(shared / "trials/spine-clear"))) < 0.5


def test_two_cameras_at_a_third_of_the_rate_suffice_and_the_rows_are_counted(shared, middle_cameras):
    result, _ = run(every_third(middle_cameras))
    assert (result.quality, result.measures["rows"].value, len(result.points.time_s)) == ("good", 19, 30)
    assert errors_mm(result.points, true_paths(shared / "trials/spine-clear")).mean() < 0.25


def test_rows_that_slip_by_a_hole_in_one_camera_alone_are_searched_for(shared):
    """At ten frames a second, the top is predicted 10 mm out along the first camera's rays."""
    trial = shared / "trials/spine-clear"
    recording = with_cameras(cut_short(open_trial(trial), 0.5), "cam1", "cam3", "cam4")
    result, _ = run(every_third(recording, first=1))
    assert errors_mm(result.points, true_paths(trial)).max() < 3


def test_a_camera_turned_far_from_the_tape_is_named(shared):
    recording = cut_short(open_trial(shared / "trials/spine-clear"), 0.5)
    cameras = recording.setup.cameras
    result, _ = run(with_setup(recording, cameras=cameras | {"cam2": turned(cameras["cam2"], (0, 5, 0))}))
    assert result.quality == "check"
    assert "seen by 'cam2' lies apart" in warnings(result)["camera_moved"]


@pytest.mark.parametrize("name", ["clear", "dark"])
def test_the_papers_chain_reaches_the_papers_figure(shared, name):
    trial = shared / f"trials/spine-{name}"
    result, _ = run(with_settings(cut_short(open_trial(trial), 0.04), algorithm="paper", time_limit_s=60))
    assert result.details["algorithm"] == "paper"
    assert (
        1000 * np.linalg.norm(result.points.positions_m - true_paths(trial).positions_m[:2], axis=2).mean()
        <= 5.55
    )
