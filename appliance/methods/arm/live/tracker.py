"""Starts the filter, and starts it again when it is lost.

Until the wrist moves, nothing tells the IMU's heading or which blob is the band. Once it does, the
smoother fits the last few seconds, and the filter carries that fit on. The fit is made again a few times
as the movement unfolds, since an early one can pick the wrong side of the shoulder.
"""

import math
from dataclasses import replace

import numpy as np

from appliance.estimation.cholesky import FactorisationError
from appliance.methods.arm import parameters as p
from appliance.methods.arm.fit.alignment import find_wrist
from appliance.methods.arm.fit.hypotheses import careful_odds, with_likelier_shoulder, with_set_up
from appliance.methods.arm.fit.smoother import ArmFit
from appliance.methods.arm.fit.starts import best_fit, fit_again
from appliance.methods.arm.fit.window import ArmWindow
from appliance.methods.arm.frames import ArmFrameLog
from appliance.methods.arm.guide import GuidedStart
from appliance.methods.arm.inertial import HOLDS_S, InertialLog
from appliance.methods.arm.live.filter import ArmFilter
from appliance.methods.arm.model import state as x
from appliance.methods.arm.model.noise import ArmPrior
from appliance.methods.arm.setup import ArmSetup

# Guesses, tried in simulation.
_SEARCH_EVERY_S, _SEARCH_SPAN_S = 0.2, 6.0
_REFITS_AFTER_S, _LONGEST_FIT_S = (0.6, 1.6, 3.6, 8.0), 20.0
"""Points need a check until the third, when a first reach is over: half a reach can fit at a false depth."""
_LOST_AFTER_S = 1.5
"""Without a sight of the wrist. It is also the least time between the fits of two searches."""
_NEW_LEAN_M, _NEW_LEAN_S = 0.05, 1.0
"""A lean so far beyond any before it has not been learnt until the person is back from it."""


