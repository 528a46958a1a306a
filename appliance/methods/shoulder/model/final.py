"""The whole recording: the model fitted again, the poses smoothed, then torques and muscle forces."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

from appliance.biomech.effort import Effort
from appliance.biomech.pose_filter import LONGEST_STEP_S
from appliance.biomech.smoother import smooth
from appliance.errors import NotMeasurableError
from appliance.estimation.blocks import blocks
from appliance.estimation.interpolation import interpolate
from appliance.methods.shoulder import parameters
from appliance.methods.shoulder.inputs import ShoulderInputs
from appliance.methods.shoulder.model.person import FittedPerson
from appliance.methods.shoulder.model.visibility import ARM, FOREARM, SCAPULA, TRUNK, Flags, part_of
from appliance.samples import Array
from appliance.signals.filters import derivatives

Rows: TypeAlias = NDArray[np.intp]

# Guesses.
_FIT_FRAMES = 16
_FIRST_GUESS_S = 0.08
"""The filter that starts the smoother takes a frame this often. At 0.12 s, Wu's model finds a false pose."""
_PERIODS = 6
"""Of the cut-off, on each side of a block of frames. Its filter has forgotten what lies beyond."""
_LEVEL_FRAMES, _LEVEL_PERCENTILE = 200, 95


@dataclass(frozen=True)
class ShoulderMotion:
    """Arrays have a row for each frame. It is NaN where the trunk and the arm were not followed."""

    time_s: Array
    known: Flags
    """The columns of `Visibility`."""
    q: Array
    runs: list[Rows]
    """The rows of each unbroken stretch."""
    angles_deg: dict[str, Array]
    trunk_m: Array
    coordinates: Array
    """All of the model's, with a free root's in the ground of the model's file."""
    errors_m: Array
    """(times, markers) from the model's, and NaN for a marker that is missing."""


def scaling_rows(inputs: ShoulderInputs, time_s: Array, rows: Array) -> Array:
    """The fullest row of each stretch of the recording, or of its still start."""
    usable = np.flatnonzero(inputs.usable(rows))
    if len(usable) < 4 or len(usable) * np.median(np.diff(time_s)) < parameters.LIMB_GAP_S:
        hidden = [
            n for k, n in enumerate(inputs.template.marker_names) if np.isnan(rows[:, k, 0]).mean() > 0.5
        ]
        needed = [m.name for m in inputs.template.model.markers if m.name in hidden and not m.optional]
        raise NotMeasurableError(
            "markers_hidden",
            "The chest and the arm were not seen together for long enough. "
            + (f"Keep {', '.join(needed)} in view" if needed and len(time_s) else "Record for longer")
            + ", and measure again.",
        )
    still_s = inputs.setup.settings.still_s
    usable = usable[time_s[usable] <= time_s[usable[0]] + (still_s or np.inf)]
    # Chance breaks the ties, so that a regular movement is not always caught in the same pose.
    fullness = np.isfinite(rows[..., 0]).sum(axis=1) + np.random.default_rng(0).random(len(rows))
    stretches = np.array_split(usable, min(_FIT_FRAMES, len(usable)))
    return rows[[stretch[fullness[stretch].argmax()] for stretch in stretches]].astype(float)


