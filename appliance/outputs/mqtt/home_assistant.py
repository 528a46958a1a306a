"""Home Assistant's device discovery: the box as a few sensors and its button."""

import re
from typing import Any

from appliance import __version__

STATUS_TOPIC = "homeassistant/status"

# Key, name, topic, template and further keys.
_SENSORS: tuple[tuple[str, str, str, str, dict[str, str]], ...] = (
    ("phase", "Phase", "state", "value_json.phase", {}),
    ("prompt", "Prompt", "state", "value_json.prompt_short", {}),
    (
        "repetitions",
        "Repetitions",
        "state",
        "value_json.assessment['count'].repetitions if value_json.assessment "
        "else value_json.last_result.repetitions if value_json.last_result else 0",
        {},
    ),
    (
        "quality",
        "Last result",
        "state",
        "value_json.last_result.quality if value_json.last_result else None",
        {},
    ),
    ("outbox", "Results waiting", "health", "value_json.outbox", {"entity_category": "diagnostic"}),
    (
        "temperature",
        "Temperature",
        "health",
        "value_json.temperature_c",
        {"entity_category": "diagnostic", "device_class": "temperature", "unit_of_measurement": "°C"},
    ),
)


def discovery_topic(box: str) -> str:
    return f"homeassistant/device/{_object_id(box)}/config"


def discovery(box: str) -> dict[str, Any]:
    """It holds no person's name and no measure."""
    root, device = f"kinebox/{box}", _object_id(box)
    components: dict[str, dict[str, Any]] = {
        key: {
            "platform": "sensor",
            "name": name,
            "state_topic": f"{root}/{topic}",
            "value_template": f"{{{{ {template} }}}}",
            **more,
        }
        for key, name, topic, template, more in _SENSORS
    }
    components["problem"] = {
        "platform": "binary_sensor",
        "device_class": "problem",
        "state_topic": f"{root}/state",
        "value_template": "{{ 'ON' if value_json.problem else 'OFF' }}",
    }
    components["button"] = {
        "platform": "button",
        "name": "Start or stop",
        "command_topic": f"{root}/request/press",
        "payload_press": "{}",
    }
    return {
        "device": {
            "identifiers": [device],
            "name": f"Kinebox {box}",
            "model": "Kinebox",
            "sw_version": __version__,
        },
        "origin": {"name": "Kinebox", "sw_version": __version__},
        "availability_topic": f"{root}/availability",
        "availability_template": "{{ 'online' if value == 'online' else 'offline' }}",
        "qos": 1,
        "components": {key: {**entry, "unique_id": f"{device}_{key}"} for key, entry in components.items()},
    }


def _object_id(box: str) -> str:
    return "kinebox_" + re.sub(r"[^A-Za-z0-9_-]", "_", box)