class ArmTracker:
    def __init__(self, setup: ArmSetup, imu: InertialLog, log: ArmFrameLog, guide: GuidedStart) -> None:
        self._setup, self._imu, self._log, self._guide = setup, imu, log, guide
        self.first: ArmFit | None = None
        """The latest fit that begins at the person's starting pose."""
        self.shoulder_start = np.zeros(3)
        self.needs_check = True
        """Whether the fit or the lean is too new, the sensors disagree, or the person has left."""
        self._filter: ArmFilter | None = None
        self._prior = ArmPrior(careful=setup.surveyed)
        self._refits_s: list[float] = []
        self._search_s = self._disputed_until_s = self._new_lean_until_s = -math.inf
        self._learnt_lean_m = self._largest_lean_m = self._clock_s = 0.0

    @property
    def imu_silent(self) -> bool:
        expected_s = self._log.time_s[-1] + min(self._clock_s, 0)
        return len(self._imu) < 2 or self._imu.end_s < expected_s - p.LARGEST_CLOCK_OFFSET_S

    def update(self) -> ArmFilter | None:
        """Take the newest frame, and give the filter at that frame."""
        now_s = float(self._log.time_s[-1])
        if self.first and self.first.window.time_s[0] < self._guide.from_s:  # The place has changed.
            self.first = self._filter = None
        if self.imu_silent or (self._filter and self._filter.time_s < self._imu.stretches[-1][0] - 1):
            self._filter = None
        if self.imu_silent or self._guide.too_early:
            return None
        arm = self._filter
        lost = not arm or now_s - arm.seen_s > _LOST_AFTER_S or arm.mean_nis > p.LARGEST_CHI_SQUARE
        if lost and now_s >= self._search_s:
            self._search(now_s)
        elif arm and self._refits_s and now_s >= self._refits_s[0]:
            self._refits_s.pop(0)
            self.refit()
        try:
            return self._follow(self._filter, self.first, now_s) if self._filter and self.first else None
        except FactorisationError:
            self._filter = None
            return None

    def refit(self) -> None:
        """Fit again from where the latest fit began."""
        arm, log, now_s = self._filter, self._log, self._log.time_s[-1]
        if arm is None or now_s - arm.fit.window.time_s[0] > _LONGEST_FIT_S:
            return
        span = slice(arm.fit.window.span.start, arm.frame + 1)
        window = replace(arm.fit.window, span=span, span_band=log.band[span].copy())
        fit = fit_again(replace(window, held_until_s=self._guide.held_until_s), self._prior)
        if fit and len(self._refits_s) <= 1:
            fit = with_likelier_shoulder(with_set_up(fit, careful_odds(fit) > 1))
            if fit.prior.careful:  # Its errors are brief, so a thin fit wastes most of what the frames tell.
                fit = fit.at_every_frame(p.USUAL)
        if fit and fit.holds:
            moved = fit.joints[-1] - arm.joints
            if np.linalg.norm(moved[2] - moved[0]) > p.GOOD_SD_M:  # Such a fit confirms nothing.
                self._refits_s = self._refits_s or [now_s + _LOST_AFTER_S]
                self._disputed_until_s = self._refits_s[0]
            self._adopt(fit)

    def _search(self, now_s: float) -> None:
        log, guide, setup = self._log, self._guide, self._setup
        self._search_s = now_s + _SEARCH_EVERY_S
        span_s = _LONGEST_FIT_S if guide.step else _SEARCH_SPAN_S
        start_s = max(now_s - span_s, self._imu.stretches[-1][0], guide.from_s)
        span = log.between(start_s, now_s)
        if span.stop - span.start < 2 or now_s - log.time_s[span.start] < p.SHORTEST_FIT_S:
            return
        if self.first and not guide.step:
            setup = replace(self.first.learnt(), clock_s=self._clock_s)
        window = ArmWindow(
            setup, self._imu, log, span, log.band[span], guide.held_until_s, self._prior.careful
        )
        window, alignments = find_wrist(window)
        if not alignments:
            return
        # The IMU's clock may run ahead, and its samples for the newest frames are then still to come.
        span = log.between(start_s, min(now_s, self._imu.end_s + HOLDS_S - alignments[0].clock_s))
        window = replace(window, span=span, span_band=window.span_band[: span.stop - span.start])
        self._search_s = now_s + _LOST_AFTER_S
        if len(window.span_band) > 1 and (fit := best_fit(window, self._prior, alignments)) and fit.holds:
            self._refits_s = [] if guide.step else [now_s + wait_s for wait_s in _REFITS_AFTER_S]
            self._adopt(fit)

    def _adopt(self, fit: ArmFit) -> None:
        self._filter, self._prior, span = ArmFilter(fit), fit.prior, fit.window.span
        self.first = fit if fit.window.setup.home is None else self.first
        self._log.remember(span, fit.window.span_band, fit.state.at(self._log.time_s[span]))

    def _follow(self, arm: ArmFilter, first: ArmFit, now_s: float) -> ArmFilter:
        """Frames whose IMU samples have come are taken for good. The newest may have to be extrapolated."""
        log, held_until_s = self._log, self._guide.held_until_s
        self._clock_s = float(arm.state.sensor_s[0]) - arm.time_s
        for frame in range(arm.frame + 1, len(log)):
            if log.time_s[frame] + self._clock_s > self._imu.end_s + HOLDS_S:
                break
            arm.step(frame, held_until_s)
            log.remember(slice(frame, frame + 1), arm.band, arm.state)
        poor = arm.mean_nis > p.LARGEST_CHI_SQUARE or arm.fit.chi_square > p.POOR_CHI_SQUARE
        if arm.time_s < now_s:
            arm = arm.extrapolated(held_until_s)
        # The shoulder's start moves with every correction of where the person stands.
        moved = arm.state.values[0, x.SHOULDER] - first.state.values[0, x.SHOULDER]
        self.shoulder_start = first.joints[0, 0] + moved
        lean_m = float(np.linalg.norm(arm.joints[0] - self.shoulder_start))
        young = len(self._refits_s) > 1 or now_s < self._disputed_until_s
        self.needs_check = self._is_new(now_s, lean_m) or young or poor or lean_m > p.FARTHEST_LEAN_M
        return arm

    def _is_new(self, now_s: float, lean_m: float) -> bool:
        if lean_m > self._learnt_lean_m + _NEW_LEAN_M:
            self._new_lean_until_s = now_s + _NEW_LEAN_S
            self._largest_lean_m = max(self._largest_lean_m, lean_m)
        elif now_s >= self._new_lean_until_s:
            self._learnt_lean_m = self._largest_lean_m
        return now_s < self._new_lean_until_s
