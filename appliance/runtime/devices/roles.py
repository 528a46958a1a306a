"""Which device does what, and so which methods can run."""

import time
from collections.abc import Mapping

from appliance.errors import InputError
from appliance.runtime.devices.device import Device
from appliance.runtime.devices.layouts import Layout, every_layout, live_layouts, rivals, sensor_roles, serves
from appliance.runtime.devices.memory import DeviceMemory
from appliance.runtime.devices.settings import DeviceInput
from appliance.runtime.devices.supervisor import Supervisor
from appliance.settings import name_choices

_ASKING_S = 60.0
_CALM_S = 1.0
"""A sensor is only taken while no other has been shaken for this long."""


class Roles:
    """The configuration's `[inputs]` come first, and then what the box remembers."""

    def __init__(
        self, supervisor: Supervisor, inputs: Mapping[str, DeviceInput], memory: DeviceMemory
    ) -> None:
        self._supervisor, self._inputs, self._memory = supervisor, inputs, memory
        self._asked: tuple[str, float] | None = None
        self._assigned_s = time.monotonic()

    def holder(self, role: str) -> Device | None:
        if role in self._inputs:
            return self._supervisor.devices.get(self._inputs[role].device)
        device = next((d for d in self.devices() if d.id == self._memory.roles.get(role)), None)
        return None if device and rivals(role) & set(self._configured(device)) else device

    def devices(self) -> list[Device]:
        return [device for device in self._supervisor.devices.values() if device.is_known]

    def of(self, device: Device) -> list[str]:
        """A camera has one role, its name. A sensor may have one in each method."""
        if device.is_camera:
            return self._configured(device)[:1] or [self._memory.camera_name(device.id, self._inputs)]
        return [role for role in sensor_roles() if self.holder(role) is device]

    def cameras(self) -> dict[str, Device]:
        """Those that work, by name."""
        named = {
            self.of(device)[0]: device for device in self.devices() if device.is_camera and device.working
        }
        return dict(sorted(named.items()))

    def is_configured(self, role: str) -> bool:
        return role in self._inputs

    def methods(self) -> list[str]:
        """First those that can start at once, then those whose sensors have yet to be shaken."""
        layouts = live_layouts()
        possible = [name for name in layouts if any(map(self.has_devices_for, layouts[name]))]
        return sorted(possible, key=lambda name: min(map(self._readiness, layouts[name])))

    def has_devices_for(self, layout: Layout) -> bool:
        working = [device for device in self.devices() if device.working]
        return all(
            sum(serves(device, kind) for device in working)
            >= sum(e.at_least for e in layout if e.kind == kind)
            for kind in {entry.kind for entry in layout}
        )

    def vacancies(self, layout: Layout) -> list[str]:
        needed = [entry.role for entry in layout if entry.role and entry.at_least]
        return [role for role in needed if not ((device := self.holder(role)) and device.working)]

    def assign(self, role: str, device_id: str | None) -> None:
        """Without an id, the role goes to the next IMU that is shaken, or to the only device of its kind."""
        kind = sensor_roles().get(role)
        if kind is None:
            raise InputError(f"unknown role '{role:.80}'. {name_choices(role[:80], sensor_roles())}")
        if role in self._inputs:
            raise InputError(f"'{role}' is set under [inputs] in the box's configuration. Change it there.")
        if device_id is None and kind == "imu":
            self._asked = (role, time.monotonic())
            return
        able = [device.id for device in self.devices() if device.kind == kind and self._is_free(device, role)]
        if device_id is None and len(able) == 1:
            device_id = able[0]
        if device_id is None or device_id not in able:
            raise InputError(
                f"'{role}' needs the id of one of these devices: {', '.join(able) or 'none is on'}."
            )
        self._asked, self._assigned_s = None, time.monotonic()
        self._memory.assign(role, device_id, rivals(role))

    def awaited(self) -> tuple[str, list[Device]] | None:
        """The role that a shake gives now, and the sensors that can take it.

        Unasked, only a sensor without a role can, and only a role that no sensor has ever had.
        """
        sensors = [device for device in self.devices() if device.kind == "imu" and device.working]
        if (asked := self._asked) and time.monotonic() - asked[1] < _ASKING_S:
            return asked[0], [device for device in sensors if self._is_free(device, asked[0])]
        if not (spare := [device for device in sensors if not self.of(device)]):
            return None
        possible = sorted(filter(self.has_devices_for, every_layout()), key=_imu_count, reverse=True)
        vacant = (role for layout in possible for role in self.vacancies(layout))
        role = next((r for r in vacant if r not in self._inputs and r not in self._memory.roles), None)
        return (role, spare) if role and sensor_roles()[role] == "imu" else None

    def heed_shakes(self) -> None:
        now, sensors = time.monotonic(), self.devices()
        shaken = [device for device in sensors if now - device.shake.shaken_s < _CALM_S]
        if len(shaken) != 1 or any(device.listener for device in sensors) or not (awaited := self.awaited()):
            return
        # Two sensors in one hand are not noticed at the same instant, so a shake counts once it has lasted.
        (device,), since_s = shaken, max(self._assigned_s, self._asked[1] if self._asked else 0)
        if device in awaited[1] and device.shake.lasted_since(since_s):
            self.assign(awaited[0], device.id)

    def _readiness(self, layout: Layout) -> tuple[bool, int]:
        """Among the ready, the method that uses the more particular devices is the one that was meant."""
        particular = sum(entry.at_least for entry in layout) + any(e.kind == "depth_camera" for e in layout)
        return not self.has_devices_for(layout) or bool(self.vacancies(layout)), -particular

    def _configured(self, device: Device) -> list[str]:
        devices = self._supervisor.devices
        return [role for role, entry in self._inputs.items() if devices.get(entry.device) is device]

    def _is_free(self, device: Device, role: str) -> bool:
        return not rivals(role) & set(self._configured(device))


def _imu_count(layout: Layout) -> int:
    return sum(entry.at_least for entry in layout if entry.kind == "imu")
