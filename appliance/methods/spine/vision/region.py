"""Looking only where the tape is expected."""

import math

import cv2
import numpy as np

from appliance.methods.spine import parameters as p
from appliance.methods.spine.vision.holes import Image, find_holes, shade
from appliance.samples import Array

_ASPECT = 1.2
"""Pixels are kept finer across the tape, which is where a slant narrows the holes and where depth shows."""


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
