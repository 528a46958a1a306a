"""What stand-ins share: threads, a pace, and the body that they are strapped to."""

import contextlib
import math
import random
import threading
import time

import numpy as np

from appliance.samples import GRAVITY, ImuSample

AT_REST = ((0.0, 0.6 * GRAVITY, 0.8 * GRAVITY), (0.01, -0.02, 0.03))


class Hand:
    """A motion: called with a time, it gives m/s² and rad/s. This one rests, or shakes at 5 Hz."""

    shaking = False

    def __call__(self, time_s):
        acc, gyr = AT_REST
        return ((25 * math.sin(10 * math.pi * time_s), *acc[1:]) if self.shaking else acc), gyr


class Performance:
    """A simulated recording, which waits at its first moment until `begin`."""

    def __init__(self, samples):
        self._samples, self._begun_s = [s for s in samples if isinstance(s, ImuSample)], math.inf

    def begin(self):
        self._begun_s = time.monotonic()

    def elapsed_s(self, time_s=None):
        return max((time_s or time.monotonic()) - self._begun_s, 0)

    def motion(self, role):
        table = np.array([[s.time_s, *s.acc, *s.gyr] for s in self._samples if s.role == role]).T.copy()

        def at(time_s):
            own_s = self.elapsed_s(time_s) or time_s % 0.5
            values = [float(np.interp(own_s, table[0], column)) for column in table[1:]]
            return values[:3], values[3:]

        return at


class StandIn:
    """Calls `emit` with the times of the samples that are due, in bursts, while it is plugged in."""

    rate_hz = 100
    burst_s = 0.02
    fault = None

    def __init__(self):
        self._threads, self._unplugged, self._random = [], threading.Event(), random.Random(0)
        self._unplugged.set()

    def __enter__(self):
        self.plug()
        return self

    def __exit__(self, *_):
        self.unplug()

    @property
    def plugged(self):
        return not self._unplugged.is_set()

    def plug(self):
        self._unplugged.clear()
        self.open()
        self.spawn(self._pace)

    def unplug(self):
        if self.plugged:
            self._unplugged.set()
            while self._threads:
                self._threads.pop().join()
            self.close()

    def spawn(self, work, *arguments):
        def run():
            with contextlib.suppress(OSError):
                work(*arguments)

        thread = threading.Thread(target=run, daemon=True)
        thread.start()
        self._threads.append(thread)

    def noise(self, count):
        return self._random.randbytes(count)

    def open(self):
        pass

    def close(self):
        pass

    def emit(self, times_s):
        raise NotImplementedError

    def _pace(self):
        next_s = time.monotonic()
        while not self._unplugged.wait(self.burst_s):
            times_s = []
            while next_s <= time.monotonic():
                times_s.append(next_s)
                next_s += 1 / self.rate_hz
            if times_s and self.fault != "hang":
                with contextlib.suppress(OSError):
                    self.emit(times_s)
