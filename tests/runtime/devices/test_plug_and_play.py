"""A box with no configuration, on a made-up /sys, a private Bluetooth bus and loopback."""

import time

import numpy as np
import pytest

from appliance.errors import InputError
from appliance.geometry.calibration.result import Calibration
from appliance.geometry.camera import Camera
from appliance.methods import method_spec
from tests.harness.waiting import wait_for
from tests.stand_ins.base import Hand
from tests.stand_ins.cameras import CARD_BGR, card
from tests.stand_ins.imus import WitMotion, Ximu3
from tests.stand_ins.links import Serial, Tcp
from tests.stand_ins.realsense import SERIAL
from tests.stand_ins.workbench import wait_device

SUBJECT = {"side": "left"}


@pytest.fixture(autouse=True)
def searching(workbench):
    workbench.setenv(KINEBOX_DISCOVERY="local")


def usb_rig(workbench, **devices):
    return workbench.rig(devices={"find": ["usb"], **devices})


def calibration(name, size=(328, 240)):
    matrix = np.array([[300.0, 0, 164], [0, 300, 120], [0, 0, 1]])
    return Calibration({name: Camera(name, size, matrix, np.zeros(5))})


def cameras_of(rig, method="centre"):
    feed = rig.open(method_spec(method), SUBJECT, {})
    feed.close()
    return feed.setup.cameras


def test_a_camera_is_found_and_keeps_its_calibration_in_any_port(workbench):
    rig = usb_rig(workbench)
    assert (rig.devices(), rig.methods()) == ([], [])
    camera = workbench.camera("video0")
    unlist = workbench.list_on_usb("video0", "1-1", "Webcam C270", "A1B2C3D4")
    found = wait_device(rig, state="ok")
    assert (found.id, found.name, found.role) == ("camera-A1B2C3D4", "Webcam C270", "cam1")
    assert "not calibrated" in found.problem
    assert "centre" in rig.methods()
    assert not {"leg", "arm", "shoulder"} & set(rig.methods())
    with pytest.raises(InputError, match="No camera is calibrated"):
        cameras_of(rig)
    assert wait_for(rig.frames)["cam1"].image[200, 300] == pytest.approx(CARD_BGR, abs=4)
    rig.save_calibration(calibration("cam1"))

    camera.unplug()
    unlist()
    wait_device(rig, state="lost")
    assert rig.methods() == []
    workbench.camera("video0")
    workbench.list_on_usb("video0", "1-1", "Webcam C270", "E5F6A7B8")
    workbench.camera("video2", layout=b"YUYV")
    workbench.list_on_usb("video2", "1-2", "Webcam C270", "A1B2C3D4")
    for _ in ("at once", "after a restart"):
        assert wait_device(rig, role="cam1", state="ok", id="camera-A1B2C3D4")
        assert "not calibrated" in wait_device(rig, role="cam2", state="ok").problem
        assert {name: lens.matrix[0, 0] for name, lens in cameras_of(rig).items()} == {"cam1": 300}
        rig.close()
        rig = usb_rig(workbench)


def test_cameras_that_share_a_serial_number_go_by_port_and_can_be_ignored(workbench):
    for number in range(3):
        workbench.camera(f"video{number}")
        workbench.list_on_usb(f"video{number}", f"1-{number}", "Webcam", "SN00000001")
    rig = usb_rig(workbench, ignore=["*port-1-0"])
    wait_for(lambda: len(rig.frames()) == 2)
    assert [status.id for status in rig.devices()] == [f"camera-046d0825-port-1-{n}" for n in (1, 2)]


def test_a_calibration_at_another_resolution_is_rescaled_or_refused(workbench):
    workbench.camera(film=card((656, 480)))
    workbench.list_on_usb("video0", "1-1", "Webcam", "A1B2C3D4")
    rig = usb_rig(workbench)
    wait_device(rig, state="ok")
    rig.save_calibration(calibration("cam1"))
    assert cameras_of(rig)["cam1"].matrix[0, 0] == 600
    rig.save_calibration(calibration("cam1", (1280, 720)))
    with pytest.raises(InputError, match="656x480, but was calibrated at 1280x720"):
        cameras_of(rig)


