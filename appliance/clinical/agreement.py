"""How well two measurements of the same thing agree."""

from dataclasses import dataclass

import numpy as np

from appliance.estimation.losses import rms
from appliance.samples import Array

LEAST_PAIRS = 3
_LIMIT_SDS = 1.96


@dataclass(frozen=True)
class Agreement:
    """Differences are the first minus the second. What the pairs cannot give is NaN."""

    pairs: int
    rms: float = np.nan
    bias: float = np.nan
    lower_limit: float = np.nan
    upper_limit: float = np.nan
    """Bland and Altman's limits, between which 95% of the differences are expected."""
    pearson: float = np.nan
    icc: float = np.nan
    """ICC(2,1): two-way, absolute agreement, single measurements."""


def agreement(first: Array, second: Array) -> Agreement:
    """Of the pairs in which both values are known."""
    known = np.isfinite(first) & np.isfinite(second)
    first, second, count = first[known], second[known], int(known.sum())
    if count < LEAST_PAIRS:
        return Agreement(count)
    differences = first - second
    bias, sd = float(differences.mean()), float(differences.std(ddof=1))
    between_rows, error, between_methods = (
        (first + second).var(ddof=1) / 2,
        sd**2 / 2,
        count * bias**2 / 2,
    )
    total = between_rows + error + 2 * (between_methods - error) / count
    return Agreement(
        count,
        rms(differences),
        bias,
        bias - _LIMIT_SDS * sd,
        bias + _LIMIT_SDS * sd,
        float(np.corrcoef(first, second)[0, 1]) if np.ptp(first) and np.ptp(second) else np.nan,
        float((between_rows - error) / total) if (np.ptp(first) or np.ptp(second)) and total > 0 else np.nan,
    )
