"""The harness as fixtures. Whatever they start ends with the test."""

import contextlib

import pytest


@pytest.fixture
def cleanup():
    with contextlib.ExitStack() as stack:
        yield stack


@pytest.fixture
def mosquitto(tmp_path, cleanup):
    """A running broker that asks for no password."""
    from tests.harness.mosquitto import Mosquitto

    return cleanup.enter_context(Mosquitto(tmp_path / "mosquitto"))


@pytest.fixture
def listen(cleanup):
    """`listen(broker, **options)` gives a subscribed `Listener`."""
    from tests.harness.listener import Listener

    return lambda broker, **options: cleanup.enter_context(Listener(broker.port, **options))


@pytest.fixture
def start_daemon(tmp_path, cleanup):
    """`start_daemon(url, *arguments, **tables)` gives a `DaemonProcess` on the simulated patient."""
    from tests.harness.daemon import DaemonProcess, write_config

    def start(broker=None, *arguments, folder="box", env=None, **tables):
        config = write_config(tmp_path / folder, broker, **tables)
        return cleanup.enter_context(DaemonProcess(config, *arguments, env=env))

    return start


@pytest.fixture
def start_box(tmp_path, cleanup):
    """`start_box(url, **tables)` gives the `Box` of a daemon in this process, on the simulated patient."""
    from tests.harness.daemon import running_box, write_config

    def start(broker=None, folder="box", trial=None, **tables):
        return cleanup.enter_context(running_box(write_config(tmp_path / folder, broker, **tables), trial))

    return start
