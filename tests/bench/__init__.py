"""`make bench`. Each module `bench_NAME` here exposes `figures()`, which yields `Figure`s."""

import time
from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    what: str
    value: float
    unit: str
    data: str
    """Where it comes from: `real`, `rendered` or `simulated`."""
    beside: str = ""
    """The paper's figure, or the peer or baseline of a ratio."""
    at_most: float | None = None
    at_least: float | None = None

    @property
    def reached(self):
        low = self.at_least is None or self.value >= self.at_least
        return low and (self.at_most is None or self.value <= self.at_most)


def cpu_seconds(work, repeats=1):
    """The least processor time that `work()` takes, over all of this process's threads."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)
