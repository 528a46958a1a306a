"""Measuring a marker in a small patch: its sub-pixel centre, its depth, and how like a marker it is.

Every patch is resampled to the same size on the skin, so one set of sizes serves any range and
resolution, and all patches of a frame pass through OpenCV and numpy together. Thresholds come from
each patch's own skin and peak, so no skin tone or light needs tuning.
"""

from typing import TypeAlias

import cv2
import numpy as np
from numpy.typing import NDArray

from appliance.methods.shoulder.tracking import spots
from appliance.samples import Array, Frame

Patches: TypeAlias = NDArray[np.float32]
"""(patches, samples), each row a flattened square."""
Mask: TypeAlias = NDArray[np.bool_]

WHITENESS = np.array([[1.0, 0.0, -0.4, 64.0]], np.float32)
"""Weights of blue, green and red, and an offset. All skin is redder than paper, so this dims its shading."""

_SAMPLES_PER_MARKER = 8
_HALF = 12
_SIDE = 2 * _HALF + 1
_Y, _X = (axis.ravel().astype(np.float32) for axis in np.mgrid[-_HALF : _HALF + 1, -_HALF : _HALF + 1])
_POWERS = np.stack([np.ones_like(_X), _X, _Y, _X * _X, _X * _Y, _Y * _Y], axis=1)
_NORMAL_EQUATIONS = np.array([[0, 1, 2], [1, 3, 4], [2, 4, 5]])
_INSIDE = np.maximum(np.abs(_X), np.abs(_Y)) < _HALF
_NEAR_CENTRE = (np.exp(-(_X**2 + _Y**2) / (2 * 4.5**2)) * _INSIDE).astype(np.float32)
_ONE_SAMPLE = np.ones((3, 3), np.uint8)
_WIDEST_HOLE = np.ones((13, 13), np.uint8)

_SURFACE_M = 0.045
"""Depths farther than this from the expected one belong to the background, or to something in front."""
_FLYING_M = 0.012
"""Depths farther than this from the marker's plane are mixed with what lies beyond an edge."""
_EDGE_LEVEL = 0.45
"""The part of the peak's contrast at which a marker ends."""
_LEAST_CONTRAST = 5.0
_LEAST_SAMPLES = 6
_PAPER_RANK = 5
"""The whitest spots may be lamps or glints, so the one of this rank stands for paper."""
_WIDEST_SD = 4.0
"""Of a spot along its longest axis, in samples. A square marker has 2.3, and more when it is blurred."""
_CENTRE_SD_M, _CUT_SD_M = 0.0008, 0.008
"""The centre's error for a whole marker, and what it gains as more of the outline is hidden."""


def measure_patches(frame: Frame, pixels: Array, depths_m: Array, focal_px: float, marker_m: float) -> Array:
    """The spot nearest to each of (n, 2) pixels at about (n,) depths, as a table with NaN rows for none."""
    step_m = marker_m / _SAMPLES_PER_MARKER
    step_px = (focal_px * step_m / depths_m)[:, None]
    whiteness, relief, holes = _sample(frame, pixels, step_px, depths_m)
    surface = np.abs(relief) < _SURFACE_M
    usable = _with_small_holes(surface, holes)
    contrast, skin = _contrast(whiteness, usable)
    blob, peak = _brightest_blob(contrast)
    outline = _morph(blob, cv2.MORPH_DILATE, _ONE_SAMPLE)

    weights = np.clip(contrast / peak[:, None] - np.float32(0.25), 0, 0.5) * outline
    moments = (weights @ _POWERS).astype(float)
    moments /= np.maximum(moments[:, :1], 1e-9)
    centre = moments[:, 1:3]
    plane, support = _fit_plane(relief, surface, outline)
    area, outline_area = blob.sum(axis=1), np.maximum(outline.sum(axis=1), 1)
    cut = (outline & ~(usable & _INSIDE)).sum(axis=1) / np.maximum(outline_area - area, 1)
    length = _longest_sd(moments)

    table = np.empty((len(pixels), spots.COLUMNS))
    table[:, spots.PIXEL] = pixels + centre * step_px
    table[:, spots.DEPTH] = depths_m + plane[:, 0] + (plane[:, 1:] * centre).sum(axis=1)
    table[:, spots.SLOPE] = plane[:, 1:] / step_m
    table[:, spots.SIDEWAYS_SD] = _CENTRE_SD_M * np.maximum(depths_m, 1) + _CUT_SD_M * cut
    table[:, spots.DEPTH_SD] = spots.stereo_sd_m(depths_m) * np.sqrt(outline_area / np.maximum(support, 1))
    table[:, spots.LIKENESS] = _likeness(peak, skin, area, length, cut)
    found = (peak > _LEAST_CONTRAST) & (area >= _LEAST_SAMPLES) & (length < _WIDEST_SD)
    table[~(found & (support >= _LEAST_SAMPLES))] = np.nan
    return table


