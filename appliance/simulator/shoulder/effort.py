"""The surface EMG and the pedal's load that go with the cycling."""

from collections.abc import Iterator

import numpy as np
from scipy.signal import butter, sosfilt

from appliance.samples import LOAD_CHANNELS, Array, ChannelSample
from appliance.simulator.shoulder.cycling import Cycling

MAXIMAL_MV = 0.5
"""Every channel's rectified level in a maximal effort."""
MUSCLES = {  # The crank's angle in degrees at which each works most, and its share of a maximal effort there.
    "deltoid_anterior": (80, 0.22),
    "deltoid_medial": (60, 0.10),
    "deltoid_posterior": (-90, 0.14),
    "trapezius_upper": (110, 0.12),
    "pectoralis_major": (70, 0.14),
    "latissimus_dorsi": (-70, 0.10),
    "biceps": (-150, 0.16),
    "triceps": (40, 0.12),
}

_EMG_HZ, _LOAD_HZ = 1000, 100
_RESTING = 0.02


def emg_samples(cycling: Cycling, duration_s: float, seed: int) -> Iterator[ChannelSample]:
    """Band-limited noise whose level follows each muscle's work, made a second at a time."""
    random, names = np.random.default_rng([seed, 2]), tuple(MUSCLES)
    phases, peaks = np.array(list(MUSCLES.values())).T
    band = butter(2, (25, 250), "bandpass", fs=_EMG_HZ, output="sos")
    level = np.abs(sosfilt(band, random.normal(size=10 * _EMG_HZ))).mean()
    state = np.zeros((len(band), 2, len(names)))
    count = int(duration_s * _EMG_HZ) + 1
    for first in range(0, count, _EMG_HZ):
        time_s = np.arange(first, min(first + _EMG_HZ, count)) / _EMG_HZ
        burst = np.cos((cycling.angle(time_s)[:, None] - np.radians(phases)) / 2) ** 4
        work = _RESTING + peaks * burst * cycling.effort(time_s)[:, None]
        noise, state = sosfilt(band, random.normal(size=work.shape), axis=0, zi=state)
        for stamp_s, volts in zip(time_s.tolist(), MAXIMAL_MV / 1000 * work * noise / level, strict=True):
            yield ChannelSample("emg", stamp_s, names, volts)


def load_samples(
    cycling: Cycling, world_from_body: Array, duration_s: float, seed: int
) -> Iterator[ChannelSample]:
    """The handle turns freely, so it passes on a force and no moment."""
    time_s = np.arange(int(duration_s * _LOAD_HZ) + 1) / _LOAD_HZ
    loads = np.random.default_rng([seed, 3]).normal(size=(len(time_s), 6)) * np.repeat([0.2, 0.005], 3)
    loads[:, :3] += cycling.pedal_force(time_s) @ world_from_body.T
    for stamp_s, values in zip(time_s.tolist(), loads, strict=True):
        yield ChannelSample("load", stamp_s, LOAD_CHANNELS, values)
