"""The two slots, and the launcher that chooses between them.

The installer copies this file out as the launcher, which no update replaces. So it imports only the
standard library, and every later release must keep to what it reads and writes:

    SOFTWARE/slots.json       which slot runs. Replacing this file is the switch.
    SOFTWARE/a, SOFTWARE/b    a virtual environment each, whole once it holds release.json
    DATA/before-update/       the box's own files as they were before the switch
"""

import json
import os
import shutil
import signal
import sys
from pathlib import Path
from typing import Any

SCHEMA = 1
SLOT_VARIABLE = "KINEBOX_SLOT"
"""Tells the daemon the folder of the slot that it was launched from."""
MANIFEST = "release.json"
MOST_STARTS = 3
"""More than one, so that a power cut does not condemn a good release."""
TRIAL_LIMIT_S = 1200
_NAMES = ("a", "b")
_KEPT = "before-update"


class Slots:
    """The state holds the `active` slot, the release on `trial` if any, and the last one that `failed`."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._path = folder / "slots.json"

    def read(self) -> dict[str, Any]:
        state = _read_json(self._path)
        if state.get("active") in _NAMES and self.version_in(state["active"]):
            return {"trial": None, "failed": None, **state}
        whole = sorted(filter(self.version_in, _NAMES), key=lambda name: ordered(self.version_in(name)))
        if not whole:
            raise FileNotFoundError(f"{self.folder} holds no whole release. Run the installer again.")
        # The record is lost, so the newer release has to prove itself again.
        trial = {"slot": whole[1], "version": self.version_in(whole[1]), "starts": 0} if whole[1:] else None
        return {"active": whole[0], "trial": trial, "failed": None}

    def write(self, state: dict[str, Any]) -> None:
        write_durably(self._path, json.dumps({**state, "schema": SCHEMA}, indent=2).encode())

    def version_in(self, name: str) -> str:
        """Empty where the slot is not whole."""
        return str(_read_json(self.folder / name / MANIFEST).get("version", ""))

    def clear_idle(self) -> Path:
        """Empty the slot that is not active, and give its folder."""
        state = self.read()
        if state["trial"]:
            self.write({**state, "trial": None})
        idle = self.folder / _other(state["active"])
        (idle / MANIFEST).unlink(missing_ok=True)
        shutil.rmtree(idle, ignore_errors=True)
        return idle

    def switch(self, data: Path, notes: dict[str, Any]) -> None:
        """Put the idle slot on trial from the next start. `notes` are for the release that is tried."""
        drop_kept_files(data)
        (data / _KEPT).mkdir(mode=0o700)
        for path in data.glob("*.json"):
            write_durably(data / _KEPT / path.name, path.read_bytes(), 0o600)
        state = self.read()
        slot = _other(state["active"])
        trial = {**notes, "slot": slot, "version": self.version_in(slot), "starts": 0, "data": str(data)}
        self.write({**state, "trial": trial})

    def confirm(self) -> None:
        state = self.read()
        self.write({**state, "active": state["trial"]["slot"], "trial": None, "failed": None})

    def reject(self, reason: str) -> None:
        """Have the next start fall back."""
        state = self.read()
        self.write({**state, "trial": {**state["trial"], "reason": reason}})

    def choose(self) -> tuple[Path, bool]:
        """The slot to start now, and whether it is on trial. This counts as a start."""
        state = self.read()
        if trial := state["trial"]:
            try:
                if "reason" not in trial and trial["starts"] < MOST_STARTS:
                    self.write({**state, "trial": {**trial, "starts": trial["starts"] + 1}})
                    return self.folder / trial["slot"], True
                self._fall_back(state)
            except OSError as error:
                print(f"{self._path} cannot be written ({error.strerror}).", file=sys.stderr)
        return self.folder / state["active"], False

    def _fall_back(self, state: dict[str, Any]) -> None:
        trial = state["trial"]
        if "data" in trial:
            _undo_conversions(Path(trial["data"]))
        failed = {"reason": f"It did not come up in {MOST_STARTS} starts.", **trial}
        self.write({**state, "trial": None, "failed": failed})
        (self.folder / trial["slot"] / MANIFEST).unlink(missing_ok=True)


def ordered(version: str) -> tuple[int, ...]:
    return tuple(map(int, version.split(".")))


def drop_kept_files(data: Path) -> None:
    """They may name a person, so they must not outlast the trial."""
    shutil.rmtree(data / _KEPT, ignore_errors=True)


def kinebox_command(slot: Path, *arguments: str) -> list[str]:
    """It writes no bytecode, since a power cut could leave half a file of it."""
    return [str(slot / "bin/python"), "-I", "-B", "-m", "appliance", *arguments]


def write_durably(path: Path, content: bytes, mode: int = 0o644) -> None:
    partial = path.with_name(f".{path.name}.partial")
    partial.unlink(missing_ok=True)
    with open(partial, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    partial.replace(path)
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)


def _other(name: str) -> str:
    return _NAMES[name == _NAMES[0]]


def _read_json(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def _schema(path: Path) -> int:
    schema = _read_json(path).get("schema")
    return schema if isinstance(schema, int) else 0


def _undo_conversions(data: Path) -> None:
    """Put back the files that the failed release raised to a newer schema. Other changes stay."""
    known = {path.name: _schema(path) for path in (data / _KEPT).glob("*.json")}
    for path in data.glob("*.json") if known else ():
        if _schema(path) > known.get(path.name, max(known.values())):
            if path.name in known:
                write_durably(path, (data / _KEPT / path.name).read_bytes(), 0o600)
            else:
                path.unlink()


def main(software: str, *arguments: str) -> None:
    """`launch SOFTWARE [--service] ARGUMENTS`. Only the service starts a release that is on trial."""
    slots = Slots(Path(software))
    if arguments[:1] == ("--service",):
        arguments, (slot, on_trial) = arguments[1:], slots.choose()
        os.environ[SLOT_VARIABLE] = str(slot)
        if on_trial:  # The alarm outlives exec, and ends a release that never gets to a verdict.
            signal.alarm(TRIAL_LIMIT_S)
    else:
        slot = slots.folder / slots.read()["active"]
    command = kinebox_command(slot, *arguments)
    os.execv(command[0], command)


if __name__ == "__main__":
    try:
        main(*sys.argv[1:])
    except FileNotFoundError as error:
        sys.exit(f"kinebox: {error}")
