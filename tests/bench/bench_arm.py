"""The three trials are rendered video of 20 to 24 s with a simulated IMU, measured with the pose network.
`arm-reach` has a leaning trunk, a hidden second, a decoy and fading light. `arm-clinic` has hard light, a
rolling shutter, a sensor put on askew, and only the person's height. The network's priors and the noise of
the arm's length were chosen with these trials in view, as was the size of a careful set-up's errors. So they
are no independent test.

The paper's table is of one run of about 80 frames, so its estimators are scored over the first 80 frames of
movement. They are given the heading, the clock and the starting state from our fit, and each its best noise
level of three. The two particle filters give the mean of ten seeds. They show that the paper's comparison
repeats. No claim for our estimator rests on them.

The random clinics use simulated detections, of the band and of the network's joints, and no images. They draw
the exercise, the view, the body, the mounting, the lens and the clocks. Of five, two have the network and the
band, one has no band, and two have no network. Each angle's largest value and range count, and the trunk.
The IMU's orientation is compared with VQF on the BROAD recordings.
"""

import math
import os
import resource
import tempfile
from functools import partial

import cv2
import numpy as np

from appliance.geometry.rotations import angle_between
from appliance.runtime.pipeline import measure
from appliance.simulator.arm import simulate
from appliance.simulator.imu import ImuModel
from appliance.sources.trial import open_trial
from tests.bench import Figure, cpu_seconds
from tests.bench.coverage import Assessed, coverage_figures
from tests.methods.arm.scenes import (
    JOINTS,
    angle_errors_deg,
    clinic_scene,
    run_and_store,
    scores,
    sketch,
    trial,
    true_measures,
    trunk_mm,
    with_clock_rate,
    with_clock_shifted,
    with_heading_turned,
    with_samples,
    with_setup,
    without,
    worst_mm,
)
from tests.signals.broad import VQF_INCLINATION_DEG, Broad
from tests.support import SHARED, errors_mm, kinebox, rms

LIMITS_MM = {"arm-circle": 5.8, "arm-reach": 12.5}
ANGLES = ("shoulder_elevation", "elbow_flexion")
PAPER_MM = {"paper": 70, "unconstrained": 148, "ekf": 175, "inertial": 490}
"""The means and deviations of its table 1, combined."""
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
    spoilt = [with_clock_shifted(stored, shift_s) for shift_s in (-0.2, 0.2)]
    if name == "arm-circle":  # The other's sensor gives no heading to turn.
        spoilt = [with_heading_turned(one, angle) for one, angle in zip(spoilt, (100, -170), strict=True)]
    outcomes, what = [measure(one) for one in spoilt], f"{name}, clock ±200 ms and heading turned, worst"
    final_mm = max(worst_mm(one.result.points, truth) for one in outcomes)
    yield Figure(f"{what} final", final_mm, "mm", "rendered", at_most=15)
    fast_mm = worst_mm(measure(with_clock_rate(stored, 0.01)).result.points, truth)
    yield Figure(f"{name}, sensor's clock 1% fast, worst final", fast_mm, "mm", "rendered", at_most=15)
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


def assessed(result, true):
    stated = {name: result.measures[name] for name in true if name in result.measures}
    errors = [measure.value - true[name] for name, measure in stated.items()]
    return Assessed(result.quality, errors, [measure.sd for measure in stated.values()])