def test_a_depth_camera_brings_its_lens_and_on_usb_2_points_to_the_cable(workbench):
    image, depth_m = card((640, 480))(0), np.full((480, 640), 1.5)
    workbench.realsense([image], [depth_m], (400, 400, 320, 240), usb="2.1", rate_hz=15)
    workbench.list_on_usb("video4", "2-1", "Intel(R) RealSense(TM) Depth Camera 435i", SERIAL, "8086:0b3a")
    rig = usb_rig(workbench)
    assert "USB 3 port and the camera's own cable" in wait_device(rig, state="ok").problem
    assert (len(rig.devices()), rig.methods()[0]) == (1, "shoulder")
    assert rig.lenses()["cam1"].matrix[0].tolist() == [400, 0, 320]
    frame = wait_for(lambda: (frame := rig.frames()["cam1"]).up is not None and frame)
    assert frame.depth[240, 320] * frame.depth_unit_m == pytest.approx(1.5)
    assert frame.up == pytest.approx([0, -1, 0])
    assert [notice.code for notice in rig.open(method_spec("centre"), {}, {}).close()] == ["device_warning"]


def shake_until(rig, hand, **wanted):
    hand.shaking = True
    wait_device(rig, **wanted)
    hand.shaking = False


def test_shaking_assigns_sensors_to_limbs_for_good(workbench):
    first, second = Hand(), Hand()
    workbench.enter_context(Ximu3(Serial(workbench.root / "dev/ttyACM0"), first))
    workbench.list_on_usb("ttyACM0", "1-1", "x-IMU3", "0A1B2C3D")
    workbench.enter_context(WitMotion(Serial(workbench.root / "dev/ttyUSB0"), second))
    workbench.list_on_usb("ttyUSB0", "1-2", "USB Serial", model="1a86:7523")
    ximu3, witmotion = "ximu3-0A1B2C3D", "witmotion-1a867523-port-1-2"
    rig = usb_rig(workbench)
    wait_for(lambda: rig.methods() == ["leg"])
    assert all("Shake the sensor that goes on the thigh" in status.problem for status in rig.devices())

    first.shaking = second.shaking = True
    time.sleep(2)
    assert rig.awaited_shake() == "thigh", "two at once say nothing"
    first.shaking = False
    shake_until(rig, second, id=witmotion, role="thigh")
    with pytest.raises(InputError, match="Shake the sensor that goes on the shank"):
        rig.open(method_spec("leg"), SUBJECT, {})
    shake_until(rig, first, id=ximu3, role="shank")
    feed = rig.open(method_spec("leg"), SUBJECT, {})
    with pytest.raises(InputError, match="assessment is running"):
        rig.assign("thigh")
    feed.close()

    rig.assign("thigh")
    shake_until(rig, first, id=ximu3, role="thigh")
    assert wait_device(rig, id=witmotion).role is None
    rig.assign("shank", witmotion)
    rig.close()
    rig = usb_rig(workbench)
    wait_device(rig, id=ximu3, role="thigh")
    wait_device(rig, id=witmotion, role="shank")


def test_sensors_on_bluetooth_are_found(workbench):
    workbench.stand_in("dot")
    workbench.stand_in("witmotion_ble")
    rig = workbench.rig(devices={"find": ["bluetooth"]})
    wait_for(lambda: rig.methods() == ["leg"], rig.devices)
    assert {status.id for status in rig.devices()} == {"dot-D422CD000001", "witmotion-C10203040506"}


def test_sensors_that_announce_themselves_are_found_by_id(workbench):
    sensor, outlet = workbench.enter_context(Ximu3(Tcp())), workbench.stand_in("lsl")
    inputs = {"thigh": "ximu3-0A1B2C3D", "shank": f"lsl-{outlet.source}"}
    # Other tests' streams are on loopback too.
    rig = workbench.rig(devices={"find": ["network"], "ignore": ["*"]}, inputs=inputs)
    assert "has not been found" in wait_device(rig, role="thigh").problem
    wait_for(lambda: sensor.announce() or rig.methods() == ["leg"], rig.devices)
    assert {status.role: status.id for status in rig.devices()} == inputs


def test_nothing_is_taken_up_while_the_search_is_off(workbench):
    workbench.setenv(KINEBOX_DISCOVERY="off")
    workbench.list_on_usb("video0", "1-1", "Webcam")
    rig = workbench.rig()
    time.sleep(0.7)
    assert rig.devices() == []
