"""Data association: which spot is which marker, given the filter's prediction (section 2.2.3).

The paper takes any blob within 10 pixels of a Kalman filter's or an optical flow's prediction. Here the pairs
grow by sequential compatibility. Spots that lie on their predictions come first. The other markers are then
predicted from those, and each takes its nearest neighbour within a chi-square gate, unless either has a close
rival. Last, the pairs must be jointly compatible: each marker lies where all the others leave it.
"""

import numpy as np

from appliance.methods.shoulder import parameters
from appliance.methods.shoulder.tracking.filter import MarkerPrediction, MarkerUpdate, innovate, marker_blocks
from appliance.methods.shoulder.tracking.link_tree import UNSEEN, Flags, Indices
from appliance.methods.shoulder.vision.spots import Spots
from appliance.samples import Array

_WIDEST_SD_M = 0.013
"""A vaguer prediction could fall on a neighbour. A third of the wrist's width."""
_STRAY_SHARE = 0.3
"""Of the way to an unseen marker: a spot this far from its own marker's place may be that one. A guess."""


def associate(
    prediction: MarkerPrediction, spots: Spots, eligible: Flags, given: Indices
) -> tuple[Indices, MarkerUpdate]:
    """Each marker's spot among the (markers, spots) eligible, and their update. Those `given` are kept."""
    spot_of = given.copy()
    squared_m = np.square(spots.positions_m - prediction.positions_m[:, None]).sum(axis=2)
    pairs = _untaken(eligible & (squared_m < parameters.SAME_SPOT_M**2), spot_of)
    pairs &= pairs.sum(axis=0) * pairs.sum(axis=1, keepdims=True) == 1
    while True:
        markers, chosen = pairs.nonzero()
        spot_of[markers] = chosen
        update = innovate(prediction, spots, spot_of)
        pairs = _untaken(eligible, spot_of)
        if not (pairs.any() and (pairs := _probable(update, spots, pairs)).any()):
            break
    while (worst := _incompatible(update, spot_of != UNSEEN, given == UNSEEN)) is not None:
        spot_of[worst] = UNSEEN
        update = innovate(prediction, spots, spot_of)
    return spot_of, update


def _untaken(pairs: Flags, spot_of: Indices) -> Flags:
    """Those of the (markers, spots) pairs whose marker and spot are both free."""
    free = np.ones(pairs.shape[1] + 1, bool)
    free[spot_of] = False
    return pairs & (spot_of == UNSEEN)[:, None] & free[:-1]


def _probable(update: MarkerUpdate, spots: Spots, pairs: Flags) -> Flags:
    """The pairs whose odds are clear, with the prediction conditioned on the update's markers.

    A lone pair on the gate just passes. A spot counts for less where other markers need it: this is one
    round of belief propagation, which is exact for two neighbours.
    """
    (prediction, rows, innovation), (markers, chosen) = update, pairs.nonzero()
    cross = innovation.whitener @ prediction.covariance[rows]
    positions_m = prediction.positions_m + (innovation.whitened @ cross).reshape(-1, 3)
    covariances = marker_blocks(prediction.covariance - cross.T @ cross)
    residuals_m = spots.positions_m[chosen] - positions_m[markers]
    weighted = np.linalg.solve(covariances[markers] + spots.covariances[chosen], residuals_m[..., None])
    nis = np.vecdot(residuals_m, weighted[..., 0])
    likelihoods, least_odds = np.zeros(pairs.shape), np.exp(parameters.AMBIGUITY_LOG_ODDS)
    likelihoods[pairs] = least_odds * np.exp((parameters.GATE - nis) / 2)
    needs = likelihoods / (1 + _others(likelihoods, axis=1))
    likelihoods /= 1 + _others(needs, axis=0)
    odds = likelihoods / (1 + _others(likelihoods, axis=1))
    sharp = np.einsum("aii->a", covariances)[:, None] < 3 * _WIDEST_SD_M**2
    return sharp & (odds > least_odds) & (odds == odds.max(axis=0))


def _others(values: Array, axis: int) -> Array:
    return values.sum(axis=axis, keepdims=True) - values


def _incompatible(update: MarkerUpdate, seen: Flags, removable: Flags) -> int | None:
    """The marker that is farthest from where all the others leave it, if any is too far.

    That is beyond the gate, or on the way to an unseen marker. The gate cannot tell the second: a forearm
    that rolls takes one of the wrist's markers to the other's place.
    """
    if not (seen & removable).any() or (seen.all() and update.innovation.nis < parameters.GATE):
        return None
    positions_m, (residuals_m, nis) = update.prediction.positions_m, update.left_out()
    gaps_m2 = np.square(positions_m[seen, None] - positions_m[~seen]).sum(axis=2).min(axis=1, initial=np.inf)
    excess = removable[seen] * nis / parameters.GATE
    if excess.max() < 1:
        excess = removable[seen] * np.vecdot(residuals_m, residuals_m) / (_STRAY_SHARE**2 * gaps_m2)
    return int(np.flatnonzero(seen)[excess.argmax()]) if excess.max() >= 1 else None