def random_figures():
    """On other seeds than the method was tuned with."""
    assessments, errors_deg, live_deg, miscounted = [], {True: [], False: []}, [], 0
    for scene in map(clinic_scene, range(1000, 1100)):
        outcome, estimates, _ = run_and_store(scene.recording)
        result, true = outcome.result, scene.facts["angles_deg"]
        true = np.array(
            [np.hypot(true["shoulder_flexion"], true["shoulder_abduction"]), true["elbow_flexion"]]
        )
        from_s = max((estimate.time_s for estimate in estimates if estimate.preparing), default=0)
        assessments.append(assessed(result, true_measures(scene, from_s if from_s > 2 else 0)))
        for estimate, angles in zip(estimates, true.T, strict=True):
            if estimate.quality == "good":
                live_deg.append(abs([estimate.angles_deg[name] for name in ANGLES] - angles).max())
        if result.quality == "good":
            found = [result.tables["angles"].columns[f"{name}_deg"] for name in ANGLES]
            errors_deg[result.details["pose_network"]].append([rms(error) for error in found - true])
            counted = result.measures.get("repetitions")
            miscounted += not counted or counted.value != scene.facts["repetitions"]
    yield from coverage_figures(assessments, "simulated")
    yield Figure("Random clinics: good, with repetitions miscounted", miscounted, "", "simulated")
    for network, errors in errors_deg.items():
        for name, values in zip(ANGLES, np.transpose(errors), strict=True):
            what = f"Random clinics: good, {'with' if network else 'without'} the network, {name}"
            yield Figure(f"{what}, median RMS", np.median(values), "deg", "simulated")
            yield Figure(f"{what}, worst RMS", values.max(), "deg", "simulated")
    share = 100 * np.mean(np.greater(live_deg, 20))
    yield Figure("Random clinics: good live frames with an angle over 20° off", share, "%", "simulated")


def clinic_figures():
    outcome, stored, truth = trial("arm-clinic")
    late = with_samples(stored, [sample for sample in stored.samples() if sample.time_s > 9])
    for what, result, claimed in (
        ("", outcome.result, True),
        (" without the band", measure(without(stored, "blobs")).result, True),
        (" without the guided start", measure(late).result, True),
        (" without the network", measure(without(stored, "landmarks")).result, False),
    ):
        for name, error in zip(ANGLES, angle_errors_deg(result.points, truth), strict=True):
            yield Figure(f"arm-clinic{what}, {name}", error, "deg", "rendered", at_most=5, aim=not claimed)
        error = abs(result.measures["trunk_displacement"].value - trunk_mm(truth))
        yield Figure(f"arm-clinic{what}, trunk", error, "mm", "rendered", at_most=20, aim=not claimed)
    yield Figure("arm-clinic, wrist", scores(outcome.result.points, truth)["wrist"], "mm", "rendered")
    assessments = []
    for outcome, _, truth in map(trial, (*LIMITS_MM, "arm-clinic")):
        upper_arm, forearm = np.diff(truth.positions_m, axis=1).swapaxes(0, 1)
        true = {"trunk_displacement": trunk_mm(truth)}
        for name, line in zip(ANGLES, (np.array([0, 0, -1.0]), forearm), strict=True):
            angle = np.degrees(angle_between(upper_arm, line))
            true |= {f"{name}_max": angle.max(), f"{name}_range": np.ptp(angle)}
        assessments.append(assessed(outcome.result, true))
    yield from coverage_figures(assessments, "rendered", "The three trials", claimed=False)


def paper_figures():
    _, stored, truth = trial("arm-circle")
    moving = with_samples(stored, [sample for sample in stored.samples() if sample.time_s > 2])
    for estimator, paper_mm in PAPER_MM.items():
        seeds = range(10 if estimator in ("paper", "unconstrained") else 1)
        runs = (measure(with_setup(moving, estimator=estimator, seed=seed)).result for seed in seeds)
        error_mm = np.mean([rms(errors_mm(run.points, truth)[:80, 2]) for run in runs])
        beside = f"the paper, on a person: {paper_mm}"
        yield Figure(f"arm-circle, 80 frames, {estimator}, wrist", error_mm, "mm", "rendered", beside)


def children_cpu_s():
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def keep_to_one_core():
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


def speed_figures(name):
    folder, beside = SHARED / "trials" / name, "the recording's length"
    recording = open_trial(folder)
    cv2.setNumThreads(1)
    for network, most in ((False, 0.2), (True, 0.4)):
        work = partial(measure, with_setup(recording, use_pose_network=network))
        share = cpu_seconds(work, repeats=2) / recording.duration_s
        what = f"{name}, decoding and method, {'with' if network else 'without'} the network"
        yield Figure(what, share, "x", "rendered", beside, at_most=most)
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
    yield from clinic_figures()
    yield from paper_figures()
    yield from guided_figures()
    yield from lean_figures()
    yield from random_figures()
    yield from long_figures()
    for name in VQF_INCLINATION_DEG:
        yield from orientation_figures(name)
