"""The leg method on the ten real recordings, and on drifting simulated sensors."""

import resource
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from appliance.methods.leg.method import LegMethod
from appliance.sources.trial import open_trial
from tests.bench import Figure
from tests.methods.leg.population_fit import fit_population
from tests.methods.leg.scoring import ankle_growth_mm, mean_scores
from tests.support import SHARED, kinebox


def with_correction(correction):
    def change(_, recording):
        settings = recording.setup.settings.model_copy(update={"correction": correction})
        return replace(recording, setup=replace(recording.setup, settings=settings))

    return change


def left_out(trial, recording):
    people = fit_population(recording.setup.subject.sex, leave_out=int(trial.name[4:]))
    return replace(recording, spec=replace(recording.spec, build=lambda setup: LegMethod(setup, people)))


def children_cpu_s():
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def analyse_share(trial):
    with tempfile.TemporaryDirectory() as out:
        before = children_cpu_s()
        kinebox("analyse", trial, "--out", out, check=True)
        return (children_cpu_s() - before) / open_trial(trial).duration_s


def figures():
    with tempfile.TemporaryDirectory() as folder:
        final, live = mean_scores(Path(folder))
        yield Figure("Knee, RMS", final["knee_rms_mm"], "mm", "real", "authors' output: 25.5", at_most=25.5)
        yield Figure("Ankle, RMS", final["ankle_rms_mm"], "mm", "real", "authors' output: 52.6", at_most=48)
        yield Figure("Coverage", final["coverage"], "", "real", at_least=0.99)
        yield Figure("Knee, live", live["knee_rms_mm"], "mm", "real", at_most=1.5 * 25.5)
        yield Figure("Ankle, live", live["ankle_rms_mm"], "mm", "real", at_most=1.5 * 48)
        variants = {
            "each person left out": left_out,
            "the paper's correction": with_correction("paper"),
            "no correction": with_correction("none"),
        }
        for name, change in variants.items():
            scores, _ = mean_scores(Path(folder), change)
            for joint in ("knee", "ankle"):
                yield Figure(f"{joint.title()}, {name}", scores[f"{joint}_rms_mm"], "mm", "real")
    for role, drift in (("thigh", (0.05, 0)), ("shank", (0, 0.05))):
        what = f"Growth of the ankle's error in 5 minutes, {role} drifting 0.05°/s"
        yield Figure(what, ankle_growth_mm(300, drift), "mm", "simulated", at_most=10)
    shares = [min(analyse_share(trial) for _ in range(2)) for trial in sorted(SHARED.glob("trials/leg-*"))]
    beside = "the recording's length"
    yield Figure("analyse with start-up, mean", float(np.mean(shares)), "x", "real", beside, at_most=0.1)
    yield Figure("analyse with start-up, worst", max(shares), "x", "real", beside, at_most=0.1)
