"""The whole recording: the model fitted again, the poses smoothed, then torques and muscle forces."""

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from appliance.biomech.effort import Effort
from appliance.biomech.kalman import LONGEST_STEP_S
from appliance.biomech.smoother import smooth
from appliance.errors import NotMeasurableError
from appliance.methods.shoulder.inputs import Inputs
from appliance.methods.shoulder.person import Person
from appliance.methods.shoulder.visibility import ARM, FOREARM, TRUNK, Flags
from appliance.samples import Array
from appliance.signals.filters import derivatives

_FIT_FRAMES = 16
_SHORTEST_S = 0.25
_AGILITY = 30.0
"""Looking both ways, a smoother can follow quicker movement than a filter with the same noise."""
_LEVEL_FRAMES, _LEVEL_PERCENTILE = 200, 95


@dataclass(frozen=True)
class Motion:
    """Arrays have a row for each frame. It is NaN where the trunk and the arm were not followed."""

    time_s: Array
    frames: Array
    known: Flags
    """The columns of `Visibility`."""
    state: Array
    """(3, times, coordinates): low-passed, with speeds and accelerations."""
    q: Array
    coordinates: Array
    rotations: Array
    trunk_m: Array
    world_from_root: Array
    errors_m: Array


def scaling_rows(inputs: Inputs, time_s: Array, rows: Array) -> Array:
    """The fullest row of each stretch of the recording, or of its still start."""
    usable = np.flatnonzero(inputs.usable(rows))
    if len(usable) < 4 or len(usable) * np.median(np.diff(time_s)) < _SHORTEST_S:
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
    return rows[[stretch[fullness[stretch].argmax()] for stretch in stretches]]


def follow(inputs: Inputs, person: Person, time_s: Array, rows: Array) -> Motion:
    template, skeleton = inputs.template, person.skeleton
    frames = inputs.markers.frames(rows, person.cluster)
    known = inputs.visibility.throughout(time_s, frames)
    followed = np.flatnonzero(known[:, TRUNK] & known[:, ARM])
    breaks = (np.diff(followed) > 1) | (np.diff(time_s[followed]) > LONGEST_STEP_S)
    q, state = (
        np.full((len(time_s), len(skeleton.q)), np.nan),
        np.full((3, len(time_s), len(skeleton.q)), np.nan),
    )
    for run in np.split(followed, np.flatnonzero(breaks) + 1):
        tracker = person.new_filter()
        first = np.array([tracker.update(time_s[k], frames[k])[0] for k in run.tolist()])
        q[run] = smooth(
            person.poser, time_s[run], frames[run], first, _AGILITY * template.jerks, person.noise_m
        )
        state[:, run] = derivatives(time_s[run], q[run], inputs.setup.settings.low_pass_hz)
    shapes = (
        (len(skeleton.model.coordinates),),
        (len(person.clinical.bodies), 3, 3),
        (3,),
        (4, 4),
        frames.shape[1:2],
    )
    coordinates, rotations, trunk_m, roots, errors_m = (
        np.full((len(time_s), *shape), np.nan) for shape in shapes
    )
    for k in followed.tolist():
        skeleton.pose(q[k])
        coordinates[k], rotations[k] = skeleton.coordinates(q[k]), person.rotations()
        trunk_m[k] = skeleton.world_from(template.anatomy.thorax)[:3, 3]
        roots[k] = skeleton.world_from(template.root.body.name) if template.root else np.nan
        errors_m[k] = np.linalg.norm(frames[k] - skeleton.markers(), axis=1)
    known &= np.isfinite(q[:, :1])
    return Motion(time_s, frames, known, state, q, coordinates, rotations, trunk_m, roots, errors_m)


def efforts(inputs: Inputs, person: Person, motion: Motion) -> Effort:
    """Each field has a row for each frame. A maximal effort's load is unknown, so it has no torques."""
    time_s, emg = motion.time_s, inputs.emg
    loads = inputs.load.at(time_s, inputs.setup.settings.low_pass_hz) if inputs.load else None
    exercise = np.flatnonzero(motion.known[:, FOREARM] & (time_s >= emg.exercise_from_s))
    envelopes, maxima = emg.envelopes(time_s), emg.maxima()
    raw = np.isnan(maxima) & np.isfinite(envelopes[exercise]).any(axis=0)
    if raw.any():
        # With no maximal effort, a channel's peak is set to the activation that the model needs anyway.
        few = exercise[:: len(exercise) // _LEVEL_FRAMES + 1]
        needed = _solve(person, motion, few, loads, None).activations
        for column in np.flatnonzero(raw):
            level = needed[:, emg.members[column]].mean(axis=1)
            if np.isfinite(level).any():
                peak_v, peak = (
                    np.nanpercentile(x, _LEVEL_PERCENTILE) for x in (envelopes[exercise, column], level)
                )
                maxima = np.where(
                    np.arange(len(maxima)) == column, max(peak_v, 1e-9) / max(peak, 0.02), maxima
                )
    return _solve(person, motion, exercise, loads, emg.per_muscle(envelopes / maxima) if emg.names else None)


def _solve(
    person: Person, motion: Motion, rows: NDArray[np.intp], loads: Array | None, emg: Array | None
) -> Effort:
    joints, muscles = len(person.template.joints), len(person.skeleton.model.muscles)
    whole = Effort(
        *(np.full((len(motion.time_s), n), np.nan) for n in (joints, muscles, muscles, muscles, joints))
    )
    names = [field.name for field in fields(Effort)]
    for k in rows.tolist():
        q, speeds, accelerations = motion.state[:, k]
        person.skeleton.pose(q)
        one = person.effort.solve(
            speeds, accelerations, None if loads is None else loads[k], None if emg is None else emg[k]
        )
        for name in names:
            getattr(whole, name)[k] = getattr(one, name)
    return whole
