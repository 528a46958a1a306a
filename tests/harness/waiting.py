"""Waiting on a condition, and finding a port."""

import socket
import time

PATIENCE_S = 120


def wait_for(condition, what="the condition", timeout_s=PATIENCE_S):
    """The first true value of `condition()`. `what` may be a function, which is called on failure."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise AssertionError(f"Waited {timeout_s} s for {what() if callable(what) else what}")
        time.sleep(0.02)
    return value


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]
