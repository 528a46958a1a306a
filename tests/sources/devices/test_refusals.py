"""What each driver says when its device is there, but not as it should be."""

import errno
import sys
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest
import serial

from appliance.sources.devices import base
from appliance.sources.devices.base import AbsentError, DeviceError
from tests.harness.mosquitto import Mosquitto
from tests.stand_ins.sink import stream
from tests.stand_ins.streams import LslOutlet, Trigno


@pytest.mark.parametrize(
    ("right", "wrong", "cause"), [("hunter2", "hunter3", "user name or password"), ("main", "sub", "path")]
)
def test_a_network_camera_names_the_wrong_part_but_no_password(workbench, right, wrong, cause):
    with pytest.raises(DeviceError, match=cause) as refusal:
        stream(workbench.stand_in("rtsp").address.replace(right, wrong))
    assert "hunter" not in str(refusal.value)


def test_a_broker_that_wants_a_password(tmp_path):
    with Mosquitto(tmp_path, users={"lab": "p@ss"}) as broker:
        with pytest.raises(DeviceError, match="user name and password"):
            stream(f"mqtt://lab:guess@127.0.0.1:{broker.port}/imu")
        with pytest.raises(AbsentError, match="Nothing is published to 'imu'"):
            stream(f"mqtt://lab:p%40ss@127.0.0.1:{broker.port}/imu")


def test_a_serial_port_that_another_program_holds(workbench):
    sensor = workbench.stand_in("ximu3_serial")
    with serial.Serial(str(sensor.link.path), exclusive=True), pytest.raises(DeviceError, match="Another"):
        stream(sensor.address)


def test_a_serial_port_without_permission_names_the_group(workbench):
    denied = serial.SerialException(errno.EACCES, "Permission denied")
    with mock.patch.object(serial, "Serial", side_effect=denied), pytest.raises(DeviceError, match="dialout"):
        stream(f"witmotion+serial:{workbench.folder}/ttyUSB0")


def test_nothing_is_written_to_an_adapter_with_another_device_behind_it(workbench):
    other = workbench.stand_in("ximu3_serial")
    other.hear = mock.Mock()
    with pytest.raises(AbsentError, match="No WitMotion"):
        stream(f"witmotion+{other.link.target}")
    other.hear.assert_not_called()


def test_a_file_that_is_no_camera(tmp_path):
    (tmp_path / "video1").touch()
    with pytest.raises(DeviceError, match="gives no video"):
        stream(f"v4l2:{tmp_path}/video1")


def test_a_missing_library_gives_its_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyrealsense2", None)
    with pytest.raises(DeviceError, match=r"pip install 'kinebox\[depth\]'"):
        stream("realsense:")


def test_a_box_without_bluetooth(workbench):
    with pytest.raises(DeviceError, match="Bluetooth is not working"):
        stream("dot+ble:D4:22:CD:00:00:01")


def test_trigno_with_no_sensor_on():
    with Trigno(slots=()) as utility, pytest.raises(DeviceError, match="No EMG sensor is on"):
        stream(utility.address)


def test_an_unlabelled_lsl_stream_needs_its_channels_and_may_keep_its_own_clock():
    channels = {"ch1": "", "ch2": "", "ch3": ""}
    with LslOutlet(lambda _: [1, 2, 3], channels, "Force", clock_offset_s=1.7e9) as outlet:
        with pytest.raises(DeviceError, match="Name them with channels"):
            stream(outlet.address)
        sink = stream({"device": outlet.address, "channels": ["fz", "fy", "fx"]})
    assert (sink.description.kind, sink.values[0]) == ("load", [3, 2, 1, 0, 0, 0])
    assert np.max(sink.times_s) < 1e9


def test_on_arm_a_missing_depth_library_names_the_python_that_has_it(monkeypatch):
    monkeypatch.setattr(base.platform, "machine", lambda: "aarch64")
    monkeypatch.setattr(base, "sys", SimpleNamespace(version_info=(3, 13, 5)))
    with pytest.raises(DeviceError, match=r"Python 3\.12"):
        base.require("no_such_library", "depth")
