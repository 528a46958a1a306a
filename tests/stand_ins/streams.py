"""The Trigno Control Utility, and programs that stream over Lab Streaming Layer or MQTT."""

import json
import math
import os
import socket
import struct
import time
import uuid

import paho.mqtt.client as paho

from appliance.samples import GRAVITY
from appliance.sources.devices.lsl import LOOPBACK_CONFIG
from tests.harness.waiting import free_port
from tests.stand_ins.base import Hand, StandIn
from tests.stand_ins.links import chunks, packets, serve

IMU_IN_G = {**{f"Acc{axis}": "g" for axis in "XYZ"}, **{f"Gyro{axis}": "deg/s" for axis in "XYZ"}}


def in_g(motion):
    """A motion as the values of `IMU_IN_G`."""

    def values(time_s):
        acc, gyr = motion(time_s)
        return [*(a / GRAVITY for a in acc), *map(math.degrees, gyr)]

    return values


def _port_pair():
    while True:
        port = free_port()
        with socket.socket() as other:
            try:
                other.bind(("127.0.0.1", port + 3))
                return port
            except (OSError, OverflowError):
                continue


class Trigno(StandIn):
    """`volts(time)` gives a value for each of `slots`. It starts out big-endian and without upsampling."""

    burst_s = 0.0135

    def __init__(self, volts=lambda time_s: (1e-3, -2e-3), slots=(1, 3)):
        super().__init__()
        self._volts, self._slots, self._port = volts, slots, _port_pair()
        self.address = f"trigno://127.0.0.1:{self._port}"

    @property
    def rate_hz(self):
        return 2000 if self._set["UPSAMPLE"] == "ON" else 26 / 0.0135

    def open(self):
        self._set = {"ENDIAN": "BIG", "UPSAMPLE": "OFF", "BACKWARDS COMPATIBILITY": "OFF"}
        self._data, self._running = None, False
        serve(self, self._port, self._command)
        serve(self, self._port + 3, self._hold)

    def emit(self, times_s):
        if not (self._running and self._data):
            return
        layout = struct.Struct("<16f" if self._set["ENDIAN"] == "LITTLE" else ">16f")
        rows = (dict(zip(self._slots, self._volts(time_s), strict=True)) for time_s in times_s)
        data = b"".join(layout.pack(*(row.get(slot, 0) for slot in range(1, 17))) for row in rows)
        self._data.sendall(self.noise(len(data)) if self.fault == "garbage" else data)

    def _hold(self, connection):
        self._data = connection
        list(chunks(self, connection))

    def _command(self, connection):
        connection.sendall(b"Delsys Trigno System Digital Protocol Version 3.6.0 \r\n\r\n")
        for packet in packets(self, connection):
            for command in packet.split("\r\n") if self.fault != "hang" else ():
                connection.sendall(f"{self._answer(command)}\r\n\r\n".encode())

    def _answer(self, command):
        name, _, last = command.rpartition(" ")
        if command in ("START", "STOP", "QUIT"):
            self._running = command == "START"
            return "BYE" if command == "QUIT" else "OK"
        if name in self._set:
            if self._running:
                return "CANNOT COMPLETE"
            self._set[name] = last
            return "OK"
        if name.startswith("SENSOR"):
            paired = "YES" if int(name[7:]) in self._slots else "NO"
            return {"PAIRED?": paired, "ACTIVE?": paired, "STARTINDEX?": name[7:], "EMGCHANNELCOUNT?": 1}[
                last
            ]
        return {
            "ENDIANNESS?": self._set["ENDIAN"],
            "BACKWARDS COMPATIBILITY?": "YES" if self._set["BACKWARDS COMPATIBILITY"] == "ON" else "NO",
            "UPSAMPLING?": f"UPSAMPLING {self._set['UPSAMPLE']}",
        }.get(command, "INVALID COMMAND")


class LslOutlet(StandIn):
    """`channels` maps labels to units. `clock_offset_s` makes it stamp with a clock of its own."""

    def __init__(self, values=None, channels=IMU_IN_G, kind="IMU", clock_offset_s=0):
        super().__init__()
        self._values, self._channels, self._kind = values or in_g(Hand()), channels, kind
        self._offset_s, self.source = clock_offset_s, uuid.uuid4().hex
        self.address = f"lsl:{self.source}"

    def open(self):
        os.environ["LSLAPICFG"] = str(LOOPBACK_CONFIG)
        import pylsl

        info = pylsl.StreamInfo(
            "Sensor", self._kind, len(self._channels), self.rate_hz, "float32", self.source
        )
        described = info.desc().append_child("channels")
        for label, unit in self._channels.items():
            described.append_child("channel").append_child_value("label", label).append_child_value(
                "unit", unit
            )
        self._outlet = pylsl.StreamOutlet(info)
        self._lsl_from_box_s = pylsl.local_clock() - time.monotonic() + self._offset_s

    def close(self):
        self._outlet = None

    def emit(self, times_s):
        for time_s in times_s:
            values = [math.nan] * len(self._channels) if self.fault == "garbage" else self._values(time_s)
            self._outlet.push_sample(values, time_s + self._lsl_from_box_s)


class MqttSensor(StandIn):
    def __init__(self, broker, values=None, channels=IMU_IN_G):
        super().__init__()
        self._port, self._values, self._channels = broker.port, values or in_g(Hand()), channels
        self._topic = f"lab/{uuid.uuid4().hex}"
        units = {"acc": "g", "gyr": "deg/s"} if channels is IMU_IN_G else {}
        self.address = {"device": f"mqtt://127.0.0.1:{broker.port}/{self._topic}", "units": units}

    def open(self):
        self._client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        self._client.connect("127.0.0.1", self._port, keepalive=600)
        self._client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def close(self):
        self._client.disconnect()

    def emit(self, times_s):
        columns = zip(*map(self._values, times_s), strict=True)
        message = {"time_s": [t + 1.7e9 for t in times_s], **dict(zip(self._channels, columns, strict=True))}
        self._client.publish(self._topic, self.noise(80) if self.fault == "garbage" else json.dumps(message))
