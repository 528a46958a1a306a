"""Cheap recordings with a known joint, for the centre method's tests and benchmark."""

from dataclasses import replace

import numpy as np

from appliance.geometry.poses import make_pose, transform_points
from appliance.geometry.rotations import matrix_from_rotvec
from appliance.methods.base import Setup
from appliance.methods.centre import SPEC
from appliance.methods.centre.settings import CentreSettings
from appliance.runtime.pipeline import Pipeline
from appliance.samples import Detections, MarkerSample
from appliance.simulator.scene import simulate
from appliance.sources.recording import Recording

QUICK = {
    "body": False,
    "size": (512, 512),
    "field_of_view_deg": 33,
    "rate_hz": 10,
    "period_s": 2,
    "swings": 3,
}
"""The middle of a 720p webcam's picture, and few frames."""

PELVIS = {
    "LASIS": (0.05, 0.2, 0.08),
    "RASIS": (0.05, -0.04, 0.08),
    "LPSIS": (-0.14, 0.13, 0.1),
    "RPSIS": (-0.14, 0.03, 0.1),
}
THIGH = {
    "KNEE_OUT": (0, -0.06, -0.42),
    "KNEE_IN": (0, 0.05, -0.42),
    "FRONT": (0.08, 0, -0.25),
    "SIDE": (0.01, -0.09, -0.15),
}
NAMES = (*PELVIS, *THIGH)


def rendered(seed=0, **options):
    return simulate("centre", seed, **QUICK | options)


def with_samples(recording, samples):
    return replace(recording, samples=lambda: iter(samples))


def with_settings(recording, **changes):
    settings = CentreSettings.model_validate(recording.setup.settings.model_dump() | changes)
    return replace(recording, setup=replace(recording.setup, settings=settings))


def from_corners(seed=0, noise_px=0.05, **options):
    """With no pixels: the true corners, and white noise."""
    scene = rendered(seed, **options)
    corners = scene.facts["corners_px"]
    corners = corners + np.random.default_rng(seed).normal(0, noise_px, corners.shape)
    times = scene.truth.time_s.tolist()
    samples = [Detections("cam", t, {"corners": seen}) for t, seen in zip(times, corners, strict=True)]
    return replace(scene, recording=with_samples(scene.recording, samples))


def run(recording):
    """The outcome, every estimate, and the readings that the box would store."""
    readings = []
    pipeline = Pipeline(recording.spec, recording.setup, readings.append)
    estimates = [pipeline.feed(sample) for sample in recording.samples()]
    return pipeline.finish(recording.notices), estimates, readings


def codes(result):
    return {warning.code for warning in result.warnings} - {"no_sticker"}


def hip_markers(seed=0, aside_deg=25, skin_mm=0.0, frames=240):
    """(times, 8, 3) markers of a circling hip, and its (times, 3) centre. Skin follows the angles."""
    rng, time_s = np.random.default_rng(seed), np.arange(frames) / 30
    phase = np.pi * time_s
    angles = np.radians(
        np.column_stack(
            [aside_deg * np.sin(phase), -30 * (1 - np.cos(phase)), aside_deg / 2 * np.sin(0.7 * phase)]
        )
    )
    sway = np.sin(np.outer(time_s, rng.uniform(0.5, 2, 6)))
    pelvis = make_pose(matrix_from_rotvec(0.05 * sway[:, :3]), 0.02 * sway[:, 3:] + (0, 0, 0.9))
    thigh = pelvis @ make_pose(matrix_from_rotvec(angles), np.zeros(3))
    places = np.array([*PELVIS.values(), *THIGH.values()], dtype=float)
    # Skin mostly carries a cluster as a whole, and deforms it less.
    per_rad = rng.normal(0, 0.3, (3, 8, 3))
    for part in (slice(0, 4), slice(4, 8)):
        shift, turn = rng.normal(size=(2, 3, 1, 3))
        per_rad[:, part] += shift + np.cross(turn, places[part] - places[part].mean(axis=0)) / 0.15
    skin = skin_mm / 1000 * np.tensordot(angles - angles.mean(axis=0), per_rad, 1)
    local = places + skin + rng.normal(0, 0.0005, skin.shape)
    markers = np.hstack([transform_points(pelvis, local[:, :4]), transform_points(thigh, local[:, 4:])])
    return markers, pelvis[:, :3, 3]


def cluster_recording(markers):
    settings = CentreSettings(fixed_markers=tuple(PELVIS), moving_markers=tuple(THIGH))
    samples = [MarkerSample("markers", row / 30, NAMES, frame) for row, frame in enumerate(markers)]
    setup = Setup(settings, {"markers": "markers"})
    return Recording(SPEC, setup, lambda: iter(samples), len(markers) / 30)
