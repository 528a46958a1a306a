"""The public surface. `surface.json` lists what has been released: add to it, and never take away."""

import inspect
import json
from pathlib import Path

import typer

import appliance
from appliance.cli import build_app
from appliance.formats.trial import FileInput
from appliance.methods import METHOD_NAMES, method_spec
from appliance.methods.subject import Subject


def released():
    return json.loads(Path(__file__).with_name("surface.json").read_text())


def commands(group=None, prefix=""):
    """Each command's arguments in their order, then its flags."""
    found = {}
    for name, command in sorted((group or typer.main.get_command(build_app())).commands.items()):
        found[prefix + name] = [word for p in command.params for word in (*p.opts, *p.secondary_opts)]
        if hasattr(command, "commands"):
            found |= commands(command, f"{prefix}{name} ")
    return found


def trial_keys():
    tables = {"inputs": FileInput, "subject": Subject} | {n: method_spec(n).settings for n in METHOD_NAMES}
    return {name: [f.alias or key for key, f in model.model_fields.items()] for name, model in tables.items()}


def python_api():
    members = {name: getattr(appliance, name) for name in appliance.__all__}
    return {
        n: list(inspect.signature(m).parameters) if inspect.isfunction(m) else [] for n, m in members.items()
    }
