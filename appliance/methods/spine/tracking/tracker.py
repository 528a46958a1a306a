"""Searching for the tape, following it, and searching again when the fit fails."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from appliance.geometry.rotations import unit
from appliance.methods.spine.lattice import Flags, Pattern
from appliance.methods.spine.rig import Rig, Views
from appliance.methods.spine.search.chain import Sighting, find_lattice
from appliance.methods.spine.tracking.agreement import ENOUGH_BLOBS, Agreement
from appliance.methods.spine.tracking.ends import Anchor
from appliance.methods.spine.tracking.matching import Fit
from appliance.methods.spine.tracking.track import LONGEST_GAP_S, Track
from appliance.samples import Array, Detections

_EAGER_SEARCHES = 3
_SEARCH_EVERY_S = 0.4
_SURE_OF_TOP = 0.45
_REMEMBERED_S = 3.0
_ESTABLISHED_FITS = 5


class Tracker:
    def __init__(self, rig: Rig, pattern: Pattern, rows: int | None) -> None:
        self._rig, self._pattern, self._given_rows = rig, pattern, rows
        self.agreement = Agreement(len(rig.roles))
        self.tracks: list[Track] = []
        self.track: Track | None = None
        self.contrasts = np.zeros((len(rig.roles), 3))
        """For each camera, the holes' BGR less the tape's."""
        self.failed_searches = 0
        self.unmatched: Flags = np.zeros(len(rig.roles), bool)
        """The cameras that saw many holes in the last search, if that still found no lattice."""
        self.lying = False
        """Whether a lattice was ever refused because its top could not be told from its bottom."""
        self._counted_rows = 0
        self._search_s = -math.inf
        self._recent = deque[Views](maxlen=_EAGER_SEARCHES)

    @property
    def rows(self) -> int | None:
        """The tape's length: as given, or else the longest whole tape seen."""
        return self._given_rows or self._counted_rows or None

    def anchor(self, track: Track) -> Anchor | None:
        outgrown = self._given_rows is None and track.ends.rows_seen > self._counted_rows
        return track.ends.anchor(None if outgrown else self.rows)

    def established(self) -> list[Track]:
        return [track for track in self.tracks if track.fits >= _ESTABLISHED_FITS]

    def longest_seen(self) -> int:
        return max((track.ends.rows_seen for track in self.established()), default=0)

    def following(self, time_s: float) -> Track | None:
        return self.track if self.track and time_s - self.track.belief.time_s <= LONGEST_GAP_S else None

    def wants_search(self, camera: int, time_s: float) -> bool:
        if self.following(time_s):
            return self.agreement.wants_search(camera, time_s)
        return time_s >= self._search_s

    def update(self, frames: Sequence[Detections]) -> Fit | None:
        views = self._rig.views(frames)
        contrasts, votes = (self._gather(frames, *entry) for entry in (("contrast", 3), ("ends", 2)))
        searched = np.isin(self._rig.roles, [frame.role for frame in frames if "contrast" in frame.values])
        self.track, fit = self.following(views.time_s), None
        if self.track:
            anchor = self.anchor(self.track)
            fit = self.track.follow(views, votes, self._usable(), bool(anchor and anchor.is_whole))
            if self.track.overflow:
                fit = self._start(self.track.overflow, views)
        elif searched.sum() >= 2:
            fit = self._search(views)
        if fit and self.track:
            self.agreement.judge(fit, views, searched)
            self._learn_colours(contrasts, searched & fit.agreeing)
            if (anchor := self.anchor(self.track)) and anchor.is_whole:
                self._counted_rows = anchor.rows
        return fit

    def _usable(self) -> Flags:
        """Cameras that disagree are left out, as long as two remain."""
        return self.agreement.usable | (self.agreement.usable.sum() < 2)

    def _search(self, views: Views) -> Fit | None:
        sighting = find_lattice(self._rig, views, self._pattern, self._usable())
        upright = sighting and self._upright(sighting, views.time_s)
        self.lying |= bool(sighting and not upright)
        fit = self._start(upright, views) if upright else None
        self.failed_searches = 0 if fit else self.failed_searches + 1
        self.unmatched = (views.counts >= 2 * ENOUGH_BLOBS) & (not fit) & bool(upright or not sighting)
        self._search_s = views.time_s + _SEARCH_EVERY_S * (self.failed_searches >= _EAGER_SEARCHES)
        if not fit:
            self._recent.append(views)
        return fit

    def _start(self, sighting: Sighting, views: Views) -> Fit | None:
        track = Track(self._rig, self._pattern, sighting, views.time_s)
        track.history += [(earlier, None) for earlier in self._recent]
        fit = track.follow(views, np.zeros((len(self._rig.roles), 2)), self._usable(), is_whole=False)
        self.track = track if fit else None
        if fit:
            self.tracks.append(track)
            self._recent.clear()
        return fit

    def _upright(self, sighting: Sighting, time_s: float) -> Sighting | None:
        """The top is the higher end. In a deep bend it is not, but the person's left stays where it was."""
        ribbon = sighting.ribbon()
        sureness = unit(ribbon.centres[0] - ribbon.centres[-1]) @ self._rig.up
        if self.tracks:
            last = self.tracks[-1].belief
            left = unit(last.ribbon_at(last.time_s).leftwards.sum(axis=0))
            weight = 1.2 if time_s - last.time_s < _REMEMBERED_S else 0.5
            sureness += weight * left @ unit(ribbon.leftwards.sum(axis=0))
        if abs(sureness) < _SURE_OF_TOP:
            return None
        return sighting if sureness > 0 else sighting.turned()

    def _learn_colours(self, contrasts: Array, proven: Flags) -> None:
        if proven.any():
            self.contrasts[proven] = contrasts[proven]
            unproven = ~proven & (~self.agreement.ever_agreed | ~self.contrasts.any(axis=1))
            self.contrasts[unproven] = contrasts[proven].mean(axis=0)

    def _gather(self, frames: Sequence[Detections], name: str, size: int) -> Array:
        values = np.zeros((len(self._rig.roles), size))
        for frame in frames:
            if np.shape(frame.values.get(name, ())) == (size,):
                values[self._rig.roles.index(frame.role)] = np.nan_to_num(frame.values[name])
        return values
