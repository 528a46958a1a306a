"""How far each part of the model is trusted: a cheap sensor's data sheet, and a seated person's trunk."""

import math

import numpy as np

from appliance.methods.arm import model
from appliance.methods.arm.band import AREA
from appliance.methods.arm.inertial import Steps
from appliance.methods.arm.known import Known
from appliance.samples import GRAVITY, Array

HELD, USUAL = 0.05, 0.3
FREEDOMS = (HELD, 0.15, USUAL, 0.6, 1.2)
"""The shoulder's freedom scales its sway. Its lean is only a few numbers, so that is freed sooner."""
_FULL_LEAN_FROM = 0.15
_SWAY_SD_M = (0.025, 0.006)
_LEAN_SD = (0.06, 0.015)
"""Level, then vertical: a trunk pivots on the hips, so the shoulder keeps nearly the same height."""
_LEAN_IN_LINE_SD = 0.12
_LEAN_NOW_SD = 2.0
"""Times the square of the freedom, so that a lean varies only where the data demand it."""
_STILL_SWAY = 0.1
_SWAYING_SPEED_M_S = 0.25

_ACC_NOISE_M2_S3 = 0.006**2
_GYR_NOISE_RAD2_S = 0.0007**2
_GYR_NOISE_PER_RAD = 0.001
_ACC_GUESS_M2_S3, _GYR_GUESS_RAD2_S = 0.2, 0.02

_BAND_SD_OF_SIZE = 0.07
_BAND_SD_AT_LEAST_PX = 0.6
_ARM_SD_M = 0.003
_INDEPENDENT_S = 0.04
"""Errors of the band and the arm last about this long, so faster frames do not add knowledge."""
_EYE = np.eye(3)
_NOISE_BLOCKS = ((0, 0), (1, 0), (1, 1), (2, 2), (4, 4))
"""A step's noise is a multiple of the identity in these 3 by 3 blocks, and in their mirror images."""
_NOISE_SHAPES = np.array(
    [
        np.kron(np.maximum(block, block.T), _EYE)[: model.MOVING, : model.MOVING].ravel()
        for block in (np.outer(*np.eye(5)[list(place)]) for place in _NOISE_BLOCKS)
    ]
)


def constants(known: Known, up: Array, freedom: float) -> tuple[Array, Array]:
    """The (SIZE,) mean and (SIZE, SIZE) covariance at a first frame. NaN leaves a mean to the data."""
    mean, sd = np.zeros(model.SIZE), np.ones(model.SIZE)
    mean[: model.TURN.stop] = np.nan
    length_sd = known.length_sd_m
    for part, value, spread in (
        (model.GYR_BIAS, 0.0, 0.015),
        (model.GYR_SCALE, 0.0, 0.007),
        (model.ACC_BIAS, 0.0, 0.1),
        (model.ACC_SCALE, 0.0, 0.005),
        (model.GYR_DELAY, 0.0, 0.005),
        (model.GRAVITY_VECTOR, -GRAVITY * known.likely_up, 4.0 if known.up is None else 0.03),
        (model.CLOCK, np.nan, 0.1),
        (model.BAND_CENTRE, 0.0, (0.004, 0.008, 0.004)),
        (model.BAND_BULGE, 0.02, 0.005),
        (model.FOREARM, (0.0, known.forearm_m, 0.0), (0.004, length_sd, 0.004)),
        (model.UPPER_ARM, known.upper_arm_m, length_sd),
        (model.SHOULDER_START, np.nan, 1.0),
    ):
        mean[part], sd[part] = value, spread
    if known.shoulder is not None:
        mean[model.SHOULDER_START], sd[model.SHOULDER_START] = known.shoulder, known.shoulder_sd_m
    covariance = np.diag(sd**2)
    lean = _LEAN_IN_LINE_SD**2 * np.eye(5)
    lean[:3, :3] = _level_and_vertical(_LEAN_SD, up)
    covariance[model.LEAN, model.LEAN] = min(1, freedom / _FULL_LEAN_FROM) ** 2 * lean
    covariance[model.SWAY, model.SWAY] = freedom**2 * _level_and_vertical(_SWAY_SD_M, up)
    covariance[model.LEAN_NOW, model.LEAN_NOW] = (_LEAN_NOW_SD * freedom**2) ** 2
    return mean, covariance


def step_noise(steps: Steps, velocity: Array, up: Array, freedom: Array | float) -> Array:
    """(n, MOVING, MOVING). The shoulder sways mostly while the wrist, at (n, 3) `velocity`, is moving."""
    seconds = steps.duration_s
    acc = _ACC_NOISE_M2_S3 * seconds + _ACC_GUESS_M2_S3 * steps.doubt_s
    gyr = _GYR_NOISE_RAD2_S * seconds + _GYR_GUESS_RAD2_S * steps.doubt_s
    gyr = gyr + _GYR_NOISE_PER_RAD**2 * np.sqrt(np.vecdot(steps.turn, steps.turn))
    activity = _STILL_SWAY + np.minimum(np.sqrt(np.vecdot(velocity, velocity)) / _SWAYING_SPEED_M_S, 2)
    sway = -np.expm1(seconds * (-2 / model.SWAY_LASTS_S)) * activity * freedom**2
    lean = -np.expm1(seconds * (-2 / model.LEAN_LASTS_S)) * (_LEAN_NOW_SD * freedom**2) ** 2
    sizes = np.array([acc * seconds**2 / 3 + 1e-12, acc * seconds / 2, acc, gyr, lean])
    noise = (sizes.T @ _NOISE_SHAPES).reshape(-1, model.MOVING, model.MOVING)
    noise[:, model.SWAY, model.SWAY] = sway[:, None, None] * _level_and_vertical(_SWAY_SD_M, up)
    return noise


def whitening(noise: Array) -> Array:
    """The inverse Cholesky factors of a `step_noise`, whose shape spares inverting each in turn."""
    position, shared, speed, turn, lean = (noise[:, 3 * row, 3 * column] for row, column in _NOISE_BLOCKS)
    rest = (speed - shared**2 / position) ** -0.5
    sizes = np.array([position**-0.5, -rest * shared / position, rest, turn**-0.5, lean**-0.5])
    root = np.tril((sizes.T @ _NOISE_SHAPES).reshape(noise.shape))
    sway = noise[:, model.SWAY, model.SWAY]
    scale = np.sqrt(sway[0, 0, 0] / sway[:, 0, 0])
    root[:, model.SWAY, model.SWAY] = scale[:, None, None] * np.linalg.inv(np.linalg.cholesky(sway[0]))
    return root


def measurement_sd(band: Array, usual_area: float, focal_px: float, frame_step_s: float) -> Array:
    """(n, 3) for what `model.expect` gives, and infinite where the band is not seen.

    A blob much smaller or larger than usual is partly hidden, or has merged with something.
    """
    oddness, sd = np.log(band[:, AREA] / usual_area), np.full((len(band), 3), _ARM_SD_M)
    band_sd = (
        max(_BAND_SD_OF_SIZE * math.sqrt(usual_area), _BAND_SD_AT_LEAST_PX) / focal_px * (1 + 6 * oddness**2)
    )
    sd[:, :2] = np.where(np.isnan(band_sd), np.inf, band_sd)[:, None]
    return sd * math.sqrt(max(1.0, _INDEPENDENT_S / frame_step_s))


def _level_and_vertical(sd: tuple[float, float], up: Array) -> Array:
    return sd[0] ** 2 * _EYE + (sd[1] ** 2 - sd[0] ** 2) * up[:, None] * up
