"""The live filter's state at every frame, from which a smoother can start."""

import numpy as np

from appliance.methods.arm import model
from appliance.methods.arm.model import MOVING, SIZE, State
from appliance.methods.arm.rows import Rows

_UNKNOWN = np.full(SIZE + 9, np.nan)


class Trail:
    def __init__(self) -> None:
        self._rows = Rows(len(_UNKNOWN))

    def extend(self) -> None:
        """Add a frame, whose state is not known yet."""
        self._rows.append(_UNKNOWN)

    def write(self, frames: slice, state: State) -> None:
        rows = self._rows.values[frames]
        rows[:, :SIZE], rows[:, SIZE:] = state.values, state.world_from_gyro.reshape(-1, 9)
        rows[:, model.POSITION] = state.wrist

    def state(self, frames: slice) -> State | None:
        """With the last constants. A frame without a state takes the next one's, or else the last one's."""
        rows = self._rows.values[frames]
        known = np.flatnonzero(np.isfinite(rows).all(axis=1))
        if not len(known):
            return None
        rows = rows[known[np.searchsorted(known, np.arange(len(rows))).clip(max=len(known) - 1)]]
        rows[:, MOVING:SIZE] = rows[-1, MOVING:SIZE]
        return State(rows[:, :SIZE], rows[:, SIZE:].reshape(-1, 3, 3), float(rows[-1, model.CLOCK]))
