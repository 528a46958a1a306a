"""Centroid tracking, at a third of the cost of segmenting, of markers that were segmented a moment ago.

Their skin, contrast and slope are kept, and each gets a new centroid and a new depth. At 60 Hz, segmenting
every frame would cost the tracker about a seventh more.
"""

import numpy as np

from appliance.methods.shoulder.vision import blobs, patches, spots
from appliance.samples import Array, Frame

_RADIUS = 7
"""In samples. A marker's corner is under 6 from its centre."""
_PLANE = np.ascontiguousarray(patches.POWERS[np.hypot(patches.X, patches.Y) <= _RADIUS, :3].T)
_MOST_CHANGE = 0.2
"""Of a marker's whiteness in all. One that is being covered can lose this before its centroid is 2 mm off."""


def track_centroids(
    frame: Frame, table: Array, pixels: Array, depths_m: Array, focal_px: float, marker_m: float
) -> Array | None:
    """The detector's `table`, with each spot found again near its pixel and depth. None if one changed."""
    step_m = marker_m / patches.SAMPLES_PER_MARKER
    steps_px, slopes_m = focal_px * step_m / depths_m, table[:, spots.SLOPE] * step_m
    planes = np.zeros((4, len(table), 3), np.float32)
    planes[:2, :, 0], planes[0, :, 1], planes[1, :, 2] = pixels.T, steps_px, steps_px
    planes[2, :, 0], planes[2, :, 1:] = depths_m, slopes_m
    # Each keeps to its own side of the line half-way to its nearest neighbour.
    apart = pixels - pixels[:, None]
    nearest = pixels[np.vecdot(apart, apart).argsort()[:, 1]] - pixels
    planes[3, :, 0], planes[3, :, 1:] = np.vecdot(nearest, nearest) / (2 * steps_px), -nearest
    *grids, own = planes @ _PLANE
    whiteness, relief, holes = patches.sample(frame, *grids)
    skin, contrast, mass_before = table[:, spots.SKIN : spots.LENGTH].T[..., None].astype(np.float32)
    away = np.abs(relief)
    layers = np.empty((3, *relief.shape), np.float32)
    np.multiply(
        blobs.centroid_weights((whiteness - skin) / contrast),
        ((away < patches.SURFACE_M) | holes) & (own > 0),
        out=layers[0],
    )
    np.logical_and(layers[0], away < blobs.FLYING_M, out=layers[1])
    np.multiply(layers[1], relief, out=layers[2])
    white, level, beyond_m = layers @ _PLANE.T
    mass = white[:, :1]
    if np.count_nonzero(
        (np.abs(mass - mass_before) > _MOST_CHANGE * np.maximum(mass, mass_before)) | (level[:, :1] < mass)
    ):
        return None
    table, centres = table.copy(), white[:, 1:] / mass
    table[:, spots.PIXEL] = pixels + centres * steps_px[:, None]
    table[:, spots.DEPTH] = depths_m + np.vecdot(slopes_m, centres) + beyond_m[:, 0] / level[:, 0]
    return table
