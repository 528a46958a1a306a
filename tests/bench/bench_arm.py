"""The arm on the shared recordings and on the simulator, and the IMU's orientation beside VQF."""

import math
import os
import resource
import tempfile

import cv2
import numpy as np

from appliance.runtime.pipeline import measure
from appliance.simulator.arm import simulate
from appliance.simulator.imu import ImuModel
from appliance.sources.trial import open_trial
from tests.bench import Figure, cpu_seconds
from tests.methods.arm.scenes import (
    JOINTS,
    random_scene,
    run_and_store,
    scores,
    sketch,
    trial,
    with_clock_shifted,
    with_heading_turned,
    with_samples,
    with_setup,
    worst_mm,
)
from tests.signals.broad import VQF_INCLINATION_DEG, Broad
from tests.support import SHARED, errors_mm, kinebox, rms

LIMITS_MM = {"arm-circle": 25, "arm-reach": 30}
GUIDED = (
    ("shoulder_flexion", 90, 0),
    ("shoulder_abduction", 120, 0),
    ("shoulder_rotation", 70, 0),
    ("elbow_flexion", 110, 0),
    ("reach", 65, 80),
)


def trial_figures(name):
    outcome, stored, truth = trial(name)
    for kind, points, limit_mm, coverage in (
        ("final", outcome.result.points, LIMITS_MM[name], 0.99),
        ("live", outcome.live, 45, 0.75),
    ):
        found = scores(points, truth)
        for joint in JOINTS:
            yield Figure(f"{name}, {kind}, {joint}", found[joint], "mm", "rendered", at_most=limit_mm)
        yield Figure(f"{name}, {kind}, coverage", found["coverage"], "", "rendered", at_least=coverage)
    for estimator in ("paper", "unconstrained", "ekf", "inertial"):
        found = scores(measure(with_setup(stored, estimator=estimator)).result.points, truth)
        for joint in JOINTS[1:]:
            yield Figure(f"{name}, {estimator}, {joint}", found[joint], "mm", "rendered")
    spoilt = [with_clock_shifted(stored, shift_s) for shift_s in (-0.2, 0.2)]
    if name == "arm-circle":  # The other's sensor gives no heading to turn.
        spoilt = [with_heading_turned(one, angle) for one, angle in zip(spoilt, (100, -170), strict=True)]
    outcomes, what = [measure(one) for one in spoilt], f"{name}, clock ±200 ms and heading turned, worst"
    final_mm = max(worst_mm(one.result.points, truth) for one in outcomes)
    yield Figure(f"{what} final", final_mm, "mm", "rendered", at_most=LIMITS_MM[name])
    yield Figure(
        f"{what} live", max(worst_mm(one.live, truth) for one in outcomes), "mm", "rendered", at_most=45
    )


def guided_figures():
    joints_mm, angles_deg = [], []
    for seed, (exercise, range_deg, lean_mm) in enumerate(GUIDED):
        options = {"exercise": exercise, "range_deg": range_deg, "trunk_lean_mm": lean_mm}
        scene = simulate(seed, repetitions=2, side=("right", "left")[seed % 2], **options)
        result = measure(scene.recording).result
        angle = "shoulder_flexion" if exercise == "reach" else exercise
        joints_mm.append(worst_mm(result.points, scene.truth))
        angles_deg.append(
            rms(result.tables["angles"].columns[f"{angle}_deg"] - scene.facts["angles_deg"][angle])
        )
    for name, summary in (("median", np.median), ("worst", max)):
        what = f"Guided start, {name} of five exercises"
        yield Figure(f"{what}, elbow or wrist", summary(joints_mm), "mm", "simulated")
        yield Figure(f"{what}, exercised angle", summary(angles_deg), "deg", "simulated")


