"""The `[panel]` table."""

import re
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from appliance.settings import Settings

_PINS = range(54)


class PanelSettings(Settings):
    """A part that is not named is not driven, since its pins may serve something else."""

    led: int | tuple[int, int, int] | str | None = Field(
        None, description="A GPIO number, three for red, green and blue, or a name in /sys/class/leds."
    )
    button: int | None = Field(
        None, ge=0, le=_PINS[-1], description="The GPIO that the button joins to ground."
    )
    display_bus: int | None = Field(
        None, ge=0, le=255, description="The SSD1306's I2C bus: 1 on a Raspberry Pi."
    )
    display_address: int = Field(0x3C, ge=0x08, le=0x77, description="The SSD1306's I2C address.")
    upside_down: bool = Field(False, description="Turns the display's picture round.")

    @field_validator("led", mode="before")
    @classmethod
    def _an_led(cls, led: Any) -> Any:
        if isinstance(led, str) and led.isdecimal():
            led = int(led[:9])
        pins = led if isinstance(led, list | tuple) and len(led) == 3 else [led]
        is_name = isinstance(led, str) and re.fullmatch(r"\w[\w:.-]*", led)
        if not (led is None or is_name or all(type(pin) is int and pin in _PINS for pin in pins)):
            raise ValueError('give a GPIO number such as 17, three as [17, 27, 22], or a name such as "ACT"')
        return led

    @model_validator(mode="after")
    def _pins_differ(self) -> Self:
        pins = [*(self.led if isinstance(self.led, tuple) else [self.led]), self.button]
        if twice := [pin for pin in pins if pin is not None and pins.count(pin) > 1]:
            raise ValueError(f"GPIO {twice[0]} is used twice. Give each part a pin of its own")
        return self
