"""The paper's detection (section 2.2.1): background removal, blur, CLAHE, a threshold, and OpenCV's blobs.

The paper's user tunes each area by hand. Here the threshold follows the area's own skin and brightest spots.
"""

from collections.abc import Iterator

import cv2
import numpy as np

from appliance.geometry.camera import Camera
from appliance.methods.shoulder import parameters
from appliance.methods.shoulder.tracking.link_tree import LinkTree
from appliance.methods.shoulder.vision import spots
from appliance.methods.shoulder.vision.search import Box, box_around
from appliance.samples import Array, Frame

_CLIP_LIMIT, _TILES = 1.5, (3, 3)
_THRESHOLD = 0.55
"""Of the way from the skin's level to the brightest."""
_CENTRE_SD_M = 0.0015


def spots_in_areas(
    frame: Frame, camera: Camera, marker_m: float, body: LinkTree, pixels: Array, depths_m: Array
) -> Iterator[Array]:
    """The tables of the thorax, the shoulder and the arm, around their markers' pixels and depths."""
    on_trunk = (body.parents == 0) | body.plates
    areas = np.where(on_trunk, np.arange(len(on_trunk)) > 0, 2)[body.segment_of]
    for own in areas == np.unique(areas)[:, None]:
        box = box_around(camera, pixels[own], depths_m[own], parameters.STEP_M)
        within_m = depths_m[own].min() - parameters.STEP_M, depths_m[own].max() + parameters.STEP_M
        yield recipe_spots(frame, camera.focal_px, marker_m, box, within_m)


def recipe_spots(
    frame: Frame,
    focal_px: float,
    marker_m: float,
    box: Box,
    depths_m: tuple[float, float] = (parameters.NEAREST_M, parameters.FARTHEST_M),
) -> Array:
    """A table of the blobs in one area, whose background lies outside `depths_m`."""
    assert frame.depth is not None
    left, top, right, bottom = box
    depth_m = frame.depth[top:bottom, left:right] * np.float32(frame.depth_unit_m)
    body = (depth_m > depths_m[0]) & (depth_m < depths_m[1])
    if min(body.shape) < 8 or not body.any():
        return spots.NO_SPOTS
    mask = cv2.morphologyEx(body.view(np.uint8), cv2.MORPH_CLOSE, np.ones((7, 7), np.uint8))
    blue = cv2.extractChannel(frame.image[top:bottom, left:right], 0) * mask
    grey = cv2.createCLAHE(_CLIP_LIMIT, _TILES).apply(cv2.GaussianBlur(blue, (3, 3), 0))
    skin, brightest = np.percentile(grey[body][::3], (50, 99.9))
    white = cv2.threshold(grey, skin + _THRESHOLD * (brightest - skin), 255, cv2.THRESH_BINARY)[1]
    side_px = focal_px * marker_m / float(np.median(depth_m[body][::7]))
    rows = [_row(blob, depth_m, body, focal_px) for blob in _detector(side_px).detect(white)]
    table = np.array([row for row in rows if row is not None]).reshape(-1, spots.WIDTH)
    table[:, spots.PIXEL] += (left, top)
    return table


def _detector(side_px: float) -> cv2.SimpleBlobDetector:
    options = cv2.SimpleBlobDetector.Params()
    options.blobColor, options.minDistBetweenBlobs = 255, side_px / 2
    options.minArea, options.maxArea = 0.08 * side_px**2, 2.5 * side_px**2
    options.filterByCircularity, options.minCircularity = True, 0.4
    options.minConvexity, options.filterByInertia = 0.7, False
    return cv2.SimpleBlobDetector.create(options)


def _row(blob: cv2.KeyPoint, depth_m: np.ndarray, body: np.ndarray, focal_px: float) -> list[float] | None:
    """The median depth under a blob, and the slope that labelling needs."""
    column, row, reach = round(blob.pt[0]), round(blob.pt[1]), max(round(blob.size / 2), 2)
    window = np.s_[max(row - reach, 0) : row + reach + 1, max(column - reach, 0) : column + reach + 1]
    rows, columns = np.nonzero(body[window])
    if len(rows) < 6:
        return None
    depths = depth_m[window][rows, columns]
    depth = float(np.median(depths))
    near = np.abs(depths - depth) < 0.03
    design = np.column_stack([columns, rows, np.ones(len(rows))])[near]
    slope = np.linalg.lstsq(design, depths[near] - depth)[0][:2] * focal_px / depth
    return [*blob.pt, depth, *slope, _CENTRE_SD_M, 1.5 * float(spots.stereo_sd_m(depth)), 1.0, *[np.nan] * 4]
