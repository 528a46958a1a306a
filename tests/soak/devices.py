"""Killing the processes of live devices, and the daemon above them, in the middle of assessments."""

import contextlib
import time

import psutil

from tests.harness.daemon import DaemonProcess, write_config
from tests.harness.listener import Listener
from tests.harness.waiting import wait_for
from tests.stand_ins.workbench import Workbench

_KILLS_PER_ASSESSMENT = 4
_ROLES = {"thigh": "ximu3_tcp", "shank": "ximu3_udp"}


def kill_device_processes(folder, kills, chance, tally, broken):
    with Workbench(folder) as bench, Listener(bench.broker.port) as clinic:
        config = write_config(
            folder,
            bench.broker.url,
            _simulator=None,
            console={"enabled": False},
            devices={"find": []},
            inputs={role: bench.stand_in(name).address for role, name in _ROLES.items()},
            subject={"side": "right", "height_mm": 1700},
        )
        daemon = bench.enter_context(DaemonProcess(config))
        for _ in range(-(-kills // _KILLS_PER_ASSESSMENT)):
            _await_devices(clinic)
            assessment = clinic.request("start", method="leg")["data"]["assessment"]
            for _ in range(_KILLS_PER_ASSESSMENT):
                time.sleep(chance.uniform(0.5, 2))
                _kill_a_device(daemon, clinic, chance)
                tally["kills of a device's process"] += 1
            if chance.random() < 0.5:
                clinic.request("stop")
            else:
                if not daemon.kill_alone():
                    broken.append("A device's process outlived the daemon.")
                clinic.messages.clear()
                daemon.start()
            result = clinic.wait("result", lambda result, ours=assessment: result["id"] == ours)
            if result["quality"] == "good":
                broken.append(f"{assessment} has gaps, and is shown as good.")
            tally["results from live devices"] += 1


def _kill_a_device(daemon, clinic, chance):
    clinic.messages.clear()
    with contextlib.suppress(psutil.NoSuchProcess):
        chance.choice([child for child in daemon.children() if child.net_connections()]).kill()
    clinic.wait("state", lambda state: not _working(state))
    _await_devices(clinic)


def _await_devices(clinic):
    wait_for(lambda: any(map(_working, clinic.heard("state")[-1:])), "both devices")


def _working(state):
    return [device["state"] for device in state["devices"]] == ["ok", "ok"]
