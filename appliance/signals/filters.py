"""Filters for whole recordings, which may look ahead. Values are (times, ...)."""

import numpy as np
from numpy.typing import NDArray

from appliance.samples import Array

_PADDING_PERIODS = 4


def low_pass(values: Array, rate_hz: float, cutoff_hz: float, order: int) -> Array:
    """What a Butterworth filter gives when run forwards and backwards. The ends keep their slope."""
    padding = int(_PADDING_PERIODS * rate_hz / cutoff_hz) + 1
    padded = np.pad(
        values, [(padding, padding)] + [(0, 0)] * (values.ndim - 1), "reflect", reflect_type="odd"
    )
    trend = np.linspace(padded[0], padded[-1], len(padded))
    size = 1 << (len(padded) - 1).bit_length()
    gain = 1 / (1 + (np.fft.rfftfreq(size, 1 / rate_hz) / cutoff_hz) ** (2 * order))
    filtered = np.fft.irfft(np.fft.rfft((padded - trend).T, size) * gain, size).T
    return (filtered[: len(padded)] + trend)[padding:-padding]


def resample(time_s: Array, from_s: Array, values: Array, reach_s: float = np.inf) -> Array:
    """(times, columns) by straight lines across gaps. NaN where no value lies within `reach_s`."""
    found = np.full((len(time_s), values.shape[1]), np.nan)
    for index, column in enumerate(values.T):
        known = np.isfinite(column)
        if known.any():
            at_s = from_s[known]
            after = np.searchsorted(at_s, time_s).clip(max=len(at_s) - 1)
            near = np.minimum(abs(at_s[after] - time_s), abs(at_s[after - 1] - time_s)) <= reach_s
            found[near, index] = np.interp(time_s[near], at_s, column[known])
    return found


def derivatives(time_s: Array, values: Array, cutoff_hz: float) -> Array:
    """(3, times, columns): the low-passed values, their speeds and accelerations. Steps may be uneven."""
    if len(time_s) < 3:
        return np.stack([values, values * np.nan, values * np.nan])
    span_s = time_s[-1] - time_s[0]
    count = min(round(span_s / np.median(np.diff(time_s))), 4 * len(time_s))
    even_s, step_s = np.linspace(time_s[0], time_s[-1], max(count, 2) + 1, retstep=True)
    smooth = low_pass(resample(even_s, time_s, values), float(1 / step_s), cutoff_hz, order=3)
    bends = np.pad(np.diff(smooth, 2, axis=0), [(1, 1), (0, 0)], "edge") / step_s**2
    parts = smooth, np.gradient(smooth, step_s, axis=0), bends
    return np.stack([resample(time_s, even_s, part) for part in parts])


def centred_average(values: Array, frames: int) -> Array:
    """A moving average with no delay. Beside a gap or an end, the value stays as it is."""
    half = frames // 2
    if not half:
        return values
    weights = np.ones(2 * half + 1)
    weights[[0, -1]] = 1 if frames % 2 else 0.5
    padded = np.pad(values, [(half, half)] + [(0, 0)] * (values.ndim - 1), constant_values=np.nan)
    average = sum(weight / frames * padded[k : k + len(values)] for k, weight in enumerate(weights))
    return np.where(np.isnan(average), values, average)


def bridged(time_s: Array, known: NDArray[np.bool_], longest_s: float) -> NDArray[np.bool_]:
    """`known`, and also true in each gap that lasts at most `longest_s`."""
    before = np.maximum.accumulate(np.where(known, time_s, -np.inf))
    after = np.minimum.accumulate(np.where(known, time_s, np.inf)[::-1])[::-1]
    return after - before <= longest_s
