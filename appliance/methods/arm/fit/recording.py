"""The arm over the whole recording, fitted a piece at a time so that memory stays small."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from appliance.estimation.interpolation import interpolate, resample
from appliance.methods.arm import parameters as p
from appliance.methods.arm.fit.hypotheses import careful_odds, fit_piece, posterior, rival_fits
from appliance.methods.arm.fit.smoother import ArmFit
from appliance.methods.arm.fit.window import ArmWindow
from appliance.methods.arm.frames import ArmFrameLog
from appliance.methods.arm.guide import GuidedStart
from appliance.methods.arm.inertial import InertialLog
from appliance.methods.arm.model import state as x
from appliance.methods.arm.paper import published_joints
from appliance.methods.arm.settings import ArmSettings
from appliance.methods.arm.setup import ArmSetup
from appliance.samples import Array

# A minute's fit takes about 80 MB. The others are guesses.
_LONGEST_PIECE_S, _OVERLAP_S = 60.0, 3.0
_SETTING_OFF_S, _LONGEST_WALK_S = 2.0, 10.0


class ArmTrajectory:
    """The fits of all pieces, joined. A frame that no fit covers is NaN."""

    def __init__(self, time_s: Array, from_s: float) -> None:
        self.time_s, self.from_s, self.left_s = time_s, from_s, math.inf
        """With when the person took their place, and when they first left it."""
        self.joints, self.published = np.full((2, len(time_s), 3, 3), np.nan)
        """By our estimator, and by the chosen one."""
        self.band_seen, self.wrist_seen = np.zeros((2, len(time_s)), bool)
        self.first: ArmFit | None = None
        self.chi_square = 0.0
        """The worst piece's."""
        self._careful_odds = 0.0
        self.drawn_frames = np.empty(0, int)
        """(m,) the numbers of the frames at which the posterior was drawn from."""
        self._errors: list[Array] = []

    @property
    def in_place(self) -> np.ndarray:
        """(n,) all frames but those of a walk to the place at the start, or from it at the end."""
        at_end = self.time_s[-1] - self.left_s < _LONGEST_WALK_S
        return (self.time_s >= self.from_s) & (self.time_s <= (self.left_s if at_end else math.inf))

    def errors(self) -> Iterator[Array]:
        """For each draw, (m, 3, 3) errors that the joints may have."""
        return (np.concatenate(pieces, dtype=float) for pieces in zip(*self._errors, strict=True))

    def add(self, fits: list[ArmFit], settings: ArmSettings) -> None:
        """Take a piece's `rival_fits`. Where it overlaps the piece before, it fades in."""
        if self.first is None:  # The set-up stays as it is.
            self._careful_odds = careful_odds(fits[0])
        fit, draws = posterior(fits, self._careful_odds, np.random.default_rng(len(self._errors)))
        thin = fits[0].window
        window, span, joints = fit.window, fit.window.span, fit.joints
        joints = interpolate(self.time_s[span], window.time_s, joints)
        published = joints if settings.estimator == "smoother" else published_joints(settings, fit)
        overlap = int(np.isfinite(self.joints[span, 0, 0]).sum())
        share = np.linspace(0, 1, overlap)[:, None, None]
        for whole, piece in ((self.joints[span], joints), (self.published[span], published)):
            whole[:overlap] += share * (piece[:overlap] - whole[:overlap])
            whole[overlap:] = piece[overlap:]
        frames = thin.frames + span.start
        new = frames > self.drawn_frames.max(initial=-1)
        errors = (draws - joints[thin.frames])[:, new]
        if self._errors:  # A later piece is fitted from where the first put the shoulder.
            errors += self._errors[0][:, :1, :1]
        self.drawn_frames = np.append(self.drawn_frames, frames[new])
        self._errors.append(errors.astype(np.float16))
        self.band_seen[span] = np.isfinite(window.span_band[:, 0])
        wrist = np.where(np.isfinite(window.landmarks[:, 2, :1]), 1.0, np.nan)
        by_network = np.isfinite(resample(self.time_s[span], window.time_s, wrist, p.LONGEST_BLINK_S)[:, 0])
        self.wrist_seen[span] = self.band_seen[span] | by_network
        self.first = self.first or fit
        self.chi_square = max(self.chi_square, fit.chi_square)


def fit_recording(
    setup: ArmSetup, settings: ArmSettings, imu: InertialLog, log: ArmFrameLog, guide: GuidedStart
) -> ArmTrajectory:
    trajectory, last = ArmTrajectory(log.time_s.copy(), guide.from_s), None

    def fitted(span: slice) -> ArmFit | None:
        known, time_s = setup, log.time_s[span]
        if trajectory.first and last:
            known = replace(trajectory.first.learnt(), clock_s=last.sensor_time_s(time_s)[0] - time_s[0])
        return fit_piece(ArmWindow(known, imu, log, span, log.whole_tracks(span), guide.held_until_s))

    for span in pieces(imu, log, guide.from_s):
        fit = fitted(span)
        if fit and fit.holds and (left_s := _leaving_time_s(fit)) is not None:
            trajectory.left_s, start_s = min(trajectory.left_s, left_s), fit.window.time_s[0]
            fit = fitted(log.between(start_s, left_s)) if left_s - start_s > p.SHORTEST_FIT_S else None
        if fit and (fits := rival_fits(fit))[0].holds:
            trajectory.add(fits, settings)
            last = fits[0].state
        fit, fits = None, []  # Their factors would stay in memory through the next piece.
    return trajectory


def pieces(imu: InertialLog, log: ArmFrameLog, from_s: float = -math.inf) -> Iterator[slice]:
    """Overlapping runs of frames, each within one unbroken stretch of the IMU."""
    for start_s, end_s in imu.stretches if len(log) else ():
        start_s = max(start_s - p.LARGEST_CLOCK_OFFSET_S * (start_s == imu.time_s[0]), log.time_s[0], from_s)
        end_s = min(end_s + p.LARGEST_CLOCK_OFFSET_S * (end_s == imu.end_s), log.time_s[-1])
        if end_s - start_s < p.SHORTEST_FIT_S:
            continue
        edges_s = np.linspace(start_s, end_s, 1 + math.ceil((end_s - start_s) / _LONGEST_PIECE_S))
        for first_s, last_s in pairwise(edges_s):
            span = log.between(max(first_s - _OVERLAP_S, start_s), last_s)
            if span.stop - span.start > 1:
                yield span


def _leaving_time_s(fit: ArmFit) -> float | None:
    """When the person set off from their place, as they do to stop the box. A walk would spoil the fit."""
    elbow = fit.joints[:, 1] - fit.state.values[0, x.SHOULDER]
    away = np.linalg.norm(elbow, axis=1) > fit.window.setup.upper_arm_m + p.FARTHEST_LEAN_M
    return float(fit.window.time_s[away][0]) - _SETTING_OFF_S if away.any() else None
