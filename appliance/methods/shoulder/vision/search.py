"""Finding white spots anywhere in a part of the image, with no prediction."""

import cv2
import numpy as np

from appliance.geometry.camera import Camera
from appliance.methods.shoulder import parameters
from appliance.methods.shoulder.vision import blobs
from appliance.methods.shoulder.vision.patches import WHITENESS
from appliance.samples import Array, Frame

_MOST_PEAKS = 80
"""Bounds the cost of a search in a cluttered room. With the markers, it is within OpenCV's 128 channels."""
_WORKING_FOCAL_PX = 420
"""A sharper image is thinned to about this, which keeps the cost of a search the same."""

Box = tuple[int, int, int, int]
"""Left, top, right and bottom, in pixels."""


def has_depth(frame: Frame) -> bool:
    """Whether anything is within the range in which markers are looked for."""
    assert frame.depth is not None
    depths_m = frame.depth[::8, ::8] * frame.depth_unit_m
    return bool(((depths_m > parameters.NEAREST_M) & (depths_m < parameters.FARTHEST_M)).any())


def box_around(camera: Camera, pixels: Array, depths_m: Array, margin_m: float) -> Box:
    """The box inside the image that holds (n, 2) pixels at (n,) depths, with a margin."""
    margin_px, size = margin_m * camera.focal_px / depths_m.mean(), np.array(camera.size)
    left, top = (pixels.min(axis=0) - margin_px).clip(0, size - 1)
    right, bottom = (pixels.max(axis=0) + margin_px + 1).clip(1, size)
    return int(left), int(top), int(right), int(bottom)


def find_peaks(frame: Frame, focal_px: float, marker_m: float, box: Box | None = None) -> tuple[Array, Array]:
    """(n, 2) pixels and (n,) depths of the places in range that are whiter than all around them."""
    assert frame.depth is not None
    left, top, right, bottom = box or (0, 0, frame.depth.shape[1], frame.depth.shape[0])
    stride = max(1, round(focal_px / _WORKING_FOCAL_PX - 0.2))
    window = np.s_[top:bottom:stride, left:right:stride]
    depth = np.ascontiguousarray(frame.depth[window])
    limits = np.array([parameters.NEAREST_M, parameters.FARTHEST_M]) / frame.depth_unit_m
    x, y, width, height = cv2.boundingRect(cv2.inRange(depth, limits[:1], limits[1:]))
    if not width:
        return np.empty((0, 2)), np.empty(0)
    foreground = np.s_[y : y + height, x : x + width]
    reach = 2 * round(0.7 * marker_m * focal_px / stride / parameters.CLOSEST_M) + 1
    depth = _fill_holes(depth[foreground], reach // 2 | 1)
    in_range = cv2.inRange(depth, limits[:1], limits[1:])

    whiteness = cv2.bitwise_or(
        cv2.transform(frame.image[window][foreground], WHITENESS), cv2.bitwise_not(in_range)
    )
    skin = cv2.morphologyEx(whiteness, cv2.MORPH_OPEN, np.ones((reach, reach), np.uint8))
    contrast = cv2.blur(cv2.bitwise_and(cv2.subtract(whiteness, skin), in_range), (3, 3))
    # Sums of whole numbers seldom tie, so a flat-topped marker still gives few peaks.
    mass = cv2.boxFilter(contrast, cv2.CV_16U, (5, 5), normalize=False)
    is_peak = (mass == cv2.dilate(mass, np.ones((7, 7), np.uint8))) & (contrast > blobs.LEAST_CONTRAST)
    rows, columns = np.divmod(np.flatnonzero(is_peak & (in_range > 0)), width)
    best = np.argsort(-mass[rows, columns].astype(int), kind="stable")[:_MOST_PEAKS]
    rows, columns = rows[best], columns[best]
    pixels = np.column_stack([left + stride * (x + columns), top + stride * (y + rows)]).astype(float)
    return pixels, depth[rows, columns].astype(float) * frame.depth_unit_m


def _fill_holes(depth: np.ndarray, width_px: int) -> np.ndarray:
    """A hole takes the farthest depth around it, so the shadow beside an edge joins the background."""
    return np.where(depth == 0, cv2.dilate(depth, np.ones((width_px, width_px), np.uint8)), depth)
