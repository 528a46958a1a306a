"""The frame that the hip's angles count from: the pelvis's own, or one that faces with the person."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from appliance.clinical.gait import Stride
from appliance.estimation.blocks import in_blocks
from appliance.geometry.rotations import angle_between, nearest_rotation, tangents, unit
from appliance.methods.leg import parameters as p
from appliance.methods.leg.model.frames import UP
from appliance.methods.leg.model.joint import JointProblem
from appliance.methods.leg.model.joint_fit import JointFit
from appliance.methods.leg.model.mounting import Mounting
from appliance.methods.leg.model.pair import SensorPair
from appliance.samples import Array


def facing(time_s: Array, heading: Array, strides: Sequence[Stride]) -> Array:
    """The way that the person faces, from the (times,) heading of the thigh or the pelvis, which may wrap.

    A running median keeps a turn that lasts, and drops the hip's own. It spans one stride while the
    person walks. Only there, since so short a one would follow any slower rotation of the hip.
    """
    seen = np.isfinite(heading)
    grid = np.arange(time_s[seen][0], time_s[seen][-1] + p.KEY_S, p.KEY_S)
    steady = np.interp(grid, time_s[seen], np.unwrap(heading[seen]))

    def running_median(span_s: float) -> Array:
        reach = round(span_s / p.KEY_S / 2)
        windows = np.lib.stride_tricks.sliding_window_view(np.pad(steady, reach, "edge"), 2 * reach + 1)
        return np.interp(time_s, grid, in_blocks(partial(np.median, axis=1), windows))

    found = running_median(p.FACING_S)
    if not strides:
        return running_median(p.FACING_IN_PLACE_S) if np.ptp(found) < p.HIP_TURN_RAD else found
    stride_s = float(np.median([stride.duration_s for stride in strides]))
    away_s = np.full(len(grid), np.inf)
    for stride in strides:
        away_s = np.minimum(away_s, np.abs(grid - stride.start_s - stride.duration_s / 2))
    walking = np.interp(time_s, grid, np.clip(2 - away_s / stride_s, 0, 1))
    return found + walking * (running_median(stride_s) - found)


def mount_pelvis(mounting: Mounting, pair: SensorPair) -> tuple[Mounting, JointFit | None]:
    """The hip as a loose hinge, parallel to the knee's, gives the pelvis's right. Its rest gives its up.

    The mounting stays as it is where the sensor missed that rest.
    """
    rests = np.interp(pair.time_s, mounting.posture.best.fit.pair.time_s, mounting.neutral, 0, 0) > 0.5
    if not rests.any():
        return mounting, None
    up = unit(pair.motion.rotation[rests, 0, 2].mean(axis=0))
    starts = [np.array([axis, mounting.axes[0]]) for axis in (*tangents(up).T, *-tangents(up).T)]
    fits = [JointProblem(pair, p.HIP_PLAY_RAD, axes, held=(False, True)).solve() for axes in starts]
    best = min(fits, key=lambda fit: fit.cost)
    likely = np.array([fit.axes[0] for fit in fits if fit.cost < best.cost + 2 * math.log(p.SURE_ODDS)])
    sure = bool(angle_between(likely, best.axes[0]).max() < p.SAME_POSTURE_RAD)
    found = nearest_rotation(100 * np.outer(up, mounting.resting_pelvis[2]) + np.outer(best.axes[0], UP))
    return replace(mounting, sensor_from_pelvis=found, pelvis_sure=sure), best
