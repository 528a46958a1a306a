"""The default spine method: search for the tape once, then follow it in small regions."""

import math
from array import array
from collections.abc import Sequence

import numpy as np

from appliance.methods.base import Method, Setup
from appliance.methods.result import Estimate, Result
from appliance.methods.spine import findings
from appliance.methods.spine.lattice import Pattern
from appliance.methods.spine.outcome import build_result, live_estimate
from appliance.methods.spine.pairing import Pairing
from appliance.methods.spine.paths import Paths
from appliance.methods.spine.rig import Rig
from appliance.methods.spine.settings import SpineSettings
from appliance.methods.spine.tracking.backward import Refined, refine
from appliance.methods.spine.tracking.ends import Anchor
from appliance.methods.spine.tracking.track import LONGEST_GAP_S, Track
from appliance.methods.spine.tracking.tracker import Tracker
from appliance.methods.spine.vision.region import end_votes, holes_near
from appliance.methods.spine.vision.whole_image import find_tape
from appliance.samples import Detections, Frame, Reading

_SEARCH_SCALES = (1.0, 1.0, 0.65, 1.6)
"""Searches that fail try the person further off, and nearer."""
_ROWS_BEYOND = {True: 2, False: 6}
"""How far past its ends a track is looked at, by whether it is whole."""
_ENOUGH_WHOLE = 0.8
_UNFLANKED = 2.5
"""Past the last row that two cameras see, errors add up in one direction, faster than the filter expects."""


class SpineMethod(Method):
    def __init__(self, setup: Setup[SpineSettings]) -> None:
        self._setup, self._pattern = setup, Pattern.of(setup.settings)
        self._rig = Rig(setup.cameras, setup.z_up)
        self._px_per_m = self._rig.focal_px / self._rig.ranges_m()
        self._pairing = Pairing(self._rig.roles)
        self._tracker = Tracker(self._rig, self._pattern, setup.settings.rows)
        self._time_s = array("d")
        self._paired_s = -math.inf

    def detect(self, frame: Frame) -> Detections:
        tracker, index = self._tracker, self._rig.roles.index(frame.role)
        values = {}
        if tracker.wants_search(index, frame.time_s):
            scale = _SEARCH_SCALES[tracker.failed_searches % len(_SEARCH_SCALES)]
            detector = self._setup.resources["model"]
            tape = find_tape(frame.image, detector, self._pattern, scale * self._px_per_m[index])
            values = {"holes": tape.holes.round(3), "contrast": tape.contrast.round(2)}
        elif track := tracker.following(frame.time_s):
            camera, ribbon = self._rig.cameras[index], track.belief.ribbon_at(frame.time_s)
            anchor = tracker.anchor(track)
            is_whole = bool(anchor and anchor.is_whole)
            contrast = tracker.contrasts[index]
            reach = _ROWS_BEYOND[is_whole], track.slack_m(frame.time_s)
            holes = holes_near(frame.image, camera, ribbon, self._pattern, contrast, reach)
            values = {"holes": holes.round(3)}
            if not is_whole:
                values["ends"] = end_votes(frame.image, camera, ribbon)
        return Detections(frame.role, frame.time_s, values)

    def observe(self, reading: Reading) -> Estimate | None:
        return self._take(self._pairing.add(reading)) if isinstance(reading, Detections) else None

    def _take(self, frames: Sequence[Detections]) -> Estimate | None:
        if not frames or (self._time_s and frames[0].time_s <= self._time_s[-1]):
            return None
        time_s, tracker = frames[0].time_s, self._tracker
        if len(frames) < 2 and time_s - self._paired_s <= LONGEST_GAP_S:
            return None
        self._time_s.append(time_s)
        if len(frames) < 2:
            return Estimate(time_s, quality="failed", prompt="show_tape")
        self._paired_s = time_s
        fit, track = tracker.update(frames), tracker.track
        if not fit or not track:
            mismatch = tracker.unmatched.sum() >= 2 and tracker.failed_searches > 2
            return Estimate(time_s, quality="failed", prompt="camera_moved" if mismatch else "show_tape")
        if not (anchor := tracker.anchor(track)):
            return Estimate(time_s, quality="check", prompt="show_ends")
        paths = Paths.blank(np.array([time_s]), anchor.rows)
        moment = Refined(time_s, track.belief.points, track.belief.sd, fit.evidence.views, fit.miss_m)
        _put(paths, 0, moment, track, anchor)
        prompt = "move" if anchor.is_whole else "show_ends"
        prompt = prompt if tracker.agreement.usable.all() else "camera_moved"
        is_good = anchor.is_whole and not tracker.agreement.in_doubt
        return live_estimate(paths, self._setup.settings, "good" if is_good else "check", prompt)

    def finish(self) -> Result:
        self._take(self._pairing.flush())
        tracker, numbered = self._tracker, self._numbered_tracks()
        if not numbered or len(self._time_s) < 2:
            raise findings.refusal(tracker, self._rig, self._setup.settings, math.isfinite(self._paired_s))
        paths = Paths.blank(np.array(self._time_s), max(anchor.rows for _, anchor in numbered))
        usable = ~tracker.agreement.ever_moved
        for track, anchor in numbered:
            whole = Anchor(anchor.top, paths.lattice.rows, anchor.is_whole)
            for moment in refine(track, usable):
                _put(paths, int(np.searchsorted(paths.time_s, moment.time_s)), moment, track, whole)
        notices = list(findings.camera_notices(tracker, self._rig))
        if not all(anchor.is_whole for _, anchor in numbered):
            notices.append(findings.ONE_END)
        return build_result(self._setup, paths, notices)

    def _numbered_tracks(self) -> list[tuple[Track, Anchor]]:
        """Those that rest on one end are used only where the whole ones are too few."""
        tracker = self._tracker
        if self._setup.settings.rows and tracker.longest_seen() > self._setup.settings.rows:
            return []
        numbered = [(track, anchor) for track in tracker.tracks if (anchor := tracker.anchor(track))]
        if tracker.rows and tracker.longest_seen() > tracker.rows:  # What looked like an end was none.
            return [(track, anchor) for track, anchor in numbered if anchor.rows > tracker.rows]
        whole = [(track, anchor) for track, anchor in numbered if anchor.is_whole]
        fits_whole, fits = (sum(track.fits for track, _ in tracks) for tracks in (whole, numbered))
        return whole if fits_whole >= _ENOUGH_WHOLE * fits else numbered


def _put(paths: Paths, index: int, moment: Refined, track: Track, anchor: Anchor) -> None:
    tape, seen = anchor.lattice, track.belief.lattice
    rows = seen.row[moment.views >= 2]
    is_flanked = (seen.row >= rows.min()) & (seen.row <= rows.max())
    sd = np.hypot(moment.sd * np.where(is_flanked, 1, _UNFLANKED), moment.miss_m)
    paths.put(index, tape.take(seen, moment.points), tape.take(seen, sd), tape.take(seen, moment.views, 0))
