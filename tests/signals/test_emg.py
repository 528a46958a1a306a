import numpy as np
import pytest

from appliance.signals.emg import Envelopes


def fed(volts, rate_hz, asking_every=None):
    envelopes = Envelopes(volts.shape[1])
    for number, row in enumerate(volts):
        envelopes.add(number / rate_hz, row)
        if asking_every and number % asking_every == 0:
            envelopes.now(number / rate_hz)
    return envelopes


def noise(count, channels=1):
    return 1e-4 * np.random.default_rng(0).normal(size=(count, channels))


@pytest.mark.parametrize("rate_hz", [250, 1000, 2148.1])
def test_a_burst_keeps_its_level_and_time_and_loses_offset_and_sway(rate_hz):
    time_s = np.arange(int(4 * rate_hz)) / rate_hz
    volts = (
        1e-3 * (abs(time_s - 2) < 0.75) * np.sin(2 * np.pi * 71 * time_s) + 0.2 + 1e-4 * np.sin(6 * time_s)
    )
    envelopes = fed(volts[:, None], rate_hz)
    level = 2e-3 / np.pi
    assert envelopes.at(np.array([0.6, 1.25, 2, 2.75]))[:, 0] / level == pytest.approx(
        [0, 0.5, 1, 0.5], abs=0.08
    )
    assert envelopes.highest_second()[0] == pytest.approx(level, rel=0.03)


def test_how_often_it_is_asked_changes_nothing():
    volts = noise(1500)
    assert fed(volts, 1000, 7).now(1.5) == pytest.approx(fed(volts, 1000).now(1.5))
    assert np.isnan(fed(volts, 1000).now(3)).all()


def test_dead_and_saturated_channels_are_told_from_quiet_ones():
    volts = noise(3000, 8)
    volts[:, 1] = 0.3
    volts[:, 2] = np.nan
    volts[1500:, 3] = 0
    volts[:, 4] = volts[:, 4].clip(-2e-4, 2e-4)
    volts[:, 5] = np.minimum(volts[:, 5], 2e-4) + 1.5
    volts[:, 6] = (volts[:, 6] / 20 / 1e-6).round() * 1e-6
    volts[1000:1040, 7] = np.nan
    assert fed(volts, 1000, 33).faults() == ["", "dead", "dead", "dead", "saturated", "saturated", "", ""]


@pytest.mark.parametrize("asking_every", [None, 33])
def test_mains_hum_alone_is_a_dead_channel(asking_every):
    hum = np.sin(2 * np.pi * np.outer(np.arange(3000) / 1000, [49.9, 60.1, 50]))
    assert fed(noise(3000, 3) + hum * [1e-3, 1e-3, 1e-4], 1000, asking_every).faults() == ["dead", "dead", ""]
