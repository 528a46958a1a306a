"""A wheel, and an install from git, each run the demo away from the checkout."""

import os
import subprocess
import sys
import sysconfig

import pytest

from tests.harness.daemon import write_config
from tests.support import ROOT


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=500, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def pip(*arguments):
    return run(sys.executable, "-m", "pip", *arguments, "--no-deps", "--no-build-isolation", "--no-index")


def from_wheel(folder):
    pip("wheel", ROOT, "--wheel-dir", folder)
    return next(folder.glob("*.whl"))


@pytest.mark.parametrize(
    ("source", "method"),
    [(from_wheel, "spine"), (lambda _: f"git+{ROOT.as_uri()}", "shoulder")],
    ids=["wheel", "git"],
)
def test_an_installed_copy_runs_the_demo(tmp_path, source, method):
    site = tmp_path / "site"
    pip("install", source(tmp_path), "--target", site)
    # With -S no .pth file is read, so the dependencies are found and the editable checkout is not.
    env = {**os.environ, "PYTHONPATH": f"{site}:{sysconfig.get_path('purelib')}"}
    config = write_config(tmp_path, console={"port": 0})
    demo = ("demo", method, "--config", config, "--data", tmp_path / "data")
    assert "Quality: good" in run(sys.executable, "-S", site / "bin/kinebox", *demo, cwd=tmp_path, env=env)
    assert (site / "appliance/outputs/console/static/index.html").is_file()
