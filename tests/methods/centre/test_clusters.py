"""Marker clusters, with the faults that their labels have."""

import numpy as np
import pytest

from appliance.errors import InputError
from appliance.formats.trc_file import trc_lines
from appliance.geometry.poses import fit_pose, transform_points
from appliance.geometry.rotations import matrix_from_rotvec
from appliance.methods.result import Points
from appliance.runtime.pipeline import measure
from appliance.sources.trial import open_trial
from tests.methods.centre.scenes import (
    NAMES,
    PELVIS,
    THIGH,
    cluster_recording,
    codes,
    hip_markers,
    with_settings,
)
from tests.support import cut_short


def error_mm(result, centre):
    return 1000 * np.linalg.norm(result.points.positions_m[:, 0] - centre, axis=1).mean()


def test_a_trc_file_gives_the_centre(tmp_path):
    markers, centre = hip_markers()
    (tmp_path / "hip.trc").write_text(
        "".join(trc_lines(Points(np.arange(len(markers)) / 30, NAMES, markers), 30, "hip.trc"))
    )
    (tmp_path / "trial.toml").write_text(
        'method = "centre"\n[inputs]\nmarkers = "hip.trc"\n'
        f"[centre]\nfixed_markers = {list(NAMES[:4])}\nmoving_markers = {list(NAMES[4:])}\n"
    )
    result = measure(open_trial(tmp_path)).result
    assert result.quality == "good"
    assert error_mm(result, centre) < 1.5


@pytest.mark.parametrize(
    ("rows", "pair"),
    [
        (slice(80, None), (0, 1)),
        (slice(100, 103), (4, 5)),
        (slice(80, None), (1, 7)),
        (slice(100, 103), (0, 1)),
    ],
)
def test_swapped_labels_are_mended_and_named(rows, pair):
    markers, centre = hip_markers(frames=150)
    markers[rows, pair] = markers[rows, pair[::-1]]
    result = measure(cluster_recording(markers)).result
    assert codes(result) == {"markers_swapped"}
    assert f"{NAMES[pair[0]]} and {NAMES[pair[1]]}" in result.warnings[0].message
    assert error_mm(result, centre) < 1.5


def test_a_swap_that_begins_in_a_gap_is_mended():
    markers, centre = hip_markers(frames=150)
    markers[70:80], markers[80:, [4, 5]] = np.nan, markers[80:, [5, 4]]
    result = measure(cluster_recording(markers)).result
    assert codes(result) == {"markers_swapped"}
    assert 1000 * np.nanmean(np.linalg.norm(result.points.positions_m[:, 0] - centre, axis=1)) < 1.5


def test_a_cluster_that_is_knocked_for_a_moment_does_not_move_the_centre():
    markers, centre = hip_markers(1, frames=150)
    markers[60:63, 4:] += 0.04
    assert error_mm(measure(cluster_recording(markers)).result, centre) < 2.5


def test_a_stray_marker_is_dropped_and_gaps_are_borne():
    markers, centre = hip_markers(frames=180)
    markers[50:90, 6] += 0.08
    markers[120:150, 2] = np.nan
    result = measure(cluster_recording(markers)).result
    assert codes(result) == {"marker_dropped"}
    assert "FRONT" in result.warnings[0].message
    assert error_mm(result, centre) < 1.5


@pytest.mark.parametrize("seed", range(3))
def test_skin_that_follows_a_ball_joint_is_not_taken_for_a_slip(seed):
    result = measure(cluster_recording(hip_markers(seed, skin_mm=3)[0])).result
    assert not result.failed
    assert "marker_slipped" not in codes(result)


def test_markers_that_are_never_all_seen_at_once_still_give_the_centre():
    markers, centre = hip_markers()
    markers[:130, 7], markers[125:, 0] = np.nan, np.nan
    result = measure(cluster_recording(markers)).result
    assert (result.quality, codes(result)) == ("good", {"marker_unused"})
    assert "SIDE" in result.warnings[0].message
    assert error_mm(result, centre) < 1.5


def test_a_cluster_that_slides_gives_no_centre():
    markers, _ = hip_markers()
    markers[120:, 4:] += 0.1 * (markers[120:, 4:5] - markers[120:, 7:8])
    result = measure(cluster_recording(markers)).result
    assert result.failed
    assert "Fasten" in result.headline


