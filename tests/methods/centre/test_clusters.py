"""Marker clusters, with the faults that their labels have."""

import numpy as np
import pytest

from appliance.errors import InputError
from appliance.formats.trc_file import trc_text
from appliance.methods.result import Points
from appliance.runtime.pipeline import measure
from appliance.sources.trial import open_trial
from tests.methods.centre.scenes import NAMES, cluster_recording, codes, hip_markers, with_settings
from tests.support import cut_short


def error_mm(result, centre):
    return 1000 * np.linalg.norm(result.points.positions_m[:, 0] - centre, axis=1).mean()


def test_a_trc_file_gives_the_centre(tmp_path):
    markers, centre = hip_markers()
    (tmp_path / "hip.trc").write_text(
        trc_text(Points(np.arange(len(markers)) / 30, NAMES, markers), 30, "hip.trc")
    )
    (tmp_path / "trial.toml").write_text(
        'method = "centre"\n[inputs]\nmarkers = "hip.trc"\n'
        f"[centre]\nfixed_markers = {list(NAMES[:4])}\nmoving_markers = {list(NAMES[4:])}\n"
    )
    result = measure(open_trial(tmp_path)).result
    assert result.quality == "good"
    assert error_mm(result, centre) < 1.5


@pytest.mark.parametrize("rows", [slice(80, None), slice(100, 103)])
@pytest.mark.parametrize("pair", [(0, 1), (4, 5), (1, 7)])
def test_swapped_labels_are_mended_and_named(rows, pair):
    markers, centre = hip_markers()
    markers[rows, pair] = markers[rows, pair[::-1]]
    result = measure(cluster_recording(markers)).result
    assert codes(result) == {"markers_swapped"}
    assert f"{NAMES[pair[0]]} and {NAMES[pair[1]]}" in result.warnings[0].message
    assert error_mm(result, centre) < 1.5


def test_a_stray_marker_is_dropped_and_gaps_are_borne():
    markers, centre = hip_markers()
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


def test_a_cluster_that_slides_gives_no_centre():
    markers, _ = hip_markers()
    markers[120:, 4:] += 0.1 * (markers[120:, 4:5] - markers[120:, 7:8])
    result = measure(cluster_recording(markers)).result
    assert result.failed
    assert "Fasten" in result.headline


def test_a_knee_gives_a_point_on_its_axis():
    markers, centre = hip_markers(aside_deg=0)
    result = measure(cluster_recording(markers)).result
    apart = (result.points.positions_m[:, 0] - centre).mean(axis=0)
    assert np.linalg.norm(np.cross(apart, result.details["axis"])) < 0.0015
    assert result.measures["along_axis_95"].value > 50


def test_live_is_causal():
    recording = cluster_recording(hip_markers()[0])
    early, whole = (measure(r).live.positions_m for r in (cut_short(recording, 3), recording))
    assert np.isfinite(early[-1]).all()
    np.testing.assert_array_equal(early, whole[: len(early)])


def test_markers_in_a_line_are_refused():
    markers, _ = hip_markers()
    markers[:, 6], markers[:, 7] = markers[:, 4:6].mean(axis=1), 2 * markers[:, 4] - markers[:, 5]
    assert codes(measure(cluster_recording(markers)).result) == {"markers_in_line"}


def test_a_misspelt_name_is_answered_with_the_files_own():
    recording = with_settings(cluster_recording(hip_markers()[0]), fixed_markers=("LASI", "RASIS", "LPSIS"))
    with pytest.raises(InputError, match=r"'LASI'.*LASIS"):
        measure(recording)
