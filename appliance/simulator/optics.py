"""What every simulated camera shares: its placing, a room, shaded limbs and the sensor's flaws.

Pictures are BGR uint8 display values. Drawing is cheap enough to run live on the box.
"""

from collections.abc import Sequence
from typing import TypeAlias

import cv2
import numpy as np
from numpy.typing import ArrayLike, NDArray

from appliance.geometry.camera import Camera
from appliance.geometry.poses import invert_pose, make_pose
from appliance.geometry.rotations import unit

Image: TypeAlias = NDArray[np.uint8]
Colour: TypeAlias = Sequence[float]

GAMMA = 2.2
"""Light is the display value to this power."""

SKIN_TONES = ((182, 200, 236), (150, 178, 222), (116, 152, 198), (84, 118, 164), (58, 82, 120), (42, 54, 78))
"""BGR, from the lightest to the darkest."""

_SHADE_STEPS = 10
_SUBPIXEL_BITS = 4
_NOISE_SLACK = 4096
"""How many differently shifted noise fields one bank of noise holds."""


def camera_looking_at(
    name: str,
    position: ArrayLike,
    target: ArrayLike,
    size: tuple[int, int] = (1280, 720),
    field_of_view_deg: float = 68.0,
    distortions: ArrayLike = (0.0, 0.0, 0.0, 0.0, 0.0),
    up: ArrayLike = (0.0, 0.0, 1.0),
) -> Camera:
    """A level camera at `position` with `target` mid-picture. The field of view spans the width."""
    origin = np.asarray(position, dtype=float)
    forward = unit(np.asarray(target, dtype=float) - origin)
    right = unit(np.cross(forward, np.asarray(up, dtype=float)))
    world_from_camera = make_pose(np.column_stack([right, np.cross(forward, right), forward]), origin)
    focal_px = size[0] / 2 / np.tan(np.radians(field_of_view_deg) / 2)
    matrix = np.array([[focal_px, 0, (size[0] - 1) / 2], [0, focal_px, (size[1] - 1) / 2], [0, 0, 1]])
    lens = np.asarray(distortions, dtype=float)
    return Camera(name, size, matrix, lens, invert_pose(world_from_camera), has_pose=True)


def room_background(size: tuple[int, int], rng: np.random.Generator) -> Image:
    """A painted wall, a floor and a few pieces of furniture, a little out of focus."""
    width, height = size
    room = np.empty((height, width, 3), np.uint8)
    room[:] = rng.uniform(170, 205) + rng.uniform(-12, 12, 3)
    floor_row = int(height * rng.uniform(0.72, 0.85))
    room[floor_row:] = rng.uniform(0.8, 1.2) * np.array([105, 125, 145])
    for left in (np.arange(4) + rng.uniform(0, 0.4, 4)) * width / 4:
        top = int(floor_row * rng.uniform(0.15, 0.7))
        bottom = floor_row if rng.random() < 0.5 else (top + floor_row) // 2
        columns = slice(int(left), int(left + width * rng.uniform(0.06, 0.14)))
        room[top:bottom, columns] = rng.uniform(100, 190) + rng.uniform(-18, 18, 3)
    daylight = np.linspace(1.05, 0.85, width, dtype=np.float32)[:, None]
    return np.asarray(cv2.GaussianBlur((room * daylight).astype(np.uint8), (0, 0), width / 500), np.uint8)


def draw_limb(
    image: Image,
    camera: Camera,
    start: ArrayLike,
    end: ArrayLike,
    radii_m: tuple[float, float],
    colour: Colour,
) -> None:
    """Paint a shaded, tapered capsule between two world points. Equal points give a ball."""
    draw_limbs(image, camera, [(start, end, radii_m)], colour)


def draw_limbs(
    image: Image,
    camera: Camera,
    limbs: Sequence[tuple[ArrayLike, ArrayLike, tuple[float, float]]],
    colour: Colour,
) -> None:
    """Paint (start, end, radii) capsules as one body, with no seam between them. Paint far bodies first."""
    ends = np.array([(start, end) for start, end, _ in limbs], dtype=float)
    centres_px = camera.project(ends)
    radii_px = camera.focal_px * np.array([radii for *_, radii in limbs]) / camera.to_camera(ends)[..., 2]
    in_front = np.isfinite(centres_px).all(axis=(1, 2))
    turn = np.linspace(0, 2 * np.pi, 32, endpoint=False)
    circle = np.column_stack([np.cos(turn), np.sin(turn)])
    for facing in np.arange(_SHADE_STEPS) / _SHADE_STEPS:
        # A round surface faces the light by this cosine on a ring of this share of its radius.
        ring = np.sqrt(1 - facing**2) * circle - 0.12 * facing
        outlines = centres_px[in_front, :, None] + radii_px[in_front, :, None, None] * ring
        shade = [channel * (0.72 + 0.3 * facing) for channel in colour]
        for outline in outlines * 2**_SUBPIXEL_BITS:
            hull = cv2.convexHull(outline.reshape(-1, 2).astype(np.int32))
            cv2.fillConvexPoly(image, hull, shade, cv2.LINE_8 if facing else cv2.LINE_AA, _SUBPIXEL_BITS)


class Sensor:
    """A camera's soft focus, exposure and noise. The same seed and frame number give the same picture."""

    def __init__(self, size: tuple[int, int], seed: int = 0, noise: float = 2.0, blur_px: float = 0.0):
        """`noise` is a standard deviation in display values, and `blur_px` one in pixels."""
        self._seed, self._blur_px = seed, blur_px
        values = size[0] * size[1] * 3 + _NOISE_SLACK
        bank = np.random.default_rng(seed).standard_normal(values, dtype=np.float32)
        self._noise = np.rint(noise * bank).astype(np.int8)

    def capture(self, image: Image, frame_number: int, exposure: float = 1.0) -> Image:
        """A new picture. `exposure` multiplies the light."""
        picture: cv2.typing.MatLike = image
        if self._blur_px > 0:
            picture = cv2.GaussianBlur(picture, (0, 0), self._blur_px)
        if exposure != 1:
            picture = cv2.convertScaleAbs(picture, alpha=exposure ** (1 / GAMMA))
        start = np.random.default_rng([self._seed, frame_number]).integers(_NOISE_SLACK)
        noise = self._noise[start : start + image.size].reshape(image.shape)
        return np.asarray(cv2.add(picture, noise, dtype=cv2.CV_8U), np.uint8)
