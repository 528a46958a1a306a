"""The arm at each moment, from the samples so far.

Until the wrist moves, nothing tells the IMU's heading or which blob is the band. Once it does, the
smoother fits the last few seconds, and the Kalman filter carries that fit on. The fit is made again
a few times as the movement unfolds, since an early one can pick the wrong side of the shoulder.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from appliance.methods.arm import model
from appliance.methods.arm.fitting import (
    DOUBTFUL_STRAIN,
    FARTHEST_LEAN_M,
    best_fit,
    find_band,
    holds,
    with_likelier_shoulder,
)
from appliance.methods.arm.guide import Guide
from appliance.methods.arm.inertial import HOLDS_S, InertialLog
from appliance.methods.arm.kalman import Belief, Kalman
from appliance.methods.arm.known import Known
from appliance.methods.arm.lean import NewLean
from appliance.methods.arm.sightings import Sightings
from appliance.methods.arm.smoother import Fit, Window
from appliance.methods.arm.trail import Trail
from appliance.samples import Array

_SEARCH_EVERY_S = 0.2
_RETRY_AFTER_S = (0.4, 3.0)
"""The wait after a fit that fails doubles between these, which bounds the cost of a hopeless case."""
_SEARCH_SPAN_S = (1.2, 6.0)
_REFITS_AFTER_S = (0.6, 1.6, 3.6, 8.0)
_CONFIRMING_REFITS = 2
_DISPUTED_M = 0.06
"""A fit that moves the wrist this far confirms nothing, and is in doubt until the next."""
_LONGEST_FIT_S = 20.0
_LOST_AFTER_S = 1.5
_SILENT_AFTER_S = 0.5
_SURPRISE_LASTS_S = 1.0
_LARGEST_SURPRISE = 3.0


@dataclass(frozen=True)
class Pose:
    joints: Array
    """(3, 3) shoulder, elbow and wrist."""
    sd_m: Array
    """(3,)."""
    start_sd_m: float
    """Of the shoulder's start. All the joints share this part of their error."""
    band: Array
    """(10,) its blob, or NaN."""
    up: Array
    shoulder_start: Array
    doubtful: bool
    """Whether the fit or the lean is too new, the sensors have lately disagreed, or the person has left."""


