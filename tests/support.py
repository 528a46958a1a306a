"""What tests and benchmarks of every part use."""

import json
import subprocess
import sys
from dataclasses import replace
from itertools import takewhile
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
KINEBOX = [sys.executable, "-m", "appliance"]


def kinebox(*arguments, timeout=300, **options):
    """Run the command as a user would."""
    command = [*KINEBOX, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=timeout, **options)


def score(trial, result, live=False):
    """The figures that the trials' own scorer gives a result folder."""
    command = [sys.executable, SHARED / "trials/score", trial, result, *(["--live"] if live else [])]
    return json.loads(subprocess.run(command, capture_output=True, text=True, check=True).stdout)


def cut_short(recording, end_s):
    return replace(recording, samples=lambda: takewhile(lambda s: s.time_s <= end_s, recording.samples()))


def errors_mm(found, truth):
    """(times, points) distances at the times of `found`, for the points of `truth`."""
    flat = truth.positions_m.reshape(len(truth.time_s), -1)
    want = np.stack([np.interp(found.time_s, truth.time_s, column) for column in flat.T], axis=1)
    got = found.positions_m[:, [found.names.index(name) for name in truth.names]]
    return 1000 * np.linalg.norm(got - want.reshape(got.shape), axis=2)


def rms(values):
    return float(np.sqrt(np.nanmean(np.square(values))))
