"""The leg's measures, their uncertainty, and its headline."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from appliance.clinical import gait
from appliance.methods.leg import parameters as p
from appliance.methods.leg.model.anatomy import LANDMARKS, Anatomy
from appliance.methods.leg.model.angles import ANGLES
from appliance.methods.leg.model.clock import SensorClock
from appliance.methods.leg.model.mounting import KneeZero
from appliance.methods.result import Curve, Estimate, Measure, Notice, Points, Result, Table
from appliance.samples import Array

_MODEL_VERSION = "wang-2023-refit-2"
_NOT_MEASURED = {
    "standing": "Knee extension was not measured: 0° is the knee as the person stood.",
    "straightest": "Knee extension was not measured: 0° is the knee at its straightest in this recording.",
}


@dataclass(frozen=True)
class Walk:
    strides: Sequence[gait.Stride]
    turns: Sequence[gait.Turn]


@dataclass(frozen=True)
class LegMotion:
    time_s: Array
    angles_deg: Array
    """(times, 4) the `ANGLES`."""
    landmarks_m: Array
    zero: KneeZero
    axes: Array | None
    has_pelvis: bool
    notices: Sequence[Notice]
    z_up: bool = False
    walk: Walk | None = None
    heading_drift_deg: float | None = None
    activity: str | None = None
    exercise_from_s: float | None = None
    pelvis_sd_deg: float = 0.0
    """What the hip's flexion may be out by where the movement hides which way the pelvis's sensor faces."""


def leg_estimate(
    time_s: float,
    angles_deg: Array,
    landmarks_m: Array,
    sound: bool,
    prompt: str | None = None,
    axis_known: bool = True,
    earlier: tuple[Estimate, ...] = (),
) -> Estimate:
    return Estimate(
        time_s,
        dict(zip(LANDMARKS, landmarks_m, strict=True)),
        dict(zip(ANGLES, angles_deg.tolist(), strict=True)),
        "good" if sound and p.KNEE_LIMITS_DEG[0] < angles_deg[-1] < p.KNEE_LIMITS_DEG[1] else "check",
        prompt=prompt or "bend",
        extra={"knee_axis_known": axis_known},
        earlier=earlier,
    )


def leg_result(
    leg: LegMotion, clocks: Mapping[str, SensorClock], anatomy: Anatomy, notices: list[Notice]
) -> Result:
    angles = dict(zip(ANGLES, leg.angles_deg.T, strict=True))
    gait_measures, curves = _gait(leg.walk, leg.time_s, angles["knee_flexion"]) if leg.walk else ({}, ())
    measures = _angle_measures(leg, angles, anatomy) | gait_measures | dict(_clock_measures(clocks))
    if leg.heading_drift_deg is not None:
        measures["heading_drift"] = Measure(leg.heading_drift_deg, "deg")
    if leg.zero in _NOT_MEASURED:
        notices.append(Notice("extension_not_measured", _NOT_MEASURED[leg.zero], needs_check=False))
    details: dict[str, Any] = {
        "knee_axis": None if leg.axes is None else {"thigh": leg.axes[0], "shank": leg.axes[1]},
        "knee_zero": leg.zero,
        "hip_reference": "pelvis" if leg.has_pelvis else "vertical" if leg.activity else "start",
        "activity": leg.activity,
    }
    if leg.walk:
        details["gait"] = asdict(leg.walk)
    return Result(
        _headline(measures, leg.zero, "left" if anatomy.is_left else "right"),
        measures,
        tuple(notices),
        Points(leg.time_s, LANDMARKS, leg.landmarks_m),
        {"angles": Table(leg.time_s, {f"{name}_deg": values for name, values in angles.items()})},
        z_up=leg.z_up,
        details=details,
        versions={"model": _MODEL_VERSION},
        curves=curves,
        # A walking knee also gives a little in each stance, which is no repetition.
        wander_deg={"knee_flexion": np.ptp(curves[0].lines["Knee flexion"]) / 2} if curves else {},
        exercise_from_s=leg.exercise_from_s,
    )


def _angle_measures(leg: LegMotion, angles: Mapping[str, Array], anatomy: Anatomy) -> dict[str, Measure]:
    """Flesh turns a sensor by a share of the joint's movement, so errors grow away from the zero."""
    least, most = (
        {name: float(pick.reduce(values)) for name, values in angles.items()} for pick in (np.fmin, np.fmax)
    )
    ranges = {name: most[name] - least[name] for name in ANGLES}
    held_bent = leg.zero == "straightest" and leg.activity == "seated"
    zero_sd, known = p.ZERO_SD_DEG["seated" if held_bent else leg.zero], leg.zero not in _NOT_MEASURED
    start_deg = angles["knee_flexion"][np.isfinite(angles["knee_flexion"])][0] if known else 0

    def knee(value: float, label: str) -> Measure:
        sd = math.hypot(zero_sd, p.ANGLE_SD_DEG, p.SOFT_TISSUE_SHARE * (value - start_deg))
        return Measure(value, "deg", sd, label)

    knee_sd = math.hypot(p.ANGLE_SD_DEG, p.SOFT_TISSUE_SHARE * ranges["knee_flexion"])
    hip_share = math.hypot(p.SOFT_TISSUE_SHARE, p.PELVIS_SHARE * (not leg.has_pelvis))
    hip_sd = math.hypot(knee_sd / 2, hip_share * ranges["hip_flexion"], leg.pelvis_sd_deg)
    shank_mm = 1000 * float(np.linalg.norm(anatomy.points_m[1].mean(axis=0)))
    ankle_mm = math.hypot(p.LANDMARK_SD_MM, shank_mm * math.radians(math.hypot(zero_sd, knee_sd / 2)))
    return {
        "knee_flexion_range": Measure(ranges["knee_flexion"], "deg", knee_sd, "Knee, range of motion"),
        "knee_flexion_max": knee(
            most["knee_flexion"], "" if leg.zero == "straightest" else "Knee, most bent"
        ),
        "knee_flexion_min": knee(least["knee_flexion"], "Knee, straightest" if known else ""),
        "hip_flexion_range": Measure(ranges["hip_flexion"], "deg", hip_sd, "Hip flexion, range of motion"),
        "hip_adduction_range": Measure(ranges["hip_adduction"], "deg", hip_sd),
        "hip_rotation_range": Measure(ranges["hip_rotation"], "deg", hip_sd),
        "ankle_uncertainty": Measure(ankle_mm, "mm"),
    }


