"""Pairs and triples of points that could be one row of holes."""

from dataclasses import dataclass

import numpy as np

from appliance.geometry.rotations import unit
from appliance.methods.spine import parameters as p
from appliance.methods.spine.model.cameras import square_distances
from appliance.methods.spine.model.lattice import Flags, Indices
from appliance.methods.spine.search.points import CandidateHoles
from appliance.samples import Array


@dataclass(frozen=True)
class CandidateRows:
    """The best first."""

    holes: Array
    """(rows, 3, 3). A pair repeats its second point."""
    blobs: Indices
    """(rows, 3, cameras) of each point."""
    is_triple: Flags
    centres: Array
    across: Array
    """Unit vectors from the first point to the last."""
    scores: Array

    def blobs_used(self, rows: list[int]) -> Flags:
        """For each blob of the moment, and last for the label -1, whether one of these rows holds it."""
        used = np.zeros(self.blobs.shape[2] * p.MOST_BLOBS + 1, bool)
        used[self.blobs[rows]], used[-1] = True, False
        return used


def candidate_rows(cloud: CandidateHoles, dot_pitch: float) -> CandidateRows:
    stretch = abs(np.sqrt(square_distances(cloud.points, cloud.points)) / dot_pitch - 1)
    pairs = np.argwhere(np.triu(stretch < p.PITCH_ERROR))
    one, other = cloud.blobs[pairs.T]
    pairs = pairs[~((one == other) & (one >= 0)).any(axis=1)]
    pairs = _best(pairs[:, [0, 1, 1]], cloud, stretch)[0][:, :2]

    # A triple is a pair, carried on by a neighbour of its second point.
    directed, are_paired = np.concatenate([pairs, pairs[:, ::-1]]), np.zeros(stretch.shape, bool)
    are_paired[*directed.T] = True
    pair, third = np.nonzero(are_paired[directed[:, 1]])
    triples = np.column_stack([directed[pair], third])[directed[pair, 0] < third]
    kinks = np.array([1, -2, 1]) @ cloud.points[triples]
    triples = triples[np.vecdot(kinks, kinks) < (p.KINK_PITCHES * dot_pitch) ** 2]

    rows, scores = _best(np.concatenate([pairs[:, [0, 1, 1]], triples]), cloud, stretch)
    is_triple, (left, centre, right) = rows[:, 1] != rows[:, 2], cloud.points[rows.T]
    centres = np.where(is_triple[:, None], (left + 2 * centre + right) / 4, (left + right) / 2)
    return CandidateRows(
        cloud.points[rows], cloud.blobs[rows], is_triple, centres, unit(right - left), scores
    )


def _best(rows: Indices, cloud: CandidateHoles, stretch: Array) -> tuple[Indices, Array]:
    """Of (rows, 3) points. Each adds its support to the score, less how far it is from a dot pitch on."""
    further = (cloud.support[rows[:, 1:]] - 3 * stretch[rows[:, :2], rows[:, 1:]]) * (np.diff(rows) != 0)
    scores = cloud.support[rows[:, 0]] + further.sum(axis=1)
    best = np.argsort(-scores, kind="stable")[: p.MOST_CANDIDATE_ROWS]
    return rows[best], scores[best]
