"""Looking in each frame where the tracker expects markers, and everywhere when it asks for a search."""

import numpy as np

from appliance.geometry.camera import Camera
from appliance.methods.shoulder import parameters
from appliance.methods.shoulder.paper.recipe import recipe_spots, spots_in_areas
from appliance.methods.shoulder.tracking.body_track import BodyTrack
from appliance.methods.shoulder.tracking.link_tree import Flags
from appliance.methods.shoulder.tracking.tracker import LabelTracker
from appliance.methods.shoulder.vision import spots
from appliance.methods.shoulder.vision.centroids import track_centroids
from appliance.methods.shoulder.vision.measuring import measure_patches
from appliance.methods.shoulder.vision.search import Box, box_around, find_peaks, has_depth
from appliance.samples import Array, Frame

_SEGMENT_EVERY_S = 0.09
"""Centroid tracking serves in between. It cannot find a hidden marker again, so one halves this."""
_SHORT_STEP_S = 0.025
"""Within it, an acceleration of 10 m/s² takes a marker under half its size from its prediction."""
_SEARCH_MARGIN_M = 0.4
"""Around the markers: the pointer's length with a hand."""


class SpotDetector:
    """Reads the tracker, and never changes it."""

    def __init__(self, camera: Camera, tracker: LabelTracker, marker_m: float, recipe: bool) -> None:
        self._camera, self._tracker, self._recipe = camera, tracker, recipe
        self._marker_m, self._sizes = marker_m, (camera.focal_px, marker_m)
        self._table, self._segmented_s = spots.NO_SPOTS, -np.inf

    def detect(self, frame: Frame, search: bool) -> dict[str, Array]:
        """`spots` is their table. `searched` and `no_depth` are present where they hold."""
        track = self._tracker.track
        if self._recipe:
            table = self._by_recipe(frame, track, search)
        elif not search and (centroids := self._centroids(frame, track)) is not None:
            table = centroids
        elif search or track:
            table, self._segmented_s = self._segment(frame, track, search), frame.time_s
        else:
            table = spots.NO_SPOTS
        if len(table) > spots.MOST:
            table = table[np.argsort(-table[:, spots.LIKENESS], kind="stable")[: spots.MOST]]
        self._table = table.round(5)
        found = {"spots": self._table[:, : spots.COLUMNS]}
        if search:
            found["searched"] = np.ones(1)
            if not len(table) and not has_depth(frame):
                found["no_depth"] = np.ones(1)
        return found

    def _is_predictable(self, frame: Frame, track: BodyTrack) -> bool:
        """Whether the step is short, and the speeds are known."""
        return frame.time_s - track.time_s < _SHORT_STEP_S and track.time_s > track.started_s

    def _centroids(self, frame: Frame, track: BodyTrack | None) -> Array | None:
        if not (track and track.stable and self._is_predictable(frame, track)):
            return None
        if frame.time_s >= self._segmented_s + _SEGMENT_EVERY_S * (1 if track.seen.all() else 0.5):
            return None
        table, before = self._table[track.spot_of[track.seen]], track.positions_m[track.seen]
        after = before + track.velocities[track.seen] * (frame.time_s - track.time_s)
        moved = after[:, :2] / after[:, 2:] - before[:, :2] / before[:, 2:]
        pixels = table[:, spots.PIXEL] + self._camera.focal_px * moved
        return track_centroids(frame, table, pixels, after[:, 2], *self._sizes)

    def _segment(self, frame: Frame, track: BodyTrack | None, search: bool) -> Array:
        """At the predictions, and at the peaks around any that miss. A search takes those of a wider box."""
        if track is None:
            return measure_patches(frame, *find_peaks(frame, *self._sizes), *self._sizes)
        pixels, depths_m = self._expected(frame, track)
        if search:
            box = self._surroundings(track, pixels, depths_m)
        else:
            table = measure_patches(frame, pixels, depths_m, *self._sizes)
            missed = track.seen & ~self._coincide(pixels, depths_m, table[:, spots.PIXEL])
            if not missed.any() or self._is_predictable(frame, track):
                return table
            box = box_around(self._camera, pixels[missed], depths_m[missed], parameters.STEP_M)
        peaks, peak_depths_m = find_peaks(frame, *self._sizes, box)
        new = ~self._coincide(peaks, peak_depths_m, pixels)
        pixels, depths_m = np.vstack([pixels, peaks[new]]), np.append(depths_m, peak_depths_m[new])
        return measure_patches(frame, pixels, depths_m, *self._sizes)

    def _coincide(self, pixels: Array, depths_m: Array, others: Array) -> Flags:
        """Whether each pixel is on the same spot as any of the (n, 2) others."""
        apart_px = np.abs(others[:, None] - pixels).max(axis=2).min(axis=0, initial=np.inf)
        return apart_px * depths_m < parameters.SAME_SPOT_M * self._camera.focal_px

    def _by_recipe(self, frame: Frame, track: BodyTrack | None, search: bool) -> Array:
        tables, box = [spots.NO_SPOTS], None
        if track:
            expected = self._expected(frame, track)
            tables += spots_in_areas(frame, self._camera, self._marker_m, self._tracker.body, *expected)
            box = self._surroundings(track, *expected) if search else None
        if search:
            tables.append(recipe_spots(frame, *self._sizes, box or (0, 0, *self._camera.size)))
        return spots.drop_repeats(np.concatenate(tables), self._camera.focal_px)

    def _expected(self, frame: Frame, track: BodyTrack) -> tuple[Array, Array]:
        """Each marker's pixel and depth. Far outside the picture, a lens's polynomial folds back into it."""
        step_s = min(frame.time_s - track.time_s, parameters.LIMB_GAP_S)
        places_m = track.positions_m + track.velocities * step_s
        depths_m = np.maximum(places_m[:, 2], parameters.NEAREST_M)
        return self._camera.distort((places_m[:, :2] / depths_m[:, None]).clip(-1.6, 1.6)), depths_m

    def _surroundings(self, track: BodyTrack, pixels: Array, depths_m: Array) -> Box | None:
        if track.seen.mean() < 0.5:
            return None
        return box_around(self._camera, pixels[track.seen], depths_m[track.seen], _SEARCH_MARGIN_M)
