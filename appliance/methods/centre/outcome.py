"""The checked joint as a `Result`."""

from dataclasses import replace

import numpy as np

from appliance.methods.centre.findings import AXIS_LENGTH_M, Findings, gap_rms_m, mean_rotation, radii_95_m
from appliance.methods.centre.fitting.path import joint_path
from appliance.methods.centre.fitting.solving import JointFit, Segment
from appliance.methods.centre.fitting.swing import swing_range
from appliance.methods.centre.registration import GridPlace
from appliance.methods.result import Measure, Points, Result, Table
from appliance.samples import Array

_SDS_95_ON_A_LINE = 1.96


def joint_result(
    time_s: Array, segments: tuple[Segment, Segment], findings: Findings, world_from_fit: Array, z_up: bool
) -> Result:
    """`world_from_fit` is the (4, 4) pose of the frame in which the segments were seen."""
    fit, rotation = findings.fit, world_from_fit[:3, :3]
    centres, axes = joint_path(time_s, segments, fit)
    centres, axes = centres @ rotation.T + world_from_fit[:3, 3], axes @ rotation.T
    swing_deg = np.full(len(time_s), np.nan)
    swing_deg[findings.both] = np.degrees(findings.swing_rad)
    world_from_fixed = rotation @ mean_rotation(fit)
    details = {
        "centre_m": centres[findings.both].mean(axis=0),
        "axis": world_from_fixed @ fit.joint.axes[0],
        "covariance_mm2": 1e6 * world_from_fixed @ fit.covariance[:3, :3] @ world_from_fixed.T,
    }
    return Result(
        f"The joint's centre was found to within {1000 * radii_95_m(fit)[0]:.1f} mm across its axis.",
        _measures(fit, findings.swing_rad),
        findings.notices,
        Points(time_s, ("centre", "axis"), np.stack([centres, centres + AXIS_LENGTH_M * axes], axis=1)),
        {"angles": Table(time_s, {"swing_deg": swing_deg})},
        z_up,
        details,
    )


def with_grid_place(result: Result, place: GridPlace) -> Result:
    (across, up), (across_sd, up_sd) = place.mm.tolist(), np.sqrt(place.covariance_mm2.diagonal()).tolist()
    measures = {
        "grid_across": Measure(across, "mm", across_sd, "Hinge on the sticker, across"),
        "grid_up": Measure(up, "mm", up_sd, "Hinge on the sticker, up"),
    }
    details = {"place": {"frame": "sticker", "mm": place.mm, "covariance_mm2": place.covariance_mm2}}
    headline = (
        f"The hinge belongs {across:.1f} mm across and {up:.1f} mm up from the sticker's lower left corner."
    )
    return replace(
        result,
        headline=headline,
        measures={**measures, **result.measures},
        details={**result.details, **details},
    )


def _measures(fit: JointFit, swing_rad: Array) -> dict[str, Measure]:
    axis, covariance = fit.joint.axes[0], fit.covariance[:3, :3]
    place = zip("xyz", 1000 * fit.joint.centres[0], 1000 * np.sqrt(covariance.diagonal()), strict=True)
    along_mm = 1000 * _SDS_95_ON_A_LINE * float(np.sqrt(axis @ covariance @ axis))
    return {
        **{f"centre_{name}": Measure(float(value), "mm", float(sd)) for name, value, sd in place},
        "across_axis_95": Measure(
            1000 * float(radii_95_m(fit)[0]), "mm", label="Uncertainty across the axis (95%)"
        ),
        "along_axis_95": Measure(along_mm, "mm", label="Uncertainty along the axis (95%)"),
        "axis_sd": Measure(float(np.degrees(np.sqrt(np.trace(fit.covariance[3:, 3:])))), "deg"),
        "swing_range": Measure(float(np.degrees(swing_range(swing_rad))), "deg", label="Swing, whole range"),
        "residual": Measure(1000 * gap_rms_m(fit), "mm", label="Play between the markers (RMS)"),
    }
