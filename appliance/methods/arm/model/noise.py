"""The prior of the first frame's state, the process noise Q, and the measurement noise R."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from appliance.estimation.cholesky import whitener
from appliance.methods.arm import parameters as p
from appliance.methods.arm.model import state as x
from appliance.methods.arm.setup import ArmSetup
from appliance.methods.arm.vision.band import AREA
from appliance.samples import GRAVITY, Array

_EYE = np.eye(3)
_SHORTEST_STEP_S = 0.005
"""A shorter step gets the noise of this one, or rounding would spoil the factorisation."""


@dataclass(frozen=True)
class ArmPrior:
    """The prior's hyperparameters. The evidence chooses among them."""

    trunk_scale: float = p.USUAL
    """A factor on the sway, and on how the lean changes from one reach to the next."""
    leans: bool = True
    """Whether the trunk follows the reach at all."""
    careful: bool = False
    """A laboratory's set-up: the sensor is on the joint, and the shoulder does not follow the arm."""


def initial_state(setup: ArmSetup, up: Array, prior: ArmPrior) -> tuple[Array, Array]:
    """The (SIZE,) mean and (SIZE, SIZE) covariance at a first frame. A mean of NaN is left to the data."""
    mean, sd = np.zeros(x.SIZE), np.ones(x.SIZE)
    by_eye, share = (0.0, p.CAREFUL) if prior.careful else (1.0, 1.0)
    tilt_sd = p.UNKNOWN_TILT_SD_RAD if setup.up is None else share * p.TILT_SD_RAD
    shoulder_sd = share * p.MEASURED_SD_M
    guessed_sd = p.GUESSED_LENGTH_SD * np.abs([setup.upper_arm_m, setup.forearm_m])
    upper_arm_sd, forearm_sd = np.where(setup.lengths_measured, share * p.MEASURED_SD_M, guessed_sd).tolist()
    landmark_sd = np.tile([p.LANDMARK_BIAS_SD_M, p.LANDMARK_POSTURE_SD_M, p.LANDMARK_POSTURE_SD_M], 6)
    parts: list[tuple[slice | int, Array | float, Array | float]] = [
        (slice(x.ATTITUDE.stop), np.nan, 1.0),
        (x.GYR_BIAS, 0.0, p.GYR_BIAS_SD_RAD_S),
        (x.GYR_SCALE, 0.0, p.SCALE_SD),
        (x.ACC_BIAS, 0.0, p.ACC_BIAS_SD_M_S2),
        (x.ACC_SCALE, 0.0, p.SCALE_SD),
        (x.GYR_DELAY, 0.0, p.GYR_DELAY_SD_S),
        (x.GRAVITY_VECTOR, -GRAVITY * setup.likely_up, GRAVITY * tilt_sd),
        (x.CLOCK_RATE, 0.0, p.CLOCK_RATE_SD),
        (x.CLOCK, np.nan, p.LARGEST_CLOCK_OFFSET_S / 4),
        (x.FOCAL, 0.0, share * p.FOCAL_SD),
        (x.READOUT, by_eye * p.READOUT_S, p.READOUT_SD_S),
        (x.BAND_BULGE, p.BAND_BULGE_M, p.BAND_BULGE_SD_M),
        (x.UPPER_ARM, setup.upper_arm_m, upper_arm_sd),
        (x.SHOULDER, np.nan, 1.0) if setup.shoulder is None else (x.SHOULDER, setup.shoulder, shoulder_sd),
        (x.HOME, np.nan, 1.0) if setup.home is None else (x.HOME, setup.home, shoulder_sd),
        (x.GIRDLE, by_eye * np.array(p.GIRDLE_M), share * np.array(p.GIRDLE_SD_M)),
        (x.LANDMARK_BIAS, 0.0, landmark_sd),
        (x.DEPTH_BIAS, 0.0, p.DEPTH_BIAS_SD_M),
        (x.DEPTH_GAIN, 0.0, p.DEPTH_GAIN_SD),
        (x.LEAN_CHANGE, 0.0, p.LEAN_CHANGE_SD * prior.trunk_scale**2),
    ]
    for part, part_mean, part_sd in parts:
        mean[part], sd[part] = part_mean, part_sd
    mean[x.LANDMARK_BIAS].reshape(3, 2, 3)[0, 1, 0] = -p.SHOULDER_ABOVE_M
    covariance, on_sensor = np.diag(sd**2), slice(x.ELBOW.start, x.BAND.stop)
    mean[on_sensor], covariance[on_sensor, on_sensor] = _mounting(setup.forearm_m, forearm_sd, by_eye, share)
    lean = p.LEAN_IN_LINE_SD**2 * np.eye(5)
    lean[:3, :3] = _level_and_vertical(p.LEAN_SD, up)
    covariance[x.LEAN, x.LEAN] = (1 if prior.leans else p.CAREFUL**2) * lean
    sway_scale = p.HELD if setup.home is None else prior.trunk_scale
    covariance[x.SWAY, x.SWAY] = sway_scale**2 * _level_and_vertical(p.SWAY_SD_M, up)
    if setup.home is None:  # Home is this frame's position.
        covariance[x.HOME, x.POSITION] = covariance[x.POSITION, x.HOME] = (1 - 1e-6) * _EYE
    return mean, covariance


