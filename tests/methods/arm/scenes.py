"""Recordings for the arm's tests and benchmark, and ways to spoil them."""

from dataclasses import replace
from functools import cache
from typing import get_args

import numpy as np

from appliance.geometry.rotations import matrix_from_quat, matrix_from_rotvec, quat_from_matrix
from appliance.methods.result import Points
from appliance.runtime.pipeline import Pipeline, measure
from appliance.samples import Detections, ImuSample
from appliance.simulator.arm import simulate
from appliance.simulator.arm_motion import Exercise
from appliance.sources.recording import sample_order
from appliance.sources.trial import open_trial
from tests.support import SHARED, errors_mm, rms

JOINTS = ("shoulder", "elbow", "wrist")


def with_samples(recording, samples):
    samples = sorted(samples, key=sample_order)
    return replace(recording, samples=lambda: iter(samples))


def changed(recording, kind, change):
    """`change` maps each sample of that kind to another, or to None to drop it."""
    samples = (change(sample) if isinstance(sample, kind) else sample for sample in recording.samples())
    return with_samples(recording, filter(None, samples))


def with_setup(recording, subject=None, **settings):
    setup = recording.setup
    subject = setup.subject.model_copy(update=subject or {})
    setup = replace(setup, subject=subject, settings=setup.settings.model_copy(update=settings))
    return replace(recording, setup=setup)


def with_clock_shifted(recording, shift_s):
    return changed(recording, ImuSample, lambda sample: replace(sample, time_s=sample.time_s + shift_s))


def with_heading_turned(recording, angle_deg):
    turn = matrix_from_rotvec(np.radians([0.0, 0.0, angle_deg]))
    return changed(
        recording, ImuSample, lambda s: replace(s, quat=quat_from_matrix(turn @ matrix_from_quat(s.quat)))
    )


def with_band_hidden(recording, start_s, end_s):
    nothing = {"blobs": np.empty((0, 7))}
    return changed(
        recording, Detections, lambda s: replace(s, values=nothing) if start_s <= s.time_s < end_s else s
    )


def run_and_store(recording):
    """The outcome, the estimates, and the recording with detections in place of its images."""
    readings = []
    pipeline = Pipeline(recording.spec, recording.setup, readings.append)
    estimates = list(filter(None, map(pipeline.feed, recording.samples())))
    return pipeline.finish(), estimates, with_samples(recording, readings)


@cache
def trial(name):
    """A shared trial's outcome, its stored detections and its truth."""
    folder = SHARED / "trials" / name
    outcome, _, stored = run_and_store(open_trial(folder))
    table = np.genfromtxt(folder / "truth/points.csv", delimiter=",", names=True)
    positions = np.array([[table[f"{joint}_{axis}"] for axis in "xyz"] for joint in JOINTS])
    return outcome, stored, Points(table["time_s"], JOINTS, positions.transpose(2, 0, 1))


@cache
def sketch(seed=0, **options):
    """A simulated scene that gives detections in place of images, which is much cheaper."""
    return simulate(seed, rendered=False, **options)


def random_scene(seed):
    """Any exercise, pace, view and frame rate. In four of ten the band is hidden for a while."""
    random = np.random.default_rng(1000 + seed)
    exercise = str(random.choice(get_args(Exercise)))
    options = {
        "guided": bool(random.random() < 0.6),
        "side": str(random.choice(["left", "right"])),
        "camera_deg": round(random.uniform(25, 80)),
        "frame_rate_hz": int(random.choice([15, 25, 30])),
        "range_deg": round(random.uniform(35, 70 if exercise in ("reach", "shoulder_rotation") else 140)),
        "repetition_s": round(random.uniform(2, 5), 1),
        "repetitions": int(random.integers(2, 5)),
        "trunk_lean_mm": int(random.choice([0, 0, 40, 80])),
    }
    if random.random() < 0.4:
        from_s = round(random.uniform(1, 12), 1)
        options["hidden_s"] = (from_s, round(from_s + random.uniform(0.5, 3), 1))
    return simulate(seed, exercise=exercise, rendered=False, **options)


def scores(points, truth):
    """The RMS error of each joint in mm, and the coverage."""
    errors = errors_mm(points, truth)
    return {name: rms(errors[:, index]) for index, name in enumerate(truth.names)} | {
        "coverage": float(np.isfinite(errors).all(axis=1).sum() / len(truth.time_s))
    }


def worst_mm(points, truth):
    figures = scores(points, truth)
    return max(figures["elbow"], figures["wrist"])


def warnings_of(recording):
    return {notice.code: notice.message for notice in measure(recording).result.warnings}
