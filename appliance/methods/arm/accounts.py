"""Rival accounts of one piece of a recording, and how certain the likeliest of them is."""

from dataclasses import replace

import numpy as np

from appliance.methods.arm import model, priors
from appliance.methods.arm.fitting import (
    CLEARLY_LIKELIER,
    alignment_of,
    best_fit,
    find_band,
    fresh_starts,
    holds,
    screened,
    tried,
    with_likelier_shoulder,
)
from appliance.methods.arm.sightings import Sightings
from appliance.methods.arm.smoother import Fit, Window
from appliance.samples import Array

_COST_SCALE = 8.0
"""Two in theory. Errors that last for many frames make differences of cost look larger than they are."""
_EASY_STRAIN = 0.25
"""A first fit under more strain than this is challenged by other accounts of the set-up."""


def fit_piece(window: Window, sightings: Sightings, frames: slice, start: model.State | None) -> Fit | None:
    fit = None if start is None else best_fit(window, sightings, frames, start)
    if fit is None or not holds(fit):
        fit = _fit_afresh(window, sightings, frames)
    return _challenged(fit, window, sightings, frames) if window.home is None else fit


def _fit_afresh(window: Window, sightings: Sightings, frames: slice) -> Fit | None:
    window, alignments = find_band(window, sightings, frames)
    return best_fit(window, sightings, frames, alignments=alignments) if alignments else None


def _challenged(fit: Fit | None, window: Window, sightings: Sightings, frames: slice) -> Fit | None:
    """The shoulder may not be where it was said to be, and the sensor may be worn back to front."""
    if fit is not None:
        fit = with_likelier_shoulder(fit)
        if fit.strain < _EASY_STRAIN:
            return fit
    known = window.known
    rivals = [replace(known, forearm_m=-known.forearm_m)]
    rivals += [] if known.shoulder is None else [replace(known, shoulder=None)]
    for rival in rivals:
        if fit is not None and holds(fit):  # Costs compare only over the same blobs.
            other = best_fit(replace(fit.window, known=rival), sightings, frames)
            fit = other if other is not None and other.cost < fit.cost - CLEARLY_LIKELIER else fit
        else:
            fit = _fit_afresh(replace(window, known=rival), sightings, frames)
    return fit


def rival_accounts(fit: Fit) -> list[Fit]:
    """Fits of the same blobs, likeliest first. So the shoulder moves only as freely as the data demand.

    A free shoulder can settle in a false lean that a held one never finds, so that one starts afresh.
    """
    starts = screened(fit.window, fresh_starts(fit.window, [alignment_of(fit)]), priors.HELD)
    fits = [fit, *filter(None, (tried(fit.window, start, priors.HELD) for start in starts))]
    usual, best = priors.FREEDOMS.index(priors.USUAL), fit
    for freedoms in (priors.FREEDOMS[usual - 1 : 0 : -1], priors.FREEDOMS[usual + 1 :]):
        for freedom in freedoms if best is fit else ():
            other = tried(fit.window, best.state, freedom)
            if other is None or other.cost > best.cost:
                break
            fits.append(best := other)
    return sorted(fits, key=lambda account: account.cost)


def joint_variances(accounts: list[Fit]) -> Array:
    """(n, 3) of the best account's joints. Nearly as likely an account that differs adds to them.

    Each rival is weighed against the best alone, since several starts often lead to one account.
    """
    joints, jacobian = accounts[0].joints()
    own = accounts[0].chain.variances(jacobian.reshape(len(joints), 9, -1)).reshape(-1, 3, 3)
    odds = np.exp([(accounts[0].cost - account.cost) / _COST_SCALE for account in accounts])
    apart = np.array([np.square(account.joints()[0] - joints).sum(axis=2) for account in accounts])
    return (own.sum(axis=2) + (odds[:, None, None] * apart).max(axis=0)).clip(0)


def trunk_sd_m(accounts: list[Fit]) -> Array:
    """(n,) with the shoulder at least as free as usual, since an unseen lean is not a still trunk."""
    free = next(account for account in accounts if account.freedom >= priors.USUAL)
    jacobian = free.joints()[1][:, 0]
    jacobian[:, :, model.SHOULDER_START] = 0
    return np.sqrt(free.chain.variances(jacobian).sum(axis=1).clip(0))