def _sample(frame: Frame, pixels: Array, step_px: Array, depths_m: Array) -> tuple[Patches, Patches, Mask]:
    """Each patch's whiteness, its depth beyond the expected one, and where it has no depth."""
    assert frame.depth is not None
    centres, steps = pixels.astype(np.float32), step_px.astype(np.float32)
    columns, rows = centres[:, :1] + steps * _X, centres[:, 1:] + steps * _Y
    colour = cv2.remap(frame.image, columns, rows, cv2.INTER_LINEAR)
    depth = cv2.remap(frame.depth, columns, rows, cv2.INTER_NEAREST)
    relief = depth * np.float32(frame.depth_unit_m) - depths_m[:, None].astype(np.float32)
    return cv2.transform(colour, WHITENESS).astype(np.float32), relief, depth == 0


def _morph(mask: Mask, operation: int, kernel: NDArray[np.uint8]) -> Mask:
    stacked = mask.view(np.uint8).reshape(-1, _SIDE)
    return cv2.morphologyEx(stacked, operation, kernel).view(bool).reshape(mask.shape)


def _with_small_holes(surface: Mask, holes: Mask) -> Mask:
    """The surface, and the holes in it. A hole beside its edge shows the background, so it stays out."""
    return surface | (holes & _morph(surface, cv2.MORPH_CLOSE, _WIDEST_HOLE))


def _contrast(whiteness: Patches, usable: Mask) -> tuple[Patches, Array]:
    """How much whiter each sample is than the patch's skin, and that skin's (patches,) whiteness."""
    ranked = np.sort(np.where(usable, whiteness, np.float32(255)), axis=1)
    skin = ranked[np.arange(len(ranked)), usable.sum(axis=1) // 2]
    return np.maximum(whiteness - skin[:, None], 0) * usable, skin.astype(float)


def _brightest_blob(contrast: Patches) -> tuple[Mask, Patches]:
    """The connected samples around each patch's peak, and that peak. Nearer peaks are preferred."""
    patches = np.arange(len(contrast))
    smooth = cv2.blur(contrast.reshape(-1, _SIDE), (3, 3)).reshape(contrast.shape)
    summit = np.argmax(smooth * _NEAR_CENTRE, axis=1)
    peak = np.maximum(smooth[patches, summit], np.float32(1))
    bright = (contrast > _EDGE_LEVEL * peak[:, None]) & _INSIDE
    parts = cv2.connectedComponents(bright.view(np.uint8).reshape(-1, _SIDE), connectivity=4)[1]
    parts = parts.reshape(contrast.shape)
    return (parts == parts[patches, summit, None]) & bright, peak


def _fit_plane(relief: Patches, surface: Mask, outline: Mask) -> tuple[Array, Array]:
    """(patches, 3) offset and slopes of the depth on and around a blob, and the samples that bear them."""
    region = outline & surface
    holed = 2 * region.sum(axis=1) < outline.sum(axis=1)
    if holed.any():
        region[holed] = _morph(outline[holed], cv2.MORPH_DILATE, _WIDEST_HOLE[:7, :7]) & surface[holed]
    plane, support = _least_squares_plane(relief, region)
    flying = region & (np.abs(relief - plane.astype(np.float32) @ _POWERS[:, :3].T) > _FLYING_M)
    return _least_squares_plane(relief, region & ~flying) if flying.any() else (plane, support)


def _least_squares_plane(relief: Patches, region: Mask) -> tuple[Array, Array]:
    weights = region.astype(np.float32)
    sums = (weights @ _POWERS).astype(float)
    right = ((weights * relief) @ _POWERS[:, :3]).astype(float)
    plane = np.linalg.solve(sums[:, _NORMAL_EQUATIONS] + np.diag([1e-6, 1, 1]), right[..., None])
    return plane[..., 0], sums[:, 0]


def _longest_sd(moments: Array) -> Array:
    _, x, y, xx, xy, yy = moments.T
    xx, xy, yy = xx - x * x, xy - x * y, yy - y * y
    return np.sqrt(np.abs((xx + yy) / 2 + np.hypot((xx - yy) / 2, xy)))


def _likeness(peak: Patches, skin: Array, area: Array, length: Array, cut: Array) -> Array:
    """A marker stands out, has a marker's size, shows most of its outline, and is as white as the others.

    The last tells it from a highlight on the skin.
    """
    merits = np.array([(peak / skin - 0.03) / 0.12, area / 20, _WIDEST_SD - length, 1.4 - 1.5 * cut])
    likeness = merits.clip(0, 1).prod(axis=0)
    whites = np.sort((peak + skin)[likeness > 0.5])
    if len(whites) < _PAPER_RANK:
        return likeness
    return likeness * ((peak / np.maximum(whites[-_PAPER_RANK] - skin, 1) - 0.25) / 0.3).clip(0, 1)
