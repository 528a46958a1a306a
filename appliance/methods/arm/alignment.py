"""A coarse search for the IMU's heading and clock, and for the blob that moves as the IMU does.

Both sensors see the wrist's acceleration: the IMU directly, and the camera across its line of sight.
The same second difference is taken of the band's direction and of the IMU's double integral. The
sums of their products then score any rotation at no further cost.
"""

from dataclasses import dataclass

import numpy as np

from appliance.geometry.rotations import matrix_from_rotvec, rotation_between, unit
from appliance.methods.arm.band import AREA, PIXEL
from appliance.methods.arm.inertial import InertialLog
from appliance.methods.arm.known import Known
from appliance.methods.arm.sightings import PLANE
from appliance.samples import Array

LARGEST_OFFSET_S = 0.5
_GRID_S = 0.02
_HALF_SPAN = 12
"""Grid steps. The second difference spans about half a second, as a reach does."""
_LONGEST_BLINK_S = 0.21
_FEWEST_MOMENTS = 20
_HEADINGS = np.radians(np.arange(0, 360, 7.5))
_CAMERA_PITCHES = np.radians([0, -15, 15, -30, 30, -45, 45])
_RANGES_M = (0.5, 6.0)
_USUAL_RANGE_M = 2.0
_CLEAR_MOVEMENT_M = 0.003
"""The RMS second difference that stands clear of both sensors' noise: about 0.05 m/s²."""


@dataclass(frozen=True)
class Alignment:
    world_from_level: Array
    """(3, 3)."""
    clock_s: float
    range_m: float
    agreement: float
    """The share of the band's acceleration that the IMU explains."""


class Motion:
    """The IMU's side of the comparison, over the times of some frames."""

    def __init__(self, imu: InertialLog, time_s: Array) -> None:
        self._time_s = time_s
        self._grid_s = np.arange(time_s[0], time_s[-1], _GRID_S)
        lags = round(LARGEST_OFFSET_S / _GRID_S)
        self._offsets_s = np.arange(-lags, lags + 1) * _GRID_S
        wide_s = time_s[0] + np.arange(-lags, len(self._grid_s) + lags) * _GRID_S
        sample_s, force = imu.level_force(wide_s[0] - _GRID_S, wide_s[-1] + _GRID_S)
        path = np.full((len(wide_s), 3), np.nan)
        if len(sample_s) > 1:
            travelled = _integral(_integral(force - force.mean(axis=0), sample_s), sample_s)
            path = interpolate(wide_s, sample_s, travelled, np.nan)
        self._felt = _second_difference(path)

    @property
    def moves(self) -> bool:
        """Whether the IMU felt a clear movement."""
        return _spread(self._felt) > _CLEAR_MOVEMENT_M

    def sees_movement(self, track: Array, known: Known) -> bool:
        """Whether a (frames, 10) track clearly moved. A still blob's centroid jitters, but stays in it."""
        seen = track[np.isfinite(track[:, 0])]
        if np.ptp(seen[:, PIXEL], axis=0).max() < np.sqrt(np.median(seen[:, AREA])) / 2:
            return False
        range_m = np.mean(_ranges_m(known)) if known.shoulder is not None else _USUAL_RANGE_M
        return bool(range_m * _spread(self._seen(track, known)[0]) > _CLEAR_MOVEMENT_M)

    def alignments(self, track: Array, known: Known) -> list[Alignment]:
        """The best two, best first. A movement in one plane also fits as its mirror image in depth."""
        seen, sight_line = self._seen(track, known)
        if len(seen) < _FEWEST_MOMENTS:
            return []
        felt = np.lib.stride_tricks.sliding_window_view(self._felt, len(seen), axis=0).mT
        both = np.isfinite(felt[..., :1] + seen[:, :1])
        count = both.sum(axis=1, keepdims=True)
        felt, seen = np.where(both, felt, 0), np.where(both, seen, 0)
        felt, seen = (both * (part - part.sum(1, keepdims=True) / count.clip(1)) for part in (felt, seen))

        rotations = _rotations(known)
        across = np.eye(3) - np.outer(sight_line, sight_line)
        shared = np.einsum("phij,oij->hpo", across @ rotations, seen.mT @ felt, optimize=True)
        power = np.einsum("phij,oij->hpo", rotations.mT @ across @ rotations, felt.mT @ felt, optimize=True)
        nearest_m, farthest_m = _ranges_m(known)
        nearness = (shared / power.clip(1e-12)).clip(1 / farthest_m, 1 / nearest_m)
        explained = 2 * nearness * shared - nearness**2 * power
        # Dividing by the most that any offset sees keeps one that overlaps little from winning.
        agreement = explained / max(np.square(seen).sum(axis=(1, 2)).max(), 1e-12)

        profile = agreement.max(axis=(1, 2))
        peaks = np.flatnonzero((profile >= np.roll(profile, 1)) & (profile > np.roll(profile, -1)))
        found = []
        for heading in peaks[np.argsort(-profile[peaks], kind="stable")][:2]:
            pitch, offset = np.unravel_index(np.argmax(agreement[heading]), agreement.shape[1:])
            range_m, clock_s = 1 / nearness[heading, pitch, offset], self._offsets_s[offset]
            if count[offset].item() >= _FEWEST_MOMENTS:
                found.append(Alignment(rotations[pitch, heading], float(clock_s), range_m, profile[heading]))
        return found

    def _seen(self, track: Array, known: Known) -> tuple[Array, Array]:
        """The (moments, 3) second difference of the track's direction, and its (3,) mean direction."""
        present = np.isfinite(track[:, 0])
        time_s, rays = self._time_s[present], rays_of(track[present], known)
        path = interpolate(self._grid_s, time_s, rays, np.nan)
        gap_s = np.diff(time_s, prepend=time_s[0], append=np.inf)[np.searchsorted(time_s, self._grid_s)]
        path[gap_s > _LONGEST_BLINK_S] = np.nan
        return _second_difference(path), unit(rays.mean(axis=0))


