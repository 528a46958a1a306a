"""The arm over the whole recording, fitted a piece at a time so that memory stays small."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from appliance.methods.arm import model
from appliance.methods.arm.accounts import fit_piece, joint_variances, rival_accounts, trunk_sd_m
from appliance.methods.arm.alignment import LARGEST_OFFSET_S
from appliance.methods.arm.fitting import (
    FARTHEST_LEAN_M,
    holds,
)
from appliance.methods.arm.guide import Guide
from appliance.methods.arm.inertial import InertialLog
from appliance.methods.arm.known import Known
from appliance.methods.arm.paper import published_joints
from appliance.methods.arm.settings import ArmSettings
from appliance.methods.arm.sightings import Sightings
from appliance.methods.arm.smoother import Fit, Window
from appliance.methods.arm.trail import Trail
from appliance.samples import Array

_LONGEST_PIECE_S, _SHORTEST_PIECE_S, _OVERLAP_S = 60.0, 1.5, 3.0
_SETTING_OFF_S, _LONGEST_WALK_S = 2.0, 10.0


@dataclass
class Path:
    """The fits of all pieces, joined. A frame that no fit covers is NaN."""

    time_s: Array
    joints: Array
    """(n, 3, 3) shoulder, elbow and wrist."""
    published: Array
    """The same by the paper's estimator, if one is chosen."""
    sd_m: Array
    """(n, 3)."""
    band_seen: np.ndarray
    trunk_sd_m: Array
    """(n,) of the shoulder's displacement from its start."""
    first: Fit | None = None
    from_s: float = -math.inf
    left_s: float = math.inf
    """When the person took their place, and when they first left it."""
    strains: list[float] = field(default_factory=list)

    @property
    def in_place(self) -> np.ndarray:
        """(n,) all frames but those of a walk to the place at the start, or from it at the end."""
        at_end = self.time_s[-1] - self.left_s < _LONGEST_WALK_S
        return (self.time_s >= self.from_s) & (self.time_s <= (self.left_s if at_end else math.inf))

    def add(self, frames: slice, accounts: list[Fit], settings: ArmSettings) -> None:
        """Where it overlaps the piece before, it fades in."""
        fit = accounts[0]
        joints, sd_m = fit.joints()[0], np.sqrt(joint_variances(accounts))
        published = joints if settings.estimator == "smoother" else published_joints(settings, fit)
        overlap = int(np.isfinite(self.sd_m[frames, 0]).sum())
        share = np.linspace(0, 1, overlap)
        for whole, piece in ((self.joints, joints), (self.published, published), (self.sd_m, sd_m)):
            earlier = whole[frames][:overlap].copy()
            whole[frames] = piece
            whole[frames][:overlap] = (earlier.T + share * (piece[:overlap] - earlier).T).T
        self.band_seen[frames] = np.isfinite(fit.window.band[:, 0])
        self.trunk_sd_m[frames] = trunk_sd_m(accounts)
        self.first = self.first or fit
        self.strains.append(fit.strain)


def fit_recording(
    known: Known,
    settings: ArmSettings,
    imu: InertialLog,
    sightings: Sightings,
    trail: Trail,
    guide: Guide,
) -> Path:
    count = len(sightings)
    unknown = np.full((count, 3, 3), np.nan)
    sd_m, seen = unknown[:, 0].copy(), np.zeros(count, bool)
    path = Path(sightings.time_s.copy(), unknown, unknown.copy(), sd_m, seen, sd_m[:, 0].copy())
    path.from_s = guide.from_s

    def fitted(frames: slice) -> Fit | None:
        band = sightings.whole_tracks(frames)
        window = Window(known, imu, sightings.time_s[frames], band, None, guide.held_until_s)
        if path.first is not None:
            window = replace(window, known=path.first.learnt(), home=path.first.home)
        return fit_piece(window, sightings, frames, trail.state(frames))

    for piece in pieces(imu, sightings, guide.from_s):
        frames, fit = piece, fitted(piece)
        if fit is not None and holds(fit) and (left_s := _leaving_time_s(fit)) is not None:
            path.left_s = min(path.left_s, left_s)
            frames = sightings.frames(fit.window.time_s[0], left_s)
            fit = fitted(frames) if left_s - fit.window.time_s[0] > _SHORTEST_PIECE_S else None
        if fit is not None and holds((accounts := rival_accounts(fit))[0]):
            path.add(frames, accounts, settings)
    return path


def pieces(imu: InertialLog, sightings: Sightings, from_s: float = -math.inf) -> Iterator[slice]:
    """Overlapping runs of frames, each within one unbroken stretch of the IMU."""
    for start_s, end_s in imu.stretches if len(sightings) else ():
        start_s = max(start_s - LARGEST_OFFSET_S * (start_s == imu.time_s[0]), sightings.time_s[0], from_s)
        end_s = min(end_s + LARGEST_OFFSET_S * (end_s == imu.end_s), sightings.time_s[-1])
        if end_s - start_s < _SHORTEST_PIECE_S:
            continue
        edges_s = np.linspace(start_s, end_s, 1 + math.ceil((end_s - start_s) / _LONGEST_PIECE_S))
        for first_s, last_s in pairwise(edges_s):
            frames = sightings.frames(max(first_s - _OVERLAP_S, start_s), last_s)
            if frames.stop - frames.start > 1:
                yield frames


def _leaving_time_s(fit: Fit) -> float | None:
    """When the person set off from their place, as they do to stop the box. A walk would spoil the fit."""
    elbow = fit.joints()[0][:, 1] - fit.state.values[0, model.SHOULDER_START]
    away = np.linalg.norm(elbow, axis=1) > fit.window.known.upper_arm_m + FARTHEST_LEAN_M
    return float(fit.window.time_s[away][0]) - _SETTING_OFF_S if away.any() else None
