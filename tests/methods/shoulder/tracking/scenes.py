"""Simulated and altered recordings, and the tracker run on them without the mechanics."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from appliance.methods.result import Points
from appliance.methods.shoulder.checks.tracking import require_markers, tracking_notices
from appliance.methods.shoulder.tracking.markers import MarkerTracking
from appliance.methods.shoulder.tracking.refinement import MarkerPaths
from appliance.samples import Frame
from appliance.simulator.scene import simulate

FLIP = np.array([-1, 1, 1])


def cycling(seed=0, duration_s=1.5, **options):
    return simulate("shoulder", seed, duration_s=duration_s, **{"effort": False, **options})


def with_setup(recording, **changes):
    return replace(recording, setup=replace(recording.setup, **changes))


def with_settings(recording, **changes):
    settings = recording.setup.settings
    return with_setup(recording, settings=type(settings)(**{**dict(settings), **changes}))


def with_frames(recording, change):
    """`change` returns a frame, or None to drop it."""
    return replace(recording, samples=lambda: filter(None, map(change, recording.samples())))


def decoded(recording):
    frames = [replace(f, image=f.image.copy(), depth=f.depth.copy()) for f in recording.samples()]
    return replace(recording, samples=lambda: iter(frames))


def read_points(path):
    names = [name[:-2] for name in path.read_text().partition("\n")[0].split(",")[1::3]]
    rows = np.loadtxt(path, delimiter=",", skiprows=1)
    return Points(rows[:, 0], tuple(names), rows[:, 1:].reshape(len(rows), -1, 3))


def mirrored(recording, truth):
    """A left arm's recording as a right arm's, with the world's x turned over."""
    camera, flip = recording.setup.cameras["cam"], np.diag([*FLIP, 1])
    matrix = camera.matrix.copy()
    matrix[0, 2] = camera.size[0] - 1 - matrix[0, 2]
    lens, pose = camera.distortions * [1, 1, 1, -1, 1], flip @ camera.camera_from_world @ flip
    camera = replace(camera, matrix=matrix, distortions=lens, camera_from_world=pose)
    subject = recording.setup.subject.model_copy(update={"side": "right"})
    cluster_mm = {name: tuple(FLIP * place) for name, place in recording.setup.settings.cluster_mm.items()}
    recording = with_frames(
        recording, lambda f: replace(f, image=cv2.flip(f.image, 1), depth=cv2.flip(f.depth, 1))
    )
    recording = with_setup(
        with_settings(recording, cluster_mm=cluster_mm), cameras={"cam": camera}, subject=subject
    )
    return recording, replace(truth, positions_m=truth.positions_m * FLIP)


@dataclass
class Tracked:
    tracking: MarkerTracking
    paths: MarkerPaths
    live_mm: np.ndarray
    final_mm: np.ndarray
    good: np.ndarray

    def column(self, name):
        return self.tracking.body.names.index(name)

    def doubts(self):
        require_markers(self.tracking, self.paths, "left")
        return {n.code: n.message for n in tracking_notices(self.tracking, self.paths) if n.needs_check}


def track(recording, truth):
    setup = recording.setup
    camera = setup.cameras["cam"]
    tracking = MarkerTracking(setup.settings, setup.subject, camera)
    found = (tracking.detect(one) if isinstance(one, Frame) else one for one in recording.samples())
    frames = [tracking.observe(detections)[0]._replace(update=None) for detections in found]
    paths = tracking.record.paths()
    rows = np.abs(paths.time_s[:, None] - truth.time_s).argmin(axis=1)
    want = camera.to_camera(truth.positions_m[rows][:, [truth.names.index(n) for n in tracking.body.names]])
    live = np.array([tracked.positions_m for tracked in frames])
    errors = (1000 * np.linalg.norm(found - want, axis=2) for found in (live, paths.positions_m))
    return Tracked(tracking, paths, *errors, np.array([s.confirmed for s in frames]))
