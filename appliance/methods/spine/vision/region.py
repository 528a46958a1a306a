"""Looking only where the tape is expected."""

import math

import cv2
import numpy as np

from appliance.geometry.camera import Camera
from appliance.methods.spine import parameters as p
from appliance.methods.spine.vision.holes import Image, find_holes, shade
from appliance.samples import Array

_ASPECT = 1.2
"""Pixels are kept finer across the tape, which is where a slant narrows the holes and where depth shows."""
_TABLE_SIZE = 48
"""OpenCV interpolates to a 32nd of a cell, which is then about a pixel."""


def holes_near(image: Image, pixels: Array, margin_px: float, contrast: Array, dot_px: float) -> Array:
    """The holes in the least rectangle around (points, 2) pixels, with a margin.

    The rectangle is turned to lie along the tape, so that it stays narrow when the person leans. The tape
    runs along its rows, since OpenCV's morphology takes a third of the time on few long rows.
    """
    (x, y), (length, width), degrees = cv2.minAreaRect(pixels.astype(np.float32))
    if width > length:
        width, length, degrees = length, width, degrees + 90
    # Interpolation can thin the pixels by less than two. `find_holes` averages away the whole steps.
    step = dot_px / p.WORKING_DOT_PX / max(dot_px // p.WORKING_DOT_PX, 1)
    along, across = max(step * _ASPECT, 1), max(step / _ASPECT, 1)
    cosine, sine = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    length, width = length + 2 * margin_px, width + 2 * margin_px
    x, y = x - (cosine * length - sine * width) / 2, y - (sine * length + cosine * width) / 2
    turn = [cosine * along, -sine * across], [sine * along, cosine * across]
    to_image = np.array([[*turn[0], 0, x], [*turn[1], 0, y], [0, 0, along * across, 0]])
    region = cv2.warpAffine(
        image,
        np.array([[*turn[0], x], [*turn[1], y]]),
        (min(int(length / along) + 1, 2 * max(image.shape)), min(int(width / across) + 1, max(image.shape))),
        flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP,
        borderMode=cv2.BORDER_REPLICATE,
    )
    holes = find_holes(*shade(np.asarray(region, np.uint8), contrast), dot_px / math.sqrt(along * across))[
        : p.MOST_BLOBS
    ]
    return np.asarray(cv2.transform(holes[None], to_image)[0], float) if len(holes) else holes


class RoughCamera:
    """Projection to within a pixel by a table of the lens, in a third of the time of `Camera.project`.

    The table ends just past the picture, since further out a lens's model can fold points back in.
    """

    def __init__(self, camera: Camera) -> None:
        reach = np.array(camera.size) / camera.focal_px * (2 if camera.fisheye else 0.65)
        places = np.stack(np.meshgrid(*np.linspace(-reach, reach, _TABLE_SIZE).T), axis=-1)
        self._table, middle = camera.distort(places).astype(np.float32), (_TABLE_SIZE - 1) / 2
        to_cells = np.array([[middle / reach[0], 0, middle], [0, middle / reach[1], middle], [0, 0, 1]])
        self._matrix = to_cells @ camera.camera_from_world[:3]

    def project(self, points: Array) -> tuple[Array, float]:
        """The pixels of (points, 3), and the first one's depth."""
        cells = cv2.perspectiveTransform(points[None], self._matrix).astype(np.float32)
        pixels = cv2.remap(self._table, cells, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
        return np.asarray(pixels[0]), float(points[0] @ self._matrix[2, :3] + self._matrix[2, 3])
