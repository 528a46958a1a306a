"""Where the jointed filter expects the markers, and how the seen ones differ from that."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.linalg import lapack

from appliance.methods.shoulder.tracking.body import Indices
from appliance.samples import Array

_AXES = np.arange(3)


@dataclass(frozen=True, slots=True)
class Prediction:
    """Where the markers are expected in one frame, with what the correction and the smoother need."""

    positions_m: Array
    """(markers, 3)."""
    covariance: Array
    """(markers * 3, markers * 3)."""
    jacobian: Array
    """(markers * 3, states) H."""
    cross: Array
    """(markers * 3, states) H P."""


@dataclass(frozen=True, slots=True)
class Innovation:
    """How the seen markers differ from a prediction."""

    rows: Indices
    """Of the prediction's covariance."""
    root: Array
    """The inverse of the Cholesky factor of the innovation's covariance."""
    weights: Array
    """The inverse of that covariance."""
    pull: Array
    """The weights times the innovation."""
    misfit: float
    """Its squared Mahalanobis length."""


def innovate(prediction: Prediction, markers: Indices, positions_m: Array, covariances: Array) -> Innovation:
    """For (n,) markers measured at (n, 3) positions."""
    count = len(markers)
    rows = _rows_of(len(prediction.positions_m)).take(markers, 0).ravel()
    total = prediction.covariance.take(rows, 0).take(rows, 1)
    total.ravel()[block_cells(count, 3 * count)] += covariances.ravel()
    root = lapack.dtrtri(lapack.dpotrf(total, lower=True)[0], lower=True)[0] if count else total
    weights = root.T @ root
    misses = (positions_m - prediction.positions_m.take(markers, 0)).ravel()
    pull = weights @ misses
    return Innovation(rows, root, weights, pull, float(pull @ misses))


def marker_blocks(covariance: Array) -> Array:
    """(markers, 3, 3) from the diagonal of a covariance of markers."""
    return covariance.take(block_cells(len(covariance) // 3, len(covariance))).reshape(-1, 3, 3)


@cache
def _rows_of(markers: int) -> Indices:
    return np.arange(3 * markers).reshape(-1, 3)


@cache
def block_cells(count: int, width: int) -> Indices:
    """The flat places of the first 3x3 blocks on the diagonal of a matrix of that width."""
    return (3 * (width + 1) * np.arange(count)[:, None, None] + width * _AXES[:, None] + _AXES).ravel()
