import compileall
import os

import pytest
from hypothesis import HealthCheck, settings

from tests.harness.fixtures import cleanup, listen, mosquitto, start_box, start_daemon  # noqa: F401
from tests.support import ROOT, SHARED

# No test may take up a real device, or search beyond this computer.
os.environ["KINEBOX_DISCOVERY"] = "off"
# For the workers, as the command sets it for itself: on small matrices further threads only spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "quick",
    derandomize=True,
    max_examples=40,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("quick")


def pytest_sessionstart():
    """Where Python is told to write no bytecode, each process that a test starts would compile it anew."""
    compileall.compile_dir(ROOT / "appliance", quiet=1)


@pytest.fixture(scope="session")
def shared():
    """The folder of recordings beside the checkout."""
    if not (SHARED / "trials").is_dir():
        pytest.skip("the recordings in ../shared are absent")
    return SHARED


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return fail_skip_in_ci((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return fail_skip_in_ci((yield))


def fail_skip_in_ci(report):
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"A skip is a failure in CI: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def pose_network():
    from appliance.formats.pose_network import load

    network = load(None)
    return network if network.available else pytest.skip("the pose network is not fetched: run kinebox fetch")
