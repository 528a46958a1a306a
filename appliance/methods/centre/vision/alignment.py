"""A marker's corners, from aligning its whole pattern with the image in linear light.

Blur plus gamma shrinks a black square, so corners found one by one misjudge the range in step with the
swing. Here every edge counts. The model of the patch, resampled through a homography, is

    patch = light * (ink + contrast * pattern + blur terms + tone curve term)

`light` is the local ratio of the patch to that model on the white paper, so it follows a shadow's edge.
The solver is Baker and Matthews' inverse compositional one, whose Jacobian is inverted once for all frames.
A step then takes 7 µs to solve, where building and solving the normal equations takes 100 (x86-64).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeAlias

import cv2
import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from appliance.geometry.poses import apply_homography
from appliance.methods.centre.patterns import SQUARE, marker_cells
from appliance.methods.centre.vision.regions import Image, grey_region, side_px
from appliance.samples import Array

_Samples: TypeAlias = NDArray[np.float32]

# Unless a source is given, these were chosen on rendered markers. Lengths are in the pattern's cells.
_SAMPLES_PER_CELL = 8
_MARGIN_SAMPLES = 4
"""How much of the white border is used. With less, a blurred edge leaves no plain paper outside it, the light
there trades against the marker's size, and the range errs in step with the speed."""
_BLURS_CELLS = 0.11 * 1.35 ** np.arange(6)
_PREFILTER_CELLS = 0.08
_CATCHING_STEPS, _MAX_STEPS = 5, 15
_CAUGHT_CELLS, _SETTLED_CELLS = 0.15, 0.004
_MAX_TRAVEL_CELLS = 2.0
_MIN_CONTRAST = 0.1
_DEEPEST_SHADOW = 12.0
"""The brightest paper over the darkest. Anything darker is ink, or a cover."""
_EVEN_LIGHT = 1.5
"""The brightest paper over the darkest. Rendered markers in even light stay under it."""
_FIRST_APPEARANCE = np.array([0.96, 0, 0, 0, 0.04, 0], np.float32)
"""The weights of the terms from the contrast on. Toner reflects about 4% of what paper does."""
_LIGHT = ((np.arange(256) / 255) ** 2.2).astype(np.float32)

# The terms that explain a patch, in the order of `_template`.
_WARP, _CONTRAST, _BLUR, _INK = slice(0, 8), 8, slice(9, 11), 12


@dataclass(frozen=True)
class _Lighting:
    scale_samples: float
    """Over which the light is averaged."""
    unused_samples: int
    """Of the border's outside."""
    most_misfit: float
    """Of the contrast. A cell that differs more is covered."""


_EVEN, _SHADOWED = _Lighting(5.0, 0, 0.2), _Lighting(2.0, 1, 0.3)


@dataclass(frozen=True)
class _Template:
    terms: _Samples
    """(terms, samples)."""
    solver: _Samples
    """(terms, samples) the least-squares weights of the terms, from a patch."""
    paper: _Samples
    """(samples,) each one's weight in the estimate of the light: near one only on plain white."""


class PatternAligner:
    """Inverse compositional alignment of one marker, by a homography."""

    def __init__(self, dictionary: str, marker_id: int) -> None:
        self._marker = dictionary, marker_id
        self._cells = len(marker_cells(dictionary, marker_id))
        positions = _sample_positions(self._cells)
        step = positions[1] - positions[0]
        self._marker_from_patch = np.array([[step, 0, positions[0]], [0, step, positions[0]], [0, 0, 1]])
        self._patch_size = len(positions), len(positions)
        self.shadow = 1.0
        """The brightest paper over the darkest, in the marker last aligned."""

    def align(self, image: Image, guess: Array) -> Array | None:
        """(4, 2) corners in pixels, from a guess within about a cell. None if the pattern is not there."""
        cell_px = side_px(guess) / self._cells
        grey, origin = grey_region(image, guess, _MAX_TRAVEL_CELLS * cell_px)
        if min(grey.shape) < self._cells:
            return None
        light = cv2.GaussianBlur(cv2.LUT(grey, _LIGHT), (0, 0), max(0.6, _PREFILTER_CELLS * cell_px))
        corners = self._settle(light, guess - origin, cell_px)
        if corners is None or (corners < 0).any() or (corners >= grey.shape[::-1]).any():
            return None
        return corners + origin

    def _settle(self, light: cv2.typing.MatLike, guess: Array, cell_px: float) -> Array | None:
        """A soft template reaches further. Once near, the one as soft as the image is the exact one."""
        image_from_marker, corners = _homography_from_corners(guess), guess
        blur, appearance, lighting, catching = (3, 3), _FIRST_APPEARANCE, _EVEN, True
        for step in range(_MAX_STEPS):
            template, patch = _template(*self._marker, blur), self._patch(light, image_from_marker)
            shading = self._shading(patch, template, appearance, lighting)
            if catching or lighting is _SHADOWED:
                lit = shading[template.paper > 0.3]
                self.shadow = float(lit.max() / lit.min())
            patch = patch / shading
            weights = template.solver @ patch
            if not weights[_CONTRAST] > _MIN_CONTRAST:
                return None
            change = np.append(weights[_WARP] / weights[_CONTRAST], 0).reshape(3, 3)
            image_from_marker = image_from_marker @ (np.eye(3) - change)
            before, corners = corners, apply_homography(image_from_marker, SQUARE)
            moved_cells = np.abs(corners - before).max() / cell_px
            if not np.abs(corners - guess).max() < _MAX_TRAVEL_CELLS * cell_px:
                return None
            if catching:
                # An image sharper than the template makes each step overshoot, so catching has its limit.
                if moved_cells < _CAUGHT_CELLS or step == _CATCHING_STEPS:
                    blur, catching = self._blur_seen(blur, weights), False
                    lighting = _SHADOWED if self.shadow > _EVEN_LIGHT else _EVEN
            elif moved_cells < _SETTLED_CELLS:
                matches = self._misfit(patch - weights @ template.terms, weights) < lighting.most_misfit
                return corners if matches and self.shadow < _DEEPEST_SHADOW else None
            else:
                appearance = weights[_CONTRAST:] / (weights[_CONTRAST] + weights[_INK])
        return None

    def _patch(self, light: cv2.typing.MatLike, image_from_marker: Array) -> _Samples:
        warp = image_from_marker @ self._marker_from_patch
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        patch = cv2.warpPerspective(light, warp, self._patch_size, None, flags, cv2.BORDER_REPLICATE)
        return np.asarray(patch, np.float32).ravel()

    def _shading(
        self, patch: _Samples, template: _Template, appearance: _Samples, lighting: _Lighting
    ) -> _Samples:
        """(samples,) the light on the paper, by normalised convolution."""
        smooth = _smoother(self._patch_size[0], lighting)
        on_paper = template.paper * np.array([patch, appearance @ template.terms[_CONTRAST:]])
        seen, even = smooth @ on_paper.reshape(2, *smooth.shape) @ smooth.T
        return (seen / even + _LIGHT[1]).ravel()

    def _blur_seen(self, blur: tuple[int, int], weights: _Samples) -> tuple[int, int]:
        """By the heat equation, a second derivative's weight is half the variance that it adds."""
        variance = _BLURS_CELLS[list(blur)] ** 2 + 2 * self._cells**2 * weights[_BLUR] / weights[_CONTRAST]
        across, down = np.abs(np.sqrt(variance.clip(0))[:, None] - _BLURS_CELLS).argmin(axis=1)
        return int(across), int(down)

    def _misfit(self, misfit: _Samples, weights: _Samples) -> float:
        inside = slice(_MARGIN_SAMPLES, -_MARGIN_SAMPLES)
        by_cell = misfit.reshape(self._patch_size)[inside, inside].reshape(
            (self._cells, _SAMPLES_PER_CELL) * 2
        )
        return float(np.abs(by_cell).mean(axis=(1, 3)).max() / weights[_CONTRAST])


