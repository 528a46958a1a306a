"""Segmenting a marker from the skin in a small patch.

Every patch is resampled to the same size on the skin, so one set of sizes serves any range and
resolution, and all patches of a frame pass through OpenCV and numpy together. Thresholds come from
each patch's own skin and peak, so no skin tone or light needs tuning.
"""

from typing import NamedTuple, TypeAlias

import cv2
import numpy as np
from numpy.typing import NDArray

from appliance.samples import Array, Frame

Patches: TypeAlias = NDArray[np.float32]
"""(patches, samples), each row a flattened square."""
Mask: TypeAlias = NDArray[np.bool_]

WHITENESS = np.array([[1.0, 0.0, -0.4, 64.0]], np.float32)
"""Weights of blue, green and red, and an offset. All skin is redder than paper, so this dims its shading."""

SAMPLES_PER_MARKER, HALF = 8, 10
"""Along a marker's side, and from a patch's middle to its edge."""
_SIDE = 2 * HALF + 1
Y, X = (axis.ravel().astype(np.float32) for axis in np.mgrid[-HALF : HALF + 1, -HALF : HALF + 1])
POWERS = np.stack([np.ones_like(X), X, Y, X * X, X * Y, Y * Y], axis=1)
PLANE = np.ascontiguousarray(POWERS[:, :3].T)
_INSIDE = np.maximum(np.abs(X), np.abs(Y)) < HALF
RIM = np.maximum(np.abs(X), np.abs(Y)) == HALF - 1
_NEAR_CENTRE = (np.exp(-(X**2 + Y**2) / (2 * 4.5**2)) * _INSIDE).astype(np.float32)

# These are guesses, tried on the simulated patient.
SURFACE_M = 0.045
"""Depths farther than this from the expected one belong to the background, or to something in front."""
_EDGE_LEVEL = 0.45
"""The part of the peak's contrast at which a marker ends."""
_SKIN_STRIDE = 4


class SegmentedPatches(NamedTuple):
    places: Array
    """(patches, 4) each one's column, row, depth and step in pixels."""
    level: Patches
    """The contrast against the skin, as a share of the peak's."""
    blob: Mask
    usable: Mask
    surface: Mask
    relief: Patches
    peak: Patches
    skin: Patches


def segment(frame: Frame, places: Array) -> SegmentedPatches:
    at = places.astype(np.float32)
    whiteness, relief, holes = sample(frame, at[:, ::3] @ PLANE[:2], at[:, 1::2] @ PLANE[::2], at[:, 2:3])
    surface = np.abs(relief) < SURFACE_M
    # A hole beside the surface's edge shows the background, so only those within it count.
    usable = surface | (holes & morph(surface, cv2.MORPH_CLOSE, 13))
    contrast, skin = _contrast(whiteness, usable)
    blob, peak = _brightest_blob(contrast)
    return SegmentedPatches(places, contrast / peak[:, None], blob, usable, surface, relief, peak, skin)


def sample(
    frame: Frame, columns: Patches, rows: Patches, expected_m: Patches
) -> tuple[NDArray[np.uint8], Patches, Mask]:
    """Each sample's whiteness, its depth beyond the expected one, and where it has no depth."""
    assert frame.depth is not None
    colour = cv2.remap(frame.image, columns, rows, cv2.INTER_LINEAR)
    depth = cv2.remap(frame.depth, columns, rows, cv2.INTER_NEAREST)
    relief = depth * np.float32(frame.depth_unit_m) - expected_m
    return np.asarray(cv2.transform(colour, WHITENESS), np.uint8), relief, depth == 0


def morph(mask: Mask, operation: int, side: int) -> Mask:
    """With a square of that many samples. Each patch is a channel, so that none reaches into another."""
    stacked = cv2.transpose(mask.view(np.uint8)).reshape(_SIDE, _SIDE, -1)
    morphed = cv2.morphologyEx(stacked, operation, np.ones((side, side), np.uint8))
    return cv2.transpose(morphed.reshape(len(X), -1)).view(bool)


def _contrast(whiteness: NDArray[np.uint8], usable: Mask) -> tuple[Patches, Patches]:
    """How much whiter each sample is than the patch's skin, and that skin's (patches,) whiteness."""
    some = usable[:, ::_SKIN_STRIDE]
    ranked = np.where(some, whiteness[:, ::_SKIN_STRIDE], np.float32(255))
    ranked.sort()
    skin = ranked[np.arange(len(ranked)), some.sum(axis=1) // 2]
    return np.maximum(whiteness * usable - skin[:, None], 0), skin


def _brightest_blob(contrast: Patches) -> tuple[Mask, Patches]:
    """The connected samples around each patch's peak, and that peak. Nearer peaks are preferred."""
    flat, smooth = contrast.ravel(), np.zeros(contrast.shape, np.float32)
    across = flat[:-2] + flat[1:-1] + flat[2:]  # The sums of 3x3 samples, which hold within a patch's rim.
    smooth.ravel()[_SIDE + 1 : -_SIDE - 1] = across[: -2 * _SIDE] + across[_SIDE:-_SIDE] + across[2 * _SIDE :]
    summits = (smooth * _NEAR_CENTRE).argmax(axis=1) + np.arange(0, contrast.size, len(X))
    peak = np.maximum(smooth.take(summits) / 9, 1, dtype=np.float32)
    bright = (contrast > _EDGE_LEVEL * peak[:, None]) & _INSIDE
    parts = cv2.connectedComponents(bright.view(np.uint8).reshape(-1, _SIDE), connectivity=4)[1]
    return (parts.reshape(contrast.shape) == parts.take(summits)[:, None]) & bright, peak
