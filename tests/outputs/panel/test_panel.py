from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from gpiozero import Device
from gpiozero.pins.mock import MockFactory
from luma.core.interface import serial

from appliance.outputs.panel import hardware, looks
from appliance.outputs.panel.screen import Screen, draw, screen_of
from tests.harness.daemon import SHORT_LEG
from tests.harness.waiting import wait_for

STATES = (looks.STARTING, looks.READY, looks.MEASURING, looks.LOST, looks.OFFLINE, looks.FAULT)


class Ssd1306:
    """The chip's end of the I2C bus: a control byte of 0x40 brings display memory, in pages of 8 rows."""

    def __init__(self):
        self.memory, self.plugged = bytearray(), True

    def write_i2c_block_data(self, address, control, data):
        if not self.plugged or address != 0x3C:
            raise OSError(121, "Remote I/O error")
        if control == 0x40:
            self.memory = (self.memory + bytes(data))[-1024:]

    def shows(self, screen):
        pages = np.frombuffer(self.memory.ljust(1024), np.uint8).reshape(8, 1, 128)
        return np.array_equal(np.unpackbits(pages, axis=1, bitorder="little").reshape(64, 128), draw(screen))


@pytest.fixture
def pins(monkeypatch):
    monkeypatch.setattr(Device, "pin_factory", MockFactory())
    return Device.pin_factory


@pytest.fixture
def chip(monkeypatch):
    chip, i2c = Ssd1306(), serial.i2c
    monkeypatch.setattr(serial, "i2c", lambda port, address: i2c(bus=chip, address=address))
    return chip


def test_the_states_differ_without_colour():
    for one, other in combinations(STATES, 2):
        assert one.rhythm_s != other.rhythm_s
        assert one.symbol != other.symbol
        assert draw(Screen(replace(one, title=""))) != draw(Screen(replace(other, title="")))


def test_the_button_runs_an_assessment_and_the_panel_follows(pins, chip, start_box):
    panel = {"led": [17, 27, 22], "button": 23, "display_bus": 1}
    box = start_box(
        method="leg", panel=panel, console={"pairing": "always"}, _simulator=SHORT_LEG | {"speed": 5}
    )

    def colour():
        return tuple(pins.pin(number).state for number in panel["led"])

    wait_for(lambda: colour() == looks.READY.colour and chip.shows(screen_of(box.state, box.local)))
    assert screen_of(box.state, box.local).footer[1].replace(" ", "") == f"Code{box.local['pairing_code']}"
    pins.pin(23).drive_low()
    wait_for(lambda: colour() == looks.MEASURING.colour)
    assert wait_for(lambda: box.state["last_result"])["repetitions"] == 2
    wait_for(lambda: chip.shows(screen_of(box.state, box.local)))
    assert screen_of(box.state, box.local).text.startswith("✓ Done.")


def test_a_display_that_is_not_there_is_reported_and_picked_up_later(chip, start_box, monkeypatch):
    monkeypatch.setattr("appliance.outputs.panel.plugin._RETRY_S", 0.2)
    chip.plugged = False
    box = start_box(panel={"display_bus": 1})
    assert "Check its cable" in wait_for(lambda: box.state["problem"])
    chip.plugged = True
    wait_for(lambda: not box.state["problem"] and chip.shows(screen_of(box.state, box.local)))


def test_a_kernel_led_blinks_while_the_broker_is_away(tmp_path, monkeypatch, mosquitto, start_box):
    (tmp_path / "ACT").mkdir()
    (tmp_path / "ACT/max_brightness").write_text("255\n")
    (brightness := tmp_path / "ACT/brightness").touch()
    monkeypatch.setattr(hardware, "KERNEL_LEDS", tmp_path)
    box = start_box(mosquitto.url, panel={"led": "ACT"})
    wait_for(lambda: looks.look_of(box.state) == looks.READY and brightness.read_text() == "255")
    mosquitto.stop()
    wait_for(lambda: looks.look_of(box.state) == looks.OFFLINE and brightness.read_text() == "0")