def rays_of(blobs: Array, known: Known) -> Array:
    """(n, 3) unit directions in the world, from the camera to (n, 10) blobs."""
    return unit(
        np.column_stack([blobs[:, PLANE], np.ones(len(blobs))]) @ known.camera.camera_from_world[:3, :3]
    )


def interpolate(time_s: Array, known_s: Array, values: Array, outside: float | None = None) -> Array:
    """(times, columns) from (known times, columns). Beyond the ends, `outside` or else the nearest row."""
    return np.column_stack([np.interp(time_s, known_s, column, outside, outside) for column in values.T])


def _integral(values: Array, time_s: Array) -> Array:
    """By trapezoids. Importing scipy's would take half a second."""
    areas = (values[1:] + values[:-1]) / 2 * np.diff(time_s)[:, None]
    return np.concatenate([np.zeros_like(values[:1]), areas.cumsum(axis=0)])


def _second_difference(path: Array) -> Array:
    return path[2 * _HALF_SPAN :] - 2 * path[_HALF_SPAN:-_HALF_SPAN] + path[: -2 * _HALF_SPAN]


def _spread(values: Array) -> float:
    """The RMS about the mean, over the liveliest two seconds."""
    values = values[np.isfinite(values[:, 0])]
    if len(values) < _FEWEST_MOMENTS:
        return 0.0
    span = min(len(values), round(2 / _GRID_S))
    power = np.square(values - values.mean(axis=0)).sum(axis=1)
    return float(np.sqrt(np.convolve(power, np.ones(span) / span, "valid").max()))


def _rotations(known: Known) -> Array:
    """(pitches, headings, 3, 3) candidates for `world_from_level`."""
    upright = rotation_between(np.array([0.0, 0.0, 1.0]), known.likely_up)
    pitches = _CAMERA_PITCHES if known.up is None else _CAMERA_PITCHES[:1]
    tilts = matrix_from_rotvec(np.outer(pitches, known.camera.camera_from_world[0, :3]))
    return (tilts @ upright)[:, None] @ matrix_from_rotvec(np.outer(_HEADINGS, [0, 0, 1]))


def _ranges_m(known: Known) -> tuple[float, float]:
    """The least and the greatest distance from the camera to the wrist."""
    if known.shoulder is None:
        return _RANGES_M
    range_m = float(np.linalg.norm(known.shoulder - known.camera.position))
    arm_m = known.upper_arm_m + known.forearm_m
    return max(range_m - arm_m, _RANGES_M[0] / 2), range_m + arm_m / 2
