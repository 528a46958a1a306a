"""Faults of all twelve stand-ins as an MQTT subscriber sees them, and the device clocks."""

import os
import tempfile
from pathlib import Path

from appliance.signals.clock import CountingClock, DeviceClock
from tests.bench import Figure
from tests.stand_ins.outages import Ward
from tests.stand_ins.transport import bursts, stamp_all, worst_error_ms
from tests.stand_ins.workbench import Workbench

OUTAGES_S = (2, 4.3, 6.6)
"""Of unlike lengths, so that devices return at different points of their drivers' retries."""
WRAP_S = 2**32 / 1e6


def outage_figures():
    os.environ["KINEBOX_DISCOVERY"] = "off"
    with tempfile.TemporaryDirectory() as folder, Workbench(Path(folder)) as workbench:
        ward = Ward(workbench)
        for fault in ("unplug", "garbage", "hang"):
            runs = [run for lasting_s in OUTAGES_S for run in ward.outage(fault, lasting_s).items()]
            for column, what, most_s in ((0, "shown in state", 2), (2, "working after its return", 5)):
                seconds, name = max((times[column], name) for name, times in runs)
                yield Figure(f"{fault}: {what}, slowest", seconds, "s", "simulated", name, at_most=most_s)


def clock_figures():
    stamped, counted = DeviceClock(WRAP_S), CountingClock()
    cases = {
        "stamped, 500 ppm fast, wrapping": lambda t, at_s: stamped.stamp(
            ((1.0005 * t - 1300) % WRAP_S).tolist(), at_s
        ),
        "without times or a stated rate": lambda t, at_s: counted.stamp(len(t), at_s),
    }
    for what, stamp in cases.items():
        true_s, box_s, arrival_s = stamp_all(bursts(600, rate_hz=98), stamp)
        beside = f"{worst_error_ms(true_s, arrival_s):.0f} ms by arrival"
        yield Figure(f"clock, {what}: worst error", worst_error_ms(true_s, box_s), "ms", "simulated", beside)


def figures():
    yield from clock_figures()
    yield from outage_figures()