@lru_cache(maxsize=16)
def _mounting(forearm_m: float, forearm_sd: float, by_eye: float, share: float) -> tuple[Array, Array]:
    """The (9,) mean and (9, 9) covariance of the elbow, the wrist and the band in the sensor's frame.

    All three lie on the forearm's axis, which passes beside the sensor and is skewed against its y.
    """
    skew_m, along_m = share * p.SENSOR_SKEW_SD_RAD * forearm_m, by_eye * p.UP_THE_FOREARM_M
    across, along = np.diag([1.0, 0, 1]), np.diag([0, 1.0, 0])
    covariance = (share * p.OUT_OF_ROUND_SD_M) ** 2 * np.eye(9)
    for moved, direction, sd in (
        ((1, 1, 1), _EYE, share * p.PLACING_SD_M),
        ((1, 1, 0), along, share * p.PLACING_SD_M),
        ((1, 0, 0), across, skew_m),
        ((1, 0, 0), along, forearm_sd),
    ):
        covariance += sd**2 * np.kron(np.outer(moved, moved), direction)
    along_m = math.copysign(along_m, forearm_m)
    return np.array([0, forearm_m - along_m, 0, 0, -along_m, 0, 0, 0, 0]), covariance


def process_whitener(duration_s: Array, missing_s: Array, up: Array, trunk_scale: Array | float) -> Array:
    """(n, MOVING, MOVING) the inverse Cholesky factor of Q. Writing it out is five times as fast as LAPACK.

    The accelerometer's white noise gives position and velocity the covariance acc [[t²/3, t/2], [t/2, 1]].
    """
    seconds = np.maximum(duration_s, _SHORTEST_STEP_S)
    acc = p.ACC_NOISE_M2_S3 * seconds + p.ACC_GAP_NOISE_M2_S3 * missing_s
    gyr = p.GYR_NOISE_RAD2_S * seconds + p.GYR_GAP_NOISE_RAD2_S * missing_s
    sway = -np.expm1(seconds * (-2 / p.SWAY_CORRELATION_S)) * trunk_scale**2
    lean = -np.expm1(seconds * (-2 / p.LEAN_CHANGE_CORRELATION_S)) * (p.LEAN_CHANGE_SD * trunk_scale**2) ** 2
    by_position, by_velocity, by_attitude = (
        np.array([acc * seconds**2, acc, gyr])[..., None, None] ** -0.5 * _EYE
    )
    root = np.zeros((len(seconds), x.MOVING, x.MOVING))
    root[:, x.POSITION, x.POSITION] = math.sqrt(3) * by_position
    root[:, x.VELOCITY, x.POSITION], root[:, x.VELOCITY, x.VELOCITY] = -3 * by_position, 2 * by_velocity
    root[:, x.ATTITUDE, x.ATTITUDE], root[:, x.LEAN_CHANGE, x.LEAN_CHANGE] = by_attitude, lean**-0.5
    root[:, x.SWAY, x.SWAY] = sway[:, None, None] ** -0.5 * whitener(_level_and_vertical(p.SWAY_SD_M, up))
    return root


def band_and_length_sd(band: Array, usual_area: float, focal_px: float) -> Array:
    """(n, 2, 1) for n blobs, and NaN for none. One of an unusual size is partly hidden, or merged."""
    sd = np.full((len(band), 2, 1), p.LENGTH_NOISE_SD_M)
    usual_px = max(p.BAND_LEAST_SD_PX, p.BAND_SD_OF_SIZE * math.sqrt(usual_area))
    sd[:, 0] = usual_px / focal_px * (1 + (np.log(band[:, AREA, None] / usual_area) / p.BAND_AREA_SD) ** 2)
    return sd


def repeats(step_s: float, span_s: float, careful: bool) -> Array:
    """(2, 1) how many frames share one error of the band or of the arm's length, and so count as one.

    Skin and girdle move alike in each repetition, so a long span tells no more of them than a short one.
    """
    lasting_s = np.full((2, 1), p.CAREFUL_CORRELATION_S if careful else p.BAND_CORRELATION_S)
    if not careful:
        lasting_s[1] = max(p.LENGTH_CORRELATION_S, span_s / p.LENGTH_POSTURES)
    return np.maximum(lasting_s / step_s, 1)


def landmark_sd(range_m: float) -> Array:
    """(4, 1) of one look of the network."""
    return np.array([*[p.LANDMARK_SD_M / range_m] * 3, p.DEPTH_SD_M])[:, None]


def landmark_share(step_s: float, span_s: float, band_seen: np.ndarray) -> Array:
    """(n, 4, 1) how much of an independent measurement each look is, of those `step_s` apart over `span_s`.

    The network errs alike each time that a posture comes round, so a whole span counts as a few looks.
    Where there is no band, its wrist must also hold the IMU's drift, for which each look counts.
    """
    share = np.full((len(band_seen), 4, 1), step_s / max(span_s / p.POSTURES, p.LANDMARK_CORRELATION_S))
    share[~band_seen, 2] = step_s / p.LANDMARK_CORRELATION_S
    return share.clip(max=1)


def _level_and_vertical(sd: tuple[float, float], up: Array) -> Array:
    return sd[0] ** 2 * _EYE + (sd[1] ** 2 - sd[0] ** 2) * up[:, None] * up
