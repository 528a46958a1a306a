"""Small random pictures of perforated tape, with their masks: what the tape detector learns from.

They aim at variety, not realism. Whatever the skin, tape, light and room, the one constant is a
strip with rows of two and three holes, so that is what a network must learn.
"""

from typing import Any

import cv2
import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

Picture = NDArray[Any]
"""(size, size, 3) BGR from 0 to 1, or (size, size) coverage, in floats."""

SIZE_PX = 96
TAPE_WIDTH_PX = (10.0, 44.0)
_TAPE_WIDTH_MM = 50.0
_SKIN_TONES_BGR = (
    np.array([[28, 36, 54], [52, 72, 104], [96, 132, 178], [150, 178, 220], [208, 218, 246]]) / 255
)
_Y, _X = np.mgrid[:SIZE_PX, :SIZE_PX].astype(np.float32) - SIZE_PX / 2


def make_swatches(count: int, seed: int) -> NDArray[np.uint8]:
    """(count, size, size, 4): BGR, then the mask."""
    rng = np.random.default_rng(seed)
    swatches = np.empty((count, SIZE_PX, SIZE_PX, 4), np.uint8)
    for swatch in swatches:
        swatch[..., :3], swatch[..., 3] = _make_swatch(rng)
    return swatches


def _make_swatch(rng: Generator) -> tuple[NDArray[np.uint8], NDArray[np.uint8]]:
    """A BGR picture, and from 0 to 255 how much of each pixel is visible tape, its holes included."""
    picture, mask = _clutter(rng), np.zeros_like(_X)
    skin = _skin_colour(rng)
    if rng.random() < 0.75:
        across, along, mm_per_px = _strip_coordinates(rng)
        left, right = _TAPE_WIDTH_MM / 2 + rng.exponential(110, 2)
        body = _soft(np.minimum(left + across, right - across) / mm_per_px)
        _paint(picture, skin * (1 + rng.uniform(0, 0.1) * _waves(rng, 10))[..., None], body)
        perforated = rng.random() < 0.8  # a plain strap must not count
        strip, holes = _tape(rng, across, along, mm_per_px)
        weave = 1 + rng.uniform(0, 0.08) * _waves(rng, 48)
        _paint(picture, _tape_colour(rng, skin) * weave[..., None], strip * (1 - holes * perforated))
        mask = strip * np.float32(perforated)
    if rng.random() < 0.45:
        for _ in range(rng.integers(1, 5)):
            cover = _shape(rng)
            colour = skin * rng.uniform(0.7, 1.15) if rng.random() < 0.5 else _any_colour(rng)
            _paint(picture, colour * (1 + 0.12 * _waves(rng, 5))[..., None], cover)
            mask *= 1 - cover
    return _photograph(rng, picture), (mask * 255).astype(np.uint8)


def _strip_coordinates(rng: Generator) -> tuple[Picture, Picture, float]:
    """Each pixel's place in mm on a bent, sheared and foreshortened strip, and the scale across it."""
    angle = rng.normal(0, 0.35) if rng.random() < 0.6 else rng.uniform(0, np.pi)
    x, y = _X - rng.uniform(-30, 30), _Y - rng.uniform(-30, 30)
    cosine, sine = float(np.cos(angle)), float(np.sin(angle))
    u, v = cosine * x + sine * y, cosine * y - sine * x
    scale = _TAPE_WIDTH_MM / float(np.exp(rng.uniform(*np.log(TAPE_WIDTH_PX))))
    u = u + rng.normal(0, 0.0007) * scale * v * v
    squeeze = float(max(np.cos(rng.uniform(0, 1.25)), scale / 7))
    across = u * scale / squeeze * np.exp(rng.normal(0, 0.002) * v)
    along = (v + rng.normal(0, 0.25) * u) * scale / rng.uniform(0.65, 1.15)
    return across, along, scale / squeeze


def _tape(rng: Generator, across: Picture, along: Picture, mm_per_px: float) -> tuple[Picture, Picture]:
    """The coverage of the strip and of its holes."""
    row_pitch, dot_pitch = rng.uniform(17, 27), rng.uniform(13, 17)
    radius = dot_pitch * rng.uniform(0.22, 0.35)
    row = np.round(along / row_pitch)
    odd = row % 2 == 1
    column = np.where(odd, np.clip(np.round(across / dot_pitch), -1, 1), np.sign(across) / 2)
    distance = np.hypot(across - column * dot_pitch, along - row * row_pitch)
    first, last = (rng.integers(1, 14, 2) + rng.uniform(0.4, 0.7)) * row_pitch
    inside = np.minimum(_TAPE_WIDTH_MM / 2 - np.abs(across), np.minimum(along + first, last - along))
    return _soft(inside / mm_per_px), _soft((radius - distance) / mm_per_px)


