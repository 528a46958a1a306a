"""The parts that plug into the box, each with its own table in the configuration.

A part's module exposes `Settings`, the model of its table, and `start(box, settings)`, which returns
something with `close()`. Every part starts, in safe mode too, and again whenever its table changes.
`start` raises `InputError` where the part cannot run; the box then reports that and goes on.
"""

import importlib
from pathlib import Path
from types import ModuleType
from typing import Protocol

_MODULES = {
    "mqtt": "appliance.outputs.mqtt.plugin",
    "console": "appliance.outputs.console.plugin",
    "panel": "appliance.outputs.panel.plugin",
    "update": "appliance.update.plugin",
}
_ROOT = Path(__file__).parents[2]
PARTS = {
    name: module for name, module in _MODULES.items() if (_ROOT / f"{module.replace('.', '/')}.py").exists()
}
"""Table to module, in the order of starting."""


class Part(Protocol):
    def close(self) -> None: ...


def part_module(name: str) -> ModuleType:
    return importlib.import_module(PARTS[name])
