"""A model fitted to a person: each segment's size and each marker's place, from a few frames.

Sizes, places and every frame's pose are solved together. One still frame gives the sizes by the distances
between markers. Movement also shows where the joints are. What neither shows stays near the model's.
"""

from dataclasses import dataclass, replace

import numpy as np

from appliance.biomech.anatomy import Anatomy
from appliance.biomech.model import BodyModel, Marker, PathPoint
from appliance.biomech.posing import STRAY_M, Poser
from appliance.biomech.reshaping import stretched
from appliance.geometry.poses import invert_pose
from appliance.samples import Array

_SKIN_M = 0.003
"""The error of a marker that no number of frames averages away."""
_OVERALL_SD, _WITH_HEIGHT_SD, _SEGMENT_SD, _CHEST_SD, _TAPE_SD = 0.2, 0.03, 0.06, 0.08, 0.005
"""How sizes differ from the model's, as shares of them."""
_ROUNDS, _SETTLED = 7, 0.002


@dataclass(frozen=True)
class Sizes:
    """What a tape measure gave, in metres."""

    height: float | None = None
    upper_arm: float | None = None
    forearm: float | None = None
    chest_depth: float | None = None


@dataclass(frozen=True)
class Scaled:
    model: BodyModel
    factors: dict[str, Array]
    """Each body's (3,) stretch."""
    shifts_m: Array
    """(markers, 3) from each marker's place on the stretched model."""
    poses: Array
    misfit: float
    """The whole cost: a few for each marker, where the model suits the person."""

    @property
    def shifts_sd(self) -> Array:
        """(markers,) each one's largest shift, against its spread between people."""
        return np.abs(self.shifts_m / [marker.spread_m for marker in self.model.markers]).max(axis=1)


def model_sizes(model: BodyModel, anatomy: Anatomy) -> Sizes:
    poses = model.rest_poses()
    joints = [
        (poses[n] @ model.body(n).body_from_joint)[:3, 3] for n in (anatomy.humerus, *anatomy.forearm[:1])
    ]
    if anatomy.hand in anatomy.forearm[1:]:
        joints.append(poses[anatomy.hand][:3, 3])
    lengths = [*np.linalg.norm(np.diff(joints, axis=0), axis=1).tolist(), None, None]
    points: list[Marker | PathPoint] = [
        *model.markers,
        *(point for muscle in model.muscles for point in muscle.points),
    ]
    depth = float(np.ptp([point.at_m[0] for point in points if point.body == anatomy.thorax] or [0]))
    return Sizes(model.height_m, lengths[0], lengths[1], depth if depth > 0.1 else None)


def scale(poser: Poser, anatomy: Anatomy, given: Sizes, frames: Array, poses: Array) -> Scaled:
    """`poses` are a first fit to the (frames, markers, 3). The poser's skeleton is resized on the way."""
    model = poser.skeleton.model
    basis, information, pull = _size_prior(model, anatomy, given)
    sizes, spreads = len(pull), np.array([marker.spread_m for marker in model.markers])
    prior = np.diag(np.concatenate([np.zeros(sizes), spreads.ravel() ** -2]))
    prior[:sizes, :sizes] = information
    usual = np.concatenate([np.linalg.solve(information, pull), np.zeros(spreads.size)])
    unknowns, bare, links = usual, replace(model, muscles=()), _links(model)
    weight, step = 1 / (_SKIN_M**2 * len(frames)), usual
    for number in range(_ROUNDS + 1):
        factors = {body: np.clip(1 + rows @ unknowns[:sizes], 0.2, 3) for body, rows in basis.items()}
        shifts: Array = unknowns[sizes:].reshape(-1, 3).astype(float)
        poser.skeleton.resize(_fitted(bare, factors, shifts))
        poses = np.array(
            [poser.refine(q, f, 2, number > 1, damping=1e-4) for q, f in zip(poses, frames, strict=True)]
        )
        if number == _ROUNDS or (number > 2 and np.abs(step).max() < _SETTLED):
            break
        normal, total = prior.copy(), prior @ (usual - unknowns)
        for q, frame in zip(poses, frames, strict=True):
            block, side = _without_pose(poser, q, frame, basis, links, number > 1)
            normal += weight * block
            total += weight * side
        step = np.linalg.solve(normal, total)
        unknowns = unknowns + step
    errors = sum(poser.cost(q, frame) for q, frame in zip(poses, frames, strict=True))
    misfit = weight * errors + (unknowns - usual) @ prior @ (unknowns - usual)
    seen = np.isfinite(frames[..., 0]).any(axis=0).sum()
    return Scaled(_fitted(model, factors, shifts), factors, shifts, poses, float(misfit / seen))


