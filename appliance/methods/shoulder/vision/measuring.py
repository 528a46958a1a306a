"""The spots at some pixels. A blob that is two markers touching is cut at its waist."""

import numpy as np

from appliance.methods.shoulder.vision import blobs, patches, spots
from appliance.samples import Array, Frame

# Guesses, tried on the simulated patient.
_FAINTEST_WHITENESS = 0.25
_PAPER_RANK = 5
"""The whitest spots may be lamps or glints, so the one of this rank stands for paper."""
_PAIR_SD = 2.8
"""In samples along a blob. One square has 2.3, one that is smeared by its own width 3.3, and two have 4.6."""
_PAIR_ZOOM = 1.4
"""So that a patch holds two squares that touch at a corner."""
_LEAST_WAIST = 0.1
"""As a share of the blob's width. Noise gives a smeared square about half of it."""


def measure_patches(frame: Frame, pixels: Array, depths_m: Array, focal_px: float, marker_m: float) -> Array:
    """The table of the spots nearest to (n, 2) pixels at about (n,) depths.

    A spot that is less white than the others is a highlight on the skin, and loses likeness.
    """
    if not len(pixels):
        return spots.NO_SPOTS
    places = np.column_stack([pixels, depths_m, focal_px * marker_m / patches.SAMPLES_PER_MARKER / depths_m])
    table = blobs.describe(patches.segment(frame, places), focal_px)
    whites = np.sort((table[:, spots.SKIN] + table[:, spots.CONTRAST])[table[:, spots.LIKENESS] > 0.5])
    paper = whites[-_PAPER_RANK] if len(whites) >= _PAPER_RANK else 0
    long = (table[:, spots.LENGTH] >= _PAIR_SD) & (_whiteness(table, paper) >= _FAINTEST_WHITENESS)
    if long.any():
        places[:, :2] = table[:, spots.PIXEL]
        pairs, halves = _split_pairs(frame, places[long] * [1, 1, 1, _PAIR_ZOOM], focal_px)
        apart = np.linalg.norm(places[:, None, :2] - pairs[:, :2], axis=2) / places[:, 3:]
        table = np.concatenate([table[~long | (apart > patches.HALF).all(axis=1)], halves])
    table[:, spots.LIKENESS] *= ((_whiteness(table, paper) - _FAINTEST_WHITENESS) / 0.3).clip(0, 1)
    return spots.drop_repeats(table[table[:, spots.LIKENESS] >= spots.FAINTEST_LIKENESS], focal_px)


def _whiteness(table: Array, paper: float) -> Array:
    """From 0 for each spot's skin to 1 for paper."""
    return table[:, spots.CONTRAST] / np.maximum(paper - table[:, spots.SKIN], 1)


def _split_pairs(frame: Frame, places: Array, focal_px: float) -> tuple[Array, Array]:
    """The places that hold two markers, and not a smeared one or a stripe, and the table of those markers."""
    patch = patches.segment(frame, places)
    weights = np.minimum(patch.level, 1) * patch.blob
    _, centres, length, angle = blobs.moments(weights)
    axes = np.column_stack([np.cos(angle), np.sin(angle)])
    along = (axes @ patches.PLANE[1:] - np.vecdot(axes, centres)[:, None]).astype(np.float32)
    stations = np.arange(-8, 8.1, 0.5, dtype=np.float32)
    widths = np.vecdot(np.maximum(1 - np.abs(along - stations[:, None, None]), 0), weights)
    waists = np.minimum(np.maximum.accumulate(widths), np.maximum.accumulate(widths[::-1])[::-1]) - widths
    has_waist = waists.max(axis=0) > _LEAST_WAIST * widths.max(axis=0)
    is_pair = has_waist | (length * _PAIR_ZOOM >= blobs.WIDEST_SD)
    if not is_pair.any():
        return places[:0], spots.NO_SPOTS
    first = along < (stations[waists.argmax(axis=0)] * has_waist)[:, None]
    halves = np.array([blobs.describe(patch, focal_px, side) for side in (first, ~first)])
    is_pair &= halves[..., spots.LIKENESS].all(axis=0)
    return places[is_pair], np.concatenate(halves[:, is_pair])
