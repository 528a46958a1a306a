"""Places in space where blobs of several cameras meet. Many are ghosts, since a row's holes look alike."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from appliance.geometry.triangulation import intersect_rays
from appliance.methods.spine import parameters as p
from appliance.methods.spine.model.cameras import CameraArray, Moment, square_distances
from appliance.methods.spine.model.lattice import Flags, Indices
from appliance.samples import Array


@dataclass(frozen=True)
class CandidateHoles:
    points: Array
    blobs: Indices
    """(points, cameras): the blob that shows each point, numbered through all cameras, or -1."""
    support: Array
    """About 1 for each camera after the first that sees the point."""


def candidate_points(cameras: CameraArray, moment: Moment, usable: Flags) -> CandidateHoles:
    """Only the cameras that see most propose points, and every camera votes on them."""
    rays, counts = moment.rays, (moment.counts * usable).astype(int)
    proposers = np.argsort(-counts, kind="stable")[: p.MOST_PROPOSERS]
    proposed = [crossings(cameras, rays, counts, *pair)[0] for pair in combinations(proposers, 2)]
    places, _ = cameras.project(np.concatenate(proposed))
    distances = square_distances(places, moment.plane)
    is_seen = (distances.min(axis=2) < (1.5 * cameras.tolerance[:, None]) ** 2) & usable[:, None]
    blobs = np.unique(np.where(is_seen, distances.argmin(axis=2), -1).T, axis=0)
    blobs = blobs[(blobs >= 0).sum(axis=1) >= 2]
    if not len(blobs):
        return CandidateHoles(np.empty((0, 3)), blobs, np.empty(0))
    chosen, is_seen = (np.arange(len(rays))[:, None], blobs.T), blobs.T >= 0
    points = intersect_rays(cameras.each, np.where(is_seen[..., None], rays[chosen], np.nan))
    residuals = (
        np.linalg.norm(cameras.project(points)[0] - moment.plane[chosen], axis=2) / cameras.tolerance[:, None]
    )
    support = np.where(is_seen, 1 - 0.3 * residuals, 0).sum(axis=0) - 1
    best = np.argsort(-support, kind="stable")[: min(p.MOST_POINTS, np.sum(support > 0))]
    labels = np.where(blobs < 0, -1, blobs + rays.shape[1] * np.arange(len(rays)))
    return CandidateHoles(points[best], labels[best], support[best])


def crossings(
    cameras: CameraArray, rays: Array, counts: Indices, first: int, second: int
) -> tuple[Array, Indices]:
    """Where two cameras' rays meet within their tolerance, and the (points, 2) blobs that meet there."""
    one, other = rays[first, : counts[first]], rays[second, : counts[second]]
    baseline = cameras.positions[second] - cameras.positions[first]
    cosine = one @ other.T
    sine_squared = np.maximum(1 - cosine**2, 1e-9)
    along_one, along_other = (one @ baseline)[:, None], (other @ baseline)[None]
    range_one = (along_one - cosine * along_other) / sine_squared
    range_other = (cosine * along_one - along_other) / sine_squared
    gap = np.abs(np.cross(baseline, one) @ other.T) / np.sqrt(sine_squared)
    allowed = cameras.tolerance[first] * range_one + cameras.tolerance[second] * range_other
    in_range = np.minimum(range_one, range_other) > p.RANGE_M[0]
    i, j = np.nonzero((gap < allowed) & in_range & (range_one < p.RANGE_M[1]))
    closest = np.argsort(gap[i, j], kind="stable")[: p.MOST_POINTS]
    i, j = i[closest], j[closest]
    ends = range_one[i, j, None] * one[i] + baseline + range_other[i, j, None] * other[j]
    return cameras.positions[first] + ends / 2, np.column_stack([i, j])
