"""Which spot is which marker, given the model's prediction (section 2.2.3).

The paper takes any blob within 10 pixels. Here the gate follows the prediction's uncertainty, a spot that two
markers could claim waits until the others have fixed the pose, and each match must fit all the rest.
"""

import numpy as np

from appliance.methods.shoulder.tracking.body import Indices
from appliance.methods.shoulder.tracking.candidates import UNSEEN
from appliance.methods.shoulder.tracking.motion import Innovation, Prediction, innovate, marker_blocks
from appliance.methods.shoulder.tracking.spots import Spots
from appliance.samples import Array

GATE = 22.0
"""A squared Mahalanobis distance in three dimensions."""
_RIVAL_MARGIN = 6.0
_WIDEST_SD_M = 0.013
"""A vaguer prediction could fall on a neighbour, so it needs a hint."""
_FARTHEST_M = 0.04


def match(
    prediction: Prediction, spots: Spots, least_likeness: Array, hints: Indices, given: Indices
) -> tuple[Indices, Innovation]:
    """Each marker's spot. `given` ones are kept, and `hints` are where the optical flow led."""
    spot_of = given.copy()
    allowed = spots.likeness >= least_likeness[:, None]
    allowed &= np.square(spots.positions_m - prediction.positions_m[:, None]).sum(axis=2) < _FARTHEST_M**2
    hinted = np.flatnonzero(hints != UNSEEN)
    allowed[hinted, hints[hinted]] = True
    positions, blocks = prediction.positions_m, marker_blocks(prediction.covariance)
    _strike(allowed, spot_of)
    if allowed.any():
        _claim(spot_of, allowed, hints, positions, blocks, spots)
    innovation = _consistent(prediction, spots, spot_of, given)
    _strike(allowed, spot_of)
    if allowed.any() and _claim(spot_of, allowed, hints, *_given_the_seen(prediction, innovation), spots):
        innovation = _consistent(prediction, spots, spot_of, given)
    return spot_of, innovation


def surprises(prediction: Prediction, spots: Spots, spot_of: Indices) -> int:
    """How many markers have a spot outside their gate."""
    markers = np.flatnonzero(spot_of != UNSEEN)
    if not len(markers):
        return 0
    blocks = marker_blocks(prediction.covariance)
    return int((_costs(prediction.positions_m, blocks, spots, markers, spot_of[markers]) > GATE).sum())


def _strike(allowed: np.ndarray, spot_of: Indices) -> None:
    taken = spot_of != UNSEEN
    allowed[taken] = False
    allowed[:, spot_of[taken]] = False


def _claim(
    spot_of: Indices, allowed: np.ndarray, hints: Indices, positions_m: Array, blocks: Array, spots: Spots
) -> bool:
    """Give each marker the spot for which neither has a close rival. Says whether any was given."""
    markers, chosen = np.nonzero(allowed)
    costs = _costs(positions_m, blocks, spots, markers, chosen)
    hinted = hints[markers] == chosen
    sharp = np.einsum("aii->a", blocks)[markers] < 3 * _WIDEST_SD_M**2
    ranked = costs - _RIVAL_MARGIN * hinted
    rivals = ((markers[:, None] == markers) ^ (chosen[:, None] == chosen)) & (
        ranked < ranked[:, None] + _RIVAL_MARGIN
    )
    won = (costs < GATE) & (hinted | sharp) & ~rivals.any(axis=1)
    spot_of[markers[won]] = chosen[won]
    return bool(won.any())


def _costs(positions_m: Array, blocks: Array, spots: Spots, markers: Indices, chosen: Indices) -> Array:
    return _squared(
        spots.positions_m[chosen] - positions_m[markers], blocks[markers] + spots.covariances[chosen]
    )


def _squared(vectors: Array, covariances: Array) -> Array:
    return (vectors[:, None] @ np.linalg.solve(covariances, vectors[..., None])).ravel()


def _consistent(prediction: Prediction, spots: Spots, spot_of: Indices, given: Indices) -> Innovation:
    """Let go of the markers, worst first, that lie outside the gate which all the others leave them."""
    while True:
        markers = np.flatnonzero(spot_of != UNSEEN)
        chosen, free = spot_of[markers], given[markers] == UNSEEN
        innovation = innovate(prediction, markers, spots.positions_m[chosen], spots.covariances[chosen])
        if not free.any():
            return innovation
        misfits = _squared(innovation.pull.reshape(-1, 3), marker_blocks(innovation.weights)) * free
        if misfits.max() < GATE:
            return innovation
        spot_of[markers[np.argmax(misfits)]] = UNSEEN


def _given_the_seen(prediction: Prediction, innovation: Innovation) -> tuple[Array, Array]:
    cross = prediction.covariance.take(innovation.rows, 0)
    covariance = prediction.covariance - cross.T @ innovation.weights @ cross
    return prediction.positions_m + (innovation.pull @ cross).reshape(-1, 3), marker_blocks(covariance)