def _homography_from_corners(corners: Array) -> Array:
    """(3, 3) from a marker's own coordinates to where its (4, 2) corners are."""
    return np.asarray(cv2.getPerspectiveTransform(SQUARE.astype(np.float32), corners.astype(np.float32)))


def _sample_positions(cells: int) -> Array:
    """Along a marker's side, in units of that side from its middle."""
    inside = cells * _SAMPLES_PER_CELL
    return (np.arange(-_MARGIN_SAMPLES, inside + _MARGIN_SAMPLES) + 0.5) / inside - 0.5


def corner_response(dictionary: str, marker_id: int, powers: Sequence[tuple[int, int]]) -> Array:
    """(powers, 2, 4, 2) how the four corners found move, if the print is displaced by x^i y^j along x or y.

    All is in the marker's own coordinates, in units of its side.
    """
    template = _template(dictionary, marker_id, (2, 2))
    positions = _sample_positions(len(marker_cells(dictionary, marker_id)))
    x, y = (grid.ravel() for grid in np.meshgrid(positions, positions))
    warps = np.array([x**i * y**j * template.terms[[2, 5]] for i, j in powers]) @ template.solver[_WARP].T
    moved = (
        np.pad(SQUARE, ((0, 0), (0, 1)), constant_values=1)
        @ np.pad(warps, ((0, 0), (0, 0), (0, 1))).reshape(-1, 2, 3, 3).mT
    )
    return moved[..., :2] - SQUARE * moved[..., 2:]


@lru_cache
def _smoother(samples: int, lighting: _Lighting) -> _Samples:
    """A Gaussian filter as a matrix. Its floor carries the light across a large black area."""
    apart = np.subtract.outer(np.arange(samples), np.arange(samples)) / lighting.scale_samples
    used = np.pad(np.ones(samples - 2 * lighting.unused_samples), lighting.unused_samples)
    return ((np.exp(-(apart**2) / 2) + 1e-4) * used).astype(np.float32)


@lru_cache(maxsize=48)
def _template(dictionary: str, marker_id: int, blur: tuple[int, int]) -> _Template:
    """The pattern, blurred by these levels across and down, and the ways in which a picture may differ."""
    black = marker_cells(dictionary, marker_id)
    positions = _sample_positions(len(black))
    from_edges = (positions[:, None] + 0.5) * len(black) - np.arange(len(black) + 1)
    across, down = (-np.diff(ndtr(from_edges / _BLURS_CELLS[level]), axis=1) for level in blur)
    white = 1 - down @ black @ across.T
    x, y = np.meshgrid(positions, positions)
    dy, dx = np.gradient(white, positions, positions)
    dxy, dxx = np.gradient(dx, positions, positions)
    radial = x * dx + y * dy
    warp = [x * dx, y * dx, dx, x * dy, y * dy, dy, -x * radial, -y * radial]
    softness = [dxx, np.gradient(dy, positions, axis=0), dxy]
    tone_curve = white * (1 - white)
    terms = np.reshape([*warp, white, *softness, np.ones_like(x), tone_curve], (-1, white.size))
    solver = np.linalg.inv(terms @ terms.T) @ terms
    return _Template(*(part.astype(np.float32) for part in (terms, solver, (white.ravel() ** 4).round(6))))
