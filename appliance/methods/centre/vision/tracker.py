"""Following markers from frame to frame in small regions, and finding them again after a loss."""

import math
from collections.abc import Sequence

import numpy as np

from appliance.methods.centre.vision.alignment import PatternAligner
from appliance.methods.centre.vision.regions import Image, MarkerSearch, grey_region, side_px, to_grey
from appliance.samples import Array

_LOST_S = 0.3
"""For this long a marker is looked for where it was heading. The whole frame is searched no more often,
since that costs as much as ten tracked frames."""
_SAME_MARKER_FOR_S, _SAME_MARKER_RATIO = 3.0, 1.4
"""Guesses: one that soon returns at another size is a spare one, or the calibration board's, further off."""


class _Track:
    def __init__(self, dictionary: str, marker_id: int) -> None:
        self.marker_id = marker_id
        self.aligner = PatternAligner(dictionary, marker_id)
        self.seen_s = -math.inf
        self._corners, self._velocity = np.full((4, 2), np.nan), np.zeros(2)

    def follow(self, image: Image, time_s: float, search: MarkerSearch) -> Array | None:
        """Where it was heading, or else by a search near there."""
        if time_s - self.seen_s > _LOST_S:
            return None
        expected = self._corners + self._velocity * (time_s - self.seen_s)
        if (corners := self.align(image, time_s, expected)) is not None:
            return corners
        grey, origin = grey_region(image, expected, 1.2 * side_px(expected))
        rough = search.find_all_of(grey, {self.marker_id}).get(self.marker_id)
        return None if rough is None else self.align(image, time_s, rough + origin)

    def align(self, image: Image, time_s: float, guess: Array) -> Array | None:
        """The (4, 2) corners, if the marker is near these. The track then moves there."""
        elapsed_s, ratio = time_s - self.seen_s, side_px(guess) / side_px(self._corners)
        if elapsed_s <= _SAME_MARKER_FOR_S and max(ratio, 1 / ratio) >= _SAME_MARKER_RATIO:
            return None
        if (corners := self.aligner.align(image, guess)) is not None:
            # The corners' own velocities are noisy in depth, so all move as the middle does.
            shift = (corners - self._corners).mean(axis=0)
            self._velocity = shift / elapsed_s if 0 < elapsed_s <= _LOST_S else np.zeros(2)
            self.seen_s, self._corners = time_s, corners
        return corners


class MarkerTracker:
    def __init__(self, dictionary: str, marker_ids: Sequence[int]) -> None:
        self._tracks = [_Track(dictionary, marker_id) for marker_id in marker_ids]
        self._search = MarkerSearch(dictionary)
        self._searched_s = -math.inf
        self.clues: dict[str, Array] = {}
        """What the last search of the whole frame saw instead: `other_ids` and `mirrored`."""

    def track(self, image: Image, time_s: float) -> Array:
        """(markers, 4, 2) corners in pixels, NaN where a marker is not seen whole."""
        found = [track.follow(image, time_s, self._search) for track in self._tracks]
        if any(corners is None for corners in found) and time_s - self._searched_s >= _LOST_S:
            self._searched_s, rough = time_s, self._search_everywhere(to_grey(image))
            for k, track in enumerate(self._tracks):
                if found[k] is None and track.marker_id in rough:
                    found[k] = track.align(image, time_s, rough[track.marker_id])
        return np.array([np.full((4, 2), np.nan) if corners is None else corners for corners in found])

    @property
    def shadows(self) -> Array:
        """(markers,) the brightest paper over the darkest, when each was last aligned."""
        return np.array([track.aligner.shadow for track in self._tracks])

    def _search_everywhere(self, grey: Image) -> dict[int, Array]:
        wanted = {track.marker_id for track in self._tracks}
        found = self._search.find_all_of(grey, wanted)
        others = sorted(found.keys() - wanted)
        self.clues = {"other_ids": np.array(others, dtype=float)} if others else {}
        # A marker may be its own mirror image, so one being found proves nothing.
        never_seen = any(track.seen_s == -math.inf and track.marker_id not in found for track in self._tracks)
        if never_seen and wanted <= self._search.find(np.ascontiguousarray(grey[:, ::-1])).keys():
            self.clues["mirrored"] = np.ones(1)
        return found
