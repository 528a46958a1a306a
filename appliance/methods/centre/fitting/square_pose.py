"""The two poses that fit one view of a flat square, and the choice between them over time."""

from dataclasses import replace

import numpy as np

from appliance.geometry.poses import make_pose
from appliance.geometry.rotations import rotation_between
from appliance.methods.centre.fitting.sightings import Sightings, take_step
from appliance.methods.centre.fitting.solving import Segment
from appliance.samples import Array

_REFINING_STEPS = 5
_MEDIAN_MISFIT = 1.386
"""Of a chi-square with the two degrees of freedom that a pose leaves in four points."""
_JITTER_RAD = np.radians(3)
_TURN_RAD_PER_S = np.radians(40)
"""How far a marker's face is expected to turn between frames, by noise and by motion."""
_MOST_FOR_ONE_FRAME = 12.0
"""The cap on one frame's evidence, so that a bad frame cannot force a flip."""
_MOST_FOR_A_FLIP = 60.0
_SETTLED_MARGIN = 9.0
_SAME_POSE_RAD = np.radians(8)
_NOISE_MEMORY_FRAMES = 50


def two_poses(points: Array, side_m: float) -> Array:
    """(..., 2, 4, 4) `camera_from_square` from its (..., 4, 2) corners on the plane z = 1, clockwise.

    They mirror each other about the line of sight. Only perspective tells them apart, and it is faint.
    """
    corners = np.concatenate([points, np.ones_like(points[..., :1])], axis=-1)
    # The corners of a parallelogram sum to nothing with alternating signs, which gives their relative depths.
    signed = (corners[..., :3, :] * np.array([[1], [-1], [1]])).mT
    depths = np.linalg.solve(signed, corners[..., 3, :, None])
    corners[..., :3, :] *= depths
    middle = corners.mean(axis=-2)
    sides = np.stack([corners[..., k, :] - corners[..., 0, :] for k in (1, 3)], axis=-1) / side_m
    camera_from_ray = rotation_between(np.array([0.0, 0.0, 1.0]), middle)
    across_ray = (camera_from_ray.mT @ sides)[..., :2, :]
    # A tilt shortens one direction only, so the other gives the range.
    _, stretches, directions = np.linalg.svd(across_ray)
    scale = stretches[..., :1]
    along_ray = np.sqrt(1 - (stretches[..., 1:] / scale) ** 2) * directions[..., 1, :]
    poses = []
    for sign in (1, -1):
        axes = np.concatenate([across_ray / scale[..., None], sign * along_ray[..., None, :]], axis=-2)
        rotation = np.concatenate([axes, np.cross(axes[..., 0], axes[..., 1])[..., None]], axis=-1)
        poses.append(make_pose(camera_from_ray @ rotation, middle / scale))
    return np.stack(poses, axis=-3)


class PoseChooser:
    """The forward pass of Viterbi's algorithm over one marker's two poses: causal, and constant in cost."""

    def __init__(self) -> None:
        self._costs = np.zeros(2)
        self._normals = np.zeros((2, 3))
        self._time_s: float | None = None

    def advance(self, time_s: float, poses: Array, misfits: Array) -> Array:
        """Take (2, 4, 4) poses and their (2,) chi-squares. Returns the (2,) pose that each best follows."""
        normals = poses[:, :3, 2]
        paths = np.tile(self._costs, (2, 1))
        if self._time_s is not None:
            variance = _JITTER_RAD**2 + (_TURN_RAD_PER_S * (time_s - self._time_s)) ** 2
            paths += np.minimum(2 * (1 - normals @ self._normals.T) / variance, _MOST_FOR_A_FLIP)
        costs = paths.min(axis=1) + np.minimum(misfits - misfits.min(), _MOST_FOR_ONE_FRAME)
        self._costs, self._normals, self._time_s = costs - costs.min(), normals, time_s
        return paths.argmin(axis=1)

    @property
    def best(self) -> int:
        return int(self._costs.argmin())

    @property
    def in_doubt(self) -> bool:
        """Whether the other pose both differs and explains the frames so far nearly as well."""
        differ = self._normals[0] @ self._normals[1] < np.cos(_SAME_POSE_RAD)
        return bool(differ and self._costs.max() < _SETTLED_MARGIN)


class LivePose:
    """One marker's pose at each moment, with no look ahead."""

    def __init__(self, shape: Array, least_noise: float) -> None:
        """`shape` is the square's (4, 3) corners."""
        self._shape, self._least_noise = shape, least_noise
        self._variance, self._frames = 0.0, 0
        self.chooser = PoseChooser()

    def update(self, time_s: float, points: Array, candidates: Array) -> Array:
        """The (4, 4) choice among the `two_poses` of these (4, 2) points."""
        misfits = Sightings(self._shape, points[None]).misfit(candidates)
        self._frames = min(self._frames + 1, _NOISE_MEMORY_FRAMES)
        self._variance += (misfits.min() / 2 - self._variance) / self._frames
        self.chooser.advance(time_s, candidates, misfits / max(self._variance, self._least_noise**2))
        return candidates[self.chooser.best]


def track_square(time_s: Array, sightings: Sightings) -> Segment:
    """Refine both poses of each frame, measure the noise, and find the smoothest path that fits.

    The noise of `sightings` is the least that will be believed.
    """
    seen = np.isfinite(sightings.seen).all(axis=(1, 2))
    twice = sightings.at(np.repeat(np.flatnonzero(seen), 2))
    side_m = float(np.linalg.norm(sightings.shape[1] - sightings.shape[0]))
    candidates = two_poses(sightings.seen[seen], side_m).reshape(-1, 4, 4)
    for _ in range(_REFINING_STEPS):
        candidates = take_step(candidates, twice.best_step(candidates)[0])
    misfits = twice.misfit(candidates).reshape(-1, 2)
    excess = max(1.0, float(np.median(misfits.min(axis=1))) / _MEDIAN_MISFIT)
    poses = np.full((len(time_s), 2, 4, 4), np.nan)
    poses[seen] = _best_path_first(time_s[seen], candidates.reshape(-1, 2, 4, 4), misfits / excess)
    return Segment(replace(sightings, noise=sightings.noise * excess**0.5), poses)


def _best_path_first(time_s: Array, candidates: Array, misfits: Array) -> Array:
    chooser = PoseChooser()
    follows = [chooser.advance(*frame) for frame in zip(time_s, candidates, misfits, strict=True)]
    ordered, choice = candidates.copy(), chooser.best
    for row in reversed(range(len(time_s))):
        ordered[row] = candidates[row, [choice, 1 - choice]]
        choice = int(follows[row][choice])
    return ordered
