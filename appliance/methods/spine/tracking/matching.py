"""Data association: each predicted hole is given its blob in each camera, and the outcome is judged."""

from typing import NamedTuple

import numpy as np

from appliance.estimation.losses import Cauchy
from appliance.geometry.rotations import unit
from appliance.methods.spine import parameters as p
from appliance.methods.spine.model.cameras import CameraArray, Moment, square_distances
from appliance.methods.spine.model.filter import HoleInformation, TapeState, local_step, ray_information
from appliance.methods.spine.model.lattice import Flags, Indices, Lattice, TapePattern, at_the_ends
from appliance.methods.spine.model.ribbon import normals, ribbon_maps
from appliance.samples import Array

_LOOSE = 4.0
"""The first of the two passes allows this many tolerances. Tuned."""
_LOSS = Cauchy(0.5)
"""In tolerances, which is about three times the noise."""


class BlobCounts(NamedTuple):
    near: int
    """How many blobs lie on the part of the tape that faces the camera."""
    explained: int
    """How many of those lie at a hole."""
    exact: int
    """How many do so within the calibration's tolerance."""


class TapeMatch(NamedTuple):
    information: HoleInformation
    matched: Flags
    """(cameras, holes)."""
    views: Indices
    """(holes,) how many cameras each is matched in."""
    labels: Indices
    """(cameras, holes) each hole's blob among all of the moment, or -1. An unusable camera has them too."""
    facing: Array
    """(cameras, holes) cosines."""
    counts: list[BlobCounts]
    """For each camera."""
    is_sound: bool
    """A lattice that has slipped by a hole or by a row leaves blobs unexplained in every camera."""
    is_questionable: bool
    """Whether a search should check it: blobs are left over, or the holes were far from where expected."""

    @property
    def explained(self) -> int:
        return sum(count.explained for count in self.counts)


def match_holes(
    cameras: CameraArray,
    pattern: TapePattern,
    state: TapeState,
    moment: Moment,
    usable: Flags,
    guide: Array | None,
) -> TapeMatch:
    """Match loosely around the prediction, move the holes to fit, and match tightly.

    A `guide` holds (holes, 3) better places to look first, or NaN.
    """
    lattice, sd, predicted = state.lattice, state.sd, state.points_at(moment.time_s)
    start = predicted if guide is None else predicted + lattice.local_mean(guide - predicted)
    origins = cameras.positions[:, None] - moment.lag_s[:, None, None] * state.velocity
    to_cameras = origins - start
    ranges = np.sqrt(np.vecdot(to_cameras, to_cameras))
    facing = np.vecdot(to_cameras, normals(lattice, start)) / ranges
    is_placed, slant = sd < p.REPORTED_SD_M, np.maximum(facing, p.GRAZING)
    matchable, tolerance = (facing > p.GRAZING) & is_placed, cameras.tolerance[:, None] * ranges
    gate = p.GATE_PITCHES * min(pattern.dot_pitch, pattern.row_pitch) * slant
    hole_size, precision = np.pi / 4 * pattern.dot**2 * slant / ranges**2, cameras.precision(ranges, slant)
    precision *= usable[:, None]
    first_blob = np.arange(0, moment.sizes.size, moment.sizes.shape[1])[:, None]

    def associate(directions: Array, allowed: Array) -> tuple[Array, Indices, Flags, Array, Array]:
        cosines = directions @ moment.rays.mT
        chosen = cosines.argmax(axis=2) + first_blob
        rays, size = moment.rays.reshape(-1, 3).take(chosen, 0), moment.sizes.take(chosen) / hole_size
        miss = _angles(np.vecdot(rays, directions)) * ranges
        gated = matchable & (size > p.AREA_SHARES[0]) & (size < p.AREA_SHARES[1]) & (miss < gate)
        weights = precision * _LOSS.weight((miss / allowed) ** 2) * (gated & (miss < 1.5 * allowed + sd))
        return cosines, chosen, gated, weights, rays

    *_, weights, rays = associate(to_cameras / -ranges[..., None], _LOOSE * tolerance)
    step = local_step(lattice, ray_information(rays, weights, to_cameras))
    directions = unit(step - to_cameras)
    cosines, chosen, gated, weights, rays = associate(directions, tolerance)

    hole = cosines.argmax(axis=1)
    nearest = hole + np.arange(0, ranges.size, lattice.size)[:, None]
    off = _angles(np.vecdot(moment.rays, directions.reshape(-1, 3).take(nearest, 0)))
    on_tape = off * ranges.take(nearest) < p.ON_TAPE_PITCHES * pattern.dot_pitch
    on_tape &= facing.take(nearest) > p.SQUARELY
    on_tape &= moment.sizes < p.AREA_SHARES[1] * hole_size.take(nearest)
    off /= cameras.tolerance[:, None]
    near, astray = on_tape & is_placed.take(hole), off > 2
    *tallies, spare = np.array([near, near & ~astray, near & (off < 1), on_tape & ~near]).sum(axis=2)
    counts = list(map(BlobCounts, *(tally.tolist() for tally in tallies)))

    disputed = np.zeros(lattice.size, bool)
    left_over = usable * [count.near - count.explained for count in counts]
    if np.count_nonzero(left_over) >= 2:
        reliable = usable & [count.explained > p.RELIABLE_SHARE * count.near for count in counts]
        disputed = _disputed(lattice, hole, near & astray & reliable[:, None])
    if abs(moment.time_s - state.time_s) > p.LONG_STEP_S:
        disputed |= _loose_ends(lattice, weights.sum(axis=0) > 0)
    if sum(len(frame.blobs) - counts[frame.camera].explained >= 2 for frame in moment.frames) >= 2:
        spare += _past_ends(cameras, pattern, lattice, start, moment, astray)
    if np.count_nonzero(disputed):
        weights, gated = weights * ~disputed, gated & ~disputed
    matched = weights > 0
    views = matched.sum(axis=0)
    fitted = [
        holes * (count.explained >= p.EXPLAINED_SHARE * count.near)
        for holes, count in zip(matched.sum(axis=1).tolist(), counts, strict=True)
    ]
    return TapeMatch(
        ray_information(rays, weights, origins - predicted),
        matched,
        views,
        np.where(gated, chosen, -1),
        facing,
        counts,
        is_sound=sorted(fitted)[-2] >= p.FEWEST_HOLES
        and max(count.explained for count in counts) >= p.FEWEST_HOLES
        and int(np.count_nonzero(views >= 2)) > p.FEWEST_HOLES,
        is_questionable=bool(
            left_over.sum() >= 2
            or np.count_nonzero(spare * usable >= 2) >= 2
            or np.count_nonzero(np.vecdot(step, step) > (p.GATE_PITCHES * pattern.dot_pitch) ** 2)
        ),
    )


