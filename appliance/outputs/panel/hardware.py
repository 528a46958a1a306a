"""The LED, the display and the button, on gpiozero, luma.oled and the kernel's LED class."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, Protocol

from appliance.outputs.panel.looks import Colour
from appliance.outputs.panel.settings import PanelSettings

KERNEL_LEDS = Path("/sys/class/leds")
_BOUNCE_S = 0.03


class Led(Protocol):
    def shine(self, colour: Colour) -> None: ...

    def close(self) -> None: ...


class _GpioLed:
    def __init__(self, pins: int | tuple[int, int, int]) -> None:
        from gpiozero import LED, RGBLED

        self._has_colours = isinstance(pins, tuple)
        with warnings.catch_warnings(action="ignore"):  # It warns of each pin library that it passes over.
            self._led = RGBLED(*pins, pwm=False) if isinstance(pins, tuple) else LED(pins)

    def shine(self, colour: Colour) -> None:
        self._led.value = colour if self._has_colours else any(colour)

    def close(self) -> None:
        self._led.close()


class _KernelLed:
    """We blink it ourselves, since the kernel's timer would go on showing a dead daemon as measuring."""

    def __init__(self, name: str) -> None:
        self._folder = KERNEL_LEDS / name
        self._full = (self._folder / "max_brightness").read_text().strip()
        self.shine((0, 0, 0))  # Writing 0 also ends the LED's trigger.

    def shine(self, colour: Colour) -> None:
        (self._folder / "brightness").write_text(self._full if any(colour) else "0")

    def close(self) -> None:
        self.shine((0, 0, 0))


def open_led(led: int | tuple[int, int, int] | str) -> Led:
    return _KernelLed(led) if isinstance(led, str) else _GpioLed(led)


class Display:
    def __init__(self, settings: PanelSettings) -> None:
        from luma.core.interface import serial
        from luma.oled.device import ssd1306

        bus = serial.i2c(port=settings.display_bus, address=settings.display_address)
        try:
            self._device = ssd1306(bus, rotate=2 if settings.upside_down else 0)
        except BaseException:
            bus.cleanup()
            raise
        self.show = self._device.display

    def close(self) -> None:
        self._device.cleanup()


def open_button(pin: int, pressed: Callable[[], None]) -> Any:
    from gpiozero import Button

    with warnings.catch_warnings(action="ignore"):
        button = Button(pin, bounce_time=_BOUNCE_S)
    button.when_pressed = pressed
    return button
