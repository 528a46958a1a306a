"""The final estimate of a leg whose sensors are strapped on at any angle."""

import math
from collections.abc import Mapping
from functools import partial

import numpy as np

from appliance.clinical import gait
from appliance.estimation.blocks import in_blocks
from appliance.geometry.rotations import angle_between
from appliance.methods.leg import parameters as p
from appliance.methods.leg.checks import knee, sensors, stretches
from appliance.methods.leg.model.anatomy import Anatomy
from appliance.methods.leg.model.frames import HINGE_AXES, about_z, bend, body_heading
from appliance.methods.leg.model.knee_axis import KneeAxes, corrections
from appliance.methods.leg.model.motion import MotionTrack
from appliance.methods.leg.model.pair import sensor_pair
from appliance.methods.leg.model.pelvis import facing
from appliance.methods.leg.model.solve import solve_leg
from appliance.methods.leg.result import LegMotion, Walk
from appliance.methods.leg.settings import LegSettings
from appliance.samples import Array


def finish_strapped(
    tracks: Mapping[str, MotionTrack], settings: LegSettings, anatomy: Anatomy, posed_axes: Array | None
) -> LegMotion:
    time_s = tracks["thigh"].time_s
    stretches.require_sound_sensors(tracks)
    sensors.require_two_sensors(tracks["thigh"].attitudes, tracks["shank"].attitudes)
    if (pair := sensor_pair(tracks, "thigh", "shank")) is None:
        raise sensors.never_together()
    solution = solve_leg(tracks, pair, settings, posed_axes)
    mounting, frames = solution.mounting, in_blocks(solution.frames, time_s)
    hinged = frames[:, :2]
    notices = list(knee.check_hinge(angle_between(hinged[:, 0, :, 2], hinged[:, 1, :, 2]), median=True))
    withheld, found = stretches.withhold(solution, time_s)
    hinged[withheld] = np.nan
    sensors.require_together(time_s, hinged)
    notices += [*found, *sensors.check_sensors(time_s, hinged, withheld)]
    notices += knee.check_posture(mounting, settings, posed_axes)

    lost = np.isnan(frames[:, -1, 0, 0]) & np.isfinite(frames[:, 0, 0, 0])
    has_pelvis = bool(solution.hip and lost.mean() <= 2 * p.MOST_MISSING)
    frames = frames if has_pelvis else hinged
    walk = _find_walk(time_s, hinged, heading := body_heading(frames))
    if not mounting.on_the_side:
        turn = about_z(-facing(time_s, heading, walk.strides if walk else ()))
        for segment in frames.swapaxes(0, 1):
            segment[:] = turn @ segment
    axes = None
    if settings.correction == "paper":
        axes = KneeAxes(HINGE_AXES, settings).over(time_s, hinged[:, 0].mT @ hinged[:, 1])
    hinge_from_bones = corrections(HINGE_AXES if axes is None else axes, anatomy, settings)
    return LegMotion(
        time_s,
        in_blocks(partial(mounting.angles_deg, anatomy.is_left), frames),
        in_blocks(lambda block: anatomy.landmarks(block @ hinge_from_bones), hinged),
        mounting.zero,
        mounting.axes,
        has_pelvis,
        notices,
        z_up=mounting.posture.vertical_sure,
        walk=walk,
        heading_drift_deg=math.degrees(solution.knee.heading_span),
        activity=mounting.posture.best.activity.name,
        pelvis_sd_deg=_tilt_deg(frames[:, 2]) if has_pelvis and not mounting.pelvis_sure else 0.0,
    )


def _tilt_deg(pelvis: Array) -> float:
    """How far the (times, 3, 3) orientations tilt, from one extreme to the other."""
    return math.degrees(np.linalg.norm(np.nanmax(pelvis[:, 2], axis=0) - np.nanmin(pelvis[:, 2], axis=0)))


def _find_walk(time_s: Array, hinged: Array, heading: Array) -> Walk | None:
    """Thigh and shank are about equally long, so the foot's reach is the mean sine of their pitches."""
    upright = hinged[:, 0, 2, 1] > math.cos(p.LYING_RAD)
    reach = np.where(upright, hinged[:, :, 2, 0].mean(axis=1), np.nan)
    strides = gait.find_strides(time_s, reach, np.degrees(in_blocks(bend, hinged)))
    if len(strides) < p.FEWEST_STRIDES:
        return None
    stride_s = gait.stride_timing(strides).stride_time_s
    return Walk(strides, gait.find_turns(time_s, heading, stride_s))
