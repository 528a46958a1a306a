"""The cameras taken together, and the holes that they saw at one moment."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from appliance.errors import InputError
from appliance.geometry.calibration.moved import tolerance_px
from appliance.geometry.camera import Camera
from appliance.geometry.rotations import unit
from appliance.samples import Array, Detections

MOST_BLOBS = 160
_NOWHERE = 1e3
_LEAST_BASELINE_M = 0.05
_USUAL_RANGE_M = 1.8
_LEVEL = 0.85


@dataclass(frozen=True)
class Views:
    """Cameras first. Each camera's blobs are padded with ones far outside any picture."""

    time_s: float
    lag_s: Array
    """(cameras,) how much later than `time_s` each frame was taken."""
    counts: Array
    plane: Array
    """(cameras, blobs, 2) on the plane z = 1."""
    areas: Array
    """(cameras, blobs) on that plane."""

    def without_blobs(self) -> "Views":
        cameras = len(self.counts)
        nothing = np.full((cameras, 1, 2), _NOWHERE), np.zeros((cameras, 1))
        return Views(self.time_s, self.lag_s, np.zeros(cameras), *nothing)


class Rig:
    def __init__(self, cameras: Mapping[str, Camera], z_up: bool) -> None:
        self.roles = tuple(sorted(cameras))
        self.cameras = tuple(cameras[role] for role in self.roles)
        for first, second in combinations(self.cameras, 2):
            if np.linalg.norm(first.position - second.position) < _LEAST_BASELINE_M:
                raise InputError(
                    f"The calibration does not place '{first.name}' and '{second.name}' apart. "
                    "Calibrate the cameras together, with `kinebox calibrate`."
                )
        poses = np.stack([camera.camera_from_world for camera in self.cameras])
        self.rotations, self._translations = poses[:, :3, :3], poses[:, None, :3, 3]
        self.positions = np.stack([camera.position for camera in self.cameras])
        self.focal_px = np.array([camera.focal_px for camera in self.cameras])
        self.tolerance = np.array([tolerance_px(camera) for camera in self.cameras]) / self.focal_px
        """On the plane z = 1: how far a soundly calibrated camera may miss."""
        tops = -self.rotations[:, 1].mean(axis=0)
        self.up = np.array([0.0, 0.0, 1.0]) if z_up else tops / max(float(np.linalg.norm(tops)), _LEVEL)
        """Without a vertical, the top of the pictures. Too short to go by where they disagree on it."""

    def views(self, frames: Sequence[Detections]) -> Views:
        found = {self.roles.index(frame.role): (frame.time_s, blobs_of(frame)) for frame in frames}
        shape = len(self.roles), max(1, *(len(blobs) for _, blobs in found.values()))
        plane, areas = np.full((*shape, 2), _NOWHERE), np.zeros(shape)
        lag_s, counts = np.zeros((2, shape[0]))
        for index, (time_s, blobs) in found.items():
            lag_s[index], counts[index] = time_s - frames[0].time_s, len(blobs)
            plane[index, : len(blobs)] = self.cameras[index].normalise(blobs[:, :2])
            areas[index, : len(blobs)] = blobs[:, 2] / self.focal_px[index] ** 2
        return Views(frames[0].time_s, lag_s, counts, plane, areas)

    def project(self, points: Array) -> tuple[Array, Array]:
        """(points, 3) or (cameras, points, 3) as places on each plane z = 1, and depths."""
        local = points @ self.rotations.transpose(0, 2, 1) + self._translations
        depth = np.maximum(local[..., 2], 1e-3)
        return local[..., :2] / depth[..., None], depth

    def rays(self, plane: Array) -> Array:
        """(cameras, points, 2) places as unit directions in the world."""
        return unit(plane @ self.rotations[:, :2] + self.rotations[:, None, 2])

    def ranges_m(self) -> Array:
        """How far from each camera the person probably stands: where the optical axes meet."""
        axes = self.rotations[:, 2]
        across = np.eye(3) - axes[:, :, None] * axes[:, None]
        guess = (self.positions + _USUAL_RANGE_M * axes).mean(axis=0)
        pull = 1e-3  # decides where the axes are parallel
        target = np.einsum("cij,cj->i", across, self.positions) + pull * guess
        meeting = np.linalg.solve(across.sum(axis=0) + pull * np.eye(3), target)
        ranges = np.sum((meeting - self.positions) * axes, axis=1)
        return np.where(ranges > 0.5, np.minimum(ranges, 4.0), _USUAL_RANGE_M)


def blobs_of(frame: Detections) -> Array:
    """(blobs, 3): the centre in pixels, and the area."""
    blobs = frame.values.get("holes", np.empty((0, 3)))
    if blobs.ndim != 2 or blobs.shape[1] != 3:
        raise InputError(f"'{frame.role}' at {frame.time_s:.2f} s: these detections are not of tape.")
    return blobs[np.isfinite(blobs).all(axis=1)][:MOST_BLOBS]


def square_distances(places: Array, blobs: Array) -> Array:
    """(cameras, places, blobs), from (cameras, places, 2) and (cameras, blobs, 2)."""
    across, down = (places[:, :, None, axis] - blobs[:, None, :, axis] for axis in (0, 1))
    return across * across + down * down
