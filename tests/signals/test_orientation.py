from dataclasses import replace

import numpy as np
import pytest

from appliance.errors import NotMeasurableError
from appliance.geometry.poses import make_pose
from appliance.geometry.rotations import (
    angle_between,
    matrix_from_quat,
    matrix_from_rotvec,
    rotvec_from_matrix,
)
from appliance.signals.orientation import OrientationFilter
from appliance.signals.orientation_units import UnitCheck
from appliance.simulator.imu import ImuModel, imu_samples
from tests.signals.broad import VQF_INCLINATION_DEG, Broad

REST_S = 4.0


def limb(time_s, rate=1.0):
    """At rest, then swinging about a joint 0.3 m away."""
    moving_s = (time_s - REST_S).clip(0)
    swing = np.sin(np.outer(moving_s, rate * np.array([0.9, 0.6, 0.4]))) ** 2 * [1.2, -0.6, 0.8]
    rotation = matrix_from_rotvec(swing + np.array([0.4, 0.2, 0.5]))
    return make_pose(rotation, rotation @ [0, -0.3, 0])


def samples(duration_s, motion=limb, **model):
    return list(imu_samples("imu", motion, duration_s, 1, ImuModel(**model)))


def last_errors_deg(orientation, readings):
    """Of inclination and of heading, after the last sample."""
    found = matrix_from_quat([orientation.update(sample) for sample in readings][-1])
    true = limb(np.array([readings[-1].time_s]))[0, :3, :3]
    return np.degrees([angle_between(found[2], true[2]), abs(rotvec_from_matrix(found @ true.T)[2])])


@pytest.mark.usefixtures("shared")
@pytest.mark.parametrize("name", VQF_INCLINATION_DEG)
def test_inclination_on_a_real_sensor_is_within_a_tenth_of_vqf(name):
    recording = Broad(name)
    inclination, heading = recording.errors_deg(recording.ours())
    assert inclination <= 1.1 * VQF_INCLINATION_DEG[name]
    assert heading < 2.5


def test_rest_is_noticed_and_shows_the_bias():
    orientation, readings = OrientationFilter(), samples(6, gyr_bias_rad_s=0.01)
    resting = [sample for sample in readings if sample.time_s < REST_S]
    last_errors_deg(orientation, resting)
    assert orientation.at_rest
    np.testing.assert_allclose(orientation.bias, np.mean([s.gyr for s in resting], axis=0), atol=1e-3)
    last_errors_deg(orientation, readings[len(resting) :])
    assert not orientation.at_rest


def test_a_bias_that_would_turn_the_heading_15_degrees_in_5_minutes_is_removed():
    readings = samples(300, rate_hz=25, gyr_bias_rad_s=0, scale_error=0, gyr_noise_rad_s=0.001)
    bias = np.radians(0.05) * limb(np.zeros(1))[0, 2, :3]
    biased, orientation = [replace(s, gyr=s.gyr + bias) for s in readings], OrientationFilter()
    first = last_errors_deg(orientation, biased[:100])[1]
    assert abs(last_errors_deg(orientation, biased[100:])[1] - first) < 3


def test_the_magnetometer_gives_north_and_a_magnet_is_ignored():
    orientation, readings = OrientationFilter(), samples(16, mag_noise_ut=0.5)
    assert last_errors_deg(orientation, readings[:1000]).max() < 2
    assert not orientation.field_disturbed
    assert last_errors_deg(orientation, [replace(s, mag=s.mag + 40) for s in readings[1000:]]).max() < 3
    assert orientation.field_disturbed


def test_lost_repeated_and_empty_samples_do_no_harm():
    readings, random = samples(12), np.random.default_rng(0)
    spoilt = [replace(readings[0], acc=np.zeros(3))]
    for sample in readings:
        spoilt += [[], [sample, sample], [replace(sample, gyr=np.full(3, np.nan))], [sample]][
            min(random.integers(10), 3)
        ]
    assert last_errors_deg(OrientationFilter(), [*spoilt, readings[-1]])[0] < 1.5


def test_the_vertical_is_found_again_after_a_gap():
    readings = [sample for sample in samples(14) if not 5 < sample.time_s < 6]
    assert last_errors_deg(OrientationFilter(), readings)[0] < 2


def check_units(readings):
    check = UnitCheck("wrist")
    for sample in readings:
        check.update(sample)


@pytest.mark.parametrize(
    ("acc", "gyr", "time", "words"),
    [
        (1 / 9.81, 1, 1, "looks like g"),
        (1000 / 9.81, 1, 1, "thousandths of g"),
        (1, 180 / np.pi, 1, "degrees a second"),
        (1, np.pi / 180, 1, "reads almost nothing"),
        (1, 1, 1000, "time_s in seconds"),
    ],
)
def test_wrong_units_are_named_and_right_ones_pass(acc, gyr, time, words):
    readings = samples(10)
    check_units(readings)
    with pytest.raises(NotMeasurableError, match=f"'wrist'.*{words}"):
        check_units(replace(s, acc=acc * s.acc, gyr=gyr * s.gyr, time_s=time * s.time_s) for s in readings)


def test_a_violent_movement_is_not_taken_for_degrees():
    readings = samples(8, lambda time_s: limb(time_s, rate=12))
    assert np.mean([np.linalg.norm(sample.gyr) for sample in readings[500:]]) > 6
    check_units(readings)
