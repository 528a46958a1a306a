"""The arm over the whole recording, fitted a piece at a time so that memory stays small."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from appliance.methods.arm import model, priors
from appliance.methods.arm.alignment import LARGEST_OFFSET_S
from appliance.methods.arm.fitting import (
    CLEARLY_LIKELIER,
    alignment_of,
    best_fit,
    find_band,
    fresh_starts,
    holds,
    tried,
    with_likelier_shoulder,
)
from appliance.methods.arm.inertial import InertialLog
from appliance.methods.arm.known import Known
from appliance.methods.arm.paper import published_joints
from appliance.methods.arm.settings import ArmSettings
from appliance.methods.arm.sightings import Sightings
from appliance.methods.arm.smoother import Fit, Window
from appliance.methods.arm.trail import Trail
from appliance.samples import Array

_LONGEST_PIECE_S, _SHORTEST_PIECE_S, _OVERLAP_S = 60.0, 1.5, 3.0
_COST_SCALE = 8.0
"""Two in theory. Errors that last for many frames make differences of cost look larger than they are."""
_EASY_STRAIN = 0.25
"""A first fit under more strain than this is challenged by other accounts of the set-up."""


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
    first: Fit | None = None
    strains: list[float] = field(default_factory=list)

    def add(self, frames: slice, accounts: list[Fit], settings: ArmSettings) -> None:
        """Where it overlaps the piece before, it fades in."""
        fit = accounts[0]
        joints, sd_m = fit.joints()[0], np.sqrt(_variances(accounts))
        published = joints if settings.estimator == "smoother" else published_joints(settings, fit)
        overlap = int(np.isfinite(self.sd_m[frames, 0]).sum())
        share = np.linspace(0, 1, overlap)
        for whole, piece in ((self.joints, joints), (self.published, published), (self.sd_m, sd_m)):
            earlier = whole[frames][:overlap].copy()
            whole[frames] = piece
            whole[frames][:overlap] = (earlier.T + share * (piece[:overlap] - earlier).T).T
        self.band_seen[frames] = np.isfinite(fit.window.band[:, 0])
        self.first = self.first or fit
        self.strains.append(fit.strain)


def fit_recording(
    known: Known,
    settings: ArmSettings,
    imu: InertialLog,
    sightings: Sightings,
    trail: Trail,
    held_until_s: float,
) -> Path:
    count = len(sightings)
    unknown = np.full((count, 3, 3), np.nan)
    path = Path(sightings.time_s.copy(), unknown, unknown.copy(), unknown[:, 0].copy(), np.zeros(count, bool))
    for frames in pieces(imu, sightings):
        window = Window(
            known, imu, sightings.time_s[frames], sightings.whole_tracks(frames), None, held_until_s
        )
        if path.first is not None:
            window = replace(window, known=path.first.learnt(), home=path.first.home)
        fit = _fit_piece(window, sightings, frames, trail.state(frames))
        if fit is not None and holds((accounts := _accounts(fit))[0]):
            path.add(frames, accounts, settings)
    return path


def pieces(imu: InertialLog, sightings: Sightings) -> Iterator[slice]:
    """Overlapping runs of frames, each within one unbroken stretch of the IMU."""
    for start_s, end_s in imu.stretches if len(sightings) else ():
        start_s = max(start_s - LARGEST_OFFSET_S * (start_s == imu.time_s[0]), sightings.time_s[0])
        end_s = min(end_s + LARGEST_OFFSET_S * (end_s == imu.end_s), sightings.time_s[-1])
        if end_s - start_s < _SHORTEST_PIECE_S:
            continue
        edges_s = np.linspace(start_s, end_s, 1 + math.ceil((end_s - start_s) / _LONGEST_PIECE_S))
        for first_s, last_s in pairwise(edges_s):
            frames = sightings.frames(max(first_s - _OVERLAP_S, start_s), last_s)
            if frames.stop - frames.start > 1:
                yield frames


def _fit_piece(window: Window, sightings: Sightings, frames: slice, start: model.State | None) -> Fit | None:
    fit = None if start is None else best_fit(window, sightings, frames, start)
    if fit is None or not holds(fit):
        fit = _fit_afresh(window, sightings, frames)
    return _challenged(fit, window, sightings, frames) if window.home is None else fit


def _fit_afresh(window: Window, sightings: Sightings, frames: slice) -> Fit | None:
    window, alignments = find_band(window, sightings, frames)
    return best_fit(window, sightings, frames, alignments=alignments) if alignments else None


def _challenged(fit: Fit | None, window: Window, sightings: Sightings, frames: slice) -> Fit | None:
    """The shoulder may not be where it was said to be, and the sensor may be worn back to front."""
    if fit is not None:
        fit = with_likelier_shoulder(fit)
        if fit.strain < _EASY_STRAIN:
            return fit
    known = window.known
    rivals = [replace(known, forearm_m=-known.forearm_m)]
    rivals += [] if known.shoulder is None else [replace(known, shoulder=None)]
    for rival in rivals:
        if fit is not None and holds(fit):  # Costs compare only over the same blobs.
            other = best_fit(replace(fit.window, known=rival), sightings, frames)
            fit = other if other is not None and other.cost < fit.cost - CLEARLY_LIKELIER else fit
        else:
            fit = _fit_afresh(replace(window, known=rival), sightings, frames)
    return fit


def _accounts(fit: Fit) -> list[Fit]:
    """Fits of the same blobs, likeliest first. So the shoulder moves only as freely as the data demand.

    A free shoulder can settle in a false lean that a held one never finds, so that one starts afresh.
    """
    starts = fresh_starts(fit.window, [alignment_of(fit)])
    fits = [fit, *filter(None, (tried(fit.window, start, priors.HELD) for start in starts))]
    usual, best = priors.FREEDOMS.index(priors.USUAL), fit
    for freedoms in (priors.FREEDOMS[usual - 1 : 0 : -1], priors.FREEDOMS[usual + 1 :]):
        for freedom in freedoms if best is fit else ():
            other = tried(fit.window, best.state, freedom)
            if other is None or other.cost > best.cost:
                break
            fits.append(best := other)
    return sorted(fits, key=lambda account: account.cost)


def _variances(accounts: list[Fit]) -> Array:
    """(n, 3) of the best account's joints. Nearly as likely an account that differs adds to them."""
    joints, jacobian = accounts[0].joints()
    own = accounts[0].chain.variances(jacobian.reshape(len(joints), 9, -1)).reshape(-1, 3, 3)
    weights = np.exp([(accounts[0].cost - account.cost) / _COST_SCALE for account in accounts])
    apart = np.average([np.square(account.joints()[0] - joints) for account in accounts], 0, weights)
    return (own + apart).sum(axis=2).clip(0)
