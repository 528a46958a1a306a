"""The one thing to change before the person starts: the light, the focus, the distance or the framing."""

import numpy as np

from appliance.geometry.camera import Camera
from appliance.methods.picture import PICTURE, PictureCheck, framing_fault, picture_statistics
from appliance.methods.shoulder import parameters
from appliance.methods.shoulder.tracking.link_tree import UNSEEN
from appliance.methods.shoulder.tracking.tracker import TrackedFrame
from appliance.methods.shoulder.vision import spots
from appliance.samples import Array, Detections, Frame

SHARP_M = 1.6
"""Beyond it, the depth's noise passes 4.5 mm."""
_EVERY_S, _ADVISES_S, _FEWEST_SPOTS = 0.5, 3.0, 5
"""Between looks, for how long once the markers are found, and the spots that make a person. Guesses."""


class SetUpCheck:
    """It advises until shortly after the markers are found, and never stops a measurement."""

    def __init__(self, camera: Camera) -> None:
        self._camera, self._picture = camera, PictureCheck()
        self._due_s, self._until_s = -np.inf, np.inf
        self.fault: str | None = None
        """A key of `PICTURE_PROMPTS`."""

    def look(self, frame: Frame, table: Array) -> dict[str, Array]:
        """What to add to this frame's detections."""
        if not self._due_s <= frame.time_s < self._until_s:
            return {}
        around = table[:, spots.PIXEL] if len(table) >= _FEWEST_SPOTS else None
        return {PICTURE: picture_statistics(frame.image, around)}

    def add(self, detections: Detections, tracked: TrackedFrame) -> None:
        if found := tracked.posture is not None:
            self._until_s = min(self._until_s, detections.time_s + _ADVISES_S)
        if detections.time_s >= self._until_s:
            self.fault = None
        elif PICTURE in detections.values:
            self._picture.add(detections)
            on_body = tracked.table[tracked.spot_of[tracked.spot_of != UNSEEN]] if found else tracked.table
            self.fault = self._picture.fault() or self._placing(on_body)
            self._due_s = np.inf if found and not self.fault else detections.time_s + _EVERY_S

    def _placing(self, table: Array) -> str | None:
        table = table[table[:, spots.LIKENESS] >= spots.SURE_LIKENESS]
        if len(table) < _FEWEST_SPOTS:
            return None
        range_m = float(np.median(table[:, spots.DEPTH]))
        if range_m < parameters.CLOSEST_M:
            return "too_near"
        return framing_fault(self._camera.size, table[:, spots.PIXEL], 1 / range_m, 1 / SHARP_M)