def _fitted(model: BodyModel, factors: dict[str, Array], shifts_m: Array) -> BodyModel:
    model = stretched(model, factors)
    markers = [replace(m, at_m=m.at_m + shift) for m, shift in zip(model.markers, shifts_m, strict=True)]
    return replace(model, markers=tuple(markers))


def _size_prior(model: BodyModel, anatomy: Anatomy, given: Sizes) -> tuple[dict[str, Array], Array, Array]:
    """How each body's (3,) stretch follows the unknown sizes, and the normal equations of what is known.

    The unknowns are: everything; the chest's depth, height and width; then each segment.
    """
    group_of = {b.name: "forearm" if b.name in anatomy.forearm else b.name for b in model.bodies}
    groups = list(dict.fromkeys(group_of.values()))
    unit = np.eye(4 + len(groups))
    basis = {
        name: unit[0]
        + (unit[1:4] if name == anatomy.thorax else np.tile(unit[4 + groups.index(group)], (3, 1)))
        for name, group in group_of.items()
    }
    information = np.diag(np.array([_OVERALL_SD, *[_CHEST_SD] * 3, *[_SEGMENT_SD] * len(groups)]) ** -2)
    pull, own = np.zeros(len(unit)), model_sizes(model, anatomy)
    for row, wanted, has, sd in (
        (unit[0], given.height, own.height, _WITH_HEIGHT_SD),
        (basis[anatomy.humerus][1], given.upper_arm, own.upper_arm, _TAPE_SD),
        (basis[anatomy.hand][1], given.forearm, own.forearm, _TAPE_SD),
        (unit[0] + unit[1], given.chest_depth, own.chest_depth, _TAPE_SD),
    ):
        if wanted and has:
            information += np.outer(row, row) / sd**2
            pull += row * (wanted / has - 1) / sd**2
    return basis, information, pull


def _links(model: BodyModel) -> dict[str, Array]:
    """For each body, the (markers, 3) stretch of it that lies on the way from the ground to each marker."""
    links = {body.name: np.zeros((len(model.markers), 3)) for body in model.bodies}
    poses = model.rest_poses()
    for index, marker in enumerate(model.markers):
        end = marker.at_m
        for body in map(model.body, model.lineage(marker.body)):
            links[body.name][index] = end - body.body_from_joint[:3, 3]
            end = (invert_pose(poses[body.parent]) @ poses[body.name] @ body.body_from_joint)[:3, 3]
    return links


def _without_pose(
    poser: Poser, q: Array, frame: Array, basis: dict[str, Array], links: dict[str, Array], forgiving: bool
) -> tuple[Array, Array]:
    """One frame's normal equations for sizes and places, with its pose eliminated (a Schur complement)."""
    skeleton, count = poser.skeleton, len(frame)
    information, pull = poser.linearise(q, frame, forgiving)
    strays = (STRAY_M / np.fmax(poser.errors_m, STRAY_M)) ** (6 * forgiving)
    weights = (poser.weights * np.isfinite(poser.errors_m) * strays).repeat(3)
    turns = {body: skeleton.rotation(body) for body in ("ground", *basis)}
    by_size = sum((turns[body] * links[body][:, None, :]) @ rows for body, rows in basis.items())
    by_place = np.zeros((count, 3, count, 3))
    by_place[range(count), :, range(count)] = [turns[marker.body] for marker in skeleton.model.markers]
    jacobian = np.hstack([np.reshape(by_size, (3 * count, -1)), by_place.reshape(3 * count, -1)])
    weighted = jacobian.T * weights
    free = (q > skeleton.low + 1e-6) & (q < skeleton.high - 1e-6)
    mixed = weighted @ skeleton.marker_jacobian().reshape(3 * count, -1)[:, free]
    through_pose = np.linalg.solve(information[np.ix_(free, free)], mixed.T).T
    misses = np.nan_to_num(frame - skeleton.markers()).ravel()
    return weighted @ jacobian - through_pose @ mixed.T, weighted @ misses - through_pose @ pull[free]
