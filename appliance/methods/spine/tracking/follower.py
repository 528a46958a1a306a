"""One pass over the frames: they are timed, put together and tracked, and the clocks are learnt."""

import math
from array import array
from collections import deque
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from appliance.geometry.camera_clocks import CameraClocks, ClockEvidence, epipolar_clock
from appliance.methods.spine import parameters as p
from appliance.methods.spine.model.cameras import BlobFrame, CameraArray, Moment, crowded
from appliance.methods.spine.model.lattice import TapePattern
from appliance.methods.spine.tracking.matching import TapeMatch
from appliance.methods.spine.tracking.moments import MomentAssembler
from appliance.methods.spine.tracking.tracker import TapeTracker
from appliance.methods.spine.tracking.windows import CameraWindow, MatchedMoment, examine
from appliance.samples import Array

_WINDOW_S = 1.0
"""Long enough to hold some movement, and short enough to place a knock. A guess."""
_FINEST_S, _JUMP_S = 0.0015, 0.02
"""At 0.2 m/s, errors of a clock that move a hole by its noise, and by half a dot pitch in depth."""
_LOOK_BACK_S = 12.0
"""For a long delay. It bounds the work, and the longest delay that is found to 5 s."""


class TapeFollower:
    def __init__(
        self, cameras: CameraArray, pattern: TapePattern, tracker: TapeTracker, clocks: CameraClocks | None
    ) -> None:
        """Given `clocks`, it keeps to them. Otherwise it corrects them as it goes."""
        self._cameras, self._pattern, self._adapts = cameras, pattern, clocks is None
        self.clocks = clocks or CameraClocks.in_step(len(cameras))
        self.tracker = tracker
        self.time_s, self.paired_s = array("d"), -math.inf
        self.windows: list[CameraWindow] = []
        self.misfits = 0
        """The moments in which two cameras saw a tape, and nothing fitted it."""
        self.has_jumped = False
        """Whether a clock was changed by so much that earlier matches may be wrong."""
        self._assembler, self._evidence = MomentAssembler(cameras), ClockEvidence(len(cameras))
        self._open: list[MatchedMoment] = []
        """The window that is being filled."""
        self._recent = deque[BlobFrame]()
        self._strays = np.zeros(len(cameras), int)
        """In how many moments each camera has seen a tape that did not fit."""
        self._strays_due_s, self._strays_wait_s = math.inf, _WINDOW_S

    def add(self, frame: BlobFrame) -> Iterator[tuple[Moment, TapeMatch | None]]:
        self._recent.append(frame)
        while self._recent[0].stamp_s < frame.stamp_s - _LOOK_BACK_S:
            self._recent.popleft()
        yield from self._take(self._assembler.add(frame, self.clocks))
        if self._adapts and frame.stamp_s >= self._strays_due_s:
            self._strays_wait_s = min(2 * self._strays_wait_s, _LOOK_BACK_S)
            self._retime(self._with_long_delays(self.clocks))

    def flush(self) -> CameraClocks:
        """The best clocks, from the whole recording."""
        for _ in self._take(self._assembler.flush(self.clocks.reference)):
            pass
        self._close_window()
        return self._with_long_delays(self._evidence.estimate(self.clocks))

    def would_change(self, clocks: CameraClocks) -> bool:
        """Whether tracking again with these clocks is worth its time. A few early windows are not."""
        if self.has_jumped or not self.time_s:
            return self.has_jumped
        applied = [(w.time_s, w.delays_s) for w in self.windows] + [
            (self.time_s[-1], self.clocks.delays_at(self.time_s[-1]))
        ]
        changes_s = np.array([abs(clocks.delays_at(time_s) - delays_s) for time_s, delays_s in applied])
        is_off = (changes_s > np.minimum(np.maximum(clocks.delay_sd_s, _FINEST_S), _JUMP_S)).any(axis=1)
        return bool(is_off.mean() > p.MISSING_SHARE or changes_s.max() > _JUMP_S)

    def _take(self, moments: list[Moment]) -> Iterator[tuple[Moment, TapeMatch | None]]:
        for moment in moments:
            if len(moment.frames) >= 2:
                self.paired_s, match = moment.time_s, self._track(moment)
            elif moment.time_s - self.paired_s <= p.LONGEST_GAP_S:
                continue
            else:
                match = None
            self.time_s.append(moment.time_s)
            yield moment, match

    def _track(self, moment: Moment) -> TapeMatch | None:
        before, match, track = self.tracker.track, self.tracker.update(moment), self.tracker.track
        if self._open and (track is not before or moment.time_s - self._open[0].moment.time_s >= _WINDOW_S):
            self._close_window()
            # A very late camera gives false matches, so a search for its delay that is soon due goes first.
            if self._adapts and self._strays_due_s > moment.time_s + _WINDOW_S / 2:
                self._retime(self._evidence.estimate(self.clocks))
        if track and match:
            self._open.append(MatchedMoment(moment, track.state.lattice, track.state.points, match.labels))
        suspects = [camera.strikes > 1 or not match for camera in self.tracker.agreement]
        if any(suspects):
            self.misfits += not match and bool(np.sum(moment.counts >= 2 * p.ENOUGH_BLOBS) >= 2)
            self._strays += (moment.counts >= p.ENOUGH_BLOBS) & suspects
            if np.sum(moment.counts >= p.ENOUGH_BLOBS) >= 2 and self._strays.max() >= p.STRIKES:
                self._strays_due_s = min(self._strays_due_s, moment.time_s + self._strays_wait_s)
        return match

    def _close_window(self) -> None:
        matched, self._open = self._open, []
        if window := examine(self._cameras, self._pattern, matched, self.clocks, self._evidence):
            self.windows.append(window)

    def _retime(self, clocks: CameraClocks) -> None:
        now_s = self.time_s[-1]
        if np.ptp(clocks.delays_at(now_s) - self.clocks.delays_at(now_s)) > _JUMP_S:
            self._evidence, self._open, self.has_jumped = ClockEvidence(len(self._cameras)), [], True
            self._strays[:], self._strays_due_s, self._strays_wait_s = 0, math.inf, _WINDOW_S
            for camera in self.tracker.agreement:
                camera.usable, camera.strikes = True, 0
        self.clocks = clocks

    def _with_long_delays(self, clocks: CameraClocks) -> CameraClocks:
        """Each camera that strays is timed against the one that strays least, by unlabelled blobs."""
        strays, self._strays, self._strays_due_s = self._strays, 0 * self._strays, math.inf
        if strays.max() < p.STRIKES:
            return clocks
        seen: list[dict[float, Array]] = [{} for _ in strays]
        for frame in self._recent:
            if len(tape := crowded(frame.blobs, self._pattern)) >= p.ENOUGH_BLOBS:
                seen[frame.camera][frame.stamp_s] = tape
        cameras = [index for index, frames in enumerate(seen) if len(frames) >= max(map(len, seen)) / 2 > 4]
        base = min(cameras, key=lambda index: strays[index], default=0)
        now_s, changes_s = clocks.delays_at(self.time_s[-1]), np.zeros(len(strays))
        for other in (index for index in cameras if index != base and strays[index]):
            pair, delay_s = (seen[base], seen[other]), now_s[other] - now_s[base]
            stamps_s, places = (
                [np.array([*frames]) for frames in pair],
                [[*frames.values()] for frames in pair],
            )
            if fit := epipolar_clock(
                (self._cameras.each[base], self._cameras.each[other]), stamps_s, places, delay_s
            ):
                changes_s[other] = fit.delay_s - delay_s
        return replace(clocks, delay_s=clocks.delay_s + changes_s) if changes_s.any() else clocks
