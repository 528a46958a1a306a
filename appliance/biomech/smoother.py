"""The pose filter's problem, solved over a whole run of frames.

cost(q) = sum over frames of the inverse kinematics' cost + R integral of jerk² / spectral density
"""

import numpy as np

from appliance.biomech.inverse_kinematics import InverseKinematics
from appliance.estimation.banded import BandedEquations
from appliance.estimation.least_squares import levenberg_marquardt
from appliance.estimation.smoothers import difference_weights
from appliance.samples import Array

_WINDOW, _MARGIN = 500, 50
"""Frames solved at once, and those on each side that only give context. This bounds the memory."""


def smooth(
    ik: InverseKinematics, time_s: Array, frames: Array, first: Array, jerks: Array, noise_m: float
) -> Array:
    """(times, coordinates), from a `first` guess."""
    smoothed = first.copy()
    for start in range(0, len(time_s), _WINDOW):
        rows = slice(max(start - _MARGIN, 0), start + _WINDOW + _MARGIN)
        solved = _solve(ik, time_s[rows], frames[rows], first[rows], noise_m / np.sqrt(jerks))
        smoothed[start : start + _WINDOW] = solved[start - rows.start :][:_WINDOW]
    return smoothed


def _solve(ik: InverseKinematics, time_s: Array, frames: Array, first: Array, jerk_weights: Array) -> Array:
    differences = difference_weights(time_s, 3)

    def linearise(x: Array) -> BandedEquations:
        q = x.reshape(first.shape)
        sweep = ik.multibody.sweep(q)
        own = ik.equations(q, sweep.markers_m - frames, sweep.marker_jacobian())
        equations = BandedEquations(len(q), first.shape[1], reach=3)
        equations.cost, equations.blocks[:, 0] = own.cost, own.hessian
        equations.gradient[:] = own.gradient.ravel()
        equations.add_differences(q, differences, jerk_weights)
        return equations

    bounds = np.tile(ik.multibody.low, len(first)), np.tile(ik.multibody.high, len(first))
    return levenberg_marquardt(
        first.ravel(), linearise, bounds=bounds, max_iterations=8, tolerance=0.02, damping=1e-7
    ).state.reshape(first.shape)
