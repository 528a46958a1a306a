"""From a segmented patch to a spot: its centroid, the plane under it, and how like a marker it is."""

import cv2
import numpy as np

from appliance.methods.shoulder import parameters
from appliance.methods.shoulder.vision import patches, spots
from appliance.methods.shoulder.vision.patches import PLANE, POWERS, Mask, Patches, SegmentedPatches, morph
from appliance.samples import Array

# Guesses, tried on the simulated patient.
LEAST_CONTRAST = 5.0
"""In grey levels: above a camera's noise."""
WIDEST_SD = 4.0
"""Of a spot along its longest axis, in samples. A square marker has 2.3, and more when it is blurred."""
FLYING_M = 0.012
"""Depths farther than this from the marker's plane are mixed with what lies beyond an edge."""
_LEAST_SAMPLES = 6


def describe(segmented: SegmentedPatches, focal_px: float, side: Mask | bool = True) -> Array:
    """The table of each patch's blob, or of its part on a (patches, samples) side.

    A marker stands out, has a marker's size, ends within its patch, and shows most of its outline.
    A patch with no spot gets a likeness of zero.
    """
    places, level, blob, usable, surface, relief, contrast, skin = segmented
    blob, outline = blob & side, morph(blob, cv2.MORPH_DILATE, 3) & side
    mass, centres, length, _ = moments(centroid_weights(level * outline))
    area, around, whole = np.array([blob, outline, outline & usable], np.float32) @ PLANE[0]
    cut = (around - whole) / np.maximum(around - area, 1)
    planes, support = _depth_planes(relief, surface, outline, around)
    merits = [(contrast / np.maximum(skin, 1) - 0.03) / 0.12, area / 20, WIDEST_SD - length, 1.4 - 1.5 * cut]
    is_spot = (contrast > LEAST_CONTRAST) & (np.minimum(area, support) >= _LEAST_SAMPLES)
    is_spot &= ~(blob & patches.RIM).any(axis=1)

    depth_m, step_px = places[:, 2], places[:, 3:]
    table = np.empty((len(places), spots.WIDTH))
    table[:, spots.PIXEL] = places[:, :2] + centres * step_px
    table[:, spots.DEPTH] = depth_m + planes[:, 0] + np.vecdot(planes[:, 1:], centres)
    table[:, spots.SLOPE] = planes[:, 1:] * focal_px / (step_px * depth_m[:, None])
    table[:, spots.SIDEWAYS_SD] = parameters.CENTRE_SD_M * np.maximum(depth_m, 1) + parameters.CUT_SD_M * cut
    table[:, spots.DEPTH_SD] = spots.stereo_sd_m(depth_m) * np.sqrt(around / np.maximum(support, 1))
    table[:, spots.LIKENESS] = is_spot * np.array(merits).clip(0, 1).prod(axis=0)
    table.T[spots.COLUMNS :] = skin, contrast, mass, length
    return table


def centroid_weights(level: Patches) -> Patches:
    """They are level over a marker and over its skin, so neither one's shading counts."""
    return np.minimum(np.maximum(level - 0.25, 0), 0.5, dtype=np.float32)


def moments(weights: Patches) -> tuple[Array, Array, Array, Array]:
    """Each patch's sum, (patches, 2) centroid, sd along its long axis, and that axis's angle."""
    sums = (weights @ POWERS).astype(float)
    means = sums[:, 1:] / np.maximum(sums[:, :1], 1e-9)
    x, y, xx, xy, yy = means.T
    xx, xy, yy = xx - x * x, xy - x * y, yy - y * y
    length = np.sqrt(np.abs((xx + yy) / 2 + np.hypot((xx - yy) / 2, xy)))
    return sums[:, 0], means[:, :2], length, np.arctan2(2 * xy, xx - yy) / 2


def _depth_planes(relief: Patches, surface: Mask, outline: Mask, around: Array) -> tuple[Array, Array]:
    """Each patch's plane, and the samples in it. It reaches around a hole, and leaves out flying depths."""
    region = outline & surface
    planes, support = _fit_planes(relief, region)
    if (holed := 2 * support < around).any():
        region[holed] = morph(outline[holed], cv2.MORPH_DILATE, 7) & surface[holed]
        planes, support = _fit_planes(relief, region)
    flying = region & (np.abs(relief - planes.astype(np.float32) @ PLANE) > FLYING_M)
    return _fit_planes(relief, region & ~flying) if flying.any() else (planes, support)


def _fit_planes(relief: Patches, region: Mask) -> tuple[Array, Array]:
    """(patches, 3) offsets and slopes by least squares. A ridge keeps a region that is a line solvable."""
    sums = region.astype(np.float32) @ POWERS
    normal = sums[:, [[0, 1, 2], [1, 3, 4], [2, 4, 5]]] + np.diag([1e-6, 1, 1])
    return np.linalg.solve(normal, ((relief * region) @ PLANE.T)[..., None])[..., 0], sums[:, 0]
