"""The `[leg]` table."""

import math
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from appliance.settings import Settings


def _points_right(axis: tuple[float, float, float]) -> tuple[float, float, float]:
    if axis[2] <= 0.7 * math.hypot(*axis):
        raise ValueError("a knee's axis points to the person's right, near [0, 0, 1], on either leg")
    return axis


_Axis = Annotated[tuple[float, float, float], AfterValidator(_points_right)]


class LegSettings(Settings):
    orientations: Literal["sensor", "segment"] = Field(
        "sensor",
        description="`sensor`: strapped on at any angle, and the recording starts with standing and a half "
        "squat. `segment`: the vendor has done that, and the quaternions are those of the ISB "
        "segment frames.",
    )
    correction: Literal["default", "paper", "none"] = Field(
        "default",
        description="How the knee's axis corrects the segments' frames: our way, the paper's, or not.",
    )
    femur_axis: _Axis | None = Field(None, description="The person's own knee axis in the femur's frame.")
    tibia_axis: _Axis | None = Field(None, description="The person's own knee axis in the tibia's frame.")
