"""SPARC, the spectral arc length of a movement (Balasubramanian et al. 2015)."""

import math

import numpy as np

from appliance.samples import Array


def sparc(
    speed: Array, rate_hz: float, cutoff_hz: float = 10, threshold: float = 0.05, pad_level: int = 4
) -> float:
    """The smoothness of one movement's evenly sampled speed. Nearer zero is smoother, and -1.4 is ideal."""
    size = 2 ** (math.ceil(math.log2(len(speed))) + pad_level)
    spectrum = np.abs(np.fft.rfft(speed, size))[np.fft.rfftfreq(size, 1 / rate_hz) <= cutoff_hz]
    if not spectrum.any():
        return math.nan
    spectrum /= spectrum.max()
    strong = np.flatnonzero(spectrum >= threshold)
    arc = spectrum[strong[0] : strong[-1] + 1]
    return -float(np.hypot(1 / (len(arc) - 1), np.diff(arc)).sum()) if len(arc) > 1 else math.nan
