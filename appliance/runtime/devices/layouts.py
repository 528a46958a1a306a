"""The sets of devices that the methods ask for."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache

from appliance.errors import InputError
from appliance.methods import METHOD_NAMES, method_spec
from appliance.methods.base import Input
from appliance.runtime.devices.device import Device
from appliance.runtime.devices.settings import DeviceInput
from appliance.samples import InputKind
from appliance.settings import name_choices

Layout = tuple[Input, ...]


@cache
def live_layouts() -> dict[str, list[Layout]]:
    """For each method, the layouts that devices can fill."""
    specs = []
    for name in METHOD_NAMES:
        with suppress(ImportError, AttributeError):
            specs.append(method_spec(name))
    return {s.name: [ins for ins in s.layouts if all(e.kind != "markers" for e in ins)] for s in specs}


@cache
def sensor_roles() -> dict[str, InputKind]:
    """Every role but the cameras', whose names are free."""
    return {entry.role: entry.kind for layout in every_layout() for entry in layout if entry.role}


def serves(device: Device, kind: InputKind) -> bool:
    return device.kind == kind or (kind == "camera" and device.is_camera)


def every_layout() -> Iterator[Layout]:
    return (layout for layouts in live_layouts().values() for layout in layouts)


def rivals(role: str) -> set[str]:
    """The roles that are worn at the same time."""
    together = [layout for layout in every_layout() if any(entry.role == role for entry in layout)]
    return {entry.role for layout in together for entry in layout if entry.role and entry.role != role}


def needs_text(layout: Layout) -> str:
    parts = []
    for entry in (entry for entry in layout if entry.at_least):
        kind = "IMU" if entry.kind == "imu" else entry.kind.replace("_", " ")
        place = f" on the {entry.role}" if entry.role else ""
        parts.append(f"{entry.at_least} {kind}{'s' * (entry.at_least > 1)}{place}")
    return f"It needs {' and '.join(parts)}."


def check_roles(inputs: Mapping[str, DeviceInput], origin: str) -> None:
    """Raises `InputError` where `[inputs]` fits no method."""
    for role, entry in inputs.items():
        is_camera = "camera" in entry.driver.kind
        if not is_camera and role not in sensor_roles():
            raise InputError(
                f"{origin}: [inputs] has the unknown role '{role}'. {name_choices(role, sensor_roles())}"
            )
        if is_camera and role in sensor_roles():
            raise InputError(f"{origin}: inputs.{role} takes a sensor. Give the camera another name.")
    for layout in (layout for layouts in live_layouts().values() for layout in layouts):
        roles = [entry.role for entry in layout if entry.role and entry.role in inputs]
        if len({inputs[role].device for role in roles}) < len(roles):
            raise InputError(
                f"{origin}: [inputs] has one device twice among {', '.join(roles)}. Give each its own."
            )
