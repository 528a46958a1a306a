"""What the kernel says is plugged in. Nothing here opens a device."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

_LEAST_SERIAL_LENGTH = 8
"""Cheap devices all carry one short serial number, such as 0001."""

_shared_serials: set[str] = set()
"""Those seen on two devices at once. They stay distrusted, so that unplugging one renames no other."""


@dataclass(frozen=True)
class UsbDevice:
    port: str
    """Such as 1-1.2."""
    model: str
    """Vendor and product, such as 1a86:7523."""
    name: str
    serial: str

    @property
    def is_realsense(self) -> bool:
        return "realsense" in self.name.lower()

    def identity(self, prefix: str) -> str:
        """By serial number where that tells it from its like, else by the port that it is in."""
        if sum(other.serial == self.serial for other in usb_devices()) > 1:
            _shared_serials.add(self.serial)
        if len(self.serial) >= _LEAST_SERIAL_LENGTH and self.serial not in _shared_serials:
            return f"{prefix}-{self.serial}"
        return f"{prefix}-{self.model.replace(':', '')}-port-{self.port}"


def system_root() -> Path:
    """Where /sys and /dev are. Tests give a tree of their own."""
    return Path(os.environ.get("KINEBOX_SYSTEM_ROOT", "/"))


def has_bluetooth() -> bool:
    return any((system_root() / "sys/class/bluetooth").glob("hci*"))


def usb_devices() -> list[UsbDevice]:
    folders = sorted((system_root() / "sys/bus/usb/devices").glob("*"))
    return [device for folder in folders if (device := _device_at(folder))]


def usb_nodes(device_class: str, pattern: str) -> Iterator[tuple[Path, UsbDevice]]:
    """The files under /dev of a class, such as `tty`, each with the USB device behind it."""
    for entry in sorted((system_root() / "sys/class" / device_class).glob(pattern)):
        # A camera's further nodes carry only metadata.
        if _attribute(entry, "index") not in ("", "0"):
            continue
        owners = map(_device_at, (entry / "device").resolve().parents)
        if device := next(filter(None, owners), None):
            yield system_root() / "dev" / entry.name, device


def _device_at(folder: Path) -> UsbDevice | None:
    if not (vendor := _attribute(folder, "idVendor")):
        return None
    model = f"{vendor}:{_attribute(folder, 'idProduct')}"
    return UsbDevice(folder.name, model, _attribute(folder, "product"), _attribute(folder, "serial"))


def _attribute(folder: Path, name: str) -> str:
    try:
        return (folder / name).read_text(errors="replace").strip()
    except OSError:
        return ""
