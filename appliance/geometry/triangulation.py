"""Points in the world from their pixels in several cameras."""

from collections.abc import Sequence

import numpy as np

from appliance.geometry.camera import Camera
from appliance.samples import Array

MIN_RAY_ANGLE_RAD = np.radians(0.1)
"""Rays closer to parallel than this say nothing about depth."""


def triangulate(cameras: Sequence[Camera], pixels: Array) -> Array:
    """(cameras, ..., 2) pixels, NaN where unseen, as (..., 3) world points.

    A point is NaN where fewer than two cameras see it, or their rays are parallel or meet behind one.
    """
    rays = np.stack([camera.rays(seen) for camera, seen in zip(cameras, pixels, strict=True)])
    return intersect_rays(cameras, rays)


def intersect_rays(cameras: Sequence[Camera], rays: Array) -> Array:
    """As `triangulate`, from the (cameras, ..., 3) directions that `Camera.rays` gives."""
    flat = rays.reshape(len(cameras), -1, 3)
    seen = np.asarray(np.isfinite(flat).all(axis=-1))
    flat = np.where(seen[..., None], flat, 0)
    origins = np.stack([camera.position for camera in cameras])[:, None]
    focal_px = np.array([camera.focal_px for camera in cameras])[:, None]

    first = _nearest_point(origins, flat, seen.astype(float))
    # A miss of one metre shows as focal / depth pixels. So weighted, the fit minimises reprojection error.
    depth = np.sum((first - origins) * flat, axis=-1)
    in_front = ((depth > 0) | ~seen).all(axis=0)
    weights = np.where(seen & in_front, focal_px / np.where(depth > 0, depth, 1), 0) ** 2
    return _nearest_point(origins, flat, weights).reshape(rays.shape[1:])


def reprojection_errors(cameras: Sequence[Camera], pixels: Array, points: Array) -> Array:
    """(cameras, ...) distances in pixels from (cameras, ..., 2) pixels to the images of (..., 3) points."""
    return np.linalg.norm(np.stack([camera.project(points) for camera in cameras]) - pixels, axis=-1)


def _nearest_point(origins: Array, rays: Array, weights: Array) -> Array:
    """The (points, 3) of least weighted squared distance to (cameras, points, 3) rays."""
    weights = weights / np.maximum(weights.sum(axis=0), np.finfo(float).tiny)
    weighted = weights[..., None] * rays
    normal = weights.sum(axis=0)[:, None, None] * np.eye(3) - np.einsum("cpi,cpj->pij", weighted, rays)
    along = np.sum(origins * rays, axis=-1, keepdims=True)
    target = np.sum(weights[..., None] * origins - weighted * along, axis=0)
    solvable = np.linalg.det(normal) > (MIN_RAY_ANGLE_RAD / 2) ** 2
    normal[~solvable] = np.eye(3)
    return np.where(solvable[:, None], np.linalg.solve(normal, target[..., None])[..., 0], np.nan)
