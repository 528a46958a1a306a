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
_LEAST_DEPTH = 0.12
_DIRECTIONS = np.array([(math.cos(k * math.pi / 6), math.sin(k * math.pi / 6)) for k in range(12)])


def shade(image: Image, contrast: Array) -> tuple[Image, float]:
    """One channel in which holes are light, and by how much. `contrast` is the hole's BGR less the tape's."""
    lighter = float(_LUMA @ contrast)
    tint = contrast - lighter
    weights = lighter * _LUMA + _CHROMA_WEIGHT * (tint - tint.sum() * _LUMA)
    weights = weights / max(float(np.abs(weights).sum()), 1e-6)
    levels = cv2.transform(image, np.array([[*weights, -255 * weights[weights < 0].sum()]]))
    return np.asarray(levels, np.uint8), float(weights @ contrast)


def find_holes(image: Image, contrast: Array, dot_px: float) -> Array:
    """(holes, 3): the centre and area, in pixels, of each spot that tape wholly surrounds."""
    step = max(int(dot_px / _WORKING_DOT_PX), 1)
    height, width = (n // step for n in image.shape[:2])
    if min(height, width) < 5:
        return np.empty((0, 3))
    if step > 1:
        whole = image[: height * step, : width * step]
        image = np.asarray(cv2.resize(whole, (width, height), interpolation=cv2.INTER_AREA), np.uint8)
    spots = _spots(*shade(image, contrast), dot_px / step)
    return np.column_stack([(spots[:, :2] + 0.5) * step - 0.5, spots[:, 2] * step**2])


def _spots(levels: Image, rise: float, dot_px: float) -> Array:
    window = np.ones((2 * math.ceil(0.55 * dot_px) + 1,) * 2, np.uint8)
    low, high = cv2.erode(levels, window), cv2.dilate(levels, window)
    span = high - low
    threshold = cv2.addWeighted(low, 1 - _LEVEL, high, _LEVEL, 0)
    inside = (levels > threshold) & (span > min(int(_LEAST_CONTRAST * rise) + 1, 254))
    labels = cv2.connectedComponents(inside.view(np.uint8), connectivity=4, ltype=cv2.CV_32S)[1]
    pixels = np.flatnonzero(inside)
    label = labels.ravel()[pixels].astype(np.intp)
    area, usual = np.bincount(label, minlength=1), math.pi / 4 * dot_px**2
    sized = (area >= max(_AREA_SHARES[0] * usual, 3)) & (area <= _AREA_SHARES[1] * usual)
    kept = sized[label]
    pixels, spot = pixels[kept], (np.cumsum(sized) - 1)[label[kept]]
    if not len(pixels):
        return np.empty((0, 3))
    (y, x), area = np.divmod(pixels, levels.shape[1]), area[sized]
    # Only the rim is weighted, so that shading inside a hole does not pull its centre.
    values = levels.ravel()[pixels].astype(float)
    weights = np.minimum((values - threshold.ravel()[pixels]) / span.ravel()[pixels], 0.3)
    sums = np.column_stack([np.bincount(spot, weights * axis) for axis in (x, y)])
    centres = sums / np.bincount(spot, weights)[:, None]
    dx, dy = x - centres[spot, 0], y - centres[spot, 1]
    xx, xy, yy, level = (np.bincount(spot, term) / area for term in (dx * dx, dx * dy, dy * dy, values))
    rims = centres[:, None] + _outlines(xx, xy, yy)
    around = cv2.remap(levels, rims.astype(np.float32), None, cv2.INTER_LINEAR, borderValue=255)
    is_hole = (level - around.max(axis=1) > _LEAST_DEPTH * rise) & (xx + yy < 0.4 * dot_px**2)
    return np.column_stack([centres, area])[is_hole]


def _outlines(xx: Array, xy: Array, yy: Array) -> Array:
    """(spots, points, 2) offsets to just outside the ellipses that have these second moments."""
    spread = np.stack([xx + 0.1, xy, xy, yy + 0.1], axis=1).reshape(-1, 2, 2)
    stretched = _DIRECTIONS @ spread
    return 2 * stretched / np.sqrt(np.sum(stretched * _DIRECTIONS, axis=2, keepdims=True)) + 1.2 * _DIRECTIONS
