"""The tape's pattern: rows of two and three holes in turn."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.typing import NDArray

from appliance.methods.spine.settings import SpineSettings
from appliance.samples import Array

Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class TapePattern:
    """The tape's sizes, in metres."""

    row_pitch: float
    dot_pitch: float
    dot: float

    @classmethod
    def of(cls, settings: SpineSettings) -> "TapePattern":
        return cls(settings.row_pitch_mm / 1000, settings.dot_pitch_mm / 1000, settings.dot_mm / 1000)

    @property
    def width(self) -> float:
        return 3.125 * self.dot_pitch


@dataclass(frozen=True)
class Lattice:
    """The rows `first` to `last`, downwards. An even row has two holes, which run from the person's left.

    Until an end of the tape is known, row numbers are only right up to an even offset.
    """

    first: int
    last: int

    @property
    def rows(self) -> int:
        return self.last - self.first + 1

    @cached_property
    def size(self) -> int:
        return _first_hole(self.last + 1) - _first_hole(self.first)

    @cached_property
    def row(self) -> Indices:
        """Of each hole, counted from `first`."""
        return np.repeat(np.arange(self.rows), 2 + np.arange(self.first, self.last + 1) % 2)

    @cached_property
    def left(self) -> Array:
        """How far each hole lies to the left of the tape's middle, in dot pitches."""
        holes = np.arange(_first_hole(self.first), _first_hole(self.last + 1))
        return np.array([0.5, -0.5, 1, 0, -1])[holes % 5]

    @cached_property
    def names(self) -> tuple[str, ...]:
        rows = range(self.first, self.last + 1)
        return tuple(f"r{row:02d}d{hole}" for row in rows for hole in range(2 + row % 2))

    @cached_property
    def neighbours_in_row(self) -> Indices:
        """Each hole that is followed by another in its row."""
        return np.flatnonzero(np.diff(self.row) == 0)

    @cached_property
    def neighbourhood(self) -> Array:
        """(holes, holes) weights, which fall off within a row or two but reach the whole tape."""
        return 1 / (1 + (self.row[:, None] - self.row) ** 2.0) ** 2

    def local_mean(self, values: Array) -> Array:
        """Of (holes, 3) values around each hole, leaving out those that are NaN."""
        weights = self.neighbourhood[:, known := np.isfinite(values[:, 0])]
        return weights @ values[known] / weights.sum(axis=1, keepdims=True)

    def reaches_past(self, other: "Lattice") -> bool:
        """A row of three above the top row of two does not count."""
        return self.last > other.last or self.first + self.first % 2 < other.first

    def shifted(self, rows: int) -> "Lattice":
        return Lattice(self.first + rows, self.last + rows)

    def union(self, other: "Lattice") -> "Lattice":
        return Lattice(min(self.first, other.first), max(self.last, other.last))

    def holes_of(self, part: "Lattice") -> slice:
        """Where a part of this lattice lies among its holes."""
        start = _first_hole(part.first) - _first_hole(self.first)
        return slice(start, start + part.size)

    def take(self, source: "Lattice", values: Array, fill: float = np.nan) -> Array:
        """Values for the holes of `source`, laid out for these holes."""
        if source == self:
            return values
        both = self.union(source)
        laid = np.full((both.size, *values.shape[1:]), fill)
        laid[both.holes_of(source)] = values
        return laid[both.holes_of(self)]


@cache
def whole_tape(rows: int) -> Lattice:
    return Lattice(0, rows - 1)


def _first_hole(row: int) -> int:
    return 5 * (row // 2) + 2 * (row % 2)


def at_the_ends(holes: Flags) -> Flags:
    """Those of these (..., holes) or rows that run unbroken from the tape's top, or from its bottom."""
    return np.logical_and.accumulate(holes, -1) | np.logical_and.accumulate(holes[..., ::-1], -1)[..., ::-1]
