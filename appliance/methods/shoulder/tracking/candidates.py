"""The assignments of spots to markers that their distances allow: a beam search, one marker at a time."""

import numpy as np

from appliance.geometry.rotations import matrix_from_rotvec
from appliance.methods.shoulder.tracking.link_tree import UNSEEN, Indices, LinkTree
from appliance.samples import Array

# Guesses, tried on the simulated patient.
_POSES = 300
"""Random ones, from which the distances are learnt."""
_BEAM = 40
"""Assignments kept for each count of unseen markers, so that those with an early gap can catch up."""
_NEARLY_RIGID_M = 0.035
"""A distance with a smaller sd counts as Gaussian. Any other only has its limits."""
_GAP_CREDIT = 6.0
"""In log-odds for each unseen marker, in half of the ranking."""
_OVERLAP = 0.25
"""Distances that share a marker are not independent evidence, so each counts for less."""


class DistancePrior:
    """The distances that each pair of markers can take, over the body's sizes and poses."""

    def __init__(self, body: LinkTree) -> None:
        positions = _random_poses(body)
        distances = np.sort(np.linalg.norm(positions[:, :, None] - positions[:, None], axis=3), axis=0)
        self._low, self._high = distances[2], distances[-3]
        self._mean, self._sd = distances.mean(axis=0), distances.std(axis=0) + 1e-6
        self._order = _tightest_first(self._sd)

    def assignments(self, positions_m: Array, rewards: Array, most_unseen: int, count: int) -> Indices:
        """The best (assignments, markers). `rewards` is (markers, spots + 1), its last column for no spot."""
        spots = len(positions_m)
        distances = np.linalg.norm(positions_m[:, None] - positions_m, axis=2)
        assignments, scores = np.empty((1, 0), np.intp), np.zeros(1)
        for placed, marker in enumerate(self._order):
            costs = self._pair_costs(marker, self._order[:placed], distances)
            totals = scores[:, None] + rewards[marker] - costs[np.arange(placed), assignments].sum(axis=1)
            # A spot that costs more than it earns is worse than none, unless none is forbidden.
            rows, chosen = np.nonzero((totals >= totals[:, -1:]) & np.isfinite(totals))
            scores = totals[rows, chosen]
            assignments = np.column_stack([assignments[rows], np.where(chosen == spots, UNSEEN, chosen)])
            kept = _best_of_each(scores, (assignments == UNSEEN).sum(axis=1), most_unseen)
            assignments, scores = assignments[kept], scores[kept]
        # Distances let a stray spot pass for a hidden marker, so those with more gaps get their turn too.
        credits = np.array([[0], [_GAP_CREDIT]]) * (assignments == UNSEEN).sum(axis=1)
        best = np.unique(np.argsort(-(scores + credits), kind="stable")[:, : count // 2])
        return assignments[best][:, np.argsort(self._order)]

    def _pair_costs(self, marker: int, others: Indices, distances: Array) -> Array:
        """(others, spots + 1, spots + 1) for the other marker on one spot and this one on another."""
        low, high, mean, sd = (
            a[marker, others, None, None] for a in (self._low, self._high, self._mean, self._sd)
        )
        outside = np.maximum(np.maximum(low - distances, distances - high), 0) / np.minimum(
            sd, _NEARLY_RIGID_M
        )
        inside = (sd < _NEARLY_RIGID_M) * (distances - mean) / sd
        spots = np.arange(len(distances))
        costs = np.zeros((len(others), len(spots) + 1, len(spots) + 1))
        costs[:, :-1, :-1] = outside**2 + _OVERLAP * inside**2 / 2
        costs[:, spots, spots] = np.inf
        return costs


def _random_poses(body: LinkTree) -> Array:
    """(poses, markers, 3), the same on every run."""
    random = np.random.default_rng(0)
    segments = len(body.parents)
    turn_sd = np.where(body.plates, np.pi, body.ranges)
    rotations = matrix_from_rotvec(random.normal(size=(_POSES, segments, 3)) * turn_sd[:, None])
    for segment in range(1, segments):
        rotations[:, segment] = rotations[:, body.parents[segment]] @ rotations[:, segment]
    links, markers = body.shaped(random.normal(size=(_POSES, body.shape_modes_m.shape[1]))), len(body.names)
    links[:, :markers] += random.normal(size=(_POSES, markers, 3)) * body.sds_m[:markers]
    return body.paths @ body.turn_links(rotations, links)


def _tightest_first(sd: Array) -> Indices:
    """An order of the markers in which each is held as tightly as can be by those before it."""
    hold = 1 / (sd + np.diag(np.full(len(sd), np.inf))) ** 2
    order = [int(np.argmax(hold.sum(axis=1)))]
    while len(order) < len(sd):
        total = hold[order].sum(axis=0)
        total[order] = -1
        order.append(int(np.argmax(total)))
    return np.array(order)


def _best_of_each(scores: Array, unseen: Indices, most_unseen: int) -> Indices:
    order = np.lexsort((-scores, unseen))
    rank = np.arange(len(order)) - np.searchsorted(unseen[order], unseen[order])
    return order[(rank < _BEAM) & (unseen[order] <= most_unseen)]
