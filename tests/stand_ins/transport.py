"""A link that delays samples and delivers them in bursts, in simulated time."""

import numpy as np

LEAST_DELAY_S = 0.004


def bursts(duration_s, rate_hz=100, every_s=0.03, stall_at_s=None, seed=0):
    """The true times of each burst's samples, and its arrival. A stall holds everything back for 3 s."""
    random = np.random.default_rng(seed)
    true_s = 1000 + np.arange(round(duration_s * rate_hz)) / rate_hz
    arrival_s = 0.0
    for burst in np.split(true_s, np.flatnonzero(np.diff(true_s // every_s)) + 1):
        arrival_s = max(arrival_s + 1e-5, burst[-1] + LEAST_DELAY_S + random.exponential(0.01))
        if stall_at_s and 0 <= arrival_s - 1000 - stall_at_s < 3:
            arrival_s = 1000 + stall_at_s + 3
        yield burst, float(arrival_s)


def stamp_all(link, stamp):
    """`stamp(true times, arrival)` gives the box's times. Returns the true ones, those, and the arrivals."""
    rows = [
        (true_s, box_s, arrival_s)
        for burst, arrival_s in link
        for true_s, box_s in zip(burst, stamp(burst, arrival_s), strict=True)
    ]
    return np.array(rows).T


def worst_error_ms(true_s, box_s, after_s=5):
    """The link's least delay cannot be seen from the box, and is left out."""
    return 1000 * np.abs(box_s - true_s - LEAST_DELAY_S)[true_s > true_s[0] + after_s].max()
