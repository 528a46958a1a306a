"""A coarse search for the IMU's heading and clock, and for the blob that moves as the IMU does.

Both sensors see the wrist's acceleration: the IMU directly, and the camera across its line of sight. The
same second difference is taken of the wrist's direction and of the IMU's double integral. With the pose
network, both also see the forearm's direction. Sums of their products score any rotation at no further cost.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from appliance.estimation.interpolation import interpolate, resample
from appliance.geometry.rotations import matrix_from_rotvec, rotation_between, unit
from appliance.methods.arm import parameters as p
from appliance.methods.arm.fit.window import ArmWindow
from appliance.methods.arm.setup import ArmSetup
from appliance.methods.arm.vision.band import AREA, PIXEL
from appliance.samples import Array

# Guesses, tried in simulation. The grids need only be fine enough for the smoother to converge.
_GRID_S = 0.02
_HALF_SPAN = 12
"""Grid steps. The second difference spans about half a second, as a reach does."""
_FEWEST_MOMENTS = 20
_HEADINGS = np.radians(np.arange(0, 360, 7.5))
_CAMERA_PITCHES = np.radians([0, -15, 15, -30, 30, -45, 45])
_CLEAR_MOVEMENT_M = 0.003
"""The RMS second difference that stands clear of both sensors' noise: about 0.05 m/s²."""
_FOREARM_WEIGHT = 0.25
"""The forearm's direction is seen about four times as roughly as the band's acceleration."""
_LEAST_AGREEMENT = 0.6


@dataclass(frozen=True)
class ImuAlignment:
    world_from_level: Array
    """(3, 3)."""
    clock_s: float
    range_m: float
    agreement: float
    """The share of what the camera saw that the IMU explains."""


class AlignmentSearch:
    """Holds the IMU's side of the comparison, over the span of a window."""

    def __init__(self, window: ArmWindow) -> None:
        time_s, lags = window.time_s, round(p.LARGEST_CLOCK_OFFSET_S / _GRID_S)
        self._grid_s = np.arange(time_s[0], time_s[-1], _GRID_S)
        self._offsets_s = window.setup.clock_s + np.arange(-lags, lags + 1) * _GRID_S
        wide_s = time_s[0] + self._offsets_s[0] + np.arange(len(self._grid_s) + 2 * lags) * _GRID_S
        sample_s, force = window.imu.level_force(wide_s[0] - _GRID_S, wide_s[-1] + _GRID_S)
        path = np.full((len(wide_s), 3), np.nan)
        if len(sample_s) > 1:
            travelled = _integral(_integral(force - force.mean(axis=0), sample_s), sample_s)
            path = interpolate(wide_s, sample_s, travelled, np.nan)
        self._felt, self._forearm = _second_difference(path), window.imu.level_from_sensor(wide_s)[:, :, 1]
        self.felt_movement = _liveliest_rms(self._felt) > _CLEAR_MOVEMENT_M

    def alignments(self, window: ArmWindow) -> list[ImuAlignment]:
        """At most two, best first. A movement in one plane also fits as its mirror image in depth."""
        setup, wrist = window.setup, self._path(window, window.wrist)
        if np.isfinite(seen := _second_difference(wrist)).all(axis=1).sum() < _FEWEST_MOMENTS:
            return []
        sums, count = _products(seen, self._felt, centred=True)
        if window.has_landmarks:
            weight = _FOREARM_WEIGHT if window.has_band else 1.0
            forearm = weight * (self._path(window, window.landmarks[:, 1]) - wrist)
            sums += _products(forearm, weight * setup.forearm_m * self._forearm, centred=False)[0]

        rotations, sight_line = _rotations(setup), unit(np.nanmean(wrist, axis=0))
        across = np.eye(3) - np.outer(sight_line, sight_line)
        shared = np.einsum("phij,oij->hpo", across @ rotations, sums[:, :3, 3:], optimize=True)
        power = np.einsum("phij,oij->hpo", rotations.mT @ across @ rotations, sums[:, 3:, 3:], optimize=True)
        nearest_m, farthest_m = _ranges_m(setup)
        nearness = (shared / power.clip(1e-12)).clip(1 / farthest_m, 1 / nearest_m)
        # Dividing by the most that any offset sees keeps one that overlaps little from winning.
        total = max(np.einsum("oii->o", sums[:, :3, :3]).max(), 1e-12)
        agreement = (2 * nearness * shared - nearness**2 * power) / total

        profile, found = agreement.max(axis=(1, 2)), []
        peaks = np.flatnonzero((profile >= np.roll(profile, 1)) & (profile > np.roll(profile, -1)))
        for heading in peaks[np.argsort(-profile[peaks], kind="stable")][:2]:
            pitch, offset = np.unravel_index(np.argmax(agreement[heading]), agreement.shape[1:])
            range_m, clock_s = 1 / nearness[heading, pitch, offset], float(self._offsets_s[offset])
            if count[offset] >= _FEWEST_MOMENTS and profile[heading] >= _LEAST_AGREEMENT:
                found.append(ImuAlignment(rotations[pitch, heading], clock_s, range_m, profile[heading]))
        return found

    def _path(self, window: ArmWindow, plane: Array) -> Array:
        """(moments, 3) the direction of a point that was seen at (n, 2) places, and NaN in long gaps."""
        return resample(self._grid_s, window.time_s, window.rays(plane), p.LONGEST_BLINK_S / 2)


