"""Searching for the tape, following it, and searching again when the match fails."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from appliance.geometry.rotations import unit
from appliance.methods.spine import parameters as p
from appliance.methods.spine.model.cameras import CameraArray, Moment
from appliance.methods.spine.model.filter import TapeState
from appliance.methods.spine.model.lattice import Flags, TapePattern
from appliance.methods.spine.model.ribbon import fit_ribbon
from appliance.methods.spine.search.chain import FoundTape, find_lattice
from appliance.methods.spine.tracking.agreement import CameraAgreement
from appliance.methods.spine.tracking.matching import TapeMatch, counted_votes, match_holes
from appliance.methods.spine.tracking.recovery import aligned, merged
from appliance.methods.spine.tracking.track import RowNumbering, TapeTrack
from appliance.samples import Array


class TapeTracker:
    def __init__(
        self, cameras: CameraArray, pattern: TapePattern, rows: int | None, counted_rows: int
    ) -> None:
        """`rows` is the setting, and `counted_rows` what an earlier pass found, or zero."""
        self._cameras, self._pattern, self._given_rows = cameras, pattern, rows
        self.agreement = [CameraAgreement() for _ in cameras.roles]
        self.tracks: list[TapeTrack] = []
        self.track: TapeTrack | None = None
        self.current_rows: RowNumbering | None = None
        """The track's numbering at its last match."""
        self.failed_searches = 0
        self.unmatched: Flags = np.zeros(len(cameras), bool)
        """The cameras that saw many holes in the last search, if that still found no lattice."""
        self.lying = False
        """Whether a lattice was ever refused because its top could not be told from its bottom."""
        self._counted_rows, self._searched_s = counted_rows, -math.inf
        self._recent = deque[tuple[Moment, TapeState | None]](maxlen=p.LOOK_BACK_MOMENTS)
        """The latest moments, each with its state where the tape was matched."""

    @property
    def rows(self) -> int | None:
        """The tape's length: as given, or else the longest whole tape seen."""
        return self._given_rows or self._counted_rows or None

    @property
    def is_whole(self) -> bool:
        return bool(self.current_rows and self.current_rows.is_whole)

    def numbering(self, track: TapeTrack) -> RowNumbering | None:
        outgrown = self._given_rows is None and track.rows_seen > self._counted_rows
        return track.numbering(None if outgrown else self.rows)

    def established(self) -> list[TapeTrack]:
        return [track for track in self.tracks if track.fits >= p.FEWEST_VOTES]

    def longest_seen(self) -> int:
        return max((track.rows_seen for track in self.established()), default=0)

    def numbered_tracks(self) -> list[tuple[TapeTrack, RowNumbering]]:
        """Those that rest on one end are used only where the whole ones are too few."""
        numbered = [(track, rows) for track in self.tracks if (rows := self.numbering(track))]
        if self.rows and self.longest_seen() > self.rows:  # What looked like an end was none.
            return [(track, rows) for track, rows in numbered if rows.tape.rows > self.rows]
        whole = [(track, rows) for track, rows in numbered if rows.is_whole]
        fits_whole, fits = (sum(track.fits for track, _ in tracks) for tracks in (whole, numbered))
        return whole if fits_whole >= p.MAJORITY * fits else numbered

    def update(self, moment: Moment) -> TapeMatch | None:
        """The match of this moment, unless there is no sound one."""
        if self.track and moment.time_s - self.track.state.time_s > p.LONGEST_GAP_S:
            self.track = None
        match = self._follow(self.track, moment) if self.track else self._search(moment)
        state = None
        if match and self.track:
            self._look_back(self.track)
            state = self.track.state.without_covariance()
            faces = ((match.facing > p.SQUARELY).sum(axis=1) >= p.ENOUGH_BLOBS).tolist()
            for frame in moment.frames:
                self.agreement[frame.camera].judge(match, frame, faces[frame.camera])
            if any(len(frame.ends) for frame in moment.frames):
                self.track.vote(counted_votes(self._cameras, self._pattern, state, moment, match))
            self.current_rows = rows = self.numbering(self.track)
            if rows and rows.is_whole:
                self._counted_rows = rows.tape.rows
        self._recent.append((moment, state))
        return match

    def usable(self) -> Flags:
        """Cameras that disagree are left out, as long as two remain."""
        usable = [camera.usable for camera in self.agreement]
        return np.array(usable) if sum(usable) >= 2 else np.ones(len(usable), bool)

    def _match(self, state: TapeState, moment: Moment, guide: Array | None = None) -> TapeMatch:
        return match_holes(self._cameras, self._pattern, state, moment, self.usable(), guide)

    def _find(self, moment: Moment) -> FoundTape | None:
        self._searched_s = moment.time_s
        return find_lattice(self._cameras, moment, self._pattern, self.usable())

    def _follow(self, track: TapeTrack, moment: Moment) -> TapeMatch | None:
        """A search checks a doubtful match, and looks for the rows that a track lacks."""
        state, time_s = track.state, moment.time_s
        match, is_due = self._match(state, moment), time_s - self._searched_s > p.LONGEST_GAP_S
        wants_search = not match.is_sound or match.is_questionable or (is_due and not self.is_whole)
        found = self._find(moment) if wants_search else None
        if found := found and aligned(found, state, time_s, self._pattern):
            if self.is_whole and found.lattice.reaches_past(state.lattice):
                return self._start(found, moment)  # The track has slipped, or what seemed an end was none.
            prior = merged(state, found)
            second = self._match(prior, moment, prior.lattice.take(found.lattice, found.points))
            if not match.is_sound or (second.is_sound and second.explained >= match.explained):
                state, match = prior, second
        if not match.is_sound:
            return None
        track.record(state.updated(time_s, match.information), match.views)
        return match

    def _search(self, moment: Moment) -> TapeMatch | None:
        wait_s = p.SEARCH_EVERY_S * (self.failed_searches >= p.EAGER_SEARCHES)
        is_due = moment.time_s >= self._searched_s + wait_s and np.sum(moment.counts >= p.ENOUGH_BLOBS) >= 2
        if not is_due and sum(frame.searched for frame in moment.frames) < 2:
            return None
        found = self._find(moment)
        upright = found and self._upright(found, moment.time_s)
        self.lying |= bool(found and not upright)
        match = self._start(upright, moment) if upright else None
        self.failed_searches = 0 if match else self.failed_searches + 1
        self.unmatched = (moment.counts >= 2 * p.ENOUGH_BLOBS) & (not match) & bool(upright or not found)
        return match

    def _start(self, found: FoundTape, moment: Moment) -> TapeMatch | None:
        sd, still = p.FOUND_SD_M + 0 * found.points[:, 0], np.zeros_like(found.points)
        prior = TapeState.restarted(found.lattice, moment.time_s, found.points, sd, still)
        match, self.track = self._match(prior, moment), None
        if not match.is_sound:
            return None
        for ended in self.tracks[-1:]:
            ended.state = ended.state.without_covariance()
        while any(state for _, state in self._recent):  # Those are in another track's row numbers.
            self._recent.popleft()
        self.track = TapeTrack(prior, len(self._cameras))
        self.track.record(prior.updated(moment.time_s, match.information), match.views)
        self.tracks.append(self.track)
        return match

    def _look_back(self, track: TapeTrack) -> None:
        """Filter backwards for as long as that knows some hole far better, as when one comes into view."""
        state = replace(track.state, velocity=0 * track.state.velocity)  # It was learnt from the other side.
        for moment, forward in reversed(self._recent):
            if state.time_s - moment.time_s > p.LONGEST_GAP_S:
                break
            guide = None
            if forward:
                forward_sd = state.lattice.take(forward.lattice, forward.sd, np.inf)
                if not (forward_sd > np.maximum(1.5 * state.sd, p.FOUND_SD_M)).any():
                    break
                guide = state.lattice.take(forward.lattice, forward.known_to(p.REPORTED_SD_M))
                # Cameras that run freely saw the holes at other times, which only a velocity can undo.
                velocity = state.lattice.take(forward.lattice, forward.velocity)
                state = replace(state, velocity=state.lattice.local_mean(velocity))
            if (match := self._match(state, moment, guide)).is_sound:
                track.record(state := state.updated(moment.time_s, match.information), match.views)

    def _upright(self, found: FoundTape, time_s: float) -> FoundTape | None:
        """The top is the higher end. In a deep bend it is not, but the person's left stays where it was."""
        ribbon = found.ribbon()
        score = unit(ribbon.centres[0] - ribbon.centres[-1]) @ self._cameras.up
        if self.tracks:
            last = self.tracks[-1].state
            left = unit(fit_ribbon(last.lattice, last.points).leftwards.sum(axis=0))
            weight = 1.2 if time_s - last.time_s < p.REMEMBERED_S else 0.5
            score += weight * left @ unit(ribbon.leftwards.sum(axis=0))
        if abs(score) < p.SURE_OF_TOP:
            return None
        return found if score > 0 else found.turned()
