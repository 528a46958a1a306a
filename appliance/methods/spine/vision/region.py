"""Looking only where the tape is expected."""

import cv2
import numpy as np

from appliance.geometry.camera import Camera
from appliance.methods.spine.lattice import Flags, Pattern
from appliance.methods.spine.ribbon import Ribbon
from appliance.methods.spine.rig import MOST_BLOBS
from appliance.methods.spine.vision.holes import Image, find_holes
from appliance.samples import Array

_OUT_OF_VIEW = 1.3
"""Further out than this share of the picture, a lens's model can fold points back in."""

_ACROSS = np.linspace(-1.1, 1.1, 9)
_PROBE_ROWS = np.array([*[1.15] * 9, -0.5, -0.5, -0.5])
_PROBE_LEFT = np.array([*_ACROSS, -0.5, 0, 0.5])
"""Nine places past the last row, and three on the tape before it."""
_BESIDE = np.array([-2.6, 2.6])
"""In dot pitches. Nearer than this, video bleeds the tape's colour onto the skin."""
_BESIDE_ROWS = 9
_SHADING = 0.25
_SAME_COLOUR = 0.3
_SAME_TINT = 0.035


def holes_near(
    image: Image, camera: Camera, ribbon: Ribbon, pattern: Pattern, contrast: Array, reach: tuple[int, float]
) -> Array:
    """The holes along the ribbon, with a `reach` of so many rows past its ends and metres past its edges."""
    rows, slack_m = np.array([reach[0] // 2, reach[0] - 1], float), reach[1]
    middle = np.concatenate([ribbon.centres, *(ribbon.beyond(end, rows, 0 * rows) for end in (0, -1))])
    pixels = _pixels(camera, middle)
    seen = np.isfinite(pixels[:, 0])
    if not seen.any():
        return np.empty((0, 3))
    px_per_m = camera.focal_px / camera.to_camera(middle[seen])[:, 2].mean()
    pixels, margin = pixels[seen], (pattern.width / 2 + slack_m) * px_per_m
    # The region is turned to lie along the tape, so that it stays narrow when the person leans.
    chord = pixels[len(ribbon.centres) - 1 if seen.all() else -1] - pixels[0]
    axes = np.array([[chord[1], -chord[0]], chord]) / np.linalg.norm(chord) if chord.any() else np.eye(2)
    turned = pixels @ axes.T
    corner, size = turned.min(axis=0) - margin, np.ptp(turned, axis=0) + 2 * margin
    region = cv2.warpAffine(
        image,
        np.column_stack([axes.T, corner @ axes]),
        np.minimum(size, 2 * max(camera.size)).astype(int).tolist(),
        flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP,
        borderMode=cv2.BORDER_REPLICATE,
    )
    holes = find_holes(np.asarray(region, np.uint8), contrast, pattern.dot * px_per_m)[:MOST_BLOBS]
    holes[:, :2] = (holes[:, :2] + corner) @ axes
    return holes


def end_votes(image: Image, camera: Camera, ribbon: Ribbon) -> Array:
    """For the top and the bottom: 1 where bare skin follows the last row, -1 where tape does, else 0.

    Hair or clothes over the tape are neither, so they do not pass for its end.
    """
    beside = ribbon.centres[:, None] + _BESIDE[:, None] * ribbon.leftwards[:, None]
    probes = [
        np.concatenate([ribbon.beyond(end, _PROBE_ROWS, _PROBE_LEFT), *inwards[:_BESIDE_ROWS]])
        for end, inwards in ((0, beside), (-1, beside[::-1]))
    ]
    pixels = _pixels(camera, np.stack(probes))
    inside = ((pixels >= 0) & (pixels <= np.array(camera.size) - 1)).all(axis=(1, 2))
    places = np.nan_to_num(pixels).astype(np.float32)
    colours = cv2.remap(image, places[..., 0], places[..., 1], cv2.INTER_LINEAR).astype(float)
    return np.array([_vote(seen) if whole else 0.0 for seen, whole in zip(colours, inside, strict=True)])


def _vote(colours: Array) -> float:
    past, tape, beside = colours[:9], np.median(colours[9:12], axis=0), colours[12:].reshape(-1, 2, 3)
    sides, skin = beside[0], np.median(beside, axis=0)
    contrast = np.linalg.norm(skin - tape, axis=1)
    if contrast.min() < 15:
        return 0.0
    if np.sum(np.linalg.norm(past - tape, axis=1) < _SAME_COLOUR * contrast.min()) >= 2:
        return -1.0
    # A cover can reach beside the last row too, so what lies there must look like the skin further along.
    shading = _SHADING * np.linalg.norm(skin, axis=1)
    sides = np.where(_alike(sides, skin, shading)[:, None], sides, skin)
    is_bare = _alike(past[:, None, None], np.stack([sides, skin]), _SAME_COLOUR * contrast).any(axis=(1, 2))
    return float(is_bare.sum() >= 8 and _alike(skin[0], skin[1], 3 * shading.max()))


def _alike(first: Array, second: Array, distance: Array) -> Flags:
    """Whether colours lie within that distance, and have the same tint."""
    one, other = ((colour + 10) / (colour + 10).sum(axis=-1, keepdims=True) for colour in (first, second))
    is_near = np.linalg.norm(first - second, axis=-1) < distance
    return np.asarray(is_near & (np.linalg.norm(one - other, axis=-1) < _SAME_TINT))


def _pixels(camera: Camera, points: Array) -> Array:
    local = camera.to_camera(points)
    limit = _OUT_OF_VIEW * np.array(camera.size) / 2 / camera.focal_px * (3 if camera.fisheye else 1)
    in_view = (np.abs(local[..., :2]) < limit * local[..., 2:]).all(axis=-1, keepdims=True)
    return np.where(in_view, camera.project(points), np.nan)
