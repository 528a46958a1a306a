"""Devices that are unplugged, garble their data, or hang."""

import json
import time

import numpy as np
import psutil
import pytest

from appliance.simulator.leg import simulate
from tests.harness.waiting import wait_for
from tests.stand_ins.base import Performance
from tests.stand_ins.outages import Ward
from tests.stand_ins.workbench import wait_device


def test_every_fault_of_every_source_is_published_and_passes(workbench):
    ward = Ward(workbench)
    for fault, lasting_s in (("garbage", 0), ("unplug", 0), ("hang", 4)):
        for name, (_, shown, _) in ward.outage(fault, lasting_s).items():
            assert shown["state"] in ("lost", "fault"), (name, fault)
            assert shown["problem"].count(".") >= 2, "a cause and a cure"
            assert "hunter2" not in json.dumps(shown)
    assert [box.state["phase"] for box in ward.boxes.values()] == ["idle"] * 3


@pytest.mark.parametrize("name", ["v4l2", "realsense"])
def test_a_driver_that_blocks_in_read_and_in_close_is_killed_and_reopened(workbench, name):
    camera = workbench.stand_in(name)
    others = set(psutil.Process().children())
    rig = workbench.rig(inputs={"cam": camera.address})
    wait_device(rig, state="ok")
    (driver,) = set(psutil.Process().children()) - others
    camera.fault = "hang"
    wait_device(rig, state="lost")
    wait_for(lambda: not driver.is_running(), "the driver to be killed")
    camera.fault = None
    wait_device(rig, state="ok")


def test_a_driver_that_crashes_is_started_again(workbench):
    others = set(psutil.Process().children())
    rig = workbench.rig(inputs={"wrist": workbench.stand_in("ximu3_tcp").address})
    wait_device(rig, state="ok")
    (driver,) = set(psutil.Process().children()) - others
    driver.kill()
    wait_for(lambda: set(psutil.Process().children()) - others - {driver}, "a new driver")
    assert wait_device(rig, state="ok").role == "wrist"


def test_the_daemon_keeps_what_it_measured_and_its_drivers_end_with_it(workbench, start_daemon, listen):
    performance = Performance(simulate(duration_s=18.5).recording.samples())
    thigh = workbench.stand_in("ximu3_tcp", performance.motion("thigh"))
    shank = workbench.stand_in("ximu3_serial", performance.motion("shank"))
    client = listen(workbench.broker)
    inputs = {"thigh": thigh.address, "shank": shank.address}
    daemon = start_daemon(workbench.broker.url, _simulator=None, inputs=inputs, console={"enabled": False})
    client.wait_state(methods=["leg"])
    assert client.request("start", method="leg", subject={"side": "right"})["status"] == "ok"
    performance.begin()
    wait_for(lambda: performance.elapsed_s() > 11)

    shank.unplug()
    client.wait(
        "state", lambda state: [d["role"] for d in state["devices"] if d["state"] == "lost"] == ["shank"]
    )
    lost_s = client.heard("live")[-1]["time_s"]
    time.sleep(1)
    shank.plug()
    client.wait("live", lambda live: live["time_s"] > lost_s + 3 and live["quality"] != "failed")
    client.request("stop")

    result = client.wait("result")
    assert result["quality"] == "check"
    assert any(w["code"] == "device_lost" and "'shank'" in w["message"] for w in result["warnings"])
    (path,) = daemon.data.rglob("angles.csv")
    angles = np.genfromtxt(path, delimiter=",", names=True)
    assert np.nanmax(angles["knee_flexion_deg"][angles["time_s"] < lost_s]) == pytest.approx(100, abs=5)
    assert angles["time_s"][-1] > lost_s + 2

    drivers = daemon.children()
    daemon.process.kill()
    assert len(drivers) >= 2
    wait_for(lambda: not any(map(is_alive, drivers)), "the drivers to end")


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