def lean_figures():
    for camera_deg in (0, 45):
        live_mm, final_mm, trunk_mm = [], [], []
        for seed in range(4):
            options = {"guided": seed % 2 == 0, "upright_repetitions": seed // 2, "camera_deg": camera_deg}
            scene = sketch(seed, exercise="reach", range_deg=65, repetitions=3, trunk_lean_mm=150, **options)
            outcome, estimates, _ = run_and_store(scene.recording)
            good = [estimate.quality == "good" for estimate in estimates]
            live_mm.append(errors_mm(outcome.live, scene.truth)[good, 1:].max(initial=0))
            final_mm.append(worst_mm(outcome.result.points, scene.truth))
            trunk_mm.append(abs(outcome.result.measures["trunk_displacement"].value - 150))
        what = f"Lean of 150 mm, camera at {camera_deg}°, worst"
        yield Figure(f"{what} live point marked good", max(live_mm), "mm", "simulated", at_most=90)
        yield Figure(f"{what} final", max(final_mm), "mm", "simulated")
        yield Figure(f"{what} trunk", max(trunk_mm), "mm", "simulated")


def random_figures():
    """On other seeds than the method was tuned with."""
    final_mm, live_mm, miscounted, seeds = [], [], 0, range(1000, 1100)
    for scene in map(random_scene, seeds):
        outcome, estimates, _ = run_and_store(scene.recording)
        if any(good := [estimate.quality == "good" for estimate in estimates]):
            live_mm.extend(errors_mm(outcome.live, scene.truth)[good, 1:].max(axis=1))
        if outcome.result.quality == "good":
            final_mm.append(worst_mm(outcome.result.points, scene.truth))
            miscounted += outcome.result.measures["repetitions"].value != scene.facts["repetitions"]
    for name, value, unit in (
        ("results marked good", len(final_mm), ""),
        ("of those, miscounted", miscounted, ""),
        ("of those, median", np.median(final_mm), "mm"),
        ("of those, worst", max(final_mm), "mm"),
        ("good live points beyond 90 mm", 100 * np.mean(np.greater(live_mm, 90)), "%"),
        ("worst good live point", max(live_mm), "mm"),
    ):
        yield Figure(f"{len(seeds)} random exercises, {name}", value, unit, "simulated")


def children_cpu_s():
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def keep_to_one_core():
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


def speed_figures(name):
    folder, beside = SHARED / "trials" / name, "the recording's length"
    recording = open_trial(folder)
    cv2.setNumThreads(1)
    share = cpu_seconds(lambda: measure(recording), repeats=2) / recording.duration_s
    yield Figure(f"{name}, decoding and method", share, "x", "rendered", beside, at_most=0.2)
    with tempfile.TemporaryDirectory() as out:
        before = children_cpu_s()
        kinebox("analyse", folder, "--out", out, check=True, preexec_fn=keep_to_one_core)
        share = (children_cpu_s() - before) / recording.duration_s
    yield Figure(f"{name}, analyse with start-up", share, "x", "rendered", beside)


def long_figures():
    imu, times_s = ImuModel(heading_drift_rad_s=math.radians(0.05)), []
    for repetitions in (9, 99):
        scene = sketch(guided=False, exercise="reach", range_deg=65, repetitions=repetitions, imu=imu)
        stored, outcomes = with_samples(scene.recording, scene.recording.samples()), []
        times_s.append(cpu_seconds(lambda: outcomes.append(measure(stored))))  # noqa: B023
    yield Figure("Time for 300 s", times_s[1] / times_s[0], "x", "simulated", "that for 30 s", at_most=12)
    for kind, points in (("final", outcomes[0].result.points), ("live", outcomes[0].live)):
        error_mm = rms(errors_mm(points, scene.truth)[-750:, 2])
        yield Figure(
            f"Wrist, {kind}, after 5 minutes of 0.05°/s drift", error_mm, "mm", "simulated", at_most=45
        )


def orientation_figures(name):
    from vqf import VQF

    recording = Broad(name)
    ours = recording.errors_deg(recording.ours())
    peer = VQF(recording.step_s).updateBatch(recording.gyr, recording.acc, recording.mag)["quat9D"]
    theirs, what, limit = recording.errors_deg(peer), f"BROAD {name[:2]}", 1.1 * VQF_INCLINATION_DEG[name]
    yield Figure(f"{what}, inclination", ours[0], "deg", "real", f"VQF: {theirs[0]:.3f}", at_most=limit)
    yield Figure(f"{what}, heading", ours[1], "deg", "real", f"VQF: {theirs[1]:.3f}")


def figures():
    for name in LIMITS_MM:
        yield from trial_figures(name)
        yield from speed_figures(name)
    yield from guided_figures()
    yield from lean_figures()
    yield from random_figures()
    yield from long_figures()
    for name in VQF_INCLINATION_DEG:
        yield from orientation_figures(name)