def _angles(cosines: Array) -> Array:
    """Rounding can leave a cosine just above 1."""
    return np.sqrt(abs(2 - 2 * cosines))


def _past_ends(
    cameras: CameraArray, pattern: TapePattern, lattice: Lattice, points: Array, moment: Moment, spare: Flags
) -> Indices:
    """(cameras,) how many spare blobs lie where the next two rows would."""
    places, depth = cameras.project(ribbon_maps(lattice).beyond @ points)
    reach = p.ON_TAPE_PITCHES * pattern.dot_pitch / depth
    return ((square_distances(places, moment.plane) < reach[..., None] ** 2).any(axis=1) & spare).sum(axis=1)


def _disputed(lattice: Lattice, nearest_hole: Indices, left_over: Flags) -> Flags:
    """The holes near rows in which two cameras have blobs left over, as when a part slips sideways."""
    apart = np.abs(lattice.row[nearest_hole][..., None] - np.arange(lattice.rows))
    rows = np.flatnonzero(((apart <= 1) & left_over[..., None]).any(axis=1).sum(axis=0) >= 2)
    return (np.abs(lattice.row[:, None] - rows) <= 2).any(axis=1)


def _loose_ends(lattice: Lattice, matched: Flags) -> Flags:
    """The holes past the outermost rows that are matched whole. A part of a row also fits one hole over."""
    return at_the_ends(np.bincount(lattice.row, ~matched) > 0)[lattice.row]


def counted_votes(
    cameras: CameraArray, pattern: TapePattern, state: TapeState, moment: Moment, match: TapeMatch
) -> Array:
    """(cameras, 2) on the ends. A vote counts if its camera sees that row clearly, and looked at it."""
    lattice, ends = state.lattice, np.zeros((len(cameras), 2, 3))
    for frame in moment.frames:
        ends[frame.camera, : len(frame.ends)] = frame.ends
    clear = match.matched & (match.facing > p.SQUARELY)
    shown = np.column_stack([clear[:, lattice.row == row].all(axis=1) for row in (0, lattice.rows - 1)])
    places, depth = cameras.project(ribbon_maps(lattice).ends @ state.points)
    elsewhere = np.linalg.norm(places - ends[..., 1:], axis=2) * depth > pattern.row_pitch / 2
    return ends[..., 0] * (shown & ~elsewhere)
