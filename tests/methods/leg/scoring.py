"""What the leg's tests and its benchmark both measure."""

from dataclasses import replace
from functools import lru_cache
from unittest.mock import patch

import numpy as np

from appliance.formats.csv_file import csv_text, points_table
from appliance.geometry.rotations import matrix_from_quat, matrix_from_rotvec, quat_from_matrix
from appliance.methods.leg.calibrated import CalibratedLeg
from appliance.methods.leg.strapped.live import StrappedLeg
from appliance.runtime.pipeline import Pipeline, measure
from appliance.simulator.scene import simulate
from appliance.sources.trial import open_trial
from tests.support import SHARED, errors_mm, rms, score

SOUND_TRIALS = ("imu-walk", "imu-walk-brisk", "imu-walk-no-stand", "imu-pelvis", "imu-jumps")


@lru_cache(maxsize=8)
def leg(from_s=0, **options):
    """Two repetitions, at the lowest rate that is advised. They begin after six seconds."""
    scene = simulate("leg", **{"duration_s": 11.1, "rate_hz": 50, **options})
    return replace(scene, recording=changed(scene.recording, lambda s: s if s.time_s >= from_s else None))


def codes(result):
    """Of the warnings that call for a check."""
    return {warning.code for warning in result.warnings if warning.needs_check}


def changed(recording, change):
    """`change` gives a sample, or None to drop it."""
    samples = sorted(filter(None, map(change, recording.samples())), key=lambda sample: sample.time_s)
    return replace(recording, samples=lambda: iter(samples))


def turned(sample, in_earth=(0, 0, 0), in_sensor=(0, 0, 0)):
    before, after = matrix_from_rotvec(np.array([in_earth, in_sensor], dtype=float))
    return replace(sample, quat=quat_from_matrix(before @ matrix_from_quat(sample.quat) @ after))


def with_settings(recording, **settings):
    chosen = recording.setup.settings.model_copy(update=settings)
    return replace(recording, setup=replace(recording.setup, settings=chosen))


def final(recording):
    """The result, without the live estimate, which costs four times as much and also watches for poses."""
    with (
        patch.object(StrappedLeg, "estimate", lambda *_: None),
        patch.object(CalibratedLeg, "estimate", lambda *_: None),
    ):
        return measure(recording).result


def follow(recording):
    """The result, and every live estimate."""
    pipeline = Pipeline(recording.spec, recording.setup)
    estimates = [estimate for sample in recording.samples() if (estimate := pipeline.feed(sample))]
    return pipeline.finish(recording.notices).result, estimates


def angle_at(result, name, time_s):
    table = result.tables["angles"]
    return np.interp(time_s, table.time_s, table.columns[f"{name}_deg"], np.nan, np.nan)


def true_angles(trial):
    """The times and, by name, the optical angles of an `imu-*` trial."""
    table = np.genfromtxt(SHARED / f"trials/{trial}/truth/angles.csv", delimiter=",", names=True)
    return table["time_s"], {name.removesuffix("_deg"): table[name] for name in table.dtype.names[1:]}


def angle_errors(result, trial):
    time_s, angles = true_angles(trial)
    return {name: angle_at(result, name, time_s) - true for name, true in angles.items()}


def live_difference_deg(result, estimates, name, after_s, until_s=np.inf):
    later = [estimate for estimate in estimates if after_s < estimate.time_s < until_s]
    final = angle_at(result, name, [estimate.time_s for estimate in later])
    return rms([estimate.angles_deg[name] for estimate in later] - final)


def settled_s(result):
    """When ten strides, or else five bends, are done. None if they never are."""
    strides = result.details.get("gait", {}).get("strides", ())
    if strides:
        return strides[9]["end_s"] if len(strides) >= 10 else None
    return [one["end_s"] for one in result.details["exercise"]["repetitions"] if one["range_deg"] > 60][4]


def moving_on_s(result):
    """From the third stride or bend's start to the last one's end, which takes in a walk's turns."""
    moves = result.details.get("gait", {}).get("strides") or result.details["exercise"]["repetitions"]
    return moves[2]["start_s"], moves[-1]["end_s"]


def lift_scores(folder, change=lambda trial, recording: recording):
    """For each of the ten real lifts: its result, and the scorer's figures of its final and live points."""
    for trial in sorted(SHARED.glob("trials/leg-*")):
        outcome = measure(change(trial, open_trial(trial)))
        for name, points in (("points", outcome.result.points), ("live", outcome.live)):
            (folder / f"{name}.csv").write_text(csv_text(points_table(points)))
        yield outcome.result, score(trial, folder), score(trial, folder, live=True)


def mean_of(scores):
    return {key: np.mean([one[key] for one in scores]) for key in scores[0]}


def ankle_growth_mm(duration_s, drift_deg_s):
    """How much the drift adds to the ankle's error in the last half minute, final or live."""

    def errors(drift):
        scene = simulate("leg", duration_s=duration_s, rate_hz=50, drift_deg_s=drift)
        outcome = measure(scene.recording)
        both = (outcome.result.points, outcome.live)
        return np.array([rms(errors_mm(p, scene.truth)[p.time_s > duration_s - 30, 2:]) for p in both])

    return float((errors(drift_deg_s) - errors((0, 0))).max())
