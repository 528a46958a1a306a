"""WitMotion WT901 sensors over a serial port or Bluetooth, after the vendor's SDK.

Settings are never saved to the sensor, so switching it off restores its own.
"""

import asyncio
import math
import struct
import time
from collections.abc import Callable, Sequence
from typing import Any

from appliance.signals.clock import CountingClock
from appliance.sources.devices import Place, bluetooth
from appliance.sources.devices.address import Address
from appliance.sources.devices.base import (
    RAW_IMU_CHANNELS,
    STANDARD_GRAVITY,
    AbsentError,
    Description,
    Report,
    Sighting,
    Sink,
)
from appliance.sources.devices.ports import read_serial, serial_port
from appliance.sources.devices.usb import usb_nodes

_NOTIFY, _WRITE = (f"0000{part}-0000-1000-8000-00805f9a34fb" for part in ("ffe4", "ffe9"))
_ADAPTERS = ("1a86:7523", "10c4:ea60")
"""CH340 and CP210x, the USB serial chips on the vendor's cables."""
_HEADER, _ACCELERATION, _GYROSCOPE, _COMBINED, _REGISTERS = 0x55, 0x51, 0x52, 0x61, 0x71
_SERIAL_BYTES, _BLUETOOTH_BYTES = 11, 20
_SCALES = (16 * STANDARD_GRAVITY / 32768,) * 3 + (math.radians(2000) / 32768,) * 3

_RATE_HZ, _FAST_BAUD, _FACTORY_BAUD = 100, 115200, 9600
_UNLOCK, _SEND_RAW_ONLY, _SET_RATE, _SET_FAST_BAUD = (
    struct.pack("<2sBH", b"\xff\xaa", register, value)
    for register, value in ((0x69, 0xB588), (0x02, 0x06), (0x03, 0x09), (0x04, 0x06))
)
_COMMAND_PAUSE_S = 0.1
_LISTEN_S = 0.4
"""Several packets at the factory's 10 Hz."""


def stream(address: Address, sink: Sink) -> None:
    if address.scheme.endswith("ble"):
        _stream_bluetooth(address, sink)
    else:
        _stream_serial(address, sink)


def discover(place: Place, report: Report) -> None:
    if place == "bluetooth":
        for mac, properties in bluetooth.scan().items():
            if properties.get("Name", "").startswith(("WT9", "BWT9")):
                report(_bluetooth_sighting(mac))
        return
    for path, device in usb_nodes("tty", "ttyUSB*"):
        if device.model in _ADAPTERS:
            address, name = Address(f"witmotion+serial:{path}"), f"WitMotion in USB port {device.port}"
            report(Sighting(device.identity("witmotion"), name, address, "imu", certain=False))


def _bluetooth_sighting(mac: str) -> Sighting:
    address = Address(f"witmotion+ble:{mac}")
    return Sighting(f"witmotion-{mac.replace(':', '')}", f"WitMotion {mac[-5:]}", address, "imu")


def _stream_bluetooth(address: Address, sink: Sink) -> None:
    clock, pending = CountingClock(), bytearray()

    def receive(_characteristic: object, data: bytearray) -> None:
        pending.extend(data)
        packets = _take_packets(pending, _BLUETOOTH_BYTES, _is_bluetooth_packet, sink.garbage)
        rows = [_scaled(struct.unpack_from("<6h", packet, 2)) for packet in packets if packet[1] == _COMBINED]
        sink.rows(clock.stamp(len(rows), time.monotonic()), rows)

    async def begin(client: Any) -> None:
        seen = _bluetooth_sighting(address.target.upper())
        sink.describe(Description(seen.name, "imu", seen.id, _RATE_HZ, RAW_IMU_CHANNELS))
        for command in (_UNLOCK, _SET_RATE):
            await client.write_gatt_char(_WRITE, command, response=False)
            await asyncio.sleep(_COMMAND_PAUSE_S)
        await client.start_notify(_NOTIFY, receive)

    bluetooth.converse(address.target, begin)


def _stream_serial(address: Address, sink: Sink) -> None:
    with serial_port(address.target, address.baud or _FAST_BAUD) as port:
        _set_up(port, address.baud)
        sink.describe(Description("WitMotion", "imu", None, _RATE_HZ, RAW_IMU_CHANNELS))
        clock, pending = CountingClock(), bytearray()
        acceleration: tuple[int, ...] | None = None
        port.reset_input_buffer()
        while True:
            pending.extend(read_serial(port))
            rows = []
            for packet in _take_packets(pending, _SERIAL_BYTES, _is_serial_packet, sink.garbage):
                values = struct.unpack_from("<3h", packet, 2)
                if packet[1] == _GYROSCOPE and acceleration:
                    rows.append(_scaled(acceleration + values))
                acceleration = values if packet[1] == _ACCELERATION else None
            sink.rows(clock.stamp(len(rows), time.monotonic()), rows)


def _set_up(port: Any, baud: int | None) -> None:
    """Nothing is written until a WitMotion has been heard, since the adapter may lead to anything."""
    if not any(_is_heard(port, rate) for rate in ([baud] if baud else [_FAST_BAUD, _FACTORY_BAUD])):
        raise AbsentError("No WitMotion sensor is heard on this port. Switch it on, or set baud to its rate.")
    if port.baudrate < _FAST_BAUD and not baud:
        _command(port, _SET_FAST_BAUD)
        if not _is_heard(port, _FAST_BAUD):
            port.baudrate = _FACTORY_BAUD
    _command(port, _SEND_RAW_ONLY)
    if port.baudrate >= 10 * 2 * _SERIAL_BYTES * _RATE_HZ:
        _command(port, _SET_RATE)


def _is_heard(port: Any, baud: int) -> bool:
    port.baudrate = baud
    port.reset_input_buffer()
    pending, count, deadline_s = bytearray(), 0, time.monotonic() + _LISTEN_S
    while count < 3 and time.monotonic() < deadline_s:
        pending.extend(read_serial(port))
        count += len(_take_packets(pending, _SERIAL_BYTES, _is_serial_packet, lambda: None))
    return count >= 3


def _command(port: Any, command: bytes) -> None:
    for message in (_UNLOCK, command):
        port.write(message)
        time.sleep(_COMMAND_PAUSE_S)


def _take_packets(
    pending: bytearray, length: int, is_packet: Callable[[bytes], bool], on_garbage: Callable[[], None]
) -> list[bytes]:
    """Remove the whole packets from the front of `pending`, and whatever lies between them."""
    packets, start = [], 0
    while start + length <= len(pending):
        if is_packet(packet := bytes(pending[start : start + length])):
            packets.append(packet)
            start += length
        else:
            start += 1
    if start > length * len(packets):
        on_garbage()
    del pending[:start]
    return packets


def _is_serial_packet(packet: bytes) -> bool:
    return packet[0] == _HEADER and packet[1] >> 4 == 5 and sum(packet[:-1]) & 0xFF == packet[-1]


def _is_bluetooth_packet(packet: bytes) -> bool:
    return packet[0] == _HEADER and packet[1] in (_COMBINED, _REGISTERS)


def _scaled(counts: Sequence[int]) -> list[float]:
    return [count * scale for count, scale in zip(counts, _SCALES, strict=True)]
