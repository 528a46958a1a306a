"""Starting points for the smoother, and the choice among the fits that they lead to."""

from dataclasses import replace

import numpy as np

from appliance.geometry.rotations import nearest_rotation
from appliance.methods.arm import model, priors
from appliance.methods.arm.alignment import Alignment, Motion, interpolate, rays_of
from appliance.methods.arm.band import AREA
from appliance.methods.arm.model import State
from appliance.methods.arm.sightings import NO_BLOB, PLANE, Sightings
from appliance.methods.arm.smoother import OUTLIER_SD, Fit, Window, smooth
from appliance.samples import GRAVITY, Array

LEAST_AGREEMENT = 0.6
_RIVAL_AGREEMENT = 0.75
"""A second alignment is tried when it agrees at least this well, as a share of the best."""
_SHORTEST_TRACK_S = 1.0
_FIRST_ITERATIONS, _ITERATIONS = 4, 8
_FEWEST_SIGHTINGS, _FEWEST_SCREENED = 10, 25
_SCREENING_STEP_S = 0.11
"""Rival starts are compared on frames about this far apart."""
CLEARLY_LIKELIER, _HOPELESS = 15.0, 60.0
"""Differences between the costs of two fits."""
DOUBTFUL_STRAIN, _LARGEST_STRAIN = 1.0, 3.0
FARTHEST_LEAN_M = 0.3
"""A shoulder that goes farther from its start has left its place."""
_HEADING_FRAMES = 250
_GATE_SIZES = 1.0
_LEAST_FITTING_SHARE = 0.8


def find_band(window: Window, sightings: Sightings, frames: slice) -> tuple[Window, list[Alignment]]:
    """The window with the track that moves most as the IMU does, and its alignments. None may."""
    motion = Motion(window.imu, window.time_s)
    best: tuple[Window, list[Alignment]] = window, []
    if not motion.moves:
        return best
    best_score = 0.0
    for track in sightings.tracks(frames, round(_SHORTEST_TRACK_S / window.frame_step_s)):
        if motion.sees_movement(track, window.known) and (
            found := plausible(motion.alignments(track, window.known))
        ):
            score = (found[0].agreement - LEAST_AGREEMENT) * np.isfinite(track[:, 0]).sum()
            if score > best_score:
                best, best_score = (replace(window, band=track), found), score
    return best


def plausible(alignments: list[Alignment]) -> list[Alignment]:
    if not alignments or alignments[0].agreement < LEAST_AGREEMENT:
        return []
    return [found for found in alignments if found.agreement >= _RIVAL_AGREEMENT * alignments[0].agreement]


def fresh_starts(window: Window, alignments: list[Alignment]) -> list[State]:
    """For each alignment, the wrist on the near and on the far side of the shoulder's sphere.

    A movement across the line of sight passes from one side to the other. So the depths that a straight
    elbow and a hanging upper arm would give are starts too, where they change sides.
    """
    known, starts = window.known, []
    seen = np.isfinite(window.band[:, 0])
    rays = interpolate(window.time_s, window.time_s[seen], rays_of(window.band[seen], known))
    for alignment in alignments:
        imu_s = window.time_s + alignment.clock_s
        world_from_sensor = alignment.world_from_level @ window.imu.level_from_sensor(imu_s)
        forearm = known.forearm_m * world_from_sensor[:, :, 1]
        up = alignment.world_from_level[:, 2]
        shoulder = known.shoulder
        if shoulder is None:  # a guided start begins with the upper arm hanging
            shoulder = (
                known.camera.position + alignment.range_m * rays[0] + forearm[0] + known.upper_arm_m * up
            )
        centre = shoulder - forearm - known.camera.position
        closest = np.vecdot(centre, rays)
        half_chord = np.sqrt((known.upper_arm_m**2 - np.vecdot(centre, centre) + closest**2).clip(0))
        values = np.tile(np.nan_to_num(priors.constants(known, up, priors.USUAL)[0]), (len(rays), 1))
        values[:, model.GRAVITY_VECTOR], values[:, model.SHOULDER_START] = -GRAVITY * up, shoulder
        values[:, model.CLOCK] = alignment.clock_s
        world_from_gyro = world_from_sensor @ np.linalg.inv(window.imu.turned(imu_s)[0])
        depths = [-half_chord, half_chord]
        for elbow_to_shoulder in (world_from_sensor[:, :, 1] * np.sign(known.forearm_m), up):
            depth = -known.upper_arm_m * np.vecdot(rays, elbow_to_shoulder)
            depths += [depth] if depth.min() < 0 < depth.max() else []
        for depth in depths:
            values[:, model.POSITION] = known.camera.position + rays * (closest + depth)[:, None]
            values[:, model.VELOCITY] = np.gradient(values[:, model.POSITION], window.time_s, axis=0)
            starts.append(State(values.copy(), world_from_gyro, alignment.clock_s))
    return starts


