"""Naming the spots of one frame, in place of the paper's clicks (section 2.2.1).

A marker gets its name only if every other reading of the frame is clearly worse. Otherwise it has none.
"""

from dataclasses import dataclass

import numpy as np

from appliance.methods.shoulder.tracking.body import Body, Flags, Indices, Posture
from appliance.methods.shoulder.tracking.candidates import UNSEEN, DistancePrior
from appliance.methods.shoulder.tracking.posing import Poses, fit_poses
from appliance.methods.shoulder.tracking.spots import SURE_LIKENESS, Spots
from appliance.samples import Array

_REWARD = 9.0
"""The log-odds for a marker-like spot being a marker, where the model has one."""
_MARGIN = 3.5
"""The log-odds by which a name must beat its rivals."""
_HELD_BONUS = 3.0
"""For a name that the tracker has carried from earlier frames."""
_LEAST_GAIN, _POOR_GAIN = 2.0, 6.0
_LEAST_SHARE, _SHARE_TO_BLAME_SIDE = 0.6, 0.8
_LEAST_MEAN_GAIN = 4.5
_FEWEST_BY_HAND = 4
_NAMINGS = 20
_ODD_SDS, _FAR_SDS, _FAR_M = 3.0, 1.8, 0.07
"""A place is odd by the first alone, or by the other two: the fit says little of a marker at a body's end."""


@dataclass(frozen=True)
class Labels:
    """The best reading of a frame, and the body's pose in it."""

    spot_of: Indices
    """(markers,) each one's likeliest spot, or `UNSEEN`."""
    sure: Flags
    contested: Flags
    """(markers,) where another spot would fit nearly as well."""
    oddness: Array
    """(markers,) above 1 where a spot is too far from the place that the others leave its marker."""
    posture: Posture
    other_side: bool
    """Whether the spots fit the body's mirror image better."""


class Labeller:
    def __init__(self, body: Body) -> None:
        self.body = body
        self._prior = DistancePrior(body)
        self._least_seen = int(np.ceil(_LEAST_SHARE * len(body.names)))

    def label(self, spots: Spots, given: Indices, held: Indices | None = None) -> Labels | None:
        """None unless most markers are seen and fit a body.

        The names in `given` are kept as they are. Those that a track has `held` so far are preferred.
        """
        fixed = given != UNSEEN
        least_seen = (
            min(self._least_seen, max(fixed.sum(), _FEWEST_BY_HAND)) if fixed.any() else self._least_seen
        )
        if len(spots) < least_seen:
            return None
        rewards = _rewards(spots, given, held)
        namings = self._prior.namings(spots.positions_m, rewards, len(given) - least_seen, _NAMINGS)
        if not len(namings):
            return None
        poses, gains, scores = self._score(spots, namings, rewards, fixed)
        best = int(np.argmax(scores))
        if len(more := _handed_over(namings[best], (gains[best] < _POOR_GAIN) & ~fixed)):
            namings = np.vstack([namings[scores > scores[best] - 2 * _MARGIN], more[:_NAMINGS]])
            poses, gains, scores = self._score(spots, namings, rewards, fixed)
            best = int(np.argmax(scores))
        other_side = (
            held is None and self._mirror_score(spots, namings, rewards, fixed) > scores[best] + _MARGIN
        )
        if other_side and (spots.likeness >= SURE_LIKENESS).sum() < _SHARE_TO_BLAME_SIDE * len(given):
            return None
        namings = np.where(fixed | (gains > 0), namings, UNSEEN)
        contested = _contested(namings[best], namings[scores > scores[best] - _MARGIN]) & ~fixed
        clear = (gains[best] > _LEAST_GAIN) & (spots.likeness[namings[best]] >= SURE_LIKENESS)
        sure = fixed | (clear & ~contested)
        plausible = fixed.any() or scores[best] >= _LEAST_MEAN_GAIN * (namings[best] != UNSEEN).sum()
        if not other_side and (sure.sum() < least_seen or not plausible):
            return None
        posture = Posture(poses.roots_m[best], poses.rotations[best], poses.links_m[best])
        return Labels(namings[best], sure, contested, self._oddness(poses, best), posture, bool(other_side))

    def _score(
        self, spots: Spots, namings: Indices, rewards: Array, fixed: Flags
    ) -> tuple[Poses, Array, Array]:
        """The fits, each marker's gain in log-odds, and each naming's."""
        poses = fit_poses(self.body, spots, namings)
        gains = rewards[np.arange(len(fixed)), namings] - poses.marker_costs
        gains = np.where(fixed, gains, np.maximum(gains, 0))
        return poses, gains, gains.sum(axis=1) - poses.body_costs

    def _oddness(self, poses: Poses, naming: int) -> Array:
        alone = poses.offsets_alone(naming)
        sds = np.sqrt(np.abs((alone * poses.offsets[naming]).sum(axis=1)))
        apart_m = np.linalg.norm(alone * self.body.spreads_m[: len(alone)], axis=1)
        return np.maximum(sds / _ODD_SDS, np.minimum(sds / _FAR_SDS, apart_m / _FAR_M))

    def _mirror_score(self, spots: Spots, namings: Indices, rewards: Array, fixed: Flags) -> float:
        """Of the best naming on the other arm, if that is plausible. Distances are the same on both."""
        score = float(self._score(spots.mirrored(), namings, rewards, fixed)[2].max())
        return score if score >= _LEAST_MEAN_GAIN * self._least_seen else -np.inf


def _rewards(spots: Spots, given: Indices, held: Indices | None) -> Array:
    """(markers, spots + 1) log-odds, the last column for no spot."""
    rewards = np.tile(np.append(_REWARD + 3 * np.log(spots.likeness), 0), (len(given), 1))
    if held is not None:
        rewards[held != UNSEEN, held[held != UNSEEN]] += _HELD_BONUS
    fixed = np.flatnonzero(given != UNSEEN)
    rewards[fixed] = -np.inf
    rewards[:, given[fixed]] = -np.inf
    rewards[fixed, given[fixed]] = _REWARD
    return rewards


def _handed_over(naming: Indices, poor: Flags) -> Indices:
    """The namings in which a spot that fits its marker poorly goes to an unseen one."""
    givers, takers = np.nonzero((poor & (naming != UNSEEN))[:, None] & (naming == UNSEEN))
    namings, rows = np.tile(naming, (len(givers), 1)), np.arange(len(givers))
    namings[rows, takers], namings[rows, givers] = naming[givers], UNSEEN
    return namings


def _contested(best: Indices, rivals: Indices) -> Flags:
    """Where a rival puts the marker on another spot, or another marker on its spot."""
    differs = (rivals != best) & (rivals != UNSEEN)
    return (best != UNSEEN) & (differs.any(axis=0) | np.isin(best, rivals[differs]))
