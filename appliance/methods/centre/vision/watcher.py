"""All that is taken from each image: the markers' corners, and now and then the sticker or a still."""

import math

import numpy as np

from appliance.methods.centre.parameters import DEEP_SHADOW, PICTURE_EVERY_S
from appliance.methods.centre.settings import CentreSettings
from appliance.methods.centre.vision.regions import Image
from appliance.methods.centre.vision.sticker import StickerFinder
from appliance.methods.centre.vision.tracker import MarkerTracker
from appliance.methods.picture import PICTURE, picture_statistics
from appliance.samples import Array

# Guesses.
_STICKER_VIEWS = 3
_FIRST_WAIT_S, _LONGEST_WAIT_S = 0.15, 2.0
"""Between looks for the sticker. The wait doubles while there is none."""


class Watcher:
    """Gives the values of `Detections`:

    - `corners`, (2, 4, 2) pixels of the fixed and the moving marker, NaN where unseen;
    - `sticker`, (nodes, 2) pixels, in the few frames in which it is read;
    - `shadow`, (2,) the brightest paper over the darkest on each marker, where that is notable;
    - `picture`, the statistics of light and focus, a few times a second while the person prepares;
    - `still`, in a frame that replaces the one kept for drawing;
    - `other_ids` and `mirrored`, where a marker is missing and these may be why.
    """

    def __init__(self, settings: CentreSettings) -> None:
        self._marker_mm = settings.marker_mm
        self._tracker = MarkerTracker(settings.dictionary, (settings.fixed_id, settings.moving_id))
        self._finder = StickerFinder()
        self._views, self._look_s, self._wait_s = 0, -math.inf, _FIRST_WAIT_S
        self._judged_s = -math.inf
        self.still: Image | None = None

    def look(self, image: Image, time_s: float, preparing: bool) -> dict[str, Array]:
        corners = self._tracker.track(image, time_s)
        values = {"corners": corners}
        if preparing and time_s >= self._judged_s + PICTURE_EVERY_S:
            self._judged_s, values[PICTURE] = time_s, picture_statistics(image, corners.reshape(-1, 2))
        if self._tracker.shadows.max() > DEEP_SHADOW:
            values["shadow"] = self._tracker.shadows.round(1)
        if np.isnan(corners).any():
            return values | self._tracker.clues
        if (nodes := self._sticker(image, time_s, corners)) is not None:
            values["sticker"] = nodes
        if self.still is None or (nodes is not None and self._views == 1):
            self.still, values["still"] = image.copy(), np.ones(1)
        return values

    def _sticker(self, image: Image, time_s: float, corners: Array) -> Array | None:
        if self._views >= _STICKER_VIEWS or time_s < self._look_s:
            return None
        nodes = self._finder.find(image, corners, self._marker_mm)
        self._views += nodes is not None
        self._wait_s = min(2 * self._wait_s, _LONGEST_WAIT_S) if nodes is None else _FIRST_WAIT_S
        self._look_s = time_s + self._wait_s
        return nodes
