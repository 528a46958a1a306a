"""Rows strung together into a lattice."""

from dataclasses import dataclass

import numpy as np

from appliance.geometry.rotations import unit
from appliance.methods.spine.lattice import Flags, Lattice, Pattern
from appliance.methods.spine.ribbon import Ribbon, fit_ribbon
from appliance.methods.spine.rig import Rig, Views
from appliance.methods.spine.search.points import Cloud, candidate_points
from appliance.methods.spine.search.rows import Rows, candidate_rows
from appliance.methods.spine.settings import MOST_ROWS
from appliance.samples import Array

_MOST_SEEDS = 8
_ALL_BLOBS = 0.92
"""A chain that uses this share of the blobs ends the search."""
_FEWEST_ROWS = 4
_LONGEST_STEP = 6
"""In rows. Over a longer gap, stretch could pass for two more rows."""
_STRETCH = (0.72, 1.55)

Chain = dict[int, int]
"""Row of the lattice, to candidate row."""


@dataclass(frozen=True)
class Sighting:
    """A stretch of tape whose left is right for its top. Which end is the top is not yet known."""

    lattice: Lattice
    points: Array
    """NaN in the rows that were not seen whole."""

    def ribbon(self) -> Ribbon:
        return fit_ribbon(self.lattice, self.points)

    def turned(self) -> "Sighting":
        return Sighting(Lattice(-self.lattice.last, -self.lattice.first), self.points[::-1])


def find_lattice(rig: Rig, views: Views, pattern: Pattern, usable: Flags) -> Sighting | None:
    cloud = candidate_points(rig, views, usable)
    if len(cloud.points) < 2.5 * _FEWEST_ROWS:
        return None
    rows = candidate_rows(cloud, pattern.dot_pitch)
    chains: list[Chain] = []
    blobs = views.counts[usable].sum()
    tried = np.zeros(len(rows.scores), bool)
    for _ in range(_MOST_SEEDS):
        seeds = np.flatnonzero(rows.is_triple & ~tried)
        if not len(seeds):
            break
        chains.append(_Grower(cloud, rows, pattern).grow(int(seeds[0])))
        used = np.unique(rows.points[list(chains[-1].values())])
        if np.sum(cloud.blobs[used] >= 0) > _ALL_BLOBS * blobs:
            break
        for row in chains[-1].values():
            tried |= np.sum(np.abs(rows.centres - rows.centres[row]), axis=1) < pattern.dot_pitch / 4
    best = max(chains, key=lambda chain: rows.scores[list(chain.values())].sum(), default={})
    return _lay_out(rig, cloud, rows, best) if len(best) >= _FEWEST_ROWS else None


class _Grower:
    def __init__(self, cloud: Cloud, rows: Rows, pattern: Pattern) -> None:
        self._rows, self._pitch = rows, pattern.row_pitch
        self._blobs = cloud.blobs[rows.points]

    def grow(self, seed: int) -> Chain:
        rows, chain = self._rows, {1: seed}
        offsets = rows.centres - rows.centres[seed]
        lengths = np.linalg.norm(offsets, axis=1) / self._pitch
        fits = ~rows.is_triple & (lengths > _STRETCH[0]) & (lengths < _STRETCH[1])
        skew = np.abs(offsets @ rows.across[seed]) / self._pitch
        fits &= (skew < 0.25) & (np.abs(rows.across @ rows.across[seed]) > 0.9)
        second = self._best(chain, fits, rows.scores - 4 * skew - 2 * np.abs(lengths - 1))
        if second is not None:
            chain[2] = second
            for sense in (1, -1):
                while max(chain) - min(chain) < MOST_ROWS and self._extend(chain, sense):
                    pass
        return chain

    def _extend(self, chain: Chain, sense: int) -> bool:
        rows = self._rows
        end, *earlier = sorted(chain, reverse=sense > 0)[:3]
        stride = (rows.centres[chain[end]] - rows.centres[chain[earlier[-1]]]) / abs(end - earlier[-1])
        pitch, across = float(np.linalg.norm(stride)), rows.across[chain[end]]
        offsets = (rows.centres - rows.centres[chain[end]]) / pitch
        lengths = np.linalg.norm(offsets, axis=1)
        steps = np.rint(lengths)
        ahead = offsets - lengths[:, None] * stride / pitch
        sideways, astray = np.abs(ahead @ across), np.linalg.norm(ahead, axis=1)
        fits = (steps >= 1) & (steps <= _LONGEST_STEP) & (rows.is_triple == ((end + steps) % 2 == 1))
        # Two holes of a row of three look like a row of two, so only a triple can end a gap.
        fits &= rows.is_triple | (steps <= 2)
        fits &= (np.abs(lengths - steps) < 0.3 + 0.03 * steps) & (
            sideways < 0.12 + steps * (0.1 + 0.02 * steps)
        )
        fits &= (astray < 0.15 + steps * (0.28 + 0.03 * steps)) & (np.abs(rows.across @ across) > 0.85)
        fits &= (lengths * pitch > _STRETCH[0] * self._pitch * steps) & (
            lengths * pitch < _STRETCH[1] * self._pitch * steps
        )
        found = self._best(chain, fits, rows.scores - 4 * astray / np.maximum(steps, 1) ** 2 - 100 * steps)
        if found is not None:
            chain[end + sense * int(steps[found])] = found
        return found is not None

    def _best(self, chain: Chain, fits: Flags, scores: Array) -> int | None:
        """Among the rows that use no blob of the chain."""
        candidates = np.flatnonzero(fits)
        used = self._blobs[list(chain.values())].reshape(-1, self._blobs.shape[2])
        clashes = (self._blobs[candidates][:, :, None] == used) & (used >= 0)
        candidates = candidates[~clashes.any(axis=(1, 2, 3))]
        return int(candidates[scores[candidates].argmax()]) if len(candidates) else None


def _lay_out(rig: Rig, cloud: Cloud, rows: Rows, chain: Chain) -> Sighting:
    lattice, order = Lattice(min(chain), max(chain)), sorted(chain)
    members = [chain[row] for row in order]
    across = rows.across[members]
    signs = np.cumprod([1, *np.sign(np.sum(across[1:] * across[:-1], axis=1))])
    # The tape faces the cameras that see it, and that tells its left from its right.
    outwards = np.cross(np.gradient(rows.centres[members], axis=0), signs[:, None] * across)
    to_cameras = unit(rig.positions - rows.centres[members, None])
    seen = cloud.blobs[rows.points[members, 1]] >= 0
    signs *= 1 if np.einsum("ri,rci,rc->", outwards, to_cameras, seen) > 0 else -1
    points = np.full((lattice.size, 3), np.nan)
    for row, member, sign in zip(order, members, signs, strict=True):
        holes = rows.points[member, : 2 + row % 2]
        points[lattice.holes_of(Lattice(row, row))] = cloud.points[holes if sign > 0 else holes[::-1]]
    return Sighting(lattice, points)
