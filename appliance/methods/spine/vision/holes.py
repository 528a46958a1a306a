"""Holes in the tape, whether lighter than it, darker, or only of another colour."""

import math

import cv2
import numpy as np
from numpy.typing import NDArray

from appliance.samples import Array

Image = NDArray[np.uint8]

_LUMA = np.array([0.114, 0.587, 0.299])
_CHROMA_WEIGHT = 0.04
"""Video keeps colour at half the resolution of brightness, so colour decides only where it must."""
_WORKING_DOT_PX = 9.0
_LEAST_CONTRAST = 0.25
_LEVEL = 0.55
_AREA_SHARES = (0.08, 3.5)
_LEAST_FILL = 0.4


def shade(image: Image, contrast: Array) -> NDArray[np.float32]:
    """One channel that rises by 1 from tape to hole. `contrast` is the hole's BGR less the tape's."""
    lighter = float(_LUMA @ contrast)
    tint = contrast - lighter
    weights = lighter * _LUMA + _CHROMA_WEIGHT * (tint - tint.sum() * _LUMA)
    weights = weights / max(float(weights @ contrast), 1e-6)
    return np.asarray(cv2.transform(image.astype(np.float32), weights[None]), np.float32)


def find_holes(image: Image, contrast: Array, dot_px: float) -> Array:
    """(holes, 3): the centre and area, in pixels, of each spot that tape wholly surrounds."""
    step = max(int(dot_px / _WORKING_DOT_PX), 1)
    height, width = (n // step for n in image.shape[:2])
    if min(height, width) < 5:
        return np.empty((0, 3))
    if step > 1:
        whole = image[: height * step, : width * step]
        image = np.asarray(cv2.resize(whole, (width, height), interpolation=cv2.INTER_AREA), np.uint8)
    spots = _spots(shade(image, contrast), dot_px / step)
    return np.column_stack([(spots[:, :2] + 0.5) * step - 0.5, spots[:, 2] * step**2])


def _spots(levels: NDArray[np.float32], dot_px: float) -> Array:
    window = np.ones((2 * math.ceil(0.55 * dot_px) + 1,) * 2, np.uint8)
    low = cv2.erode(levels, window)
    span = cv2.dilate(levels, window) - low
    above = levels - low - _LEVEL * span
    inside = (above > 0) & (span > _LEAST_CONTRAST)
    count, labels, stats, _ = cv2.connectedComponentsWithStats(inside.view(np.uint8), connectivity=4)
    left, top, width, height, area = stats.T
    usual = math.pi / 4 * dot_px**2
    is_hole = (area >= max(_AREA_SHARES[0] * usual, 3)) & (area <= _AREA_SHARES[1] * usual)
    is_hole &= (np.maximum(width, height) <= 2.2 * dot_px) & (area >= _LEAST_FILL * width * height)
    is_hole &= (left > 0) & (top > 0) & (left + width < levels.shape[1]) & (top + height < levels.shape[0])
    pixels = np.flatnonzero(inside)
    label, (y, x) = labels.ravel()[pixels], np.divmod(pixels, levels.shape[1])
    # Only the rim is weighted, so that shading inside a hole does not pull its centre.
    weights = np.minimum(above.ravel()[pixels] / span.ravel()[pixels], 0.3)
    mass, sum_x, sum_y = (np.bincount(label, weights * value, count) for value in (1, x, y))
    is_hole &= mass > 0
    return np.column_stack([sum_x[is_hole] / mass[is_hole], sum_y[is_hole] / mass[is_hole], area[is_hole]])
