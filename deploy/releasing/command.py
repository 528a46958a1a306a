"""`deploy/release`."""

import tempfile
from pathlib import Path
from typing import Annotated

import typer

from appliance.errors import InputError
from appliance.settings import name_choices
from deploy import run_command
from deploy.releasing.keys import ROLES_OF_KEY, Keys
from deploy.releasing.publisher import VALID_DAYS, Publisher
from deploy.releasing.wheels import PLATFORMS, gather

app = typer.Typer(
    help="Build and sign releases.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)

Folder = Annotated[Path, typer.Argument(help="The folder of releases, to serve or to copy to a stick.")]
KeysOption = Annotated[Path, typer.Option(metavar="DIR", help="The folder of the private keys.")]
Days = Annotated[int, typer.Option(min=1, max=1825, help="How long boxes accept it without `renew`.")]


@app.command()
def init(folder: Folder, keys: KeysOption) -> None:
    """Make the keys, and an empty folder of releases."""
    Publisher(folder, Keys(keys)).create()
    print(f"The keys are in {keys}. Back them up, and keep the root key off this computer.")


@app.command()
def publish(
    folder: Folder,
    keys: KeysOption,
    platform: Annotated[
        list[str] | None, typer.Option(help=f"Repeat it. Without it: {', '.join(PLATFORMS)}.")
    ] = None,
    valid_days: Days = VALID_DAYS,
) -> None:
    """Build this checkout with its pinned wheels and its models, and sign it."""
    publisher = Publisher(folder, Keys(keys), valid_days)
    publisher.require_keys("targets", "timestamp")
    with tempfile.TemporaryDirectory() as scratch:
        version = publisher.publish(gather(platform or list(PLATFORMS), Path(scratch)))
    print(f"Release {version} is in {folder}.")


@app.command()
def renew(folder: Folder, keys: KeysOption, valid_days: Days = VALID_DAYS) -> None:
    """Sign again, before the releases expire."""
    print(f"The releases are valid until {Publisher(folder, Keys(keys), valid_days).renew():%Y-%m-%d}.")


@app.command()
def rotate(
    folder: Folder,
    key: Annotated[str, typer.Argument(help=f"One of {', '.join(ROLES_OF_KEY)}.")],
    keys: KeysOption,
    valid_days: Days = VALID_DAYS,
) -> None:
    """Replace a key. This needs the root key."""
    if key not in ROLES_OF_KEY:
        raise InputError(f"unknown key '{key}'. {name_choices(key, ROLES_OF_KEY)}")
    Publisher(folder, Keys(keys), valid_days).rotate(key)
    print(f"The {key} key is replaced. Each box learns of it when it next looks for an update.")


@app.command()
def withdraw(folder: Folder, version: str, keys: KeysOption, valid_days: Days = VALID_DAYS) -> None:
    """Take a release out, so that no further box installs it."""
    Publisher(folder, Keys(keys), valid_days).withdraw(version)
    print(f"Release {version} is withdrawn. Boxes that have it keep it.")


if __name__ == "__main__":
    run_command("release", lambda: app(prog_name="deploy/release"))