def _clutter(rng: Generator) -> Picture:
    """A room: overlapping shapes of all sizes, thin lines, and patterns that could pass for holes."""
    palette = [(255 * _any_colour(rng)).tolist() for _ in range(rng.integers(2, 9))]
    canvas = np.full((SIZE_PX, SIZE_PX, 3), palette[0], np.uint8)
    count = int(rng.integers(2, 70))
    sizes = np.sort(np.exp(rng.uniform(0.3, 3.9, count)))[::-1]
    for size, (kind, shade, tint, turn) in zip(sizes, rng.random((count, 4)), strict=True):
        colour = [channel * (0.5 + 0.8 * shade) for channel in palette[int(tint * len(palette))]]
        x, y, dx, dy = rng.integers(0, SIZE_PX, 4).tolist()
        if kind < 0.35:
            axes, width = (int(size), int(size * (0.3 + shade))), -1 if kind < 0.25 else 2
            cv2.ellipse(canvas, (x, y), axes, 180 * turn, 0, 360, colour, width)
        elif kind < 0.65:
            cv2.rectangle(canvas, (x, y), (x + int(size * 2 * turn), y + int(size * 2 * shade)), colour, -1)
        else:
            cv2.line(canvas, (x, y), (dx, dy), colour, 1 + int(size * turn / 3), cv2.LINE_AA)
    if rng.random() < 0.15:
        origin, text = rng.integers(0, 70, 2).tolist(), "".join(map(chr, rng.integers(48, 91, 9)))
        cv2.putText(canvas, text, origin, cv2.FONT_HERSHEY_SIMPLEX, rng.uniform(0.25, 0.7), palette[1])
    picture = canvas.astype(np.float32) / 255
    if rng.random() < 0.35:
        first, second = (np.sin(a * _X + b * _Y) for a, b in rng.normal(0, 0.6, (2, 2)).tolist())
        pattern = _soft(2 * (first + second * rng.integers(2) - rng.uniform(0, 1)))
        _paint(picture, _any_colour(rng), pattern * _shape(rng, 2.0))
    return picture * (1 + rng.uniform(0, 0.25) * _waves(rng, int(rng.integers(6, 64))))[..., None]


def _photograph(rng: Generator, picture: Picture) -> NDArray[np.uint8]:
    """Uneven coloured light, shadow, glare, blur, noise and compression."""
    light = np.exp(rng.uniform(0, 0.3) * _waves(rng, 3) + rng.uniform(-0.8, 0.25))
    if rng.random() < 0.2:
        light *= 1 - rng.uniform(0.2, 0.5) * cv2.blur(_shape(rng, 2.0), (5, 5))
    glare = rng.exponential(0.03) * np.maximum(_waves(rng, 5), 0)
    lit: Picture = (
        picture * light[..., None] * np.exp(rng.normal(0, 0.08, 3)).astype(np.float32) + glare[..., None]
    )
    lit = cv2.GaussianBlur(lit, (5, 5), rng.uniform(0.25, 0.9))
    if rng.random() < 0.25:
        lit = cv2.blur(lit, (3, 1) if rng.random() < 0.5 else (1, 3))
    lit = lit + min(rng.exponential(0.008), 0.03) * rng.standard_normal(lit.shape, dtype=np.float32)
    image = np.clip(lit * 255, 0, 255).astype(np.uint8)
    if rng.random() < 0.5:
        packed = cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, int(rng.integers(55, 98))])[1]
        return np.asarray(cv2.imdecode(packed, cv2.IMREAD_COLOR), dtype=np.uint8)
    return image


def _skin_colour(rng: Generator) -> Picture:
    tone = rng.uniform(0, len(_SKIN_TONES_BGR) - 1)
    colour = np.array([np.interp(tone, range(len(channel)), channel) for channel in _SKIN_TONES_BGR.T])
    return (colour * np.exp(rng.normal(0, 0.05, 3))).astype(np.float32)


def _tape_colour(rng: Generator, skin: Picture) -> Picture:
    """Any colour that can be told from the skin."""
    while True:
        colour = rng.random(3).astype(np.float32) if rng.random() < 0.5 else _any_colour(rng)
        if rng.random() < 0.12:
            colour *= 0.15
        if np.linalg.norm(colour - skin) > 0.17:
            return colour


def _any_colour(rng: Generator) -> Picture:
    return np.clip(rng.random() + rng.normal(0, rng.uniform(0.02, 0.3), 3), 0.02, 1).astype(np.float32)


def _shape(rng: Generator, scale: float = 1.0) -> Picture:
    """The coverage of a ball, an arm or a strap."""
    x, y = _X - rng.uniform(-48, 48), _Y - rng.uniform(-48, 48)
    radius = rng.uniform(4, 22) * scale
    if rng.random() < 0.65:
        return _soft(radius - np.hypot(x, y * rng.uniform(0.7, 1.3)))
    angle = rng.uniform(0, np.pi)
    return _soft(0.6 * radius - np.abs(float(np.cos(angle)) * x + float(np.sin(angle)) * y))


def _waves(rng: Generator, cells: int) -> Picture:
    """Smooth noise of about unit size."""
    coarse = rng.standard_normal((cells, cells), dtype=np.float32)
    return np.asarray(cv2.resize(coarse, (SIZE_PX, SIZE_PX), interpolation=cv2.INTER_CUBIC), np.float32)


def _soft(inside_px: Picture) -> Picture:
    return np.clip(inside_px + 0.5, 0, 1).astype(np.float32)


def _paint(picture: Picture, colour: Picture, coverage: Picture) -> None:
    picture += coverage[..., None] * (colour - picture)
