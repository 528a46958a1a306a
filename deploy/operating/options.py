"""The options by which an operator's commands reach the broker."""

from pathlib import Path
from typing import Annotated

import typer

ConfigOption = Annotated[
    Path | None,
    typer.Option(metavar="FILE", envvar="KINEBOX_FLEET", help="The operator's login: an mqtt table in TOML."),
]
BrokerOption = Annotated[str | None, typer.Option(metavar="URL", help="In place of the file's broker.")]
