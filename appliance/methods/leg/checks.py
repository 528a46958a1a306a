"""Whether a leg recording supports its answer."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from appliance.errors import NotMeasurableError
from appliance.geometry.rotations import angle_between, rotvec_from_matrix
from appliance.methods.leg.anatomy import Anatomy
from appliance.methods.leg.knee_axis import KneeAxis, hinge_error
from appliance.methods.leg.sensor_track import LONGEST_GAP_S
from appliance.methods.result import Notice
from appliance.samples import Array

LEAST_BEND_DEG = 20.0
"""A knee that bends less shows no axis."""
KNEE_LIMITS_DEG = (-25.0, 170.0)
LOOSE_HINGE_RAD = math.radians(12)
_NO_HINGE_RAD = math.radians(25)
_FAR_AXIS_RAD = math.radians(35)
_IMPOSSIBLE_KNEE_DEG = -45.0
_FAIR_BEND_DEG = 35.0
_GAP_SHARE = 0.05
_FROZEN_S = 3.0
_JUMP_RAD, _JUMP_RAD_S = math.radians(15), math.radians(1500)
"""A step between two samples that is both this large and this fast is no movement of the leg."""
_MOST_HIP_ROTATION_DEG = 60.0


def require_rate(times: Mapping[str, Array]) -> None:
    for role, time_s in times.items():
        if len(time_s) > 2 and (step_s := np.median(np.diff(time_s))) > LONGEST_GAP_S:
            message = f"The {role}'s sensor gives only {1 / step_s:.2g} samples a second. Record 50 or more."
            raise NotMeasurableError("rate_too_low", message)


def check_bend(bend_deg: float) -> Iterator[Notice]:
    if bend_deg < _FAIR_BEND_DEG:
        effect = "could not be found" if bend_deg < LEAST_BEND_DEG else "is uncertain"
        yield Notice(
            "knee_barely_bends",
            f"The knee bent by only {bend_deg:.0f}°, so its axis {effect}, and the ankle may be 10 cm out. "
            f"If the person can, record again with the knee bending by {_FAIR_BEND_DEG:.0f}° or more.",
        )


def check_hinge(axis: KneeAxis, thigh_from_shank: Array, anatomy: Anatomy) -> Iterator[Notice]:
    error = float(np.sqrt(np.nanmean(hinge_error(axis, thigh_from_shank) ** 2)))
    cure = (
        "Check that both sensors are strapped tight on the same leg, and that the files are of one recording."
    )
    if error > _NO_HINGE_RAD:
        raise NotMeasurableError(
            "not_a_knee", f"The two sensors do not move like a thigh and its shank. {cure}"
        )
    if error > LOOSE_HINGE_RAD:
        yield Notice("loose_hinge", f"The knee's axis wanders by {math.degrees(error):.0f}°. {cure}")
    for role, found, usual in (
        ("thigh", axis.in_thigh, anatomy.femur_axis),
        ("shank", axis.in_shank, anatomy.tibia_axis),
    ):
        if (apart := float(angle_between(found, usual))) > _FAR_AXIS_RAD:
            yield Notice(
                "poor_calibration",
                f"On the {role}, the knee's axis is {math.degrees(apart):.0f}° from where the calibration "
                "puts it. "
                "Tighten that sensor, and repeat the standing and squatting poses.",
            )


def check_knee_angle(flexion_deg: Array) -> Iterator[Notice]:
    least, most = np.nanquantile(flexion_deg, [0.01, 0.99])
    cure = (
        "Check that the thigh's and shank's sensors are not swapped, and that the person stood tall at "
        "the start."
    )
    if least < _IMPOSSIBLE_KNEE_DEG:
        raise NotMeasurableError(
            "knee_bends_backwards", f"The knee seems to bend {-least:.0f}° backwards. {cure}"
        )
    if least < KNEE_LIMITS_DEG[0] or most > KNEE_LIMITS_DEG[1]:
        yield Notice("knee_out_of_range", f"The knee seems to move from {least:.0f}° to {most:.0f}°. {cure}")


def check_hip(rotation_deg: Array) -> Iterator[Notice]:
    if (most := np.nanmax(np.abs(rotation_deg))) > _MOST_HIP_ROTATION_DEG:
        yield Notice(
            "person_turned",
            f"The thigh turned {most:.0f}° about itself, so the person turned or rolled over, and the hip's "
            "angles are wrong. The knee's hold. For the hip, record again facing one way throughout.",
        )


def check_sensors(time_s: Array, segments: Array) -> Iterator[Notice]:
    """Gaps and jumps in either sensor, and one that repeats a single value while the other moves."""
    steps = np.diff(time_s)
    seen = np.isfinite(segments.sum(axis=(1, 2, 3)))
    missing_s = steps[~seen[1:] | (steps > 10 * np.median(steps))].sum()
    if missing_s > _GAP_SHARE * steps.sum():
        message = f"A sensor was silent for {missing_s:.1f} s. Check its battery, and keep it near the box."
        yield Notice("sensor_gaps", message)
    for index, role in enumerate(("thigh", "shank")):
        yield from _check_jumps(role, time_s, segments[:, index])
        changes = np.flatnonzero(
            np.r_[True, ~(np.abs(np.diff(segments[:, index], axis=0)) < 1e-12).all((1, 2)), True]
        )
        longest = np.argmax(np.diff(changes))
        first, last = changes[longest], changes[longest + 1] - 1
        other_moves = np.ptp(segments[first : last + 1, 1 - index], axis=0).max() > 0.2
        if time_s[last] - time_s[first] > _FROZEN_S and other_moves:
            message = (
                f"The {role}'s sensor gave one unchanging value for {time_s[last] - time_s[first]:.0f} s. "
                "Check it."
            )
            yield Notice("sensor_frozen", message)


def _check_jumps(role: str, time_s: Array, orientations: Array) -> Iterator[Notice]:
    turns = np.linalg.norm(rotvec_from_matrix(orientations[1:] @ orientations[:-1].mT), axis=1)
    if (jumps := np.flatnonzero(turns > np.maximum(_JUMP_RAD, _JUMP_RAD_S * np.diff(time_s)))).size:
        yield Notice(
            "sensor_jumps",
            f"The {role}'s sensor jumped by {math.degrees(turns[jumps[0]]):.0f}° after "
            f"{time_s[jumps[0]] - time_s[0]:.1f} s, so the ranges may be too large. "
            "Tighten its strap, and record again.",
        )