@pytest.mark.parametrize("fit", ["joint", "score"])
def test_a_knee_gives_a_point_on_its_axis(fit):
    markers, centre = hip_markers(aside_deg=0)
    result = measure(with_settings(cluster_recording(markers), fit=fit)).result
    assert abs(result.details["axis"][1]) > np.cos(np.radians(1.5))
    apart = (result.points.positions_m[:, 0] - centre).mean(axis=0)
    assert np.linalg.norm(np.cross(apart, result.details["axis"])) < 0.0015
    assert result.measures["along_axis_95"].value > 50


def test_live_is_causal():
    recording = cluster_recording(hip_markers(frames=120)[0])
    early, whole = (measure(r).live.positions_m for r in (cut_short(recording, 3), recording))
    assert np.isfinite(early[-1]).all()
    np.testing.assert_array_equal(early, whole[: len(early)])


def test_markers_in_a_line_are_refused():
    markers, _ = hip_markers(frames=60)
    markers[:, 6], markers[:, 7] = markers[:, 4:6].mean(axis=1), 2 * markers[:, 4] - markers[:, 5]
    assert codes(measure(cluster_recording(markers)).result) == {"markers_in_line"}


def test_a_misspelt_name_is_answered_with_the_files_own():
    recording = with_settings(cluster_recording(hip_markers()[0]), fixed_markers=("LASI", "RASIS", "LPSIS"))
    with pytest.raises(InputError, match=r"'LASI'.*LASIS"):
        measure(recording)


def shoulder_markers(seed):
    """Raises forward, then circles, each about a centre of its own. The two share only the rest."""
    rng, phase = np.random.default_rng(seed), np.linspace(0, 6 * np.pi, 150)
    rise, zero = 0.6 * (1 - np.cos(phase)), 0 * phase
    halves = []
    for angles in ([zero, rise, zero], [0.5 * rise, 0.3 * np.sin(phase), zero]):
        rotations, centre = matrix_from_rotvec(np.column_stack(angles)), rng.normal(0, 0.025, 3)
        arm = (np.array(list(THIGH.values())) - centre) @ rotations.mT + centre
        halves.append(np.hstack([np.tile(list(PELVIS.values()), (len(arm), 1, 1)), arm]))
    return np.vstack(halves) + rng.normal(0, 0.0003, (300, 8, 3))


@pytest.mark.parametrize("seed", range(3))
def test_a_change_in_the_kind_of_movement_is_not_a_slip(seed):
    result = measure(cluster_recording(shoulder_markers(seed))).result
    assert not result.failed
    assert "marker_slipped" not in codes(result)
    assert result.measures["across_axis_95"].value > result.measures["residual"].value > 1


def test_markers_with_no_joint_between_them_give_no_centre():
    markers, _ = hip_markers()
    markers[:, 4:] += 0.2 * np.sin(np.outer(np.arange(240) / 30, [4.1, 5.3, 2.2]))[:, None]
    result = measure(cluster_recording(markers)).result
    assert result.failed
    assert codes(result) == {"marker_loose"}


def test_a_marker_that_rises_smoothly_with_the_limb_is_kept():
    markers, _ = hip_markers()
    markers[:, 0, 1] += 0.045 * np.sin(np.arange(240) / 20) ** 3
    assert not codes(measure(cluster_recording(markers)).result) & {"marker_dropped", "markers_swapped"}


def test_labels_that_gap_filling_crossed_are_mended():
    markers, centre = hip_markers()
    share = np.clip((np.arange(240) - 150) / 12, 0, 1)[:, None, None]
    markers[:, [4, 5]] += share * (markers[:, [5, 4]] - markers[:, [4, 5]])
    result = measure(cluster_recording(markers)).result
    assert "markers_swapped" in codes(result)
    assert error_mm(result, centre) < 4


def test_score_is_the_least_squares_centre_of_every_marker():
    markers, _ = hip_markers(skin_mm=3)
    markers[50:60, 6] += 0.06
    result = measure(with_settings(cluster_recording(markers), fit="score")).result
    fixed, moving = (fit_pose(part[0], part) for part in (markers[:, :4], markers[:, 4:]))
    design = np.concatenate([fixed[:, :3, :3], -moving[:, :3, :3]], axis=2).reshape(-1, 6)
    centres = np.linalg.lstsq(design, (moving - fixed)[:, :3, 3].ravel())[0].reshape(2, 1, 3)
    midpoint = (transform_points(fixed, centres[0]) + transform_points(moving, centres[1]))[:, 0] / 2
    assert error_mm(result, midpoint) < 1
    assert "marker_strays" in codes(result)