def follow(inputs: ShoulderInputs, person: FittedPerson, time_s: Array, rows: Array) -> ShoulderMotion:
    template, multibody = inputs.template, person.multibody
    frames = inputs.markers.frames(rows, person.cluster)
    known = inputs.visibility.throughout(time_s, frames)
    followed = np.flatnonzero(known[:, TRUNK] & known[:, ARM])
    breaks = (np.diff(followed) > 1) | (np.diff(time_s[followed]) > LONGEST_STEP_S)
    runs = [run for run in np.split(followed, np.flatnonzero(breaks) + 1) if len(run)]
    q, jerks = np.full((len(time_s), len(multibody.q)), np.nan), parameters.SMOOTHER_JERKS * template.jerks
    for run in runs:
        few = run[np.unique(time_s[run] // _FIRST_GUESS_S, return_index=True)[1]]
        tracker = person.new_filter()
        first = np.array([tracker.update(time_s[k], frames[k].astype(float))[0] for k in few.tolist()])
        first = interpolate(time_s[run], time_s[few], first)
        q[run] = smooth(person.ik, time_s[run], frames[run[0] : run[-1] + 1], first, jerks, person.noise_m)
    known &= np.isfinite(q[:, :1])
    angles_deg = {name: np.full(len(q), np.nan) for name in person.angles_deg(multibody)}
    names = [coordinate.name for coordinate in person.model.coordinates]
    of_root = [names.index(name) for name in template.root.names] if template.root else []
    trunk_m, coordinates, errors_m = (_unknown(time_s, size) for size in (3, len(names), frames.shape[1]))
    for block in _blocks(followed):
        sweep = multibody.sweep(q[block])
        for name, values in person.angles_deg(sweep).items():
            angles_deg[name][block] = np.where(known[block, part_of(name)], values, np.nan)
        trunk_m[block] = sweep.world_from(template.anatomy.thorax)[:, :3, 3]
        errors_m[block] = np.linalg.norm(frames[block] - sweep.markers_m, axis=2)
        coordinates[block] = multibody.coordinates(q[block])
        if template.root:
            world_from_root = sweep.world_from(template.root.body.name)
            coordinates[block[:, None], of_root] = template.root.coordinates(
                person.model_from_world @ world_from_root
            )
    for column in of_root[3:]:
        coordinates[followed, column] = np.unwrap(coordinates[followed, column].astype(float))
    angles_deg = {n: a for n, a in angles_deg.items() if part_of(n) != SCAPULA or person.scapula != "unseen"}
    return ShoulderMotion(time_s, known, q, runs, angles_deg, trunk_m, coordinates, errors_m)


def efforts(inputs: ShoulderInputs, person: FittedPerson, motion: ShoulderMotion) -> Effort:
    """Each field has a row for each frame. A maximal effort's load is unknown, so it has no torques."""
    time_s, emg, cutoff_hz = motion.time_s, inputs.emg, inputs.setup.settings.low_pass_hz
    exercise = motion.known[:, FOREARM] & (time_s >= emg.exercise_from_s) & inputs.has_dynamics
    context_s = max(_PERIODS / cutoff_hz, 2 * LONGEST_STEP_S)
    loads = inputs.load.at(time_s, cutoff_hz) if inputs.load else None

    def solved(wanted: Flags, levels: Array | None) -> Iterator[tuple[Rows, Effort]]:
        for run in motion.runs:
            run_s, q = time_s[run], motion.q[run[0] : run[-1] + 1]
            for rows in filter(len, (block[wanted[block]] for block in _blocks(run))):
                near = slice(*run_s.searchsorted(time_s[rows[[0, -1]]] + np.array([-1, 1]) * context_s))
                states = derivatives(run_s[near], q[near], cutoff_hz).swapaxes(0, 1)[rows - run[near.start]]
                measured = None if levels is None else emg.per_muscle(levels[rows])
                yield rows, person.effort.solve(states, None if loads is None else loads[rows], measured)

    levels, maxima = emg.envelopes(time_s), emg.maxima().copy()
    raw = np.isnan(maxima) & np.isfinite(levels)[exercise].any(axis=0)
    if raw.any():
        # With no maximal effort, a channel's peak is set to the activation that the model needs anyway.
        few = exercise & ((exercise.cumsum() - 1) % (exercise.sum() // _LEVEL_FRAMES + 1) == 0)
        needed = np.vstack([effort.activations for _, effort in solved(few, None)])
        for column in np.flatnonzero(raw):
            level = needed[:, emg.members[column]].mean(axis=1)
            if np.isfinite(level).any():
                peak_v, peak = (
                    np.nanpercentile(x, _LEVEL_PERCENTILE) for x in (levels[exercise, column], level)
                )
                maxima[column] = max(peak_v, 1e-9) / max(peak, 0.02)
    levels /= maxima
    joints, muscles = len(person.template.joints), len(person.model.muscles)
    whole = Effort(*(_unknown(time_s, count) for count in (joints, muscles, muscles, muscles, joints)))
    for rows, effort in solved(exercise, levels if emg.names else None):
        for field, values in zip(whole, effort, strict=True):
            field[rows] = values
    return whole


def _blocks(rows: Rows) -> Iterator[Rows]:
    return filter(len, (rows[block] for block in blocks(len(rows), parameters.BLOCK_FRAMES)))


def _unknown(time_s: Array, columns: int) -> Array:
    """In single precision, which halves the memory of a long recording."""
    return cast(Array, np.full((len(time_s), columns), np.nan, np.float32))
