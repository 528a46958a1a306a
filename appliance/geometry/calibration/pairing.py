"""Bringing cameras with their own rates and gaps to common moments."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from appliance.geometry.calibration.views import MIN_CORNERS, Track
from appliance.samples import Array

CORNER_SD_PX = 0.3
"""The error of a corner on a board that stands still."""

_MAX_GAP_S = 0.7
"""A hand's path is not straight for longer than this."""
_MAX_CARRY_PX = 6.0
"""How far a corner may be interpolated from where it was seen."""
_SAME_MOMENT_S = 0.05
_SAME_EXPOSURE_S = 0.005
"""What a rolling shutter and the jitter of timestamps leave unknown in any case."""
_INTERPOLATION_ERROR = 0.3
"""As a share of the distance over which a corner is carried."""


@dataclass(frozen=True)
class Moments:
    time_s: Array
    pixels: Array
    """(cameras, moments, corners, 2), NaN where unseen."""
    sd_px: Array
    """(cameras, moments) the error to expect, which grows with the board's speed."""

    @property
    def seen(self) -> np.ndarray:
        """(cameras, moments) whether the camera saw the board."""
        return np.asarray(np.isfinite(self.pixels[..., 0]).any(axis=-1))

    @property
    def shared(self) -> np.ndarray:
        """(cameras, moments) whether the camera saw the board, and another did too."""
        return self.seen & (self.seen.sum(axis=0) > 1)

    def only(self, chosen: np.ndarray) -> "Moments":
        return Moments(self.time_s[chosen], self.pixels[:, chosen], self.sd_px[:, chosen])

    def followed_by(self, later: "Moments") -> "Moments":
        pixels = np.concatenate([self.pixels, later.pixels], axis=1)
        return Moments(np.append(self.time_s, later.time_s), pixels, np.hstack([self.sd_px, later.sd_px]))


def pair_by_time(tracks: Sequence[Track]) -> Moments:
    """Sightings close in time form a moment, to which each camera's corners are interpolated."""
    groups: list[list[float]] = []
    for time_s in sorted(time_s for track in tracks for time_s in track.time_s):
        if groups and time_s - groups[-1][0] < _SAME_MOMENT_S:
            groups[-1].append(time_s)
        else:
            groups.append([time_s])
    times = np.array([group[len(group) // 2] for group in groups])
    pixels, sd_px = zip(*(_resample(track, times) for track in tracks), strict=True)
    moments = Moments(times, np.stack(pixels), np.stack(sd_px))
    return moments.only(np.asarray(moments.seen.any(axis=0)))


def _resample(track: Track, times: Array) -> tuple[Array, Array]:
    own_s, own = np.array(track.time_s), np.array(track.pixels)
    gaps_s = np.diff(own_s)[:, None, None]
    steps = np.where(gaps_s <= _MAX_GAP_S, np.diff(own, axis=0) / gaps_s, np.nan)
    unknown = np.full((1, *own.shape[1:]), np.nan)
    velocities = np.concatenate([unknown, steps, unknown])  # entry i is the way into sighting i

    nearest = np.searchsorted((own_s[1:] + own_s[:-1]) / 2, times)
    lead_s = times - own_s[nearest]
    towards, away = velocities[nearest + (lead_s > 0)], velocities[nearest + (lead_s <= 0)]
    close = (np.abs(lead_s) < _SAME_MOMENT_S)[:, None, None]
    velocity = np.where(np.isnan(towards) & close, away, towards)
    simultaneous = (np.abs(lead_s) <= _SAME_EXPOSURE_S)[:, None, None]
    velocity = np.where(np.isnan(velocity) & simultaneous, 0, velocity)

    pixels = own[nearest] + velocity * lead_s[:, None, None]
    speed = np.nan_to_num(np.linalg.norm(velocity, axis=-1)).max(axis=1)
    too_few = np.isfinite(pixels[..., 0]).sum(axis=1) < MIN_CORNERS
    pixels[too_few | (speed * np.abs(lead_s) > _MAX_CARRY_PX)] = np.nan
    return pixels, np.hypot(CORNER_SD_PX, speed * np.hypot(_SAME_EXPOSURE_S, _INTERPOLATION_ERROR * lead_s))
