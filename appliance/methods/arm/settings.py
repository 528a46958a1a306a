"""The `[arm]` table."""

import colorsys
import re
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, field_validator

from appliance.settings import Settings, name_choices

BAND_HUES_DEG = {
    "red": 355.0,
    "orange": 25.0,
    "yellow": 55.0,
    "green": 125.0,
    "cyan": 180.0,
    "blue": 220.0,
    "purple": 275.0,
    "magenta": 305.0,
    "pink": 330.0,
}
# Guesses: the saturation of a tinted white, and the size of a hall.
_PALEST_SAMPLE = 0.25
_FARTHEST_SHOULDER_M = 20.0


def sample_hsv(sample: str) -> tuple[float, float, float]:
    """The hue in degrees, saturation and value of `#rrggbb`."""
    hue, saturation, value = colorsys.rgb_to_hsv(*(part / 255 for part in bytes.fromhex(sample[1:])))
    return 360 * hue, saturation, value


class ArmSettings(Settings):
    band: str = Field(
        "green",
        description="The band's colour: a name, or a sample from a picture as '#rrggbb' or [r, g, b].",
    )
    shoulder_m: tuple[float, float, float] | None = Field(
        None,
        description="Where the shoulder's centre starts, in the world. "
        "Without it, the pose network or a guided start finds it.",
    )
    facing_deg: float | None = Field(
        None,
        ge=-180,
        le=180,
        description="How far the person is turned to their own left from facing the camera. "
        "The pose network or a guided start finds it.",
    )
    use_pose_network: bool = Field(
        True, description="Whether to look for the shoulder and the elbow, where the network is installed."
    )
    pose_network: Path | None = Field(
        None, description="A folder with the pose network's files. Without it, the installed ones serve."
    )
    estimator: Literal["smoother", "paper", "unconstrained", "ekf", "inertial"] = Field(
        "smoother", description="Ours, the paper's layered particle filter, or one of its three baselines."
    )
    seed: int = Field(0, ge=0, description="Starts the particle filters' random numbers.")

    @field_validator("band", mode="before")
    @classmethod
    def _known_colour(cls, value: Any) -> str:
        if isinstance(value, list | tuple):
            if len(value) != 3 or not all(isinstance(part, int) and 0 <= part <= 255 for part in value):
                raise ValueError("give a sample as [red, green, blue], each a whole number from 0 to 255")
            value = f"#{bytes(value).hex()}"
        colour = str(value).strip().lower()
        if re.fullmatch("#[0-9a-f]{6}", colour):
            if sample_hsv(colour)[1] < _PALEST_SAMPLE:
                raise ValueError(
                    "this is too near white, grey or black to follow. Use a brightly coloured band"
                )
        elif colour not in BAND_HUES_DEG:
            raise ValueError(f"give a sample as '#rrggbb', or a name. {name_choices(colour, BAND_HUES_DEG)}")
        return colour

    @field_validator("shoulder_m")
    @classmethod
    def _in_metres(cls, value: tuple[float, float, float] | None) -> tuple[float, float, float] | None:
        if value is not None and max(map(abs, value)) > _FARTHEST_SHOULDER_M:
            raise ValueError("this looks like millimetres or centimetres. Give it in metres")
        return value
