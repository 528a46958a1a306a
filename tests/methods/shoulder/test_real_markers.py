import json
import os
import subprocess
import sys

import ezc3d
import numpy as np
import pytest

from appliance.formats.table import read_table
from tests.biomech.peers import OpenSimModel, opensim
from tests.methods.shoulder.recordings import LIFT, arm26_errors, built_in_lift, run
from tests.support import ROOT, rms, score

WITHOUT_OPENSIM = "import sys; sys.modules['opensim'] = None; from appliance.cli import main; main()"


@pytest.fixture(scope="module")
def lifted(shared, tmp_path_factory):
    folder = tmp_path_factory.mktemp("lift")
    command = [sys.executable, "-c", WITHOUT_OPENSIM, "analyse", LIFT, "--out", "out"]
    subprocess.run(command, cwd=folder, env=os.environ | {"PYTHONPATH": str(ROOT)}, check=True, timeout=300)
    assert [path.name for path in folder.iterdir()] == ["out"]
    return folder / "out"


def test_the_lift_matches_opensim(lifted):
    scores = score(LIFT, lifted)
    limits = {"mean_deg": 0.5, "worst_deg": 1.5, "mean_Nm": 0.3, "mean_length_mm": 2, "worst_length_mm": 8}
    assert {key: scores[key] for key, limit in limits.items() if scores[key] > limit} == {}
    assert scores["coverage"] >= 0.99
    codes = {warning["code"] for warning in json.loads((lifted / "summary.json").read_text())["warnings"]}
    assert "emg_not_normalised" in codes
    assert not codes & {"emg_dead", "emg_saturated"}


def test_opensim_opens_the_exports_and_the_motion_lands_on_the_markers(lifted):
    osim, peer = opensim(), OpenSimModel(LIFT / "subject.osim")
    for name in ("angles.mot", "torques.sto", "muscle_forces.sto", "muscle_activations.sto"):
        assert (
            osim.TimeSeriesTable(str(lifted / name)).getNumRows()
            == osim.Storage(str(lifted / name)).getSize()
            == 580
        )
    markers = osim.TimeSeriesTableVec3(str(lifted / "points.trc"))
    # OpenSim reads C3D through ezc3d, which its Python package is built without.
    assert ezc3d.c3d(str(lifted / "points.c3d"))["data"]["points"].shape == (4, markers.getNumColumns(), 580)
    motion = read_table(lifted / "angles.mot")
    for name, value in zip(motion.header[1:], motion.values[300, 1:], strict=True):
        if not (coordinate := peer.coordinate(name)).getLocked(peer.state):
            coordinate.setValue(peer.state, value if name[-3:-1] == "_t" else np.radians(value), False)
    peer.model.realizePosition(peer.state)
    x, y, z = np.array(
        [markers.getDependentColumn(m.getName())[300].to_numpy() for m in peer.model.getMarkerSet()]
    ).T
    assert rms(np.column_stack([x, z, -y]) / 1000 - peer.markers()) < 0.01


def test_arm26_gives_opensims_published_angles_and_activations(shared):
    angle_deg, activation = arm26_errors()
    assert angle_deg < 0.5
    assert activation < 0.03


def test_the_built_in_model_fits_the_lift(shared):
    result, estimates = run(*built_in_lift())
    assert result.quality == "good", result.warnings
    assert result.measures["marker_error"].value < 20
    assert max(result.measures[f"{joint}_residual"].value for joint in ("shoulder", "elbow")) < 10
    assert np.mean([estimate.quality == "good" for estimate in estimates]) > 0.85
