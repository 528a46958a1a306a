"""The installer, in a folder that stands for the system. `make vm-test` runs it on a real one."""

import re
import shutil
import subprocess
import sys
import tomllib

import pytest

from appliance.formats.text import read_text
from appliance.runtime.config.layers import ConfigLayers
from appliance.sources.devices.reach import VARIABLE
from deploy.installer.configuration import CONFIG, ENVIRONMENT, plan_config, write_environment
from deploy.installer.system import System
from deploy.operating import broker
from tests.harness.releases import Shelf, launch, real_files
from tests.support import ROOT


@pytest.fixture
def root(tmp_path):
    return tmp_path / "system"


@pytest.fixture
def install(shelf, root):
    """Runs the release's own copy of the installer, on the standard library alone."""
    shelf.publish("1.0.0", real_files("1.0.0"))

    def run(*arguments, releases=shelf.folder):
        command = [sys.executable, "-S", "-m", "deploy.installer", "--release", releases, "--root", root]
        return subprocess.run(
            [*command, *arguments], cwd=releases / "installer", capture_output=True, text=True
        )

    return run


def files_of(root):
    return {path: path.read_bytes() for path in root.rglob("*") if path.is_file()}


def test_it_installs_again_and_uninstalls_and_loses_nothing(install, root, shelf):
    done = install("--box", "clinic-1")
    assert done.returncode == 0, done.stderr
    assert "RealSense camera will not work" in done.stdout and "Ubuntu 24.04" in done.stdout
    assert launch(root / "opt/kinebox/software", "--version") == "kinebox 1.0.0"
    path, password = root / "etc/kinebox/kinebox.toml", root / "etc/kinebox/mqtt-password"
    config = ConfigLayers(path, {}, root / "data").load()
    assert config.problem is None and config.box.id == "clinic-1"
    assert config.checked["console"].host == "0.0.0.0" and config.checked["mqtt"].username == "kinebox"
    assert len(password.read_text()) > 32 and password.stat().st_mode & 0o007 == 0

    path.write_text(re.sub(r"# (led|button|display_bus)", r"\1", path.read_text()) + "# Zoë's note\n")
    assert ConfigLayers(path, {}, root / "data").load().checked["panel"].button == 23
    (result := root / "var/lib/kinebox/result").parent.mkdir(parents=True)
    result.write_text("kept")
    settings = files_of(root / "etc/kinebox")
    assert "1.0.0 is installed, and stays" in install().stdout
    assert files_of(root / "etc/kinebox") == settings

    shelf.publish("1.1.0", real_files("1.1.0"))
    assert install("--updates-from", "https://example.org/r").returncode == 0
    assert launch(root / "opt/kinebox/software", "--version") == "kinebox 1.1.0"
    assert tomllib.loads(path.read_text())["update"] == {"releases": "https://example.org/r"}
    assert "Zoë's note" in path.read_text()

    assert install("--uninstall").returncode == 0
    assert set(files_of(root)) == {*settings, result, root / "etc/sysusers.d/kinebox.conf"}
    assert install("--uninstall", "--purge").returncode == 0
    assert not files_of(root)


def test_a_ticket_joins_the_box_to_a_fleet(install, root, tmp_path):
    broker.create(tmp_path / "fleet", "mqtt.example.org")
    ticket = broker.admit(tmp_path / "fleet", ["home-7"])[0]
    (tmp_path / "ticket").write_text(ticket.encode())
    assert install("--fleet", tmp_path / "ticket").returncode == 0
    bridge = root / "etc/mosquitto/conf.d/kinebox-bridge.conf"
    assert ticket.password in bridge.read_text() and bridge.stat().st_mode & 0o007 == 0
    assert tomllib.loads((root / "etc/kinebox/kinebox.toml").read_text())["box"] == {"id": "home-7"}
    assert "from a fleet" in install("--box", "other").stderr
    assert "left its fleet" in install("--uninstall").stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--box", "a b"], "cannot name a box"),
        (["--fleet", "nowhere"], "deploy/fleet add"),
        (["--fleet", ROOT / "pyproject.toml"], "no ticket"),
        (["--updates-from", "example.org"], "https://"),
        (["--release", ROOT / "docs"], "holds no release"),
    ],
)
def test_bad_input_gets_one_message_and_installs_nothing(install, root, arguments, message):
    done = install(*arguments)
    assert done.returncode == 2 and message in done.stderr and len(done.stderr.splitlines()) == 1
    assert not (root / "opt").exists()


def test_only_what_was_signed_is_installed(install, root, shelf, tmp_path):
    """From a stick onto which each new folder was copied, over the one before."""
    stick = shutil.copytree(shelf.folder, tmp_path / "stick")
    shelf.publish("1.1.0", real_files("1.1.0"))
    shutil.copytree(shelf.folder, stick, dirs_exist_ok=True)
    for path in list(stick.glob("targets/*/*")):
        for digit in "0f":
            path.with_name(digit * 64 + path.name[64:]).write_text("left over")
    assert install(releases=stick).returncode == 0
    assert launch(root / "opt/kinebox/software", "--version") == "kinebox 1.1.0"

    # This one would answer any check with success.
    stranger, ran = Shelf(tmp_path / "stranger"), tmp_path / "ran"
    stranger.publish(
        "2.0.0", {"appliance/__init__.py": f"open({str(ran)!r}, 'w')", "appliance/__main__.py": ""}
    )
    before = files_of(root)
    assert "not signed by a key" in install(releases=stranger.folder).stderr
    assert files_of(root) == before and not ran.exists()


@pytest.mark.parametrize("encoding", ["utf-16", "cp1252", "utf-8-sig"])
def test_a_configuration_saved_on_windows_is_edited_and_kept(root, encoding):
    (path := root / "etc/kinebox/kinebox.toml").parent.mkdir(parents=True)
    path.write_text("# Zoë\n[box]\nlive_hz = 5\n", encoding, newline="\r\n")
    system = System(root)
    system.write(CONFIG, plan_config(system, "clinic-1", None, False))
    assert ConfigLayers(path, {}, root / "data").load().tables["box"] == {"id": "clinic-1", "live_hz": 5}
    assert "Zoë" in read_text(path)[0]


def test_the_service_reads_the_environment_that_the_installer_leaves(root):
    write_environment(system := System(root))
    path = system.path(ENVIRONMENT)
    path.write_text(path.read_text().replace(f"# {VARIABLE}=", f"{VARIABLE}="))
    write_environment(system)
    assert f"\n{VARIABLE}=network\n" in path.read_text()
    assert f"EnvironmentFile=-{ENVIRONMENT}\n" in (ROOT / "systemd/kinebox.service").read_text()


def test_a_broker_that_is_already_set_up_is_left_alone(install, root):
    (theirs := root / "etc/mosquitto/conf.d/home.conf").parent.mkdir(parents=True)
    theirs.write_text("listener 1883\n")
    assert "--no-mosquitto" in install().stderr
    assert install("--no-mosquitto").returncode == 0
    assert list(files_of(root / "etc/mosquitto")) == [theirs]


def test_systemd_accepts_the_units_and_rates_the_service_at_most_3():
    units = [ROOT / "systemd/kinebox.service", ROOT / "systemd/media-kinebox.mount"]
    verified = subprocess.run(["systemd-analyze", "verify", *units], capture_output=True, text=True)
    assert verified.returncode == 0 and "kinebox" not in verified.stderr, verified.stderr
    rating = ["systemd-analyze", "security", "--offline=true", "--threshold=30", units[0]]
    rated = subprocess.run(rating, capture_output=True, text=True)
    assert rated.returncode == 0, rated.stdout
