"""Whether each sensor was heard, fast enough, in step and without jumps."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import NDArray

from appliance.errors import NotMeasurableError
from appliance.methods.leg import parameters as p
from appliance.methods.leg.checks import PLACES
from appliance.methods.leg.model.clock import SensorClock
from appliance.methods.result import Notice
from appliance.samples import Array
from appliance.signals.orientation_smoother import LONGEST_GAP_S, Attitudes
from appliance.signals.orientation_strapdown import ImuSeries

_FROZEN_S = 3.0
"""One value for this long is a fault, if the other sensor moves meanwhile."""
_JUMP_RAD, _BRISKEST_RAD_S2 = math.radians(15), 100.0
"""A step this much larger than the speed beside it and such an acceleration allow is no movement."""


def never_together() -> NotMeasurableError:
    message = "The two sensors were never heard together for long. Check that both are on, and record again."
    return NotMeasurableError("no_data", message)


def check_samples(role: str, heard: bool, series: ImuSeries) -> Iterator[Notice]:
    """A gyro that is sampled slowly misses the turns between its samples."""
    time_s = series.time_s
    if heard and not len(time_s):
        raise NotMeasurableError(
            "no_data",
            f"The {PLACES[role]} sensor gives neither its orientation, nor a gyro and an accelerometer. "
            "Record or export it again with one or the other.",
        )
    if len(time_s) > 2:
        rate_hz = 1 / np.median(np.diff(time_s))
        message = f"The {PLACES[role]} sensor gives only {rate_hz:.2g} samples a second. Record 50 or more."
        if rate_hz < 1 / LONGEST_GAP_S:
            raise NotMeasurableError("rate_too_low", message)
        if series.acc is not None and rate_hz < p.LOWEST_RAW_RATE_HZ:
            yield Notice("sensor_slow", message)
    if len(time_s) < 3 or time_s[-1] - time_s[0] < p.QUIET_S:
        raise never_together()


def require_together(time_s: Array, segments: Array) -> NDArray[np.bool_]:
    """The (times,) at which both of the (times, 2, 3, 3) orientations are known."""
    seen = np.isfinite(segments.sum(axis=(1, 2, 3)))
    if not seen.any() or np.ptp(time_s[seen]) < p.QUIET_S:
        raise never_together()
    return seen


def require_two_sensors(thigh: Attitudes, shank: Attitudes) -> None:
    if np.array_equal(thigh.level_from_sensor, shank.level_from_sensor):
        raise NotMeasurableError(
            "not_a_knee",
            "The two sensors move as one. Check that one is on the thigh and the other on the shin, and "
            "that the same file is not given twice.",
        )


def check_sensors(
    time_s: Array, segments: Array, withheld: NDArray[np.bool_] | None = None
) -> Iterator[Notice]:
    """Gaps and jumps in either sensor, but for the times that are `withheld` for a reason of their own."""
    steps = np.diff(time_s)
    missing = np.isnan(segments.sum(axis=(1, 2, 3))) & (True if withheld is None else ~withheld)
    missing_s = steps[missing[1:] | (steps > 10 * np.median(steps))].sum()
    if missing_s > p.MOST_MISSING * steps.sum():
        message = f"A sensor was silent for {missing_s:.1f} s. Check its battery, and keep it near the box."
        yield Notice("sensor_gaps", message)
    turns = np.arccos((np.einsum("tkij,tkij->tk", segments[1:], segments[:-1]) / 2 - 0.5).clip(-1, 1))
    for role, turn in zip(("thigh", "shank"), turns.T, strict=True):
        speeds = np.pad(turn / steps, 2, constant_values=np.nan)
        # Two steps away, since a single wild sample jumps there and back.
        allowed = np.fmax(speeds[:-4], speeds[4:]) * steps + _BRISKEST_RAD_S2 * steps**2 / 2
        if (jumps := np.flatnonzero(turn > allowed + _JUMP_RAD)).size:
            yield Notice(
                "sensor_jumps",
                f"The {PLACES[role]} sensor jumped by {math.degrees(turn[jumps[0]]):.0f}° after "
                f"{time_s[jumps[0]] - time_s[0]:.1f} s, so the ranges may be too large. "
                "Tighten its strap, and record again.",
            )


def check_frozen(role: str, series: ImuSeries, other: Attitudes) -> Iterator[Notice]:
    """A sensor that repeats a single value while the other moves."""
    parts = (part for part in (series.acc, series.gyr, series.quat) if part is not None)
    changed = np.any([(part[1:] != part[:-1]).any(axis=1) for part in parts], axis=0)
    changes = np.flatnonzero(np.r_[True, changed, True])
    longest = np.argmax(np.diff(changes))
    first_s, last_s = series.time_s[[changes[longest], changes[longest + 1] - 1]]
    meanwhile = other.level_from_sensor[(other.time_s >= first_s) & (other.time_s <= last_s)]
    moves = len(meanwhile) and np.ptp(meanwhile, axis=0).max() > 2 * p.SAME_ANGLE_RAD
    if (frozen_s := last_s - first_s) > _FROZEN_S and moves:
        message = f"The {PLACES[role]} sensor gave one unchanging value for {frozen_s:.0f} s. Check it."
        yield Notice("sensor_frozen", message)


def check_clocks(
    clocks: Mapping[str, SensorClock], unsynchronised: bool, speed_deg_s: float
) -> Iterator[Notice]:
    """A delay matters by how fast the thigh turns meanwhile."""
    for role, clock in clocks.items():
        fit = clock.fit
        matters = 2 * min(fit.delay_sd_s, 2 * p.COORDINATION_SD_S) * speed_deg_s > p.ANGLE_SD_DEG
        if clock.corrected or (unsynchronised and clock.seen):
            message = (
                f"The clock of the {PLACES[role]} sensor was {abs(fit.delay_s):.2f} s out of step with the "
                f"thigh's. That was measured from the movement, to {fit.delay_sd_s:.3f} s, and allowed for."
            )
            # A repeated movement also fits one repetition later, which matters once the clocks are far apart.
            far_apart = unsynchronised or abs(fit.delay_s) > p.MOST_DELAY_S / 8
            yield Notice("clocks_differ", message, matters or (far_apart and fit.rival_delay_s is not None))
        elif matters and not clock.seen and role == "shank":
            message = "The movement does not show whether the two sensors' clocks agree. They are taken to."
            yield Notice("delay_not_seen", message, needs_check=clock.doubted)
