"""Rival fits of one piece of a recording, weighed by their evidence, and the errors that they leave open."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from appliance.methods.arm import parameters as p
from appliance.methods.arm.fit.smoother import ArmFit, smooth
from appliance.methods.arm.fit.starts import alignment_of, fit_afresh, fit_again, fresh_starts
from appliance.methods.arm.fit.window import ArmWindow
from appliance.methods.arm.model import state as x
from appliance.methods.arm.model.noise import ArmPrior
from appliance.methods.arm.setup import ArmSetup
from appliance.samples import Array

DRAWS = 64
"""They give a standard deviation to within a tenth."""
_COST_SCALE, _SET_UP_COST_SCALE = 8.0, 4.0
"""Guesses. They are two in theory, but errors that last for many frames magnify differences of cost.
That holds less for the set-up, whose evidence comes mostly from its priors' widths."""
_SAME_FIT_M = 0.01
"""Fits whose joints are this close are one minimum (a choice)."""


def fit_piece(window: ArmWindow) -> ArmFit | None:
    """The first piece is also tried with each mistake that a set-up can hold."""
    prior = ArmPrior()
    fit = fit_again(window, prior)
    if not (fit and fit.holds):
        fit = fit_afresh(window, prior)
    if window.setup.home is not None:
        return fit
    fit = fit and with_likelier_shoulder(fit)
    sound = fit if fit is not None and fit.holds else None
    best = sound
    for setup in _mistakes(window.setup, sound):
        if sound:  # Costs compare only over the same blobs.
            other = fit_again(replace(sound.window, setup=setup), prior)
        else:
            other = fit_afresh(replace(window, setup=setup), prior)
        if other and other.holds and (best is None or other.cost < best.cost - p.CLEARLY_LIKELIER):
            best = other
    return best


def _mistakes(setup: ArmSetup, fit: ArmFit | None) -> Iterator[ArmSetup]:
    """A mirrored picture, a sensor worn back to front, a late clock or a misplaced shoulder.

    Without the network, a mirror image is much like a person seen from behind, so it can fit with ease.
    """
    poor = fit is None or fit.chi_square > p.EASY_CHI_SQUARE
    if fit and fit.window.has_landmarks:
        mirrored = fit.window.side != fit.window.told_side
    else:
        mirrored = fit is None or poor or fit.window.setup.shoulder is None
    if mirrored:
        yield setup.in_a_mirror()
    if poor:
        yield replace(setup, forearm_m=-setup.forearm_m)
    if fit is None:
        yield from (replace(setup, clock_s=k * 2 * p.LARGEST_CLOCK_OFFSET_S) for k in (-1, 1, -2, 2))
        if setup.shoulder is not None:
            yield replace(setup, shoulder=None)


def with_likelier_shoulder(fit: ArmFit) -> ArmFit:
    """The fit, or one that finds the shoulder for itself where the data clearly deny the given position."""
    setup = fit.window.setup
    if setup.shoulder is None or setup.home is not None:
        return fit
    free = smooth(replace(fit.window, setup=replace(setup, shoulder=None)), fit.state, fit.prior)
    return free if free and free.cost < fit.cost - p.CLEARLY_LIKELIER else fit


def rival_fits(usual: ArmFit, afresh: bool = True) -> list[ArmFit]:
    """Fits of the same window, likeliest first: with a stiller trunk, or else a freer one, and other minima.

    Those are sought `afresh` with a held trunk, since a false lean can mimic either side of the sphere.
    """
    window, held = usual.window, replace(usual.prior, trunk_scale=p.HELD)
    starts = fresh_starts(window, [alignment_of(usual)], held) if afresh else []
    fits = [smooth(window, start, held) for start in (usual.state, *starts)]
    fits.append(smooth(window, usual.state, replace(held, trunk_scale=p.STEADY)))
    if all(fit.cost > usual.cost for fit in fits if fit):
        fits.append(smooth(window, usual.state, replace(held, trunk_scale=p.FREE)))
    return sorted([usual, *filter(None, fits)], key=lambda fit: fit.cost)


def careful_odds(fit: ArmFit) -> float:
    """Of a careful set-up against one done by eye.

    The movement shows whether the sensor is beside the band and askew, and whether the shoulder rises with
    the arm. Where none of that is so, the errors that it cannot show are likely to be small too.
    """
    other = smooth(fit.window, fit.state, replace(fit.prior, careful=not fit.prior.careful))
    if other is None:
        return float(fit.prior.careful)
    careful, by_eye = (fit, other) if fit.prior.careful else (other, fit)
    return float(np.exp(min((by_eye.cost - careful.cost - p.CAREFUL_COST) / _SET_UP_COST_SCALE, 10)))


def with_set_up(fit: ArmFit, careful: bool) -> ArmFit:
    """The fit with the prior and the noise of that set-up."""
    if careful == fit.prior.careful:
        return fit
    return smooth(replace(fit.window, careful=careful), fit.state, ArmPrior(careful=careful)) or fit


def posterior(fits: list[ArmFit], odds: float, random: np.random.Generator) -> tuple[ArmFit, Array]:
    """From the `rival_fits`: the best fit of every frame, and (DRAWS, n, 3, 3) joints at the thin frames.

    The draws come from a careful set-up only by its `odds`, so that errors which the movement cannot show
    stay in the uncertainty. The evidence underrates a trunk that moves, since R allows for more error than
    most set-ups have. Too stiff a trunk biases the fit, where too free a one adds only a little noise. So one
    that is not held is fitted as `MOVING` at least.
    """
    best, draws = fits[0], _draw(fits, random)
    if (usual := with_set_up(best, odds > 1)) is not best:
        fits = rival_fits(usual, afresh=False)
        some = random.permutation(DRAWS)[: round(DRAWS * odds / (1 + odds))]
        best, draws[some] = fits[0], _draw(fits, random)[some]
        if best.prior.trunk_scale == p.HELD:
            upright = smooth(best.window, best.state, replace(best.prior, leans=False))
            best = upright if upright and upright.cost < best.cost else best
    scale = best.prior.trunk_scale
    return best.at_every_frame(scale if scale == p.HELD else max(scale, p.MOVING)), draws


def _draw(fits: list[ArmFit], random: np.random.Generator) -> Array:
    """Each draw is one of the distinct fits, by its odds, plus Gaussian noise.

    That noise is of a trunk at least as free as usual, since an unseen lean is not a still trunk.
    """
    distinct: list[ArmFit] = []
    for fit in fits:
        if all(np.abs(fit.joints - other.joints).max() > _SAME_FIT_M for other in distinct):
            distinct.append(fit)
    odds = np.exp([(fits[0].cost - fit.cost) / _COST_SCALE for fit in distinct]).cumsum()
    chosen = odds.searchsorted((np.arange(DRAWS) + 0.5) / DRAWS * odds[-1])

    free = next(fit for fit in fits if fit.prior.trunk_scale >= p.USUAL)
    frames, constants = free.factor.draw(DRAWS, random)
    jacobian = free.kinematics().jacobian[:, :3, :, : x.MOVING + len(constants)].reshape(len(frames), 9, -1)
    errors = jacobian[..., : x.MOVING] @ frames + jacobian[..., x.MOVING :] @ constants
    centres = np.array([fit.joints for fit in distinct])[chosen]
    return centres + np.moveaxis(errors, 2, 0).reshape(centres.shape)
