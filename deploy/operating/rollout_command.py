"""`deploy/rollout`."""

import contextlib
import re
from fnmatch import fnmatchcase
from typing import Annotated

import typer

from appliance.errors import InputError
from appliance.update.release import VERSION_PATTERN
from appliance.update.slots import ordered
from deploy import run_command
from deploy.operating.fleet import BoxRecord, Fleet, read_access
from deploy.operating.options import BrokerOption, ConfigOption
from deploy.operating.rollout import Plan, Rollout, in_waves

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)


@app.command()
def rollout(
    version: str,
    config: ConfigOption = None,
    broker: BrokerOption = None,
    only: Annotated[str, typer.Option(metavar="PATTERN", help="The boxes, such as 'clinic-*'.")] = "*",
    canary: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Repeat it. Without it, one box of each platform.")
    ] = None,
    growth: Annotated[int, typer.Option(min=1, help="Each wave is this many times the one before.")] = 3,
    largest_wave: Annotated[int, typer.Option(min=1)] = 500,
    allow_failures: Annotated[int, typer.Option(min=0, help="In all. A canary may never fail.")] = 0,
    watch_s: Annotated[float, typer.Option(min=0, help="How long a wave must stay well.")] = Plan.watch_s,
    timeout_s: Annotated[float, typer.Option(min=1, help="How long a wave may take.")] = Plan.timeout_s,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only show the waves.")] = False,
) -> None:
    """Update the fleet in waves. Exit status 1 if a box failed. Run it again to go on."""
    if not re.fullmatch(VERSION_PATTERN, version):
        raise InputError(f"'{version}' is no version. Write it as 1.2.0.")
    with contextlib.closing(Fleet(read_access(config, broker))) as fleet:
        boxes = [box for name, box in sorted(fleet.boxes.items()) if fnmatchcase(name, only)]
        if not boxes:
            raise InputError(f"The broker knows no box that matches '{only}'. See `deploy/fleet list`.")
        if not (due := _due(boxes, version)):
            print(f"No box that is online needs {version}.")
            return
        canaries = _canaries(due, canary)
        waves = in_waves(
            canaries, [box.name for box in due if box.name not in canaries], growth, largest_wave
        )
        if dry_run:
            print(*(f"Wave {number}: {' '.join(wave)}" for number, wave in enumerate(waves, 1)), sep="\n")
            return
        plan = Plan(version, waves, timeout_s, watch_s, allow_failures)
        outcome = Rollout(fleet, plan, lambda line: print(line, flush=True)).run()
    updated, failed = len(outcome.updated), len(outcome.failed)
    ending = "Stopped" if outcome.stopped else "Done"
    print(f"{ending}: {updated} updated, {failed} failed, {len(due) - updated - failed} not asked.")
    raise typer.Exit(1 if failed else 0)


def _due(boxes: list[BoxRecord], version: str) -> list[BoxRecord]:
    due = []
    for box in boxes:
        known = re.fullmatch(VERSION_PATTERN, box.version)
        if known and ordered(box.version) >= ordered(version) and box.update("phase") != "testing":
            continue
        if box.online and box.update("platform"):
            due.append(box)
        else:
            why = "does not run from an installed release" if box.online else f"is {box.availability}"
            print(f"Passed over: {box.name:.64} {why}.")
    return due


def _canaries(due: list[BoxRecord], named: list[str] | None) -> list[str]:
    for name in set(named or ()) - {box.name for box in due}:
        raise InputError(f"{name} cannot be the canary: it is unknown, offline or up to date. Name another.")
    first_of_platform = {box.update("platform"): box.name for box in reversed(due)}
    return sorted(set(named or first_of_platform.values()))


if __name__ == "__main__":
    run_command("rollout", lambda: app(prog_name="deploy/rollout"))
