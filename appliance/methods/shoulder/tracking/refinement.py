"""The final paths: a second pass, backwards through the recording, and a smoother.

Going backwards, the body is known from the start, and markers are followed into the frames from before they
had names. The smoother is Bryson and Frazier's, on a window, so its memory does not grow with the recording.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from appliance.geometry.camera import Camera
from appliance.methods.shoulder.tracking.body import Body, Flags, Indices
from appliance.methods.shoulder.tracking.candidates import UNSEEN
from appliance.methods.shoulder.tracking.follower import VAGUEST_SD_M, Follower
from appliance.methods.shoulder.tracking.innovation import Innovation, Prediction
from appliance.methods.shoulder.tracking.spots import Spots, locate_spots
from appliance.methods.shoulder.tracking.tracker import Sighting
from appliance.samples import Array

_LAG = 90
"""The fewest frames that the smoother looks ahead."""
_ASTRAY_M, _STRANGER_M = 0.06, 0.012


@dataclass(frozen=True)
class Paths:
    """In the camera's frame."""

    time_s: Array
    positions_m: Array
    """(times, markers, 3)."""
    seen: Flags
    """(times, markers). A position that was not seen comes from the model."""

    @property
    def tracked(self) -> Flags:
        """(times,) whether any marker was seen."""
        return np.count_nonzero(self.seen, axis=1) > 0

    def from_first_sight(self) -> "Paths":
        first = np.argmax(self.tracked)
        return Paths(self.time_s[first:], self.positions_m[first:], self.seen[first:])


def refine(body: Body, camera: Camera, sightings: Sequence[Sighting]) -> Paths:
    shape = (len(sightings), len(body.names))
    time_s = np.array([sighting.time_s for sighting in sightings])
    paths = Paths(time_s, np.full((*shape, 3), np.nan), np.zeros(shape, bool))
    placed, awaited = np.zeros(shape, bool), np.zeros(shape[1], bool)
    forward = np.zeros(shape, bool)
    """Where a marker is never seen again, so that only the forward pass knows its place."""
    smoother, follower = _Smoother(paths.positions_m), None
    coasted: dict[int, Flags] = {}
    for index, sighting, spots in _backwards(sightings, camera):
        stands = np.array([claim.stands for claim in sighting.claims] or [False] * shape[1])
        given = np.where(stands, sighting.spot_of, UNSEEN)
        if follower:
            follower.advance(sighting.time_s)
        if _must_start(follower, spots.positions_m, given):
            assert sighting.posture
            smoother.flush()
            coasted.clear()
            awaited = stands.copy()
            learnt = stands & np.isfinite(sighting.positions_m[:, 0]) | (given != UNSEEN)
            follower = Follower(body, sighting.posture, learnt, sighting.time_s)
        if follower is None:
            continue
        # The forward pass knew where a marker was before it vanished, and so which spots are strangers.
        apart_m = np.abs(spots.positions_m - sighting.positions_m[:, None]).max(axis=2)
        follower.correct(spots, follower.nothing, given, stands[:, None] & (apart_m > _STRANGER_M))
        if follower.lost:
            follower = None
            continue
        smoother.add(index, follower.prediction, follower.innovation, follower.filter.transition)
        paths.seen[index] = follower.seen
        awaited &= ~follower.seen
        forward[index] = awaited & stands
        # A frame with too few markers counts only once the track has been taken up beyond it.
        coasted[index] = follower.placed | (follower.known & stands & (sighting.sd_m < VAGUEST_SD_M))
        while follower.held and coasted:
            frame, flags = coasted.popitem()
            placed[frame] = flags
    smoother.flush()
    for index in np.flatnonzero(forward.any(axis=1)).tolist():
        paths.positions_m[index, forward[index]] = sightings[index].positions_m[forward[index]]
    paths.positions_m[~placed], paths.seen[~placed] = np.nan, False
    return paths


def _backwards(sightings: Sequence[Sighting], camera: Camera) -> Iterator[tuple[int, Sighting, Spots]]:
    """Each frame's number and spots, the last first. Many frames are deprojected at once."""
    for first in reversed(range(0, len(sightings), _LAG)):
        block = sightings[first : first + _LAG]
        spots = locate_spots(np.concatenate([sighting.table for sighting in block]), camera)
        end = len(spots)
        for index, sighting in reversed(list(enumerate(block, first))):
            rows = slice(end - len(sighting.table), end)
            yield index, sighting, Spots(spots.positions_m[rows], spots.covariances[rows], sighting.table)
            end = rows.start


def _must_start(follower: Follower | None, spots_m: Array, given: Indices) -> bool:
    named = given != UNSEEN
    if follower is None:
        return bool(2 * np.count_nonzero(named) >= len(given))
    misses = spots_m[given[named]] - follower.prediction.positions_m[named]
    return bool((np.square(misses).sum(axis=1) > _ASTRAY_M**2).any())


class _Smoother:
    def __init__(self, positions_m: Array) -> None:
        self._positions_m = positions_m
        self._steps: list[tuple[int, Prediction, Innovation, Array]] = []

    def add(self, index: int, prediction: Prediction, innovation: Innovation, transition: Array) -> None:
        self._steps.append((index, prediction, innovation, transition))
        if len(self._steps) == 3 * _LAG:
            self.flush(keep=_LAG)

    def flush(self, keep: int = 0) -> None:
        """Write the window's smoothed positions. The last `keep` steps are written again by the next."""
        if not self._steps:
            return
        adjoint = np.zeros(self._steps[0][1].cross.shape[1])
        for index, prediction, innovation, transition in reversed(self._steps):
            pull = np.zeros(len(prediction.cross))
            pull[innovation.rows] = (
                innovation.pull - innovation.weights @ (prediction.cross @ adjoint)[innovation.rows]
            )
            adjoint += pull @ prediction.jacobian
            self._positions_m[index] = prediction.positions_m + (prediction.cross @ adjoint).reshape(-1, 3)
            adjoint[: len(transition)] = adjoint[: len(transition)] @ transition
        self._steps = self._steps[len(self._steps) - keep :]
