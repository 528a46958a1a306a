"""What goes wrong around the daemon. Each fault is a context manager, given the `Soak`."""

import contextlib
import errno


@contextlib.contextmanager
def broker_outage(soak):
    soak.broker.stop()
    yield
    soak.broker.start()


@contextlib.contextmanager
def stalled_broker(soak):
    soak.broker.stall()
    yield
    soak.broker.resume()


@contextlib.contextmanager
def full_disk(soak):
    """Another program takes every free byte."""
    ballast = soak.disk / "ballast"
    try:
        with ballast.open("wb", buffering=0) as file:
            while True:
                file.write(bytes(1 << 20))
    except OSError as error:
        assert error.errno == errno.ENOSPC, error
    yield
    ballast.unlink()


@contextlib.contextmanager
def clock_jump(soak):
    """By minutes, days or decades, either way. It stays wrong."""
    soak.clock_offset.write_text(str(soak.chance.choice((-1, 1)) * soak.chance.choice((600, 86_400, 10**9))))
    yield


@contextlib.contextmanager
def damaged_index(soak):
    index, chance = soak.data / "index.sqlite", soak.chance
    size = index.stat().st_size if index.exists() else 0
    how = chance.choice(("scribble", "scribble", "cut", "remove"))
    if how == "remove" or not size:
        index.unlink(missing_ok=True)
    else:
        with contextlib.suppress(OSError), index.open("r+b") as file:
            file.seek(chance.randrange(size))
            file.truncate() if how == "cut" else file.write(chance.randbytes(chance.choice((1, 40, 4000))))
    yield


def choose_faults(chance):
    broker = chance.choices(([], [broker_outage], [stalled_broker]), (3, 1, 1))[0]
    return broker + [fault for fault in (damaged_index, clock_jump, full_disk) if chance.random() < 0.25]
