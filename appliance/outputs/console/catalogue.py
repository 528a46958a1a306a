"""What the page's forms are built from: the methods, and the settings' own descriptions."""

import contextlib
from typing import Any

from pydantic import BaseModel

from appliance.errors import InputError
from appliance.formats.toml_text import read_toml
from appliance.formats.trial import TRIAL_FILE
from appliance.methods import METHOD_NAMES, method_spec
from appliance.methods.subject import Subject
from appliance.runtime.config.tables import table_model
from appliance.runtime.store.store import Store

_TABLE_TITLES = {
    "box": "The box",
    "mqtt": "The clinic's broker",
    "console": "This page",
    "panel": "The panel",
}
_VISITS_FOR_SIZES = 10


def methods() -> list[dict[str, Any]]:
    return [
        {
            "name": spec.name,
            "title": spec.title,
            "placing": spec.placing,
            "subject_keys": spec.subject_keys,
            "uses_camera": any(e.role is None for layout in spec.layouts for e in layout),
            "angles": dict(spec.exercise_angles),
            "sensors": sorted(
                {e.role for layout in spec.layouts for e in layout if e.role and e.kind == "imu"}
            ),
        }
        for spec in map(method_spec, METHOD_NAMES)
    ]


def subject_fields() -> list[dict[str, Any]]:
    return _fields(Subject)


def settings_tables() -> list[dict[str, Any]]:
    titles = {name: method_spec(name).title for name in METHOD_NAMES} | _TABLE_TITLES
    return [
        {"name": name, "title": title, "fields": _fields(table_model(name))} for name, title in titles.items()
    ]


def known_sizes(store: Store, person: str) -> dict[str, Any]:
    """The newest value of each size that was given at the person's last visits."""
    sizes: dict[str, Any] = {}
    for row in reversed(store.history(person, limit=_VISITS_FOR_SIZES)):
        with contextlib.suppress(InputError):
            sizes |= read_toml(store.folder(row["id"]) / TRIAL_FILE).get("subject", {})
    return sizes


def _fields(model: type[BaseModel]) -> list[dict[str, Any]]:
    fields = []
    for key, schema in model.model_json_schema()["properties"].items():
        options = [option for option in schema.get("anyOf", [schema]) if option.get("type") != "null"]
        fields.append(
            {
                "key": key,
                "type": options[0].get("type", "object") if len(options) == 1 else "any",
                "choices": options[0].get("enum"),
                "default": schema.get("default"),
                "description": schema.get("description", ""),
            }
        )
    return fields
