"""The result's tables, measures and headline."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from appliance.biomech.effort import RESIDUAL_LIMIT_NM, Effort
from appliance.biomech.scaling import model_sizes
from appliance.methods.result import Measure, Notice, Table
from appliance.methods.shoulder.checks import rms
from appliance.methods.shoulder.final import Motion
from appliance.methods.shoulder.inputs import Inputs
from appliance.methods.shoulder.person import Person
from appliance.methods.shoulder.visibility import PARTS, SCAPULA, part_of
from appliance.samples import Array

_MOST_RESIDUAL_PERCENT = 10.0
_LEAST_PEAK_NM = 1.0
_START_S = 0.3
_RANGES = {
    "humerus_elevation": "Arm elevation",
    "humerus_rotation": "Shoulder rotation",
    "scapula_upward_rotation": "Shoulder blade's upward rotation",
    "elbow_flexion": "Elbow flexion",
}


def tables(inputs: Inputs, person: Person, motion: Motion, effort: Effort) -> dict[str, Table]:
    clinical = {
        f"{name}_deg": np.where(motion.known[:, part_of(name)], values, np.nan)
        for name, values in person.clinical.degrees(motion.rotations).items()
        if part_of(name) != SCAPULA or person.scapula != "unseen"
    }
    parts = (("length_m", effort.lengths_m), ("activation", effort.activations), ("force_N", effort.forces_n))
    muscles = inputs.template.model.muscles
    columns = {
        "angles": dict(_angles(person, motion)),
        "clinical_angles": clinical,
        "torques": dict(_torques(person, effort)),
        "muscles": {f"{m.name}_{end}": values[:, k] for end, values in parts for k, m in enumerate(muscles)},
        "trunk": _trunk(inputs, motion) if inputs.template.moves_trunk.any() else {},
    }
    return {name: Table(motion.time_s, values) for name, values in columns.items() if values}


def measures(inputs: Inputs, motion: Motion, effort: Effort, angles: Table) -> dict[str, Measure]:
    exercise, found = motion.time_s >= inputs.emg.exercise_from_s, {}
    for name, words in _RANGES.items():
        values = angles.columns.get(f"{name}_deg", motion.time_s * np.nan)[exercise]
        if np.isfinite(values).any():
            if name == "humerus_elevation":
                found["peak_elevation"] = Measure(float(np.nanmax(values)), "deg", label=f"{words}, highest")
            extent = float(np.nanmax(values) - np.nanmin(values))
            found[f"{name}_range"] = Measure(extent, "deg", label=f"{words}, range")
    template = inputs.template
    for joint, bodies in (("shoulder", template.anatomy.shoulder), ("elbow", template.anatomy.forearm[:1])):
        own = template.own_coordinates(*bodies)
        columns = [template.joints.index(k) for k in own if k in template.joints]
        if np.isfinite(effort.torques[:, columns]).any():
            peak = float(np.nanmax(np.abs(effort.torques[:, columns])))
            found[f"peak_{joint}_torque"] = Measure(peak, "N m", label=f"{joint.title()} torque, peak")
            if template.model.muscles and np.isfinite(effort.unmet[:, columns]).any():
                share = 100 * float(np.nanmax(np.abs(effort.unmet[:, columns]))) / max(peak, _LEAST_PEAK_NM)
                label = f"{joint.title()} torque that the muscles did not explain, at most"
                found[f"{joint}_residual"] = Measure(share, "%", label=label)
    found["marker_error"] = Measure(
        1000 * rms(motion.errors_m), "mm", label="Model's distance from the markers"
    )
    return found


def residual_notices(found: Mapping[str, Measure]) -> Iterator[Notice]:
    for joint in ("shoulder", "elbow"):
        share = found.get(f"{joint}_residual")
        if share and share.value > _MOST_RESIDUAL_PERCENT:
            message = (
                f"The model's muscles left up to {share.value:.0f}% of the {joint}'s peak torque "
                "unexplained, so do not rely on their forces. Check the load, the body's mass and the "
                "model's strength."
            )
            yield Notice("residual_torque", message)


def headline(side: str, found: Mapping[str, Measure]) -> str:
    words = f"The {side} arm rose to {found['peak_elevation'].value:.0f}°"
    if torque := found.get("peak_shoulder_torque"):
        words += f", with a shoulder torque of up to {torque.value:.1f} N m"
    return f"{words}."


def details(inputs: Inputs, person: Person) -> dict[str, Any]:
    sizes = vars(model_sizes(person.skeleton.model, inputs.template.anatomy))
    maxima = zip(inputs.emg.names, inputs.emg.maxima().tolist(), strict=True)
    factors = person.scaled.factors if person.scaled else {}
    return {
        "vertical": person.vertical,
        "sizes_mm": {name: round(1000 * size) for name, size in sizes.items() if size and name != "height"},
        "scale": {body: factor.round(3).tolist() for body, factor in factors.items()},
        "emg_max_mv": {name: round(1000 * volts, 5) for name, volts in maxima if np.isfinite(volts)},
    }


def _angles(person: Person, motion: Motion) -> Iterator[tuple[str, Array]]:
    """The model's own coordinates, with the root's in the ground of its file."""
    model, root = person.skeleton.model, person.template.root
    values = dict(zip((c.name for c in model.coordinates), motion.coordinates.T.copy(), strict=True))
    if root:
        placed = root.coordinates(person.model_from_world @ motion.world_from_root)
        followed = np.isfinite(placed[:, 0])
        placed[followed, 3:] = np.unwrap(placed[followed, 3:], axis=0)
        values |= dict(zip(root.names, placed.T, strict=True))
    known = dict(zip(person.skeleton.names, motion.known[:, len(PARTS) :].T, strict=True))
    for coordinate in model.coordinates:
        driver = model.chain(coordinate.law)[0] if coordinate.law else coordinate.name
        column = (
            np.where(known[driver], values[coordinate.name], np.nan) if driver else values[coordinate.name]
        )
        if np.isfinite(column).any():
            yield (
                (f"{coordinate.name}_deg", np.degrees(column))
                if coordinate.turns
                else (f"{coordinate.name}_m", column)
            )


def _torques(person: Person, effort: Effort) -> Iterator[tuple[str, Array]]:
    joints = [person.skeleton.model.free[column] for column in person.template.joints]
    units = ["Nm" if joint.turns else "N" for joint in joints]
    for joint, unit, values in zip(joints, units, effort.torques.T, strict=True):
        yield f"{joint.name}_{unit}", values
    for joint, unit, unmet in zip(joints, units, effort.unmet.T, strict=True):
        residual = unmet.clip(-RESIDUAL_LIMIT_NM, RESIDUAL_LIMIT_NM)
        if person.skeleton.model.muscles:
            yield f"{joint.name}_residual_{unit}", residual
            if (np.abs(unmet) > RESIDUAL_LIMIT_NM).any():
                yield f"{joint.name}_residual_excess_{unit}", unmet - residual


def _trunk(inputs: Inputs, motion: Motion) -> dict[str, Array]:
    """The top of the breastbone, from where it was as the exercise began."""
    rows = np.flatnonzero(np.isfinite(motion.trunk_m[:, 0]) & (motion.time_s >= inputs.emg.exercise_from_s))
    start_m = motion.trunk_m[rows[motion.time_s[rows] <= motion.time_s[rows[0]] + _START_S]].mean(axis=0)
    return {"trunk_displacement_mm": 1000 * np.linalg.norm(motion.trunk_m - start_m, axis=1)}
