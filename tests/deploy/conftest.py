import subprocess
import sys

import pytest

from tests.harness.releases import Shelf
from tests.support import ROOT

_MODULES = {
    "release": "deploy.releasing.command",
    "fleet": "deploy.operating.fleet_command",
    "rollout": "deploy.operating.rollout_command",
}


@pytest.fixture
def shelf(tmp_path):
    return Shelf(tmp_path)


@pytest.fixture
def deploy():
    """Runs one of the commands in deploy/."""

    def run(name, *arguments, **options):
        command = [sys.executable, "-m", _MODULES[name], *map(str, arguments)]
        return subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=500, **options)

    return run