def _gait(walk: Walk, time_s: Array, knee_deg: Array) -> tuple[dict[str, Measure], tuple[Curve, ...]]:
    """Of the straight strides, unless they are too few."""
    straight = gait.straight_strides(walk.strides, walk.turns)
    strides = straight if len(straight) >= p.FEWEST_STRAIGHT_STRIDES else walk.strides
    timing = gait.stride_timing(strides)
    measures = {
        "stride_time": Measure(timing.stride_time_s, "s", timing.stride_time_sd_s, "Stride time"),
        "cadence": Measure(timing.cadence_per_min, "1/min", timing.cadence_sd_per_min, "Steps a minute"),
        "strides": Measure(len(walk.strides), "count", label="Strides"),
        "turns": Measure(len(walk.turns), "count", label="Turns"),
    }
    if math.isfinite(variation := timing.variation_percent):
        variation_sd = variation / math.sqrt(2 * (len(strides) - 1))
        measures["stride_time_variation"] = Measure(variation, "%", variation_sd, "Stride time, variation")
        measures["cadence_variation"] = Measure(variation, "%", variation_sd)
    mean, sd = gait.mean_curve(time_s, knee_deg, strides)
    curve = Curve(
        "Knee over a stride, with its spread (°)",
        "From one heel strike to the next (%)",
        gait.STRIDE_PERCENT,
        {"Knee flexion": mean},
        least_span=20,
        bands={"Knee flexion": sd},
    )
    return measures, (curve,)


def _clock_measures(clocks: Mapping[str, SensorClock]) -> Iterator[tuple[str, Measure]]:
    for role, clock in clocks.items():
        if clock.seen:
            yield f"{role}_delay", Measure(1000 * clock.fit.delay_s, "ms", 1000 * clock.fit.delay_sd_s)
            if clock.fit.rate:
                yield f"{role}_clock_rate", Measure(1e6 * clock.fit.rate, "ppm", 1e6 * clock.fit.rate_sd)


def _headline(measures: Mapping[str, Measure], zero: KneeZero, side: str) -> str:
    low, high, knee, hip = (
        round(np.nan_to_num(measures[name].value))
        for name in ("knee_flexion_min", "knee_flexion_max", "knee_flexion_range", "hip_flexion_range")
    )
    if zero in _NOT_MEASURED:
        sentences = [f"The {side} knee moved through {knee}°."]
    else:
        sentences = [f"The {side} knee moved from {low}° to {high}°."]
    if "cadence" in measures:
        cadence, stride_s = measures["cadence"].value, measures["stride_time"].value
        sentences.append(f"The person took {cadence:.0f} steps a minute, and {stride_s:.2f} s for a stride.")
    elif hip >= p.LEAST_BEND_DEG / 2:
        sentences.append(f"The hip moved through {hip}°.")
    return " ".join(sentences)
