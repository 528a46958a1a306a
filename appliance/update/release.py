"""A release for one platform: the list of its wheels, and installing them in a slot."""

import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path, PurePosixPath

from appliance.errors import InputError
from appliance.update.slots import MANIFEST, write_durably

SCHEMA = 1
LATEST = "latest"
VERSION_PATTERN = r"[0-9]{1,9}(\.[0-9]{1,9}){2}"
_WHEEL_PATTERN = r"\w[\w.+!-]*\.whl"
_BLOCK_BYTES = 4096


@dataclass(frozen=True)
class Release:
    version: str
    platform: str
    wheels: tuple[str, ...]
    installed_bytes: int

    @classmethod
    def of_wheels(cls, wheels: Sequence[Path], platform: str) -> "Release":
        versions = [wheel.name.split("-")[1] for wheel in wheels if wheel.name.startswith("kinebox-")]
        if len(versions) != 1 or not re.fullmatch(VERSION_PATTERN, versions[0]):
            raise InputError("A release needs one wheel of kinebox, with a version such as 1.2.0.")
        names = tuple(sorted(wheel.name for wheel in wheels))
        return cls(versions[0], platform, names, sum(map(_installed_bytes, wheels)))

    @classmethod
    def parse(cls, text: bytes) -> "Release":
        try:
            keys = json.loads(text)
            if keys["schema"] > SCHEMA:
                raise InputError("This release is in a newer format. Update to an earlier release first.")
            release = cls(keys["version"], keys["platform"], tuple(keys["wheels"]), keys["installed_bytes"])
            named_well = all(re.fullmatch(_WHEEL_PATTERN, name) for name in release.wheels)
            if named_well and re.fullmatch(VERSION_PATTERN, release.version):
                return release
        except (ValueError, KeyError, TypeError):
            pass
        raise InputError("The release's list of files is damaged. Publish the release again.")

    def encode(self) -> bytes:
        return json.dumps({"schema": SCHEMA, **asdict(self)}, indent=2).encode() + b"\n"


def this_platform() -> str:
    """Such as `aarch64-cp311`. It is Python's own, since a 32-bit system may run on a 64-bit kernel."""
    machine = str(sysconfig.get_config_var("MULTIARCH") or os.uname().machine).split("-")[0]
    return f"{machine}-cp{sys.version_info.major}{sys.version_info.minor}"


def release_target(version: str, platform: str) -> str:
    return f"{version}/{platform}.json"


def wheel_target(name: str) -> str:
    return f"wheels/{name}"


def install(release: Release, wheels: Path, slot: Path, pause: Callable[[], None] = lambda: None) -> None:
    """Fill an empty slot, which can be moved afterwards. `pause` is called between the steps."""
    # The system's packages supply systemd-python, which has no wheel.
    venv.EnvBuilder(system_site_packages=True, symlinks=True).create(slot)
    library = slot / f"lib/python{sys.version_info.major}.{sys.version_info.minor}/site-packages"
    for name in release.wheels:
        pause()
        _unpack(wheels / name, library)
    pause()
    # Some wheels hold files that are not meant to compile, so the exit status says nothing.
    compile_all = [
        str(slot / "bin/python"),
        "-I",
        "-m",
        "compileall",
        "-qq",
        "-x",
        r"/site-packages/.*/tests/",
    ]
    subprocess.run(["nice", "-n", "19", *compile_all, library], stdin=subprocess.DEVNULL, check=False)
    os.sync()
    write_durably(slot / MANIFEST, release.encode())


def _unpack(wheel: Path, library: Path) -> None:
    """Only what can be imported: a box has no use for a wheel's scripts, headers and manual pages."""
    try:
        with zipfile.ZipFile(wheel) as archive:
            for member in archive.infolist():
                parts = PurePosixPath(member.filename).parts
                if ".." in parts or member.filename.startswith("/"):
                    raise zipfile.BadZipFile(f"{member.filename} lies outside it")
                if parts[0].endswith(".data"):
                    parts = parts[2:] if parts[1:2] in (("purelib",), ("platlib",)) else ()
                if parts and not member.is_dir():
                    path = library.joinpath(*parts)
                    path.parent.mkdir(parents=True, exist_ok=True)
                    with archive.open(member) as source, path.open("wb") as file:
                        shutil.copyfileobj(source, file)
                    if member.external_attr >> 16 & 0o100:
                        path.chmod(0o755)
    except zipfile.BadZipFile as error:
        raise InputError(f"{wheel.name} is damaged ({error}). Copy or publish the release again.") from None


def _installed_bytes(wheel: Path) -> int:
    """With room for the bytecode, and for each file's last block."""
    with zipfile.ZipFile(wheel) as archive:
        return sum(
            (member.file_size + _BLOCK_BYTES) * (3 if member.filename.endswith(".py") else 1)
            for member in archive.infolist()
        )
