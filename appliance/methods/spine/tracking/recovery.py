"""Joining a lattice that a search has found to the track that it belongs to."""

from dataclasses import replace

import numpy as np

from appliance.geometry.rotations import unit
from appliance.methods.spine import parameters as p
from appliance.methods.spine.model.filter import TapeState
from appliance.methods.spine.model.lattice import TapePattern
from appliance.methods.spine.model.ribbon import ribbon_maps
from appliance.methods.spine.search.chain import FoundTape


def aligned(found: FoundTape, state: TapeState, time_s: float, pattern: TapePattern) -> FoundTape | None:
    """The found lattice in the state's row numbers, if it has slid along the tape by well under a period.

    Across the tape it may lie up to two periods from its prediction, since nothing repeats that way.
    """
    lattice, predicted = state.lattice, state.points_at(time_s)
    leftwards, downwards = ribbon_maps(lattice).tangents @ predicted
    if leftwards.sum(axis=0) @ found.ribbon().leftwards.sum(axis=0) < 0:
        found = found.turned()
    predicted[state.sd >= p.REPORTED_SD_M] = np.nan
    first = lattice.first - found.lattice.last
    for shift in range(first + first % 2, lattice.last - found.lattice.first, 2):
        moved = (lattice.take(found.lattice.shifted(shift), found.points) - predicted) / pattern.row_pitch
        shared = np.isfinite(moved[:, 0])
        if shared.sum() <= p.FEWEST_HOLES or np.linalg.norm(moved[shared], axis=1).mean() > 4:
            continue
        if abs(np.vecdot(moved, unit(downwards))[shared]).max() < p.SLIDE_PITCHES:
            return replace(found, lattice=found.lattice.shifted(shift))
    return None


def merged(state: TapeState, found: FoundTape) -> TapeState:
    """The state with the holes that it lacked or had lost, which have moved as their neighbours have."""
    lattice = state.lattice.union(found.lattice)
    points, velocity, sd = (lattice.take(state.lattice, x) for x in (state.points, state.velocity, state.sd))
    seen = lattice.take(found.lattice, found.points)
    regained = np.isfinite(seen[:, :1]) & ~(sd[:, None] < p.TRUSTED_SD_M)
    if not regained.any():
        return state
    moved = lattice.local_mean(seen - lattice.take(state.lattice, state.known_to(p.REPORTED_SD_M)))
    points, sd = np.where(regained, seen - moved, points), np.where(regained[:, 0], p.FOUND_SD_M, sd)
    return TapeState.restarted(lattice, state.time_s, points, sd, lattice.local_mean(velocity))
