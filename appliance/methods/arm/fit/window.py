"""A run of frames, with all that is known of them."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from appliance.geometry.rotations import unit
from appliance.methods.arm.frames import NO_BLOB, PLANE, ArmFrameLog
from appliance.methods.arm.inertial import InertialLog
from appliance.methods.arm.model import noise
from appliance.methods.arm.setup import ArmSetup
from appliance.methods.arm.vision.band import AREA
from appliance.methods.arm.vision.landmarks import FACING, RANGE, arms_of, beside_band, one_arm
from appliance.samples import Array

_THIN_STEP_S = 0.11
"""A little under the time for which the band's errors last."""
_FEWEST_THIN, _FEWEST_SEEN, _CLEARLY_OTHER = 25, 10, 3.0
"""Guesses."""


@dataclass(frozen=True, eq=False)
class ArmWindow:
    setup: ArmSetup
    imu: InertialLog
    log: ArmFrameLog
    span: slice
    """Of the log."""
    span_band: Array
    """(frames of the span, 10) the band's blob, or NaN."""
    held_until_s: float = -math.inf
    """Until then the person was asked to keep their trunk still."""
    careful: bool = False
    """Whether the set-up is taken as careful. Its errors are then brief, so every frame counts."""
    thin: bool = False
    """Whether only some frames of the span are fitted, which is cheaper."""

    @cached_property
    def frames(self) -> NDArray[np.intp]:
        """(n,) within the span. A thin window keeps both ends, and prefers the frames with landmarks."""
        time_s, landmarks = self.log.time_s[self.span], np.isfinite(self.log.landmarks[self.span, RANGE])
        every, stride = np.arange(len(time_s)), round(_THIN_STEP_S / np.median(np.diff(time_s)))
        if not self.thin or stride < 2 or len(every) < stride * _FEWEST_THIN:
            return every
        rank = np.append(landmarks, np.zeros(-len(every) % stride)).reshape(-1, stride)
        return np.union1d(every[::stride] + rank.argmax(axis=1), every[[0, -1]])

    @cached_property
    def time_s(self) -> Array:
        return self.log.time_s[self.span][self.frames]

    @cached_property
    def step_s(self) -> float:
        return float(np.ptp(self.time_s)) / (len(self.time_s) - 1)

    @cached_property
    def band(self) -> Array:
        return self.span_band[self.frames]

    @cached_property
    def has_band(self) -> bool:
        return bool(np.isfinite(self.span_band[:, 0]).sum() >= _FEWEST_SEEN)

    @cached_property
    def usual_area(self) -> float:
        return float(np.nanmedian(self.span_band[:, AREA])) if self.has_band else math.nan

    @cached_property
    def sd(self) -> Array:
        """(n, 2, 1) of the band and of the arm's length."""
        repeats = noise.repeats(self.step_s, float(np.ptp(self.time_s)), self.careful)
        sd = noise.band_and_length_sd(self.band, self.usual_area, self.setup.camera.focal_px)
        return sd * np.sqrt(repeats)

    @cached_property
    def rows(self) -> Array:
        """(n, 18) of the log's landmarks."""
        return self.log.landmarks[self.span][self.frames]

    @property
    def told_side(self) -> int:
        """The network's name for the arm that the settings give: 0 for left, and 1 for right."""
        return int(self.setup.left == self.setup.mirrored)

    @cached_property
    def side(self) -> int:
        """That arm, unless the band is clearly on the other, or for want of a band only the other moves."""
        told, wrists = self.told_side, arms_of(self.rows)[:, :, 2]
        wrists = wrists[np.isfinite(wrists).all(axis=(1, 2))]
        if self.has_band or len(wrists) < _FEWEST_SEEN:
            votes = beside_band(self.rows, self.band[:, PLANE]).sum(axis=0) + 1
        else:
            votes = np.linalg.norm(np.ptp(np.percentile(wrists, [5, 95], axis=0), axis=0), axis=1)
        return 1 - told if votes[1 - told] > _CLEARLY_OTHER * votes[told] else told

    @property
    def network_in_gaps(self) -> bool:
        """In a laboratory the band and the sensor place the arm several times as well as the pose network.

        It then serves only while the band is hidden.
        """
        return self.careful and self.setup.surveyed

    @cached_property
    def landmarks(self) -> Array:
        """(n, 4, 2) as `model.measurement.landmarks`, or NaN."""
        return one_arm(self.rows, self.band[:, PLANE], self.side, self.network_in_gaps)

    @cached_property
    def landmark_noise(self) -> tuple[Array, Array]:
        """The (4, 1) standard deviations of a look, and its (n, 4, 1) share of an independent measurement."""
        range_m, span_s = self.rows[np.isfinite(self.rows[:, RANGE]), RANGE], float(np.ptp(self.time_s))
        share = noise.landmark_share(span_s / len(range_m), span_s, np.isfinite(self.band[:, 0]))
        return noise.landmark_sd(float(np.median(range_m))), share

    @cached_property
    def has_landmarks(self) -> bool:
        return bool(np.isfinite(self.landmarks[:, :3]).all(axis=(1, 2)).sum() >= _FEWEST_SEEN // 2)

    @cached_property
    def wrist(self) -> Array:
        """(n, 2) on the camera's plane: the band, or for want of one the network's wrist."""
        return self.band[:, PLANE] if self.has_band else self.landmarks[:, 2]

    @cached_property
    def facing_rad(self) -> float | None:
        """How far the network sees the person turned to their left from the camera."""
        if not np.isfinite(one_arm(self.rows, self.band[:, PLANE], self.side, False)[:, 2]).any():
            return None
        mean_rad = float(np.angle(np.nanmean(np.exp(1j * self.rows[:, FACING]))))
        return -mean_rad if self.setup.mirrored else mean_rad

    def facing(self, place: Array, up: Array, facing_rad: float) -> Array:
        """(3,) level: the way that a person in this place faces, who is turned so far."""
        left = unit(np.cross(up, self.setup.camera.position - place))
        return math.cos(facing_rad) * np.cross(left, up) + math.sin(facing_rad) * left

    def rays(self, plane: Array) -> Array:
        """(n, 3) unit directions in the world, from (n, 2) points of the camera's plane."""
        rays = np.column_stack([plane, np.ones(len(plane))]) @ self.setup.camera.camera_from_world[:3, :3]
        return unit(rays)

    def with_nearest_blobs(self, expected: Array) -> "ArmWindow":
        """With the band taken afresh in each frame of the span, as the blob where it is (n, 2) `expected`."""
        blobs, frame = self.log.flat(self.span)
        size = math.sqrt(self.usual_area) / self.setup.camera.focal_px
        distance = np.linalg.norm(blobs[:, PLANE] - expected[frame], axis=1) / size
        distance += np.abs(np.log(blobs[:, AREA] / self.usual_area)) / 4
        farthest_first = np.argsort(-distance, kind="stable")
        near = farthest_first[distance[farthest_first] < 1]  # Within the band's own size.
        band = np.tile(NO_BLOB, (len(expected), 1))
        band[frame[near]] = blobs[near]
        return replace(self, span_band=band) if len(near) >= _FEWEST_SEEN else self