def alignment_of(fit: Fit) -> Alignment:
    """What a fit found of the IMU's heading and clock, over its first frames."""
    window, state = fit.window, fit.state
    clock_s = float(state.values[0, model.CLOCK])
    headings = (
        state.world_from_gyro
        @ fit.moments.gyro_from_sensor
        @ window.imu.level_from_sensor(window.time_s + clock_s).mT
    )
    range_m = float(np.linalg.norm(state.wrist[0] - window.known.camera.position))
    return Alignment(nearest_rotation(headings[:_HEADING_FRAMES].mean(axis=0)), clock_s, range_m, 1.0)


def best_fit(
    window: Window,
    sightings: Sightings,
    frames: slice,
    start: State | None = None,
    alignments: list[Alignment] | None = None,
) -> Fit | None:
    """The best fit from `start` and from fresh starts, with the band then taken afresh. None may converge."""
    if np.isfinite(window.band[:, 0]).sum() < _FEWEST_SIGHTINGS:
        return None
    if alignments is None:
        alignments = plausible(Motion(window.imu, window.time_s).alignments(window.band, window.known))
    starts = fresh_starts(window, alignments) + ([] if start is None else [start])
    states = screened(window, starts, priors.USUAL, _FIRST_ITERATIONS)
    if not states:
        return None
    return tried(with_nearest_blobs(window, states[0], sightings, frames), states[0], priors.USUAL)


def screened(
    window: Window, starts: list[State], freedom: float, iterations: int = _ITERATIONS
) -> list[State]:
    """Where the starts lead on a few of the frames: the likeliest first, and without the hopeless."""
    few = slice(None, None, max(1, round(_SCREENING_STEP_S / window.frame_step_s)))
    if np.isfinite(window.band[few, 0]).sum() < _FEWEST_SCREENED:
        few = slice(None)
    thin = replace(window, time_s=window.time_s[few], band=window.band[few])
    found = filter(None, (tried(thin, start[few], freedom, iterations) for start in starts))
    fits = sorted(found, key=lambda fit: fit.cost)
    return [_between_frames(fit, window.time_s) for fit in fits if fit.cost < fits[0].cost + _HOPELESS]


def _between_frames(fit: Fit, time_s: Array) -> State:
    """A fit's state at more frames than it has."""
    before = fit.window.time_s.searchsorted(time_s, "right") - 1
    values = fit.state.values[before]
    values[:, model.POSITION] += values[:, model.VELOCITY] * (time_s - fit.window.time_s[before])[:, None]
    return State(values, fit.state.world_from_gyro[before], fit.state.clock_s)


def tried(window: Window, start: State, freedom: float, iterations: int = _ITERATIONS) -> Fit | None:
    """The fit nearest to `start`, if there is one."""
    try:
        return smooth(window, start, freedom, iterations)
    except np.linalg.LinAlgError:
        return None


def with_likelier_shoulder(fit: Fit) -> Fit:
    """The fit, or one that finds the shoulder for itself where the data clearly deny the given position."""
    given = fit.window.known.shoulder
    if given is None or fit.window.home is not None:
        return fit
    free = tried(replace(fit.window, known=replace(fit.window.known, shoulder=None)), fit.state, fit.freedom)
    if free is None or free.cost > fit.cost - CLEARLY_LIKELIER:
        return fit
    # It may only have found a better path for the wrist, which the given shoulder allows too.
    values = free.state.values.copy()
    values[:, model.SHOULDER_START], values[:, model.SWAY], values[:, model.LEAN] = given, 0, 0
    values[:, model.LEAN_NOW] = 0
    again = tried(fit.window, replace(free.state, values=values), fit.freedom)
    return free if again is None or free.cost < again.cost - CLEARLY_LIKELIER else again


def with_nearest_blobs(window: Window, state: State, sightings: Sightings, frames: slice) -> Window:
    """The window, with the band taken afresh in each frame as the blob where the state expects it."""
    blobs, frame = sightings.flat(frames)
    size = np.sqrt(window.usual_area) / window.known.camera.focal_px
    distance = np.linalg.norm(blobs[:, PLANE] - window.expect(state)[0][frame, :2], axis=1) / size
    distance += np.abs(np.log(blobs[:, AREA] / window.usual_area)) / 4
    farthest_first = np.argsort(-distance, kind="stable")
    near = farthest_first[distance[farthest_first] < _GATE_SIZES]
    if not len(near):
        return window
    band = np.tile(NO_BLOB, (len(window.time_s), 1))
    band[frame[near]] = blobs[near]
    return replace(window, band=band)


def holds(fit: Fit) -> bool:
    """Whether a path that the IMU and the arm allow passes through the band in nearly every frame."""
    misfit = fit.band_misfit
    follows = np.mean(misfit[np.isfinite(misfit)] < OUTLIER_SD) >= _LEAST_FITTING_SHARE
    return bool(follows and fit.strain < _LARGEST_STRAIN)
