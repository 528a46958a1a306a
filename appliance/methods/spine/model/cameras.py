"""The cameras taken together, and the blobs that they saw at one moment."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from appliance.errors import InputError
from appliance.geometry.calibration.moved import tolerance_px
from appliance.geometry.camera import Camera
from appliance.methods.spine import parameters as p
from appliance.methods.spine.model.lattice import Indices, TapePattern
from appliance.samples import Array, Detections

_PADDING = np.array([1e3, 1e3, 0])
"""A blob far outside any picture."""
_NOTHING = np.empty((0, 3))


class BlobFrame(NamedTuple):
    """One camera's detections, free of its lens."""

    camera: int
    stamp_s: float
    blobs: Array
    """(blobs, 3): the centre and the area, on the plane z = 1."""
    searched: bool
    """Whether the whole image was looked at."""
    ends: Array
    """(2, 3) or empty. For the top and the bottom: the vote, and where the end was taken to be, or NaN."""


@dataclass(frozen=True)
class Moment:
    """The frames of one moment. Arrays have the cameras first, and are padded to the most blobs."""

    time_s: float
    frames: Sequence[BlobFrame]
    lag_s: Array
    """(cameras,) how much later than `time_s` each frame was taken."""
    counts: Indices
    plane: Array
    """(cameras, blobs, 2)."""
    sizes: Array
    """(cameras, blobs) solid angles."""
    rays: Array
    """(cameras, blobs, 3) unit directions in the world."""


class CameraArray:
    """The cameras in the order of the inputs, as arrays."""

    def __init__(self, cameras: Mapping[str, Camera], order: Sequence[str], z_up: bool) -> None:
        self.roles = tuple(role for role in order if role in cameras)
        self.each = tuple(cameras[role] for role in self.roles)
        for first, second in combinations(self.each, 2):
            if np.linalg.norm(first.position - second.position) < 0.05:
                raise InputError(
                    f"The calibration does not place '{first.name}' and '{second.name}' apart. "
                    "Calibrate the cameras together, with `kinebox calibrate`."
                )
        poses = np.stack([camera.camera_from_world for camera in self.each])
        self._rotations, self._translations = poses[:, :3, :3], poses[:, None, :3, 3]
        self.positions = np.stack([camera.position for camera in self.each])
        self.focal_px = np.array([camera.focal_px for camera in self.each])
        self.tolerance = np.array([tolerance_px(camera) for camera in self.each]) / self.focal_px
        """On the plane z = 1: how far a soundly calibrated camera may miss."""
        tops = -self._rotations[:, 1].mean(axis=0)
        self.up = np.array([0.0, 0.0, 1.0]) if z_up else tops / max(float(np.linalg.norm(tops)), 0.85)
        """Without a vertical, the top of the pictures. Too short to go by where they disagree on it."""

    def __len__(self) -> int:
        return len(self.roles)

    def frame(self, detections: Detections) -> BlobFrame:
        index, values = self.roles.index(detections.role), detections.values
        holes = values.get("holes", _NOTHING)
        if holes.ndim != 2 or holes.shape[1] != 3:
            place = f"'{detections.role}' at {detections.time_s:.2f} s"
            raise InputError(f"{place}: these detections are not of tape.")
        if not math.isfinite(np.vdot(holes, holes)):
            holes = holes[np.isfinite(holes).all(axis=1)]
        holes = holes[: p.MOST_BLOBS]
        blobs, ends = holes / self.focal_px[index] ** 2, _NOTHING
        blobs[:, :2] = self.each[index].normalise(holes[:, :2])
        if "ends" in values and values["ends"].shape == (2,):
            ends = np.full((2, 3), np.nan)
            ends[:, 0] = values["ends"]
            if np.shape(values.get("ends_at", ())) == (2, 2):
                ends[:, 1:] = self.each[index].normalise(values["ends_at"])
        return BlobFrame(index, detections.time_s, blobs, "contrast" in values, ends)

    def moment(self, time_s: float, frames: Sequence[BlobFrame], times_s: Sequence[float]) -> Moment:
        """`times_s` are the frames' own, on the common clock."""
        blobs = np.empty((len(self), max(1, *(len(frame.blobs) for frame in frames)), 3))
        blobs[:] = _PADDING
        lag_s, counts = np.zeros(len(self)), np.zeros(len(self), np.intp)
        for frame, taken_s in zip(frames, times_s, strict=True):
            lag_s[frame.camera], counts[frame.camera] = taken_s - time_s, len(frame.blobs)
            blobs[frame.camera, : len(frame.blobs)] = frame.blobs
        plane = blobs[..., :2]
        rays = plane @ self._rotations[:, :2] + self._rotations[:, None, 2]
        cosines = np.vecdot(rays, rays) ** -0.5
        return Moment(
            time_s, frames, lag_s, counts, plane, blobs[..., 2] * cosines**3, rays * cosines[..., None]
        )

    def precision(self, ranges_m: Array, facing: Array) -> Array:
        """(cameras, holes) the inverse variance of a blob across its ray, from the cosine of its view."""
        return (facing * self.focal_px[:, None] / (p.NOISE_PX * ranges_m)) ** 2

    def project(self, points: Array) -> tuple[Array, Array]:
        """(points, 3) or (cameras, points, 3) as places on each plane z = 1, and depths."""
        local = points @ self._rotations.mT + self._translations
        depth = np.maximum(local[..., 2], 1e-3)
        return local[..., :2] / depth[..., None], depth

    def ranges_m(self) -> Array:
        """How far from each camera the person probably stands: where the optical axes meet."""
        axes = self._rotations[:, 2]
        across = np.eye(3) - axes[:, :, None] * axes[:, None]
        prior, weight = (self.positions + p.USUAL_RANGE_M * axes).mean(axis=0), 1e-3  # For parallel axes.
        target = np.einsum("cij,cj->i", across, self.positions) + weight * prior
        meeting = np.linalg.solve(across.sum(axis=0) + weight * np.eye(3), target)
        ranges = np.sum((meeting - self.positions) * axes, axis=1)
        return np.where(ranges > 0.5, np.minimum(ranges, 4.0), p.USUAL_RANGE_M)


def square_distances(places: Array, blobs: Array) -> Array:
    """(..., places, blobs), from (..., places, n) and (..., blobs, n)."""
    distances = (-2 * places) @ blobs.mT
    distances += np.vecdot(places, places)[..., None]
    distances += np.vecdot(blobs, blobs)[..., None, :]
    return np.abs(distances, out=distances)


def crowded(blobs: Array, pattern: TapePattern) -> Array:
    """The (places, 2) of the densest chain of like (blobs, 3) with two neighbours each: probably the tape."""
    if len(blobs) < p.ENOUGH_BLOBS:
        return blobs[:0, :2]
    area = np.sort(blobs[:, 2])[len(blobs) // 2]
    places = blobs[(blobs[:, 2] > p.AREA_SHARES[0] * area) & (blobs[:, 2] < p.AREA_SHARES[1] * area), :2]
    pitches = np.sqrt(square_distances(places, places) / area) * pattern.dot / pattern.row_pitch
    has_neighbours = (pitches < 2).sum(axis=1) > 2
    links = (pitches < p.LONGEST_STEP_ROWS) & has_neighbours & has_neighbours[:, None]
    chain = links[links.sum(axis=1).argmax()] if len(links) else has_neighbours
    while (longer := chain @ links).sum() > chain.sum():
        chain = longer
    return places[chain]
