"""Starting states for the smoother, and the choice among the fits that they lead to."""

from dataclasses import replace

import numpy as np

from appliance.estimation.interpolation import resample
from appliance.geometry.rotations import nearest_rotation, unit
from appliance.methods.arm.fit.alignment import AlignmentSearch, ImuAlignment, find_wrist
from appliance.methods.arm.fit.smoother import ArmFit, smooth
from appliance.methods.arm.fit.window import ArmWindow
from appliance.methods.arm.model import measurement, noise
from appliance.methods.arm.model import state as x
from appliance.methods.arm.model.kinematics import kinematics
from appliance.methods.arm.model.noise import ArmPrior
from appliance.methods.arm.model.state import ArmState
from appliance.samples import GRAVITY

# Guesses: enough steps to rank the starts, and a time in which a heading hardly drifts.
_SCREENING_ITERATIONS = 4
_HEADING_S = 10.0


def fit_afresh(window: ArmWindow, prior: ArmPrior) -> ArmFit | None:
    """Without knowing which blob is the band."""
    window, alignments = find_wrist(window)
    return best_fit(window, prior, alignments) if alignments else None


def fit_again(window: ArmWindow, prior: ArmPrior) -> ArmFit | None:
    """From what the live filter found: its clock, its state as one start, and its blobs if it took any."""
    setup, start = window.setup, window.log.remembered(window.span)
    if start:
        setup = replace(setup, clock_s=float(np.mean(start.sensor_s - start.time_s)))
    whole = replace(window, setup=setup, thin=False)
    whole, found = (whole, AlignmentSearch(whole).alignments(whole)) if whole.has_band else find_wrist(whole)
    return best_fit(whole, prior, found, start)


def best_fit(
    window: ArmWindow, prior: ArmPrior, alignments: list[ImuAlignment], start: ArmState | None = None
) -> ArmFit | None:
    """The best thin fit from fresh starts and from `start`, with the band then taken afresh."""
    thin = replace(window, thin=True)
    if np.isfinite(thin.wrist[:, 0]).sum() < 2 or not (thin.has_band or thin.has_landmarks):
        return None
    starts = fresh_starts(thin, alignments, prior) + ([start.at(thin.time_s)] if start else [])
    fits = [fit for start in starts if (fit := smooth(thin, start, prior, _SCREENING_ITERATIONS))]
    if not fits:
        return None
    state = min(fits, key=lambda fit: fit.cost).state
    if thin.has_band:
        dense = state.at(window.log.time_s[window.span])
        arm = kinematics(dense, window.imu, window.held_until_s)
        thin = thin.with_nearest_blobs(measurement.band_and_length(dense, arm, window.setup.camera)[0][:, 0])
    return smooth(thin, state, prior)


def fresh_starts(window: ArmWindow, alignments: list[ImuAlignment], prior: ArmPrior) -> list[ArmState]:
    """For each alignment, the wrist on the near and on the far side of the shoulder's sphere.

    A movement across the line of sight passes from one side to the other. So the depths that a straight
    elbow and a hanging upper arm would give are starts too, where they change sides.
    """
    setup, time_s, starts = window.setup, window.time_s, []
    rays, origin = unit(resample(time_s, time_s, window.rays(window.wrist))), setup.camera.position
    for alignment in alignments:
        sensor_s, up = time_s + alignment.clock_s, alignment.world_from_level[:, 2]
        world_from_sensor = alignment.world_from_level @ window.imu.level_from_sensor(sensor_s)
        forearm, shoulder = setup.forearm_m * world_from_sensor[:, :, 1], setup.shoulder
        if shoulder is None:  # Most movements begin with the upper arm hanging.
            shoulder = origin + alignment.range_m * rays[0] + forearm[0] + setup.upper_arm_m * up
            if window.has_landmarks:
                sight = unit(np.nanmedian(window.rays(window.landmarks[:, 0]), axis=0))
                shoulder = origin + sight * np.linalg.norm(shoulder - origin)
        centre = shoulder - forearm - origin
        closest = np.vecdot(centre, rays)
        half_chord = np.sqrt((setup.upper_arm_m**2 - np.vecdot(centre, centre) + closest**2).clip(0))
        values = np.tile(np.nan_to_num(noise.initial_state(setup, up, prior)[0]), (len(rays), 1))
        values[:, x.GRAVITY_VECTOR], values[:, x.SHOULDER] = -GRAVITY * up, shoulder
        values[:, x.CLOCK] = alignment.clock_s
        world_from_gyro = world_from_sensor @ np.linalg.inv(window.imu.attitude(sensor_s)[0])
        depths = [-half_chord, half_chord]
        for elbow_to_shoulder in (unit(forearm), up):
            depth = -setup.upper_arm_m * np.vecdot(rays, elbow_to_shoulder)
            depths += [depth] if depth.min() < 0 < depth.max() else []
        for depth in depths:
            values[:, x.POSITION] = position = origin + rays * (closest + depth)[:, None]
            values[:, x.VELOCITY] = np.gradient(position, time_s, axis=0)
            values[:, x.HOME] = position[0] if setup.home is None else setup.home
            starts.append(ArmState(time_s, values.copy(), world_from_gyro, time_s[0]))
    return starts


def alignment_of(fit: ArmFit) -> ImuAlignment:
    """What a fit found of the IMU's heading and clock, over its first seconds."""
    state, first = fit.state, fit.state.time_s < fit.state.time_s[0] + _HEADING_S
    sensor_s = state.sensor_s[first]
    headings = fit.kinematics().world_from_sensor[first] @ fit.window.imu.level_from_sensor(sensor_s).mT
    range_m = float(np.linalg.norm(state.values[0, x.POSITION] - fit.window.setup.camera.position))
    clock_s = float(np.mean(sensor_s - state.time_s[first]))
    return ImuAlignment(nearest_rotation(headings.mean(axis=0)), clock_s, range_m, 1.0)
