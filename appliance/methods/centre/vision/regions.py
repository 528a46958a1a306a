"""Small regions of an image, and the search for square markers in one."""

from collections.abc import Set
from typing import TypeAlias

import cv2
import numpy as np
from numpy.typing import NDArray

from appliance.geometry.boards import marker_dictionary
from appliance.samples import Array

Image: TypeAlias = NDArray[np.uint8]

_SMALLEST_SIDE_PX = 12
"""Two pixels to each cell of the smallest pattern."""
_LOGARITHM = np.rint(255 * np.log1p(np.arange(256) / 16) / np.log1p(255 / 16)).astype(np.uint8)


def side_px(corners: Array) -> float:
    """A marker's apparent side, from the diagonals of its (4, 2) corners."""
    return float(np.linalg.norm(corners[:2] - corners[2:])) / 2


def grey_region(image: Image, points: Array, margin_px: float) -> tuple[Image, Array]:
    """The grey box around (n, 2) pixels, and its (2,) top left. It is empty outside the image."""
    size = image.shape[1::-1]
    left, top = np.clip(points.min(axis=0) - margin_px, 0, size).astype(int)
    right, bottom = np.clip(points.max(axis=0) + margin_px + 1, 0, size).astype(int)
    region = image[top:bottom, left:right]
    return to_grey(region) if region.size else region[..., 0], np.array([left, top], dtype=float)


def to_grey(image: Image) -> Image:
    return np.asarray(cv2.cvtColor(image, cv2.COLOR_BGR2GRAY), np.uint8)


class MarkerSearch:
    """OpenCV's detector, whose corners are good to a pixel or two."""

    def __init__(self, dictionary: str) -> None:
        parameters = cv2.aruco.DetectorParameters()
        # By default the card's edge, a cell outside the marker's, can stand in for it and fail to decode.
        parameters.minMarkerDistanceRate = 0.05
        parameters.perspectiveRemovePixelPerCell = 6
        parameters.perspectiveRemoveIgnoredMarginPerCell = 0.25
        self._detector = cv2.aruco.ArucoDetector(marker_dictionary(f"DICT_{dictionary}"), parameters)

    def find_all_of(self, grey: Image, wanted: Set[int]) -> dict[int, Array]:
        """As `find`, with a second look at the logarithm, in which shadowed paper is far from ink."""
        found = self.find(grey)
        if wanted <= found.keys() or not grey.size:
            return found
        return self.find(np.asarray(cv2.LUT(grey, _LOGARITHM), np.uint8)) | found

    def find(self, grey: Image) -> dict[int, Array]:
        """(4, 2) corners by id. Of two alike the larger is kept, since the patient is nearest the camera."""
        if min(grey.shape) < _SMALLEST_SIDE_PX:
            return {}
        corners, ids, _ = self._detector.detectMarkers(grey)
        if ids is None:
            return {}
        found = zip(map(int, ids.ravel()), np.array(corners, dtype=float).reshape(-1, 4, 2), strict=True)
        return dict(sorted(found, key=lambda marker: side_px(marker[1])))
