"""Naming the spots of one frame, in place of the paper's clicks (section 2.2.1).

Distances propose assignments of spots to markers, and a fit of the body scores each in log-odds: a reward for
each named spot, less the fit's cost. A marker's name is sure only if every assignment that differs in it is
clearly worse. Scattered spots fit a body too, so the best score must reach half of the rewards.
"""

from dataclasses import dataclass

import numpy as np

from appliance.methods.shoulder import parameters
from appliance.methods.shoulder.tracking.assignment_fit import AssignmentFits
from appliance.methods.shoulder.tracking.candidates import DistancePrior
from appliance.methods.shoulder.tracking.link_tree import UNSEEN, Flags, Indices, LinkTree, TreePose
from appliance.methods.shoulder.vision.spots import SURE_LIKENESS, Spots
from appliance.samples import Array

_OUTLIER_SDS = 2.65
"""From a fit to all the other markers. In simulated clinics, a sound one exceeds it in one search of 400."""
# The rest are guesses, tried on the simulated patient.
_FAR_SDS, _FAR_M = 1.8, 0.065
"""Together these make an outlier too, since that fit says little of a marker at a body's end."""
_TRACKED_LOG_ODDS = 3.0
"""For a name that the tracker has confirmed in earlier frames."""
_LEAST_LOG_ODDS = 2.0
"""For a sure name, against no name."""
_LEAST_SHARE, _SHARE_TO_BLAME_SIDE, _FEWEST_BY_HAND = 0.6, 0.8, 4
"""The markers that make a body: as a share, the same on the other arm, and as a count when named by hand."""
_ASSIGNMENTS = 20
"""The candidates that are fitted."""


@dataclass(frozen=True)
class MarkerLabels:
    """The best assignment of a frame's spots, and the body's pose in it."""

    spot_of: Indices
    """(markers,) each one's likeliest spot, or `UNSEEN`."""
    sure: Flags
    ambiguous: Flags
    """(markers,) where another spot would fit nearly as well."""
    outlier_scores: Array
    """(markers,) above 1 where a spot is too far from the place that the others leave its marker."""
    posture: TreePose
    other_side: bool
    """Whether the spots fit the body's mirror image better."""


class MarkerLabeller:
    def __init__(self, body: LinkTree) -> None:
        self.body = body
        self._prior = DistancePrior(body)
        self._least_seen = int(np.ceil(_LEAST_SHARE * len(body.names)))

    def label(self, spots: Spots, given: Indices, tracked: Indices | None = None) -> MarkerLabels | None:
        """None unless most markers are seen and fit a body.

        The names in `given` are kept as they are, and those that are `tracked` are preferred.
        """
        fixed, least_seen = given != UNSEEN, self._least_seen
        if fixed.any():
            least_seen = min(least_seen, max(int(fixed.sum()), _FEWEST_BY_HAND))
        if len(spots) < least_seen:
            return None
        rewards = _rewards(spots, given, tracked)
        assignments = self._prior.assignments(
            spots.positions_m, rewards, len(given) - least_seen, _ASSIGNMENTS
        )
        if not len(assignments):
            return None
        fits, log_odds, scores = self._score(spots, assignments, rewards, fixed)
        best, margin = int(np.argmax(scores)), parameters.AMBIGUITY_LOG_ODDS
        marker_like, least_each = spots.likeness >= SURE_LIKENESS, parameters.MARKER_LOG_ODDS / 2
        assignments, candidates = np.where(fixed | (log_odds > 0), assignments, UNSEEN), assignments
        spot_of = assignments[best]
        ambiguous = _ambiguous(spot_of, assignments[scores > scores[best] - margin]) & ~fixed
        sure = fixed | ((log_odds[best] > _LEAST_LOG_ODDS) & marker_like[spot_of] & ~ambiguous)
        other_side = False
        if tracked is None:  # Distances are the same on both arms, and so are the candidates.
            mirror_score = self._score(spots.mirrored(), candidates, rewards, fixed)[2].max()
            other_side = bool(mirror_score > max(scores[best] + margin, least_each * self._least_seen))
        if other_side:
            enough = marker_like.sum() >= _SHARE_TO_BLAME_SIDE * len(given)
        else:
            plausible = fixed.any() or scores[best] >= least_each * np.count_nonzero(spot_of != UNSEEN)
            enough = plausible and sure.sum() >= least_seen
        if not enough:
            return None
        return MarkerLabels(
            spot_of, sure, ambiguous, self._outlier_scores(fits, best), fits.posture(best), other_side
        )

    def _score(
        self, spots: Spots, assignments: Indices, rewards: Array, fixed: Flags
    ) -> tuple[AssignmentFits, Array, Array]:
        """The fits, each marker's log-odds, and each assignment's. One that fits badly counts as unseen."""
        fits = AssignmentFits(self.body, spots, assignments)
        log_odds = rewards[np.arange(len(fixed)), assignments] - fits.marker_costs
        log_odds = np.where(fixed, log_odds, np.maximum(log_odds, 0))
        return fits, log_odds, log_odds.sum(axis=1) - fits.body_costs

    def _outlier_scores(self, fits: AssignmentFits, assignment: int) -> Array:
        sds, apart_m = fits.left_out(assignment)
        scores = np.maximum(sds / _OUTLIER_SDS, np.minimum(sds / _FAR_SDS, apart_m / _FAR_M))
        # A plate's own shape vouches for its markers to a few millimetres, and the rest is noise.
        return scores * ~self.body.plates[self.body.segment_of]


def _rewards(spots: Spots, given: Indices, tracked: Indices | None) -> Array:
    """(markers, spots + 1) log-odds, the last column for no spot."""
    rewards = np.tile(np.append(parameters.MARKER_LOG_ODDS + 3 * np.log(spots.likeness), 0), (len(given), 1))
    if tracked is not None:
        rewards[tracked != UNSEEN, tracked[tracked != UNSEEN]] += _TRACKED_LOG_ODDS
    fixed = np.flatnonzero(given != UNSEEN)
    rewards[fixed] = -np.inf
    rewards[:, given[fixed]] = -np.inf
    rewards[fixed, given[fixed]] = parameters.MARKER_LOG_ODDS
    return rewards


def _ambiguous(best: Indices, rivals: Indices) -> Flags:
    """Where a rival puts the marker on another spot, or another marker on its spot."""
    differs = (rivals != best) & (rivals != UNSEEN)
    return (best != UNSEEN) & (differs.any(axis=0) | np.isin(best, rivals[differs]))
