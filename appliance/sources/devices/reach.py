"""How far the search for devices goes. One environment variable decides, for child processes too."""

import os
from typing import Literal, cast, get_args

from appliance.errors import InputError

VARIABLE = "KINEBOX_DISCOVERY"

Reach = Literal["off", "local", "network"]
"""`local` is this computer's USB, Bluetooth and loopback. Only `network` sends or listens beyond it."""


def reach() -> Reach:
    value = os.environ.get(VARIABLE, "").strip().lower() or "local"
    if value not in get_args(Reach):
        raise InputError(f"{VARIABLE} is '{value:.40}'. Set it to one of: {', '.join(get_args(Reach))}.")
    return cast(Reach, value)
