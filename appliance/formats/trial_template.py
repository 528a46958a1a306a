"""A commented trial.toml for a person to complete."""

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import tomli_w
from pydantic import BaseModel

from appliance.formats.jsonable import jsonable
from appliance.methods.base import MethodSpec
from appliance.methods.subject import Subject


@dataclass(frozen=True)
class Entry:
    """One line of `[inputs]`."""

    role: str
    description: str
    keys: Mapping[str, str]
    """Empty where no file was found."""
    to_do: str = ""


def trial_template(
    spec: MethodSpec[Any], inputs: Sequence[Entry], cameras: str | None, uses_camera: bool
) -> str:
    lines = [
        f"# {spec.title}. Measure it with: kinebox analyse . --out result",
        "# Remove the # before a setting to use it. A value that is shown is the default.",
        f"method = {_value(spec.name)}",
    ]
    if uses_camera:
        lines.append(f"cameras = {_value(cameras)}" if cameras else '# cameras = "cameras.toml"')
    lines += ["", "[inputs]"]
    for entry in inputs:
        lines += _comment(entry.description + (f"  TO DO: {entry.to_do}" if entry.to_do else ""))
        key = tomli_w.dumps({entry.role: 0}).removesuffix(" = 0\n")
        lines.append(f"{key} = {_value(entry.keys)}" if entry.keys else f'# {key} = "FILE"')
    lines += ["", "[subject]", *_settings(Subject), "", f"[{spec.name}]", *_settings(spec.settings)]
    return "\n".join(lines) + "\n"


def _settings(model: type[BaseModel]) -> Iterator[str]:
    properties = model.model_json_schema()["properties"]
    for name, field in model.model_fields.items():
        options = properties[name].get("anyOf", [properties[name]])
        choices = [_value(choice) for option in options for choice in option.get("enum", ())]
        listed = f" One of {', '.join(choices)}." if 0 < len(choices) < 8 else ""
        yield from _comment(f"{field.description or ''}{listed}")
        default = None if field.is_required() else field.get_default(call_default_factory=True)
        default = default.model_dump(exclude_none=True) if isinstance(default, BaseModel) else default
        yield f"# {name} = {'' if default is None else _value(jsonable(default))}".rstrip()


def _comment(text: str) -> list[str]:
    return textwrap.wrap(text, 100, initial_indent="## ", subsequent_indent="## ")


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        if list(value) == ["file"]:
            return _value(value["file"])
        return "{ " + ", ".join(f"{key} = {_value(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    return tomli_w.dumps({"v": value}).removeprefix("v = ").rstrip("\n")
