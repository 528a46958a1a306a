"""Installing a box, publishing releases and running a fleet. `appliance` never imports this."""

import sys
from collections.abc import Callable
from pathlib import Path

from appliance.errors import InputError

CHECKOUT = Path(__file__).resolve().parents[1]
"""In a folder of releases, the part of the checkout that the installer needs."""


def run_command(name: str, command: Callable[[], object]) -> None:
    """Bad input ends with one message, and exit status 2."""
    try:
        command()
    except (InputError, OSError) as error:
        print(f"{name}: {error}", file=sys.stderr)
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(130)
