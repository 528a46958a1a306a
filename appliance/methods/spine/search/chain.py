"""Rows strung together into a lattice."""

from dataclasses import dataclass

import numpy as np

from appliance.geometry.rotations import unit
from appliance.methods.spine import parameters as p
from appliance.methods.spine.model.cameras import CameraArray, Moment, square_distances
from appliance.methods.spine.model.lattice import Flags, Lattice, TapePattern
from appliance.methods.spine.model.ribbon import Ribbon, fit_ribbon
from appliance.methods.spine.search.points import candidate_points
from appliance.methods.spine.search.rows import CandidateRows, candidate_rows
from appliance.methods.spine.settings import MOST_ROWS
from appliance.samples import Array

Chain = dict[int, int]
"""Row of the lattice, to candidate row."""

_ASTRAY = (0.03, 0.28, 0.15)
"""How far from straight on a row may lie, in pitches: a polynomial in the rows stepped. Sideways, the tape
bends half as much. Tuned."""
_PARALLEL = 0.85
"""The least cosine between neighbouring rows. Tuned."""


@dataclass(frozen=True)
class FoundTape:
    """A stretch of tape whose left is right for its top. Which end is the top is not yet known."""

    lattice: Lattice
    points: Array
    """NaN in the rows that were not seen whole."""

    def ribbon(self) -> Ribbon:
        return fit_ribbon(self.lattice, self.points)

    def turned(self) -> "FoundTape":
        return FoundTape(Lattice(-self.lattice.last, -self.lattice.first), self.points[::-1])


def find_lattice(
    cameras: CameraArray, moment: Moment, pattern: TapePattern, usable: Flags
) -> FoundTape | None:
    """The best of the chains that grow from the best rows of three."""
    rows = candidate_rows(candidate_points(cameras, moment, usable), pattern.dot_pitch)
    chains: list[Chain] = []
    seeds = rows.is_triple.copy()
    while seeds.any() and len(chains) < p.MOST_SEEDS:
        chains.append(_grown(rows, int(seeds.argmax()), pattern.row_pitch))
        members = list(chains[-1].values())
        if rows.blobs_used(members).sum() > p.EXPLAINED_SHARE * moment.counts[usable].sum():
            break
        seeds &= square_distances(rows.centres, rows.centres[members]).min(1) > (pattern.dot_pitch / 4) ** 2
    best = max(chains, key=lambda chain: rows.scores[list(chain.values())].sum(), default={})
    return _lay_out(cameras, rows, best) if len(best) >= p.FEWEST_FOUND_ROWS else None


def _grown(rows: CandidateRows, seed: int, pitch: float) -> Chain:
    chain = {1: seed}
    for sense in (1, -1):
        while max(chain) - min(chain) < MOST_ROWS and (found := _next_row(rows, chain, sense, pitch)):
            chain |= found
    return chain


def _next_row(rows: CandidateRows, chain: Chain, sense: int, pitch: float) -> Chain:
    """The nearest row that carries the chain on, downwards or upwards, and uses none of its blobs."""
    order = sorted(chain, reverse=sense > 0)[:3]
    end, across = order[0], rows.across[chain[order[0]]]
    offsets = rows.centres - rows.centres[chain[end]]
    near = np.flatnonzero(abs(rows.across @ across) > _PARALLEL)
    offsets, is_triple = offsets[near], rows.is_triple[near]
    lengths, sideways = np.sqrt(np.vecdot(offsets, offsets)), abs(offsets @ across)
    if len(chain) == 1:  # A lone row shows neither the tape's way nor its stretch.
        steps, astray, miscount = np.ones(len(near)), sideways, abs(lengths / pitch - 1) / 2
    else:
        stride = (rows.centres[chain[end]] - rows.centres[chain[order[-1]]]) / abs(end - order[-1])
        strides = lengths / np.linalg.norm(stride)
        steps, off_line = np.maximum(np.rint(strides), 1), offsets - strides[:, None] * stride
        astray, sideways = np.sqrt(np.vecdot(off_line, off_line)), abs(off_line @ across)
        miscount = abs(strides - steps)
    fits = (is_triple == ((end + steps) % 2 == 1)) & (miscount < 0.3 + 0.03 * steps)
    # Two holes of a row of three look like a row of two, so only a triple can end a gap.
    fits &= steps <= np.where(is_triple, p.LONGEST_STEP_ROWS, 2)
    fits &= (lengths > p.ROW_STRETCH[0] * pitch * steps) & (lengths < p.ROW_STRETCH[1] * pitch * steps)
    fits &= np.maximum(astray, 2 * sideways) < pitch * np.polyval(_ASTRAY, steps)
    fits[fits] = ~rows.blobs_used(list(chain.values()))[rows.blobs[near[fits]]].any(axis=(1, 2))
    if not fits.any():
        return {}
    scores = rows.scores[near] - 4 * astray / pitch / steps**2
    best = np.where(fits & (steps == steps[fits].min()), scores, -np.inf).argmax()
    return {end + sense * int(steps[best]): int(near[best])}


def _lay_out(cameras: CameraArray, rows: CandidateRows, chain: Chain) -> FoundTape:
    lattice, order = Lattice(min(chain), max(chain)), sorted(chain)
    members = [chain[row] for row in order]
    across = rows.across[members]
    signs = np.cumprod([1, *np.sign(np.vecdot(across[1:], across[:-1]))]).astype(int)
    # The tape faces the cameras that see it, and that tells its left from its right.
    outwards = np.cross(np.gradient(rows.centres[members], axis=0), signs[:, None] * across)
    to_cameras = unit(cameras.positions - rows.centres[members, None])
    signs *= 1 if np.einsum("ri,rci,rc->", outwards, to_cameras, rows.blobs[members, 1] >= 0) > 0 else -1
    points = np.full((lattice.size, 3), np.nan)
    for row, holes, sign in zip(order, rows.holes[members], signs, strict=True):
        points[lattice.row == row - lattice.first] = holes[: 2 + row % 2][::sign]
    return FoundTape(lattice, points)
