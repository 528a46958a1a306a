"""Whether the two sensors move as a knee does, and show its axis and its posture."""

import math
from collections.abc import Iterator

import numpy as np

from appliance.errors import NotMeasurableError
from appliance.methods.leg import parameters as p
from appliance.methods.leg.checks import PLACES
from appliance.methods.leg.model.mounting import Mounting
from appliance.methods.leg.settings import LegSettings
from appliance.methods.result import Notice
from appliance.samples import Array

_POOR_AXIS_RAD, _FAR_AXIS_RAD = math.radians(15), math.radians(35)
"""From a vendor's calibration: the poses were done poorly, or wrongly."""
_IMPOSSIBLE_KNEE_DEG = -45.0


def bend_deg(flexion_deg: Array) -> float:
    return float(np.ptp(np.nanquantile(flexion_deg, [0.005, 0.995])))


def check_hinge(errors_rad: Array, median: bool = False) -> Iterator[Notice]:
    """`median` serves where the worst stretches are withheld anyway."""
    error = float(np.sqrt((np.nanmedian if median else np.nanmean)(errors_rad**2)))
    if error > p.NO_HINGE_RAD:
        raise NotMeasurableError(
            "not_a_knee",
            "The two sensors do not move like a thigh and its shin. Check that both are strapped tight on "
            "the same leg, and that the files are of one recording.",
        )
    if error > p.LOOSE_HINGE_RAD:
        yield Notice(
            "loose_hinge",
            f"The knee's axis wanders by {math.degrees(error):.0f}°. Check that both sensors are strapped "
            "tight on the same leg, and that the files are of one recording.",
        )


def check_posture(mounting: Mounting, settings: LegSettings, posed_axes: Array | None) -> Iterator[Notice]:
    if mounting.posture.seems_swapped:
        message = "The thigh's sensor moves like a shin. Check that the two sensors are not swapped."
        yield Notice("sensors_may_be_swapped", message)
    elif settings.mounting == "poses" and not mounting.posture.best.fits_poses(posed_axes):
        yield Notice(
            "poses_may_be_reversed",
            "The movement does not fit standing and then a half squat, so the poses were not used. "
            "Begin standing, and stand again after the squat.",
        )
    elif not mounting.posture.angles_sure:
        yield Notice(
            "posture_assumed",
            "The movement does not show whether the person stood, sat or lay, so bending and straightening "
            "may be mixed up. Give the posture and the knee's angle at the start, or lift the whole leg.",
        )
    if settings.stated_knee_deg is not None and mounting.zero not in ("measured", "stated"):
        message = "The leg was not still at the start, so the knee's stated angle was not used. Begin still."
        yield Notice("start_not_still", message)


def check_vendor_axis(errors_rad: Array) -> Iterator[Notice]:
    """From the (2,) angles between the knee's axis and where each segment's calibration puts it."""
    for role, apart in zip(("thigh", "shank"), errors_rad, strict=True):
        if apart > _FAR_AXIS_RAD:
            yield Notice(
                "poor_calibration",
                f"On the {PLACES[role]}, the knee's axis is {math.degrees(apart):.0f}° from where the "
                "calibration puts it. Tighten that sensor, and repeat the standing and squatting poses.",
            )


def check_vendor_zero(errors_rad: Array, flexion_deg: Array) -> Iterator[Notice]:
    """A knee that was bent in the standing pose shows only by straightening as far again, unloaded.

    Many a sound knee does so too. It counts where the knee's axis shows that the poses were done poorly.
    """
    if np.nanquantile(flexion_deg, 0.01) < p.ANGLE_SD_DEG / 2 and max(errors_rad) > _POOR_AXIS_RAD:
        yield Notice(
            "knee_zero_uncertain",
            "The knee may have been bent in the standing pose, which would put the ankle 10 cm out. "
            "Measure the knee's angle at the start with a goniometer, and give it.",
        )


def check_knee_angle(flexion_deg: Array) -> Iterator[Notice]:
    least, most = np.nanquantile(flexion_deg, [0.01, 0.99])
    if least < _IMPOSSIBLE_KNEE_DEG:
        raise NotMeasurableError(
            "knee_bends_backwards",
            f"The knee seems to bend {-least:.0f}° backwards. Check that the two sensors are not swapped, "
            "and that the person started as stated.",
        )
    if least < p.KNEE_LIMITS_DEG[0] or most > p.KNEE_LIMITS_DEG[1]:
        yield Notice(
            "knee_out_of_range",
            f"The knee seems to move from {least:.0f}° to {most:.0f}°. Check that the two sensors are not "
            "swapped, and that the person started as stated.",
        )
    if (bent_deg := bend_deg(flexion_deg)) < p.FAIR_BEND_DEG:
        yield Notice(
            "knee_barely_bends",
            f"The knee bent by only {bent_deg:.0f}°, so its axis is uncertain. The ankle may be 10 cm out. "
            f"If the person can, record again with the knee bending by {p.FAIR_BEND_DEG:.0f}° or more.",
        )


def check_hip(rotation_deg: Array) -> Iterator[Notice]:
    """For a leg whose vertical is not known, so that a turn cannot be taken out."""
    if (most := np.nanmax(np.abs(np.append(rotation_deg, 0)))) > math.degrees(p.HIP_TURN_RAD):
        yield Notice(
            "person_turned",
            f"The thigh turned {most:.0f}° about itself, so the person turned or rolled over, and the hip's "
            "angles are wrong. The knee's hold. For the hip, record again facing one way throughout.",
        )