def moving_tracks(window: ArmWindow) -> Iterator[ArmWindow]:
    """The window with each track that moved. A still blob's centroid jitters, but stays within it."""
    for track in window.log.tracks(window.span, round(p.SHORTEST_FIT_S / window.step_s)):
        seen, own = track[np.isfinite(track[:, 0])], replace(window, span_band=track)
        if own.has_band and np.ptp(seen[:, PIXEL], axis=0).max() > np.sqrt(np.median(seen[:, AREA])) / 2:
            yield own


def find_wrist(window: ArmWindow) -> tuple[ArmWindow, list[ImuAlignment]]:
    """The window with the track that moves most as the IMU does, else with no band; and its alignments."""
    search = AlignmentSearch(window)
    if not search.felt_movement:
        return window, []
    best, best_score = None, 0.0
    for own in moving_tracks(window):
        if found := search.alignments(own):
            score = (found[0].agreement - _LEAST_AGREEMENT) * np.isfinite(own.band[:, 0]).sum()
            if score > best_score:
                best, best_score = (own, found), score
    bare = replace(window, span_band=window.span_band * np.nan)
    return best or (bare, search.alignments(bare) if bare.has_landmarks else [])


def _products(seen: Array, felt: Array, centred: bool) -> tuple[Array, Array]:
    """For each offset, the (6, 6) sums of the products of `seen` and `felt`, and the count of moments."""
    shifted = np.lib.stride_tricks.sliding_window_view(felt, len(seen), axis=0).mT
    pairs = np.concatenate(np.broadcast_arrays(seen, shifted), axis=2)
    both = np.isfinite(pairs[..., 0] + pairs[..., 3])
    pairs[~both], count = 0, both.sum(axis=1)
    total = np.ones(len(seen)) @ pairs
    mean = total / count.clip(1)[:, None]
    return pairs.mT @ pairs - centred * total[:, None] * mean[..., None], count


def _integral(values: Array, time_s: Array) -> Array:
    """By trapezoids. Importing scipy's would take half a second."""
    areas = (values[1:] + values[:-1]) / 2 * np.diff(time_s)[:, None]
    return np.concatenate([np.zeros_like(values[:1]), areas.cumsum(axis=0)])


def _second_difference(path: Array) -> Array:
    return path[2 * _HALF_SPAN :] - 2 * path[_HALF_SPAN:-_HALF_SPAN] + path[: -2 * _HALF_SPAN]


def _liveliest_rms(values: Array) -> float:
    """About the mean, over the liveliest two seconds."""
    values = values[np.isfinite(values[:, 0])]
    if len(values) < _FEWEST_MOMENTS:
        return 0.0
    span = min(len(values), round(2 / _GRID_S))
    power = np.square(values - values.mean(axis=0)).sum(axis=1)
    return float(np.sqrt(np.convolve(power, np.ones(span) / span, "valid").max()))


def _rotations(setup: ArmSetup) -> Array:
    """(pitches, headings, 3, 3) candidates for `world_from_level`."""
    upright = rotation_between(np.array([0.0, 0.0, 1.0]), setup.likely_up)
    pitches = _CAMERA_PITCHES if setup.up is None else _CAMERA_PITCHES[:1]
    tilts = matrix_from_rotvec(np.outer(pitches, setup.camera.camera_from_world[0, :3]))
    return (tilts @ upright)[:, None] @ matrix_from_rotvec(np.outer(_HEADINGS, [0, 0, 1]))


def _ranges_m(setup: ArmSetup) -> tuple[float, float]:
    """From the camera to the wrist, at least and at most. It rules out false rivals, which cost time."""
    if setup.shoulder is None:
        return p.NEAREST_M, p.FARTHEST_M
    range_m = float(np.linalg.norm(setup.shoulder - setup.camera.position))
    arm_m = setup.upper_arm_m + abs(setup.forearm_m)
    return max(range_m - arm_m, p.NEAREST_M), range_m + arm_m / 2
