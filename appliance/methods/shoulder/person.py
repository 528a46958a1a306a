"""The model fitted to one person and placed in their room (section 2.4.1)."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from appliance.biomech.effort import EffortSolver
from appliance.biomech.isb import ClinicalAngles
from appliance.biomech.kalman import PoseFilter
from appliance.biomech.model import BodyModel
from appliance.biomech.posing import Poser
from appliance.biomech.reshaping import with_held_mass, with_mass_times, with_muscles_resized
from appliance.biomech.scaling import Scaled, Sizes, scale
from appliance.biomech.skeleton import Skeleton
from appliance.geometry.poses import invert_pose, make_pose, transform_points
from appliance.geometry.rotations import rotation_between, unit
from appliance.methods.base import Setup
from appliance.methods.shoulder.marker_input import Cluster, MarkerInput
from appliance.methods.shoulder.settings import ShoulderSettings
from appliance.methods.shoulder.template import Template
from appliance.samples import Array

_NOISE_M = {"markers": 0.0015, "depth_camera": 0.003}
_ARM_SHARE = {"male": 0.0494, "female": 0.0449, None: 0.0472}
"""Of the body's mass: the upper arm, forearm and hand of de Leva 1996."""
_DOWN = np.array([0.0, 0.0, -1.0])


@dataclass(frozen=True)
class Person:
    template: Template
    poser: Poser
    effort: EffortSolver
    clinical: ClinicalAngles
    scaled: Scaled | None
    cluster: Cluster | None
    scapula: Literal["measured", "cluster", "unseen"]
    """With `cluster`, its movement is measured, but from the model's own resting place."""
    vertical: Literal["known", "model", "trunk"]
    turn_seen: bool
    """Otherwise the chest's turn is inferred from the collarbone."""
    lean: float
    """The trunk's usual angle from the vertical."""
    model_from_world: Array
    """To the ground of the model's file."""
    noise_m: float

    @property
    def skeleton(self) -> Skeleton:
        return self.poser.skeleton

    def new_filter(self) -> PoseFilter:
        return PoseFilter(self.poser, self.template.trunk, self.template.jerks, self.noise_m)

    def rotations(self) -> Array:
        """Those that the clinical angles need, in the skeleton's pose."""
        return np.array([self.skeleton.rotation(body) for body in self.clinical.bodies.values()])


def fit_person(
    setup: Setup[ShoulderSettings], template: Template, markers: MarkerInput, rows: Array
) -> Person:
    """From a few rows, each of which shows the trunk and the arm."""
    settings, anatomy = setup.settings, template.anatomy
    frames, cluster = markers.frames(rows, markers.cluster), markers.cluster
    seen = np.isfinite(frames[:, template.markers_on(anatomy.scapula), 0]).sum(axis=1).max() >= 2
    shows_cluster = np.isfinite(rows[:, markers.count :, 0]).sum(axis=1) >= 3
    carried = bool(shows_cluster.any() and len(template.landmarks) == 3)
    model, vertical, model_from_world = _placed(
        template, frames, setup.z_up, "markers" in setup.inputs.values()
    )

    turn_seen = template.shows_turn(frames) or not template.moves_trunk.any()
    poser = template.poser(Skeleton(model, muscles=False), "scaling", seen, carried, turn_seen)
    poses, scaled = _first_poses(poser, frames, template.trunk), None
    if settings.scale:
        scaled = scale(poser, anatomy, _sizes(setup), frames, poses)
        model, poses = _weighed(setup, template, scaled), scaled.poses
    skeleton = Skeleton(with_held_mass(model, anatomy.hand, settings.held_mass_kg))
    skeleton.model = with_muscles_resized(
        skeleton.model, skeleton.muscle_paths()[0] / template.muscle_lengths_m
    )
    if carried and not seen:
        cluster = _cluster_on(skeleton, template, poses[shows_cluster], rows[shows_cluster, markers.count :])
    return Person(
        template,
        template.poser(skeleton, "tracking", seen or carried, carried, turn_seen),
        EffortSolver(skeleton, template.joints, template.moves_girdle, anatomy.hand, settings.passive_force),
        ClinicalAngles(model, anatomy),
        scaled,
        cluster,
        "measured" if seen else "cluster" if carried else "unseen",
        vertical,
        turn_seen,
        _lean(skeleton, anatomy.thorax, poses) if template.moves_trunk.any() else 0.0,
        model_from_world,
        _NOISE_M["depth_camera" if "depth_camera" in setup.inputs.values() else "markers"],
    )


