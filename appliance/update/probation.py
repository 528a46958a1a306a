"""Deciding whether the release on trial may stay."""

import os
import subprocess
import tempfile
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from appliance import __version__
from appliance.runtime.box import Box
from appliance.update.settings import UpdateSettings
from appliance.update.slots import kinebox_command

_SELF_TEST_WITHIN_S = 600


def notes_for_trial(box: Box) -> dict[str, Any]:
    """What worked before the switch, and so must work after it."""
    state = box.state
    return {
        "connected": state["connected"],
        "configured": not state["safe_mode"],
        "sound": not state["problem"],
    }


def find_fault(
    box: Box, settings: UpdateSettings, slot: Path, trial: Mapping[str, Any], rest: Callable[[], None]
) -> str | None:
    """Why the release must go, if it must. `rest` waits a moment, and raises where the daemon is stopping."""
    if trial["version"] != __version__:
        return f"It calls itself {__version__}."
    if fault := _self_test(slot, settings, rest):
        return f"It failed its self-test. {fault}"
    if trial.get("configured") and box.state["safe_mode"]:
        return f"It refuses the box's configuration. {box.state['problem']}"
    deadline = time.monotonic() + settings.broker_within_s
    while trial.get("connected") and not box.state["connected"]:
        if time.monotonic() > deadline:
            return "It did not reach the broker."
        rest()
    if trial.get("sound") and (problem := box.state["problem"]):
        return f"It has a problem that the earlier release had not. {problem}"
    return None


def _self_test(slot: Path, settings: UpdateSettings, rest: Callable[[], None]) -> str | None:
    """In a process of its own, so that a crash in a library gives a verdict too."""
    environment = {name: value for name, value in os.environ.items() if name != "NOTIFY_SOCKET"}
    command = kinebox_command(slot, "self-test", *settings.self_test)
    deadline = time.monotonic() + _SELF_TEST_WITHIN_S
    with (
        tempfile.TemporaryFile("w+", errors="replace") as errors,
        subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=errors, env=environment) as test,
    ):
        try:
            while test.poll() is None:
                if time.monotonic() > deadline:
                    return f"It gave no answer in {_SELF_TEST_WITHIN_S} s."
                rest()
        finally:
            test.kill()
        errors.seek(0)
        lines = errors.read().strip().splitlines() or [f"It ended with status {test.returncode}."]
        return lines[-1][:300] if test.returncode else None
