import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from appliance.signals.clock import CountingClock, DeviceClock
from tests.stand_ins.transport import bursts, stamp_all, worst_error_ms

WRAP_S = 2**32 / 1e6


def through(clock, link, device_time):
    return stamp_all(link, lambda true_s, arrival_s: clock.stamp(device_time(true_s).tolist(), arrival_s))


@pytest.mark.parametrize("drift", [-500e-6, 0, 500e-6])
def test_drift_and_bursts_leave_the_times_true(drift):
    true_s, box_s, arrival_s = through(DeviceClock(), bursts(120), lambda t: 7 + (1 + drift) * t)
    assert worst_error_ms(true_s, box_s) < 2
    interval_errors = np.abs(np.diff(box_s[500:]) / 0.01 - 1)
    assert np.quantile(interval_errors, 0.999) < 0.01
    assert interval_errors.max() < 0.1
    assert worst_error_ms(true_s, arrival_s) > 50


def test_a_microsecond_counter_wraps_after_71_minutes_unnoticed():
    link = bursts(1.1 * WRAP_S, rate_hz=1, every_s=1)
    true_s, box_s, _ = through(DeviceClock(WRAP_S), link, lambda t: (1.0001 * t) % WRAP_S)
    assert np.abs(np.diff(box_s) - 1).max() < 0.05
    assert worst_error_ms(true_s, box_s, after_s=120) < 5


def test_a_wrap_inside_a_burst_is_unnoticed():
    true_s, box_s, _ = through(DeviceClock(WRAP_S), bursts(20, every_s=0.2), lambda t: (t - 1010.1) % WRAP_S)
    assert worst_error_ms(true_s, box_s) < 3


@pytest.mark.parametrize("wrap_s", [None, WRAP_S])
@pytest.mark.parametrize("step_s", [-1010, 3600, -0.2])
def test_a_clock_that_is_set_is_followed(step_s, wrap_s):
    true_s, box_s, _ = through(DeviceClock(wrap_s), bursts(30), lambda t: t + step_s * (t > 1010.005))
    assert (np.diff(box_s[np.isfinite(box_s)]) > 0).all()
    assert np.isnan(box_s).sum() <= 21
    assert worst_error_ms(true_s, box_s, after_s=17) < 3


def test_samples_held_back_for_seconds_keep_their_own_times():
    true_s, box_s, arrival_s = through(DeviceClock(), bursts(30, stall_at_s=15), lambda t: t)
    assert (arrival_s - true_s).max() > 2.9
    assert worst_error_ms(true_s, box_s) < 2


def test_a_repeated_or_overtaken_sample_gets_no_time():
    clock = DeviceClock()
    stamps = [clock.stamp([own_s], 10 + n / 100)[0] for n, own_s in enumerate([0, 0.02, 0.02, 0.01, 0.04])]
    assert np.isnan(stamps).tolist() == [False, False, True, True, False]


@pytest.mark.parametrize("stated_hz", [100, None])
def test_a_device_without_times_is_counted_at_its_true_rate(stated_hz):
    clock = CountingClock(stated_hz)
    true_s, box_s, _ = stamp_all(bursts(40, rate_hz=98), lambda t, at_s: clock.stamp(len(t), at_s))
    assert worst_error_ms(true_s, box_s) < 4
    assert np.isnan(box_s).sum() <= (0 if stated_hz else 110)


@pytest.mark.parametrize("lost_s", [0.03, 0.5, 5])
def test_counting_recovers_from_lost_packets(lost_s):
    clock = CountingClock(100)
    link = (burst for burst in bursts(45) if not 1015 <= burst[0][0] < 1015 + lost_s)
    true_s, box_s, _ = stamp_all(link, lambda t, at_s: clock.stamp(len(t), at_s))
    assert worst_error_ms(true_s, box_s, after_s=15 + lost_s + 5) < 30
    assert worst_error_ms(true_s, box_s, after_s=15 + lost_s + 15) < 4


@given(
    st.sampled_from([None, WRAP_S]),
    st.lists(
        st.tuples(st.lists(st.floats(0, 5) | st.floats(-1e18, 1e18), max_size=4), st.floats(1e-3, 3)),
        max_size=60,
    ),
)
def test_whatever_a_device_says_times_rise_and_never_pass_arrival(wrap_s, arrivals):
    clock, arrival_s, last_s = DeviceClock(wrap_s), 100.0, -math.inf
    for own_s, wait_s in arrivals:
        arrival_s += wait_s
        for box_s in filter(lambda stamp: not math.isnan(stamp), clock.stamp(own_s, arrival_s)):
            assert last_s < box_s <= arrival_s
            last_s = box_s


@given(st.sampled_from([None, 100]), st.lists(st.tuples(st.integers(0, 50), st.floats(1e-3, 2)), max_size=60))
def test_however_packets_arrive_counted_times_rise(rate_hz, arrivals):
    clock, arrival_s, stamps = CountingClock(rate_hz), 100.0, []
    for count, wait_s in arrivals:
        arrival_s += wait_s
        stamps += clock.stamp(count, arrival_s)
    known = [stamp for stamp in stamps if not math.isnan(stamp)]
    assert len(stamps) == sum(count for count, _ in arrivals)
    assert (np.diff([*known, arrival_s + 1e-9]) > 0).all()
