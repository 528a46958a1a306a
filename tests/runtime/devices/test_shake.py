import math

import numpy as np
import pytest

from appliance.runtime.devices.shake import ShakeDetector
from appliance.samples import GRAVITY
from appliance.simulator.leg import simulate
from appliance.sources.devices.base import QUATERNION_CHANNELS, RAW_IMU_CHANNELS

TIME_S = np.arange(180) / 60


def is_shaken(time_s, values):
    detector = ShakeDetector()
    channels = QUATERNION_CHANNELS if values.shape[1] == 4 else RAW_IMU_CHANNELS[:3]
    detector.update(channels, np.column_stack([time_s, values]))
    return detector.lasted_since(-math.inf) and math.isfinite(detector.shaken_s)


def along_x(acceleration):
    return np.outer(acceleration, [1, 0, 0]) + np.array([0, 0, GRAVITY])


@pytest.mark.parametrize(("hz", "g", "shaken"), [(3, 2, True), (6, 4, True), (1, 3, False), (5, 0.6, False)])
def test_a_shake_is_fast_and_strong(hz, g, shaken):
    assert is_shaken(TIME_S, along_x(g * GRAVITY * np.sin(2 * np.pi * hz * TIME_S))) == shaken


def test_a_sensor_that_gives_only_its_orientation_can_be_shaken():
    half = 0.3 * np.sin(2 * np.pi * 4 * TIME_S)
    assert is_shaken(TIME_S, np.column_stack([np.cos(half), np.sin(half), 0 * half, 0 * half]))


def test_a_knock_is_no_shake():
    time_s = np.arange(1500) / 500
    assert not is_shaken(time_s, along_x(150 * np.exp(-20 * abs(time_s - 1)) * np.sin(400 * time_s)))


def test_an_exercise_is_no_shake():
    samples = [sample for sample in simulate().recording.samples() if sample.role == "shank"]
    assert not is_shaken([s.time_s for s in samples], np.array([s.acc for s in samples]))
