"""What the first release stored. These samples are never made again, and must always open."""

import shutil

import numpy as np
import pytest

from appliance.formats.readings_file import read_readings
from tests.harness.waiting import wait_for
from tests.support import ROOT

SAMPLES = ROOT / "tests/samples"


def test_a_data_folder_of_version_1_opens_and_is_carried_on(tmp_path, mosquitto, listen, start_box):
    """It holds a delivered result, an interrupted recording, an index, a programme and a changed setting."""
    shutil.copytree(SAMPLES / "store-1", tmp_path / "box/data")
    clinic, box = listen(mosquitto), start_box(mosquitto.url)
    assert box.config.box.live_hz == 25
    assert {"id": "knee", "version": 2, "rounds_done": 1}.items() <= box.state["programme"].items()

    recovered = clinic.wait("result")
    assert (recovered["number"], recovered["programme"]["exercise"]) == (2, "Knee bends")
    assert recovered["measures"]["knee_flexion_range"]["value"] == pytest.approx(100, abs=2)
    assert recovered["left_right"]["measures"]["knee_flexion_range"]["left"] == pytest.approx(80, abs=2)
    wait_for(lambda: not box.store.outbox(), "the acknowledgement")
    assert [visit["number"] for visit in box.store.history("sample")] == [2, 1]


def test_readings_of_version_1_open():
    imu, camera, markers, emg = (
        list(read_readings(SAMPLES / f"readings-1/{kind}.jsonl", "a", kind))[-1]
        for kind in ("imu", "camera", "markers", "emg")
    )
    assert (imu.time_s, imu.acc[2], imu.gyr[0], imu.mag[2], imu.quat) == (0.5, 9.81, 0.1, -40, None)
    np.testing.assert_equal(camera.values["spots"], [[10.5, 20], [np.nan, np.nan]])
    np.testing.assert_equal(markers.positions_m, [[0, 0.1, 0.5], [np.nan] * 3])
    assert (markers.names, emg.names, emg.values[0]) == (("A", "B"), ("biceps",), 0.0005)
