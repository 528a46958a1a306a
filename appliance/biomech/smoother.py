"""The Kalman filter's problem, solved over a whole run of frames: the markers' errors plus the jerk."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import solveh_banded

from appliance.biomech.posing import Poser
from appliance.samples import Array

_WINDOW, _MARGIN = 500, 50
"""Frames solved at once, and those on each side that only give context. This bounds the memory."""
_ROUNDS = 6
_DAMPING = 2e-5
_AT_LIMIT = 1e4
_SETTLED = 8e-3


def smooth(poser: Poser, time_s: Array, frames: Array, first: Array, jerks: Array, noise_m: float) -> Array:
    """(times, coordinates), from the filter's `first` answer."""
    smoothed = first.copy()
    for start in range(0, len(time_s) if len(time_s) > 3 else 0, _WINDOW):
        rows = slice(max(start - _MARGIN, 0), start + _WINDOW + _MARGIN)
        solved = _solve(poser, time_s[rows], frames[rows], first[rows], noise_m**2 / jerks)
        smoothed[start : start + _WINDOW] = solved[start - rows.start :][:_WINDOW]
    return smoothed


def _solve(poser: Poser, time_s: Array, frames: Array, q: Array, stiffness: Array) -> Array:
    times, count = q.shape
    low, high = poser.skeleton.low, poser.skeleton.high
    jerk = _third_differences(time_s)
    smoothness = np.zeros((3 * count + 1, times, count))  # LAPACK's lower bands
    for first in range(4):
        for second in range(first, 4):
            products = np.outer(jerk[:, first] * jerk[:, second], stiffness)
            smoothness[(second - first) * count, first : times - 3 + first] += products
    rows, columns = np.tril_indices(count)
    information, pull = np.zeros((times, count, count)), np.zeros((times, count))
    linearised_at = np.full_like(q, np.inf)
    for _ in range(_ROUNDS):
        moved = np.flatnonzero(np.abs(q - linearised_at).max(axis=1) > _SETTLED)
        if not moved.size:
            break
        for k in moved.tolist():
            information[k], pull[k] = poser.linearise(q[k], frames[k])
        linearised_at[moved] = q[moved]
        total = pull - np.einsum("tij,tj->ti", information, q - linearised_at)
        jerks = np.einsum("tk,tck->tc", jerk, sliding_window_view(q, 4, axis=0)) * stiffness
        for k in range(4):
            total[k : times - 3 + k] -= jerk[:, k, None] * jerks
        bands = smoothness.copy()
        bands[rows - columns, :, columns] += information[:, rows, columns].T
        bands[0] += _DAMPING
        q = (q + _step_within(bands, total, low - q, high - q)).clip(low, high)
    return q


def _step_within(bands: Array, pull: Array, low: Array, high: Array) -> Array:
    """Stiff springs hold the coordinates that would pass their limits, and let go of those that pull away."""
    diagonal, held = bands[0].copy(), np.zeros(pull.shape, bool)
    step = np.zeros_like(pull)
    for _ in range(8):
        bands[0] = diagonal + _AT_LIMIT * held
        wanted = pull + _AT_LIMIT * held * step.clip(low, high)
        step = solveh_banded(bands.reshape(len(bands), -1), wanted.ravel(), lower=True).reshape(pull.shape)
        beyond = (step < low) | (step > high)
        if np.array_equal(beyond, held):
            break
        held = beyond
    return step


def _third_differences(time_s: Array) -> Array:
    """(times - 3, 4) weights of neighbours. The squares of their sums add up to the integral of jerk²."""
    spans = sliding_window_view(time_s, 4)
    gaps = spans[:, :, None] - spans[:, None, :] + np.eye(4)
    return 6 / gaps.prod(axis=2) * np.sqrt((spans[:, 3:] - spans[:, :1]) / 3)
