"""Every stand-in at once on running boxes, with faults timed as an MQTT subscriber sees them."""

import time
from concurrent.futures import ThreadPoolExecutor

from tests.harness.listener import Listener
from tests.harness.waiting import wait_for
from tests.stand_ins.workbench import CAMERAS, IMUS

_IMU_ROLES = ("thigh", "shank", "wrist")
PLACES = {
    **{name: (f"box{index // 3}", _IMU_ROLES[index % 3]) for index, name in enumerate(IMUS)},
    **{name: ("box2", name) for name in CAMERAS},
    "trigno": ("box2", "emg"),
}
"""Each stand-in's box and role."""


class Ward:
    def __init__(self, workbench):
        self.stand_ins = {name: workbench.stand_in(name) for name in PLACES}
        self._listener = workbench.enter_context(Listener(workbench.broker.port))
        inputs = {}
        for name, (box, role) in PLACES.items():
            inputs.setdefault(box, {})[role] = self.stand_ins[name].address
        self.boxes = {box: workbench.box(box, inputs=table) for box, table in inputs.items()}
        for name in PLACES:
            self._until(name, working=True)

    def published(self, name):
        box, role = PLACES[name]
        devices = (device for state in self._listener.heard("state", box)[-1:] for device in state["devices"])
        return next((device for device in devices if device["role"] == role), {"state": "opening"})

    def outage(self, fault, lasting_s):
        """By name: the seconds until the state shows it, what it shows, and the seconds to recover."""
        # A RealSense is reached only through its library, which hands out no raw bytes.
        names = [name for name in PLACES if (name, fault) != ("realsense", "garbage")]
        with ThreadPoolExecutor(len(names)) as pool:
            return dict(zip(names, pool.map(lambda n: self._one(n, fault, lasting_s), names), strict=True))

    def _one(self, name, fault, lasting_s):
        stand_in, began_s = self.stand_ins[name], time.monotonic()
        stand_in.unplug() if fault == "unplug" else setattr(stand_in, "fault", fault)
        shown = self._until(name, working=False)
        shown_s = time.monotonic() - began_s
        time.sleep(max(lasting_s - shown_s, 0))
        returned_s = time.monotonic()
        stand_in.plug() if fault == "unplug" else setattr(stand_in, "fault", None)
        self._until(name, working=True)
        return shown_s, shown, time.monotonic() - returned_s

    def _until(self, name, working):
        def reached():
            device = self.published(name)
            return (device["state"] == "ok") == working and device

        return wait_for(reached, lambda: f"{name} to change from {self.published(name)}")
