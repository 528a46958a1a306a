"""What is kept of one unbroken spell of following the tape, and how its rows are numbered.

The pattern repeats every two rows, so only the tape's ends can number them.
"""

from collections import defaultdict
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from appliance.methods.spine import parameters as p
from appliance.methods.spine.model.filter import TapeState
from appliance.methods.spine.model.lattice import Indices, Lattice
from appliance.methods.spine.model.paths import HolePaths, hole_sd
from appliance.methods.spine.settings import FEWEST_ROWS
from appliance.samples import Array


class RowNumbering(NamedTuple):
    tape: Lattice
    """The whole tape, in the track's row numbers."""
    is_whole: bool
    """Whether the track reaches both ends. If not, the numbers rest on the look of one end."""


class TapeTrack:
    def __init__(self, state: TapeState, cameras: int) -> None:
        self.state, self.fits = state, 0
        self._votes = defaultdict[tuple[str, int], Array](lambda: np.zeros((2, cameras)))
        """By end and row: how often each camera has voted that the tape ends there, and that it goes on."""
        self._records = defaultdict[tuple[Lattice, bool], bytearray](bytearray)
        """By lattice, and by whether the filter ran backwards."""

    @property
    def rows_seen(self) -> int:
        """From the first row of two."""
        return self.state.lattice.rows - self.state.lattice.first % 2

    def record(self, state: TapeState, views: Indices) -> None:
        """A state from before the latest one is only kept for the result."""
        is_earlier = state.time_s < self.state.time_s
        if not is_earlier:
            self.state, self.fits = state, self.fits + 1
        record = state.time_s, state.points, hole_sd(state.lattice, state.sd, views), views
        self._records[state.lattice, is_earlier] += np.array(record, _layout(state.lattice.size)).tobytes()

    def put_into(self, paths: HolePaths, top: int) -> None:
        """`top` is the track's row that is the tape's row 0."""
        for (lattice, _), kept in self._records.items():
            records = np.frombuffer(kept, _layout(lattice.size))
            moments = np.searchsorted(paths.time_s, records["time_s"])
            paths.put(moments, lattice.shifted(-top), records["points"], records["sd"], records["views"])

    def vote(self, votes: Array) -> None:
        """(cameras, 2), for the top and the bottom."""
        for tally, cast in zip(self._tallies(), votes.T, strict=True):
            tally += np.array([cast > 0, cast < 0])

    def bare_ends(self) -> list[bool]:
        """Whether two cameras are sure of skin past the first row, and past the last."""
        return [
            bool(ayes.sum() >= max(p.FEWEST_VOTES, p.MAJORITY * (ayes + noes).sum()) and sum(ayes > 0) > 1)
            for ayes, noes in self._tallies()
        ]

    def numbering(self, rows: int | None) -> RowNumbering | None:
        """`rows` is the tape's length, where that is known."""
        bottom = self.state.lattice.last
        top = bottom - self.rows_seen + 1
        if self.rows_seen == rows:
            return RowNumbering(Lattice(top, bottom), True)
        if self.rows_seen < FEWEST_ROWS or (rows is not None and self.rows_seen > rows):
            return None
        has_top, has_bottom = self.bare_ends()
        if rows is None:
            return RowNumbering(Lattice(top, bottom), has_bottom) if has_top else None
        if has_top == has_bottom:  # Two ends too close together: one is false, or else `rows` is.
            return None
        top = top if has_top else bottom - rows + 1
        return RowNumbering(Lattice(top, top + rows - 1), False) if top % 2 == 0 else None

    def _tallies(self) -> tuple[Array, Array]:
        return self._votes["top", self.state.lattice.first], self._votes["bottom", self.state.lattice.last]


@lru_cache(maxsize=16)
def _layout(holes: int) -> np.dtype[np.void]:
    """Of one moment's record: 15 bytes a hole."""
    of_holes = [("points", "f4", (holes, 3)), ("sd", "f2", (holes,)), ("views", "u1", (holes,))]
    return np.dtype([("time_s", "f8", ()), *of_holes])
