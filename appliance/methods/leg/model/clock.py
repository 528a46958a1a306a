"""The delay and the rate between two sensors' clocks, from the joint between them.

With accelerometers, the joint's centre has one vertical acceleration. That needs no axis and no heading, and
is linear in the centres, which are solved for at each delay. With orientations alone there is the hinge,
which is sure but blunt, and the segments' turning together, which is sharp but holds only in some movements.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from appliance.estimation.cholesky import solve_spd
from appliance.estimation.delay import SIGNIFICANT_SDS, ClockFit, align_signals, fit_clock
from appliance.methods.leg import parameters as p
from appliance.methods.leg.model.joint import fit_knee
from appliance.methods.leg.model.motion import MotionTrack
from appliance.methods.leg.model.pair import sensor_pair
from appliance.samples import Array

_MOST_KEYS = 1500
"""A longer recording is thinned."""
_LEAST_RATE_SPAN_S = 20.0
"""A guess. In a shorter recording, a change in the movement passes for a rate."""


@dataclass(frozen=True)
class SensorClock:
    """A sensor's clock against the thigh's."""

    fit: ClockFit
    doubted: bool = False
    """Whether the two are known to have clocks of their own, or the joint rejects that they agree."""
    corrected: bool = False
    """Whether the delay is also too large for chance, and so is taken out."""

    @property
    def seen(self) -> bool:
        return self.fit.delay_sd_s < 2 * p.COORDINATION_SD_S

    def applied_to(self, track: MotionTrack) -> MotionTrack:
        if not self.corrected:
            return track
        return MotionTrack(replace(track.attitudes, time_s=self.fit.to_reference(track.time_s)))


def find_clock(
    thigh: MotionTrack, other: MotionTrack, unsynchronised: bool, one_north: bool = False
) -> SensorClock:
    """`one_north` says that the two sensors' level frames are known to have one heading."""
    first_s, last_s = span_s = tuple(other.time_s[[0, -1]].tolist())
    time_s = np.arange(first_s, last_s, max(p.KEY_S, (last_s - first_s) / _MOST_KEYS))
    most_s = min(p.MOST_DELAY_S, (last_s - first_s) / 4)
    if not (_moves(thigh, time_s) and _moves(other, time_s)):
        return SensorClock(ClockFit())
    doubted = unsynchronised
    if thigh.has_accelerations and other.has_accelerations:
        residuals = _centre_residuals(thigh, other, time_s)
        most_rate = p.MOST_CLOCK_RATE * (last_s - first_s > _LEAST_RATE_SPAN_S)
        fit, floor_s = fit_clock(residuals, span_s, most_s, p.SMOOTHING_S, most_rate), p.DELAY_FLOOR_S
    else:
        residuals = _hinge_residuals(thigh, other, time_s, one_north)
        fit, floor_s = fit_clock(residuals, span_s, most_s, p.KEY_S), p.COORDINATION_SD_S
        # The hinge may reject that the clocks agree without showing the delay. The centre would show it.
        doubted |= _rejects(residuals, ClockFit(), fit)
        spins = [track.motion(time_s).spin for track in (thigh, other)]
        if np.isfinite(spins).all(axis=(0, 2)).sum() > p.STRIDE_KEYS:
            together = align_signals(time_s, spins[0], time_s, spins[1], most_s, p.KEY_S)
            fit = fit if _rejects(residuals, together, fit) else together
    fit = replace(fit, delay_sd_s=math.hypot(fit.delay_sd_s, floor_s))
    largest_s = abs(fit.delay_s) + abs(fit.rate) * (last_s - first_s) / 2
    significant = largest_s > SIGNIFICANT_SDS * fit.delay_sd_s
    if significant and not (unsynchronised or _rejects(residuals, ClockFit(), fit)):
        return SensorClock(replace(fit, delay_sd_s=math.hypot(fit.delay_sd_s, largest_s)), doubted)
    return SensorClock(fit, doubted or significant, significant)


def _moves(track: MotionTrack, time_s: Array) -> bool:
    """For half a second in all. A sensor that does not shows no delay, and its noise would seem to."""
    motion = track.motion(time_s)
    turns = np.linalg.norm(motion.spin, axis=1) > p.QUIET_RAD_S
    shifts = np.linalg.norm(motion.acceleration, axis=1) > SIGNIFICANT_SDS * p.CENTRE_SD_M_S2
    return bool((turns | shifts).sum() >= p.QUIET_S / p.KEY_S)


def _rejects(residuals: Callable[[ClockFit], Array], clock: ClockFit, best: ClockFit) -> bool:
    sizes = np.array([np.abs(residuals(one)) for one in (clock, best)])
    size, least = sizes[:, np.isfinite(sizes).all(axis=0)].sum(axis=1)
    return bool(size > p.HINGE_REJECTS * least)


def _centre_residuals(thigh: MotionTrack, other: MotionTrack, time_s: Array) -> Callable[[ClockFit], Array]:
    lower = other.motion(time_s)
    prior = (p.CORRELATION * p.CENTRE_SD_M_S2 / p.FREE_CENTRE_SD_M) ** 2 * np.eye(6)

    def residuals(clock: ClockFit) -> Array:
        upper = thigh.motion(clock.to_reference(time_s))
        design = np.column_stack([upper.curvature[:, 2], -lower.curvature[:, 2]])
        apart = upper.acceleration[:, 2] - lower.acceleration[:, 2]
        known = design[np.isfinite(apart)]
        return apart - design @ solve_spd(known.T @ known + prior, apart[np.isfinite(apart)] @ known)

    return residuals


def _hinge_residuals(
    thigh: MotionTrack, other: MotionTrack, time_s: Array, one_north: bool
) -> Callable[[ClockFit], Array]:
    """The axes are the first singular vectors of the sum of R1ᵀ Z R2, where Z turns by the relative heading.

    That drifts, which would hide a delay or pass for one. So it is taken from a fit of the knee.
    """
    lower = other.motion(time_s).rotation
    if not one_north and (pair := sensor_pair({"thigh": thigh, "shank": other}, "thigh", "shank")):
        lower = fit_knee(pair)[0].turns(time_s)[1] @ lower

    def residuals(clock: ClockFit) -> Array:
        relative = thigh.motion(clock.to_reference(time_s)).rotation.mT @ lower
        in_thigh, _, in_other = np.linalg.svd(np.nansum(relative, axis=0))
        return np.linalg.norm(in_thigh[:, 0] - relative @ in_other[0], axis=1)

    return residuals
