"""What the leg's tests and its benchmark both measure."""

import numpy as np

from appliance.formats.csv_file import csv_text, points_table
from appliance.runtime.pipeline import measure
from appliance.simulator.scene import simulate
from appliance.sources.trial import open_trial
from tests.support import SHARED, errors_mm, rms, score


def mean_scores(folder, change=lambda trial, recording: recording):
    """The scorer's figures over the ten real trials: of the final points, and of the live ones."""
    scores = []
    for trial in sorted(SHARED.glob("trials/leg-*")):
        outcome = measure(change(trial, open_trial(trial)))
        for name, points in (("points", outcome.result.points), ("live", outcome.live)):
            (folder / f"{name}.csv").write_text(csv_text(points_table(points)))
        scores.append((score(trial, folder), score(trial, folder, live=True)))
    assert len(scores) == 10
    return [{key: np.mean([s[key] for s in kind]) for key in kind[0]} for kind in zip(*scores, strict=True)]


def ankle_growth_mm(duration_s, drift_deg_s):
    """How much the drift adds to the ankle's error in the last half minute, final or live."""

    def errors(drift):
        scene = simulate("leg", duration_s=duration_s, drift_deg_s=drift)
        outcome = measure(scene.recording)
        both = (outcome.result.points, outcome.live)
        return np.array([rms(errors_mm(p, scene.truth)[p.time_s > duration_s - 30, 2:]) for p in both])

    return float((errors(drift_deg_s) - errors((0, 0))).max())
