"""One camera's images, reduced to holes. Each camera's watcher can run on a thread of its own."""

import math
from typing import NamedTuple

import numpy as np

from appliance.geometry.camera import Camera
from appliance.methods.picture import PICTURE, picture_statistics
from appliance.methods.spine import parameters as p
from appliance.methods.spine.model.cameras import crowded
from appliance.methods.spine.model.filter import TapeState
from appliance.methods.spine.model.lattice import TapePattern
from appliance.methods.spine.model.ribbon import fit_ribbon
from appliance.methods.spine.vision.ends import end_votes
from appliance.methods.spine.vision.holes import Image
from appliance.methods.spine.vision.region import RoughCamera, holes_near
from appliance.methods.spine.vision.whole_image import TapeDetector, find_tape
from appliance.samples import Array

_SLACK_M_S = 0.2
"""How far from its prediction the tape may be, for each second since. A guess."""
_FIRST_REACH_M = np.array([0.35, 0.5])
"""Sideways and upwards, from where a camera was aimed by eye. A guess."""


class TapeHint(NamedTuple):
    """What the tracker tells one watcher. It is replaced whole and never changed, so it needs no lock."""

    state: TapeState
    outline: Array
    """(points, 3) around the holes. A tape that is not whole is looked at further past its ends."""
    outline_velocity: Array
    stamp_s: float
    """The state's time, on this camera's clock."""
    contrast: Array
    agrees: bool
    """Whether this camera's last blobs were where the tracker had them."""
    is_whole: bool
    search_due_s: float


class TapeWatcher:
    """It looks at the whole image until the tape is found, and then at a strip around it.

    Where the tracker cannot place the tape in this camera, the strip follows the camera's own blobs. So a
    camera that is late or has moved still records what will show why.
    """

    def __init__(self, camera: Camera, pattern: TapePattern, detector: TapeDetector, range_m: float) -> None:
        self._camera, self._pattern, self._detector = camera, pattern, detector
        self._rough, self._usual_px_per_m = RoughCamera(camera), camera.focal_px / range_m
        self._last = -math.inf, np.empty((0, 3)), np.zeros(3), self._usual_px_per_m
        """The last frame's stamp, holes, contrast and scale."""
        self._searches, self._searched_s, self._checked_s = 0, -math.inf, -math.inf

    def detect(self, image: Image, stamp_s: float, hint: TapeHint | None, check: bool) -> dict[str, Array]:
        """`check` asks for the picture's statistics, which a search always gives."""
        step_s = stamp_s - hint.stamp_s if hint else math.inf
        is_tracked, (last_s, last_holes, contrast, px_per_m) = step_s <= 2 * p.LONGEST_GAP_S, self._last
        is_sure = hint and hint.agrees and hint.is_whole and step_s < p.LONGEST_GAP_S
        own = (
            np.empty((0, 2))
            if is_sure or stamp_s - last_s >= p.LONGEST_GAP_S
            else crowded(last_holes, self._pattern)
        )
        follows_own = len(own) >= p.ENOUGH_BLOBS
        if hint and (is_tracked or (hint.agrees and follows_own)):
            self._searches = 0
            wants_search = stamp_s > max(hint.search_due_s, self._searched_s + p.SUSPECTED_S)
        else:
            is_eager = self._searches < p.EAGER_SEARCHES and not follows_own
            wants_search = is_eager or stamp_s - self._searched_s >= p.SEARCH_EVERY_S

        values = {}
        if wants_search:
            px_per_m = self._usual_px_per_m * p.SEARCH_SCALES[self._searches % len(p.SEARCH_SCALES)]
            holes, contrast = self._search(image, px_per_m)
            values["contrast"] = contrast.round(2)
            self._searches, self._searched_s = self._searches + 1, stamp_s
        elif follows_own or is_tracked:
            pixels = own
            margin_m = self._pattern.dot * (1 if is_sure else 2) + self._pattern.row_pitch * follows_own
            if hint and is_tracked:
                expected, depth_m = self._rough.project(hint.outline + step_s * hint.outline_velocity)
                px_per_m = self._camera.focal_px / max(depth_m, p.RANGE_M[0])
                pixels = np.concatenate([expected, pixels]) if follows_own else expected
                contrast = contrast if follows_own else hint.contrast
                margin_m += abs(step_s) * _SLACK_M_S * (1 if hint.is_whole else 3)
                if not hint.is_whole:
                    ribbon = fit_ribbon(hint.state.lattice, hint.state.points_at(hint.state.time_s + step_s))
                    values["ends"], values["ends_at"] = end_votes(image, self._camera, ribbon)
            holes = holes_near(image, pixels, margin_m * px_per_m, contrast, self._pattern.dot * px_per_m)
        else:
            return values
        self._last, values["holes"] = (stamp_s, holes, contrast, px_per_m), holes.round(3)
        if wants_search or (check and stamp_s - self._checked_s > p.SEARCH_EVERY_S):
            around = crowded(holes, self._pattern)
            values[PICTURE], self._checked_s = picture_statistics(image, around), stamp_s
        return values

    def _search(self, image: Image, px_per_m: float) -> tuple[Array, Array]:
        """The holes and their contrast. The very first search keeps to the middle, where the cameras aim."""
        size = np.array(image.shape[1::-1])
        reach = _FIRST_REACH_M * px_per_m if math.isinf(self._searched_s) else math.inf
        left, top = corner = np.maximum(size / 2 - reach, 0).astype(int)
        middle = image[top : size[1] - top, left : size[0] - left]
        tape = find_tape(middle, self._detector, self._pattern, px_per_m)
        return tape.holes + np.append(corner, 0), tape.contrast
