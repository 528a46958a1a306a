"""From the fitted trajectory to the result: its `angles`, `measures` and `uncertainty`."""

import math
from dataclasses import replace

import numpy as np

from appliance.errors import NotMeasurableError
from appliance.estimation.losses import rms
from appliance.methods.arm import checks
from appliance.methods.arm.facing import find_facing
from appliance.methods.arm.fit.recording import ArmTrajectory
from appliance.methods.arm.fit.smoother import ArmFit
from appliance.methods.arm.guide import GuidedStart
from appliance.methods.arm.model import state as x
from appliance.methods.arm.parameters import USELESS_SD_M
from appliance.methods.arm.result.angles import ANGLE_NAMES, ArmAngles
from appliance.methods.arm.result.measures import angle_measures, count_reaches, fit_measures, headline_of
from appliance.methods.arm.result.uncertainty import TRUNK, ArmUncertainty
from appliance.methods.arm.settings import ArmSettings
from appliance.methods.arm.setup import POINT_NAMES, ArmSetup
from appliance.methods.result import Measure, Points, Result, Table


def arm_result(
    path: ArmTrajectory, first: ArmFit, setup: ArmSetup, settings: ArmSettings, guide: GuidedStart
) -> Result:
    time_s, up, start = path.time_s, first.state.up, first.joints[0, 0]
    facing = find_facing(first, settings, guide)
    forward, sd = facing.forward if facing else None, ArmUncertainty(path, up, facing, setup.left)
    shown = (sd.from_shoulder_m.max(axis=1) < USELESS_SD_M) & np.isfinite(path.joints[:, 0, 0])
    if not shown.any():
        raise NotMeasurableError(
            "no_movement",
            "The movement was too small or too slow to locate the arm. Move it farther, and briskly.",
        )
    path.joints[~shown] = path.published[~shown] = np.nan
    exercise = shown & (time_s > guide.held_until_s)
    exercise = exercise if exercise.any() else shown
    angles = ArmAngles(setup.left).degrees(path.published, up, forward)
    series_sd = np.where(shown[:, None], np.column_stack([1000 * sd.joints_m, sd.series()]), np.nan)
    own = settings.estimator == "smoother"
    measures = dict(angle_measures(angles, exercise, sd if own else None)) | dict(fit_measures(path, first))

    # Raises that nobody asked for count toward the extremes, but are no repetitions of what follows them.
    from_s, raises_end_s = guide.held_until_s, facing.raises_end_s if facing else None
    reaches = count_reaches(time_s[exercise], path.published[exercise, 2])
    warnings = list(checks.fit_warnings(path, first, setup, settings))
    later = exercise & (time_s > (math.inf if guide.prompted or raises_end_s is None else raises_end_s))
    if raises_end_s and later.any() and (count := count_reaches(time_s[later], path.published[later, 2])):
        from_s, reaches = raises_end_s, count
        warnings.append(checks.OPENING_RAISES)
    measures["reaches"] = Measure(reaches, "count", label="Reaches of the hand, out and back")
    warnings += [checks.POOR_START] if guide.prompted and raises_end_s is None else []
    warnings += [checks.NO_FACING] if forward is None and not guide.prompted else []
    angle_sd = {name: rms(series_sd[exercise, 3 + column]) for column, name in enumerate(ANGLE_NAMES)}
    elbow_deg = measures["elbow_flexion_range"].value
    warnings += checks.uncertainty_warnings(sd.upper_arm_deg, angle_sd, elbow_deg)
    warnings += checks.camera_warnings(time_s, path.joints[:, 2])
    warnings += checks.clock_warnings(measures, time_s[shown], path.joints[shown, 2])

    tables = {"angles": Table(time_s, {f"{name}_deg": angles[:, k] for k, name in enumerate(ANGLE_NAMES)})}
    headline = headline_of(measures, setup.left)
    # The published estimators hold the shoulder still, and so does the guided start until it is over.
    if own and guide.step is None:
        trunk_mm = 1000 * np.linalg.norm(path.joints[:, 0] - start, axis=1)
        names = [f"{name}_sd_mm" for name in POINT_NAMES] + [f"{name}_sd_deg" for name in ANGLE_NAMES]
        tables["trunk"] = Table(time_s, {"trunk_displacement_mm": trunk_mm})
        tables["uncertainty"] = Table(time_s, dict(zip(names, series_sd.T, strict=False)))
        farthest_mm, sd_mm = float(trunk_mm[exercise].max()), sd.of(np.max, TRUNK, exercise)
        trunk = Measure(farthest_mm, "mm", sd_mm, "Trunk compensation, at most")
        wrist = Measure(rms(series_sd[:, 2]), "mm", label="Uncertainty of the wrist's position")
        measures |= {"trunk_displacement": trunk, "wrist_uncertainty": wrist}
        warnings += checks.trunk_warnings(trunk, first, path.joints[exercise, 2], facing)
        if checks.TRUNK_UNSEEN not in warnings:
            headline += f" The trunk moved by up to {trunk.value:.0f} mm."
    details = {
        "upper_arm_sd_deg": sd.upper_arm_deg,
        "estimator": settings.estimator,
        "shoulder_m": start,
        "up": up,
        "forward": forward,
        "gyro_bias_rad_s": first.state.values[0, x.GYR_BIAS],
        "accelerometer_bias_m_s2": first.state.values[0, x.ACC_BIAS],
        "pose_network": first.window.has_landmarks,
        "angle_sd_deg": {name: value for name, value in angle_sd.items() if own and math.isfinite(value)},
    }
    points = Points(time_s, POINT_NAMES, path.published)
    result = Result(headline, measures, tuple(warnings), points, tables, setup.up is not None, details)
    return result if guide.prompted else replace(result, exercise_from_s=from_s)
