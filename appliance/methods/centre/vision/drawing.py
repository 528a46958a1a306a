"""The result, drawn on a still frame."""

import cv2
import numpy as np

from appliance.methods.centre.vision.regions import Image, side_px
from appliance.samples import Array

_SIDE_PX = 720
_CLOSE_UP_SIDES = 2.6
"""The close-up's width, in sides of a marker."""
_MARK, _OUTLINE, _WHITE = (40, 40, 230), (80, 200, 60), (255, 255, 255)


def draw_still(image: Image, markers: Array, hinge: Array, caption: str) -> Image:
    """The two (2, 4, 2) markers and the (2,) hinge, beside a close-up of the hinge."""
    points, side = np.vstack([*markers, hinge]), side_px(markers[0])
    middle, width = (points.min(axis=0) + points.max(axis=0)) / 2, np.ptp(points, axis=0).max() + side
    views = [_view(image, markers, hinge, *box) for box in ((middle, width), (hinge, _CLOSE_UP_SIDES * side))]
    strip = np.full((56, 2 * _SIDE_PX, 3), 255, np.uint8)
    cv2.putText(strip, caption, (16, 38), cv2.FONT_HERSHEY_SIMPLEX, 0.9, (30, 30, 30), 2, cv2.LINE_AA)
    return np.vstack([np.hstack(views), strip])


def _view(image: Image, markers: Array, hinge: Array, middle: Array, width_px: float) -> Image:
    zoom = _SIDE_PX / width_px
    shift = _SIDE_PX / 2 - zoom * middle
    warp = np.column_stack([zoom * np.eye(2), shift])
    view = cv2.warpAffine(image, warp, (_SIDE_PX, _SIDE_PX), flags=cv2.INTER_CUBIC, borderValue=_WHITE)

    def draw(lines: Array, closed: bool, colour: tuple[int, int, int], thickness: int) -> None:
        cv2.polylines(view, list(np.rint(lines).astype(np.int32)), closed, colour, thickness, cv2.LINE_AA)

    draw(zoom * markers + shift, True, _OUTLINE, 2)
    # The cross is open in the middle, so that it does not hide the spot.
    arms = np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])[:, None] * np.array([[9], [48]])
    draw(zoom * hinge + shift + arms, False, _WHITE, 9)
    draw(zoom * hinge + shift + arms, False, _MARK, 5)
    return np.asarray(view, np.uint8)
