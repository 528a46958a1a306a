"""Putting the first release in its slot."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from appliance.errors import InputError
from appliance.update.release import LATEST, Release, install, this_platform
from appliance.update.slots import Slots, kinebox_command, ordered
from deploy import CHECKOUT
from deploy.installer.system import USER, System

SOFTWARE = "/opt/kinebox/software"
ROOT_FILE = "/etc/kinebox/root.json"
_PREPARED = f"{SOFTWARE}.new"


def prepare(system: System, releases: Path | None) -> Release | None:
    """Install beside the present software. None where that is as new, and works."""
    system.remove(_PREPARED)
    release = _newest(releases) if releases else None
    present = _working_version(system)
    if release and present and ordered(present) >= ordered(release.version):
        print(f"Kinebox {present} is installed, and stays.")
        return None
    prepared = system.path(_PREPARED)
    wheels = prepared / "wheels"
    wheels.mkdir(parents=True)
    try:
        release = _copy_wheels(releases, release, wheels) if releases and release else _build(system, wheels)
        print(f"Installing Kinebox {release.version}. This takes a few minutes.", flush=True)
        install(release, wheels, prepared / "a")
        Slots(prepared).write({"active": "a", "trial": None, "failed": None})
        check = ["verify-release", str(releases), "--root", str(_root(system, releases))] if releases else []
        _run(kinebox_command(prepared / "a", *check or ["--version"]), "The release cannot be used.")
    except BaseException:
        system.remove(_PREPARED)
        raise
    return release


def put_in_place(system: System) -> None:
    """The box keeps what it has learnt of replaced keys and newer releases."""
    system.run("chown", "--recursive", "--no-dereference", f"{USER}:", _PREPARED)
    if (trusted := system.path(SOFTWARE) / "trusted").exists():
        trusted.rename(system.path(_PREPARED) / "trusted")
    system.remove(SOFTWARE)
    system.path(_PREPARED).rename(system.path(SOFTWARE))


def trust(system: System, releases: Path) -> None:
    system.write(ROOT_FILE, _root(system, releases).read_text())


def _root(system: System, releases: Path) -> Path:
    """Keys that the box already trusts are never replaced here."""
    if system.path(ROOT_FILE).exists():
        return system.path(ROOT_FILE)
    roots = sorted(releases.glob("metadata/[0-9]*.root.json"), key=lambda path: int(path.name.split(".")[0]))
    if not roots:
        raise InputError(f"{releases} holds no keys. Copy the whole folder of releases.")
    return roots[-1]


def _newest(releases: Path) -> Release:
    lists = sorted(releases.glob(f"targets/{LATEST}/*.json"))
    offered = {path.name.split(".")[1]: path for path in lists}
    if not offered:
        raise InputError(f"{releases} holds no release. Give the folder that `deploy/release` wrote.")
    if this_platform() not in offered:
        raise InputError(
            f"This computer is {this_platform()}, and the release is for {', '.join(offered)}. "
            "Use a 64-bit system, or publish a release with --platform."
        )
    return Release.parse(offered[this_platform()].read_bytes())


def _working_version(system: System) -> str | None:
    slots = Slots(system.path(SOFTWARE))
    try:
        active = slots.read()["active"]
        command = kinebox_command(slots.folder / active, "--version")
        user, groups = (USER, [USER]) if system.real else (None, None)
        subprocess.run(command, check=True, capture_output=True, user=user, group=user, extra_groups=groups)
    except (OSError, subprocess.CalledProcessError):
        return None
    return slots.version_in(active)


def _copy_wheels(releases: Path, release: Release, wheels: Path) -> Release:
    for name in release.wheels:
        source = next(releases.glob(f"targets/wheels/*.{name}"), None)
        if source is None:
            raise InputError(f"{releases} lacks {name}. Copy the whole folder again.")
        shutil.copyfile(source, wheels / name)
    return release


def _build(system: System, wheels: Path) -> Release:
    system.install_packages(("python3-venv",))
    print("Fetching the Python packages.", flush=True)
    offline = "Without a network, install from a release."
    with tempfile.TemporaryDirectory() as scratch:
        _run([sys.executable, "-m", "venv", scratch], f"python3-venv is missing. {offline}")
        pip = [f"{scratch}/bin/pip", "wheel", "--quiet", "--prefer-binary", "--wheel-dir", str(wheels)]
        wanted = ["--constraint", str(CHECKOUT / "constraints.txt"), f"{CHECKOUT}[sensors,depth,panel]"]
        _run([*pip, *wanted], f"The Python packages cannot be fetched. {offline}")
    return Release.of_wheels(list(wheels.iterdir()), this_platform())


def _run(command: list[str], failure: str) -> None:
    done = subprocess.run(command, capture_output=True, text=True, errors="replace")
    if done.returncode:
        cause = (done.stderr.strip().splitlines() or [""])[-1].removeprefix("kinebox: ")
        raise InputError(f"{failure} {cause}")
