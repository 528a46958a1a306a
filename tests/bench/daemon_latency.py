"""From a depth camera's frame to `mosquitto_sub`, through the device's process and the shoulder method."""

import json
import math
import re
import subprocess
import sys
import time

import numpy as np

from tests.stand_ins.streams import LslOutlet, Trigno

PROGRAM = [
    sys.executable,
    "-c",
    """
from appliance.cli import main
from appliance.runtime.assessment.run import Assessment
finish = Assessment.finish
def tell_and_finish(self, notices):
    print("origin", self.feed.captured_at(0), flush=True)
    return finish(self, notices)
Assessment.finish = tell_and_finish
main()
""",
]
"""`kinebox`, which also prints the moment from which an assessment's `time_s` counts."""
EFFORT = {"emg": {"deltoid_anterior": "EMG3"}, "emg_max_mv": {"deltoid_anterior": 1}}
"""The settings that go with `effort_inputs`."""

_ANGLE = "elbow_flexion"
_LAGS_S = np.arange(-0.05, 0.1, 0.0005)
_LEAST_SHARE_OF_FRAMES = 0.9
_LEAST_FOR_A_LAG = 30


def film(bench, scene):
    """librealsense's software device, showing the scene."""
    images, depths_m = [], []
    for frame in scene.recording.samples():
        images.append(frame.image.copy())
        depths_m.append(frame.depth * np.float32(frame.depth_unit_m))
    lens = scene.recording.setup.cameras["cam"]
    matrix = lens.matrix[[0, 1, 0, 1], [0, 1, 2, 2]].tolist()
    return bench.realsense(images, depths_m, matrix, up=lens.camera_from_world[:3, 2].tolist())


def effort_inputs(bench):
    """EMG in Trigno's packets of 13.5 ms, and a force that is sent sample by sample at 100 Hz."""
    emg = Trigno(lambda time_s: (1e-4 * math.sin(500 * time_s),), slots=(3,))
    pedal = LslOutlet(lambda _: [0, 0, 5], dict.fromkeys(("Fx", "Fy", "Fz"), "N"), "Force")
    pedal.burst_s = 1 / pedal.rate_hz
    return {"emg": bench.enter_context(emg).address, "load": bench.enter_context(pedal).address}


def measure_shoulder(bench, daemon, clinic, camera, scene, settings):
    """In seconds: the delay of each message with muscle forces while the arm moves, and the filter's lag."""
    command = ["mosquitto_sub", "-h", "127.0.0.1", "-p", str(bench.broker.port), "-t", "kinebox/test/live"]
    subject, heard = scene.recording.setup.subject.model_dump(exclude_none=True), bench.folder / "heard"
    with heard.open("w") as file, subprocess.Popen([*command, "-F", "%U %p"], stdout=file) as subscriber:
        try:
            started = clinic.request("start", method="shoulder", subject=subject, settings=settings)
            time.sleep(3)
            camera.begin()
            moving_from = time.time()
            time.sleep(scene.recording.duration_s)
        finally:
            subscriber.terminate()
    clinic.request("stop")
    result = clinic.wait("result", lambda result: result["id"] == started["data"]["assessment"])
    assert result["quality"] != "failed", result["headline"]
    origin = float(re.findall(r"origin (\S+)", daemon.log)[-1]) + time.time() - time.monotonic()
    lines = (line.split(" ", 1) for line in heard.read_text().split("\n")[:-1])
    lives = [json.loads(text) | {"heard_s": float(stamp) - origin} for stamp, text in lines]
    lives = [live for live in lives if live["time_s"] > moving_from - origin and "forces_N" in live]
    delays_s = [live["heard_s"] - live["time_s"] for live in lives]
    # A frame that gave no message is as late as can be.
    due = round(_LEAST_SHARE_OF_FRAMES * camera.address["rate_hz"] * scene.recording.duration_s)
    delays_s += [math.inf] * (due - len(delays_s))
    return np.array(delays_s), _lag_s(lives, daemon.data / "assessments" / result["id"])


def _lag_s(lives, folder):
    """The shift that best lays the live angle on the final one, which is filtered without lag."""
    if len(lives) < _LEAST_FOR_A_LAG:
        return math.nan
    final = np.genfromtxt(folder / "clinical_angles.csv", delimiter=",", names=True)
    time_s = np.array([live["time_s"] for live in lives])
    angle = np.array([live["angles_deg"][_ANGLE] for live in lives], float)
    shifted = (np.interp(time_s - lag_s, final["time_s"], final[f"{_ANGLE}_deg"]) for lag_s in _LAGS_S)
    return float(_LAGS_S[np.argmin([np.nanvar(angle - other) for other in shifted])])