def _lean(skeleton: Skeleton, thorax: str, poses: Array) -> float:
    up, cosines = -unit(skeleton.model.world_from_ground[:3, :3] @ skeleton.model.gravity), []
    for q in poses:
        skeleton.pose(q)
        cosines.append(skeleton.rotation(thorax)[:, 1] @ up)
    return float(np.arccos(np.clip(np.median(cosines), -1, 1)))


def _sizes(setup: Setup[ShoulderSettings]) -> Sizes:
    subject = setup.subject
    given = subject.height_mm, subject.upper_arm_mm, subject.forearm_mm, subject.chest_depth_mm
    return Sizes(*(mm / 1000 if mm else None for mm in given))


def _placed(
    template: Template, frames: Array, z_up: bool, from_lab: bool
) -> tuple[BodyModel, Literal["known", "model", "trunk"], Array]:
    """A free model's ground goes where the trunk starts, which keeps its angles far from gimbal lock."""
    model, root = template.model, template.root
    down = unit(model.gravity)
    world_from_model = make_pose(rotation_between(down, _DOWN) if z_up else np.eye(3), np.zeros(3))
    vertical: Literal["known", "model"] = "known" if z_up else "model"
    if root is None:
        skeleton = Skeleton(replace(model, world_from_ground=world_from_model), muscles=False)
        fixed = template.markers_on(template.anatomy.thorax) if not template.moves_trunk.any() else []
        misses = (frames - skeleton.markers())[:, fixed].reshape(-1, 3)
        if np.isfinite(misses).any():
            world_from_model[:3, 3] = np.nanmean(misses, axis=0)
        return replace(model, world_from_ground=world_from_model), vertical, invert_pose(world_from_model)
    poser, poses = template.poser(template.skeleton, "scaling", True, False), model.rest_poses()
    world_from_ground = poser.root_pose(frames[0], template.trunk) @ invert_pose(poses[root.body.name])
    trunk_down = -(world_from_ground @ poses[template.anatomy.thorax])[:3, 1]
    upright = not z_up and not (from_lab and not template.built_in and trunk_down @ down > np.cos(np.pi / 4))
    if upright:
        world_from_model[:3, :3] = rotation_between(down, trunk_down)
    gravity = world_from_ground[:3, :3].T @ world_from_model[:3, :3] @ model.gravity
    placed = replace(model, world_from_ground=world_from_ground, gravity=gravity)
    return placed, "trunk" if upright else vertical, invert_pose(world_from_model)


def _first_poses(poser: Poser, frames: Array, trunk: list[int]) -> Array:
    """Each from the one before, or by a search where that fits much worse than the first."""
    poses = [poser.search(frames[0], trunk)]
    tolerated = 1.5 * poser.cost(poses[0], frames[0]) + 0.002
    for frame in frames[1:]:
        q = poser.refine(poses[-1], frame)
        poses.append(q if poser.cost(q, frame) < tolerated else poser.search(frame, trunk))
    return np.array(poses)


def _weighed(setup: Setup[ShoulderSettings], template: Template, scaled: Scaled) -> BodyModel:
    """Without the body's mass, the model keeps its body mass index."""
    anatomy, subject = template.anatomy, setup.subject
    arm_kg = sum(scaled.model.body(name).mass_kg for name in (anatomy.humerus, *anatomy.forearm))
    if subject.mass_kg and arm_kg:
        return with_mass_times(scaled.model, subject.mass_kg * _ARM_SHARE[subject.sex] / arm_kg)
    bodies = [name for name in (anatomy.thorax, anatomy.humerus, anatomy.hand) if name in scaled.factors]
    size = np.mean([scaled.factors[name][1] for name in bodies])
    return with_mass_times(scaled.model, float(size) ** 2)


def _cluster_on(skeleton: Skeleton, template: Template, poses: Array, markers_m: Array) -> Cluster:
    """Where the cluster sits on the model's scapula, on average."""
    places = []
    for q, in_world in zip(poses, markers_m, strict=True):
        skeleton.pose(q)
        places.append(
            transform_points(invert_pose(skeleton.world_from(str(template.anatomy.scapula))), in_world)
        )
    landmarks = np.array([skeleton.model.markers[index].at_m for index in template.landmarks])
    return Cluster(np.ma.masked_invalid(places).mean(axis=0).filled(np.nan), landmarks)