class LiveArm:
    def __init__(self, known: Known, imu: InertialLog, sightings: Sightings, guide: Guide) -> None:
        self._known, self._imu, self._sightings, self._guide = known, imu, sightings, guide
        self.trail = Trail()
        self.fit: Fit | None = None
        """The latest one."""
        self.seen_s = -math.inf
        """When the band was last recognised."""
        self._first: Fit | None = None
        """The latest fit that begins at the person's starting pose."""
        self._filter: tuple[Kalman, Belief] | None = None
        self._frame = 0
        """The frame of the filter's belief."""
        self._refits_s: list[float] = []
        self._disputed_until_s, self._new_lean = -math.inf, NewLean()
        self._search_s, self._retry_s = -math.inf, _RETRY_AFTER_S[0]
        self._surprise = self._strain = 0.0

    @property
    def imu_silent(self) -> bool:
        return len(self._imu) < 2 or self._imu.end_s < self._sightings.time_s[-1] - _SILENT_AFTER_S

    def update(self) -> Pose | None:
        """Take the newest frame."""
        now_s = float(self._sightings.time_s[-1])
        self.trail.extend()
        if self.imu_silent or (self._filter and self._filter[1].time_s < self._imu.stretch_at(now_s)[0] - 1):
            self._filter = None
        if self.imu_silent or self._guide.too_early(now_s):
            return None
        lost = not self._filter or now_s - self.seen_s > _LOST_AFTER_S or self._surprise > _LARGEST_SURPRISE
        if lost and now_s >= self._search_s:
            self._search(now_s)
        elif self._filter and self._refits_s and now_s >= self._refits_s[0]:
            self._refits_s.pop(0)
            self.refit()
        return self._follow(now_s)

    def refit(self) -> None:
        """Fit again from where the latest fit began."""
        if self.fit is None or self._filter is None:
            return
        now_s, start_s = self._sightings.time_s[-1], self.fit.window.time_s[0]
        if now_s - start_s > _LONGEST_FIT_S:
            return
        frames = self._sightings.frames(start_s, self._filter[1].time_s)
        time_s, band = self._sightings.time_s[frames], self._sightings.whole_tracks(frames)
        window = replace(self.fit.window, time_s=time_s, band=band, held_until_s=self._guide.held_until_s)
        fit = best_fit(window, self._sightings, frames, self.trail.state(frames))
        if fit is not None and len(self._refits_s) <= 1:
            fit = with_likelier_shoulder(fit)
        if fit is None or not holds(fit):
            return
        if np.linalg.norm(fit.state.wrist[-1] - self._filter[1].state.wrist[0]) > _DISPUTED_M:
            self._refits_s = self._refits_s or [now_s + _LOST_AFTER_S]
            self._disputed_until_s = self._refits_s[0]
        self._adopt(fit, frames)

    def _search(self, now_s: float) -> None:
        self._search_s = now_s + _SEARCH_EVERY_S
        span_s = _LONGEST_FIT_S if self._guide.step else _SEARCH_SPAN_S[1]
        start_s = max(now_s - span_s, self._imu.stretch_at(now_s)[0], self._guide.from_s)
        frames = self._sightings.frames(start_s, now_s)
        time_s = self._sightings.time_s[frames]
        if len(time_s) < 2 or now_s - time_s[0] < _SEARCH_SPAN_S[0]:
            return
        window = Window(
            self._known, self._imu, time_s, self._sightings.band[frames], None, self._guide.held_until_s
        )
        if self._first is not None and not self._guide.step:
            window = replace(window, known=self._first.learnt(), home=self._first.home)
        window, alignments = find_band(window, self._sightings, frames)
        if not alignments:
            return
        # The IMU's clock may run ahead, and its samples for the newest frames are then still to come.
        frames = self._sightings.frames(
            start_s, min(now_s, self._imu.end_s + HOLDS_S - alignments[0].clock_s)
        )
        count = frames.stop - frames.start
        window = replace(window, time_s=time_s[:count], band=window.band[:count])
        fit = best_fit(window, self._sightings, frames, alignments=alignments)
        if fit is None or not holds(fit):
            self._search_s, self._retry_s = now_s + self._retry_s, min(2 * self._retry_s, _RETRY_AFTER_S[1])
            return
        self._refits_s = [] if self._guide.step else [now_s + wait_s for wait_s in _REFITS_AFTER_S]
        self._search_s, self._retry_s = now_s + _LOST_AFTER_S, _RETRY_AFTER_S[0]
        self._adopt(fit, frames)

    def _adopt(self, fit: Fit, frames: slice) -> None:
        kalman = Kalman(fit)
        self.fit, self._filter, self._frame = fit, (kalman, kalman.start), frames.stop - 1
        self._surprise, self._strain = 0.0, fit.strain
        self._first = fit if fit.window.home is None else self._first
        self._sightings.band[frames] = fit.window.band
        self.trail.write(frames, fit.state)
        self.seen_s = float(fit.window.time_s[np.isfinite(fit.window.band[:, 0])][-1])

    def _follow(self, now_s: float) -> Pose | None:
        """Frames whose IMU samples have come are taken for good. The newest may have to be a guess."""
        if self._filter is None or self._first is None:
            return None
        (kalman, belief), sightings, held_until_s = self._filter, self._sightings, self._guide.held_until_s
        for frame in range(self._frame + 1, len(sightings)):
            time_s = float(sightings.time_s[frame])
            if time_s + belief.state.clock_s > self._imu.end_s + HOLDS_S:
                break
            share = min((time_s - belief.time_s) / _SURPRISE_LASTS_S, 1)
            belief = kalman.step(belief, time_s, sightings.blobs[frame], time_s <= held_until_s)
            self._surprise += share * (belief.surprise - self._surprise)
            self._filter, self._frame, sightings.band[frame] = (kalman, belief), frame, belief.band
            self.seen_s = self.seen_s if np.isnan(belief.band[0]) else time_s
            self.trail.write(slice(frame, frame + 1), belief.state)
        if belief.time_s < now_s:
            belief = kalman.guess(belief, now_s, sightings.blobs[-1], now_s <= held_until_s)
        joints, sd_m = belief.joints()
        if not np.isfinite(joints + sd_m).all():
            self._filter = None
            return None
        start = self._first.state.values[0, model.SHOULDER_START]
        young = (
            len(self._refits_s) > len(_REFITS_AFTER_S) - _CONFIRMING_REFITS or now_s < self._disputed_until_s
        )
        strained = self._surprise > _LARGEST_SURPRISE or self._strain > DOUBTFUL_STRAIN
        lean_m = float(np.linalg.norm(joints[0] - start))
        doubtful = self._new_lean.update(now_s, lean_m) or young or strained or lean_m > FARTHEST_LEAN_M
        start_sd_m = model.start_sd_m(belief.covariance)
        return Pose(joints, sd_m, start_sd_m, belief.band, model.vertical(belief.state), start, doubtful)
