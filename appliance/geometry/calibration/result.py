"""What a calibration is, whoever made it."""

from dataclasses import dataclass

from appliance.geometry.camera import Camera


@dataclass(frozen=True)
class Calibration:
    cameras: dict[str, Camera]
    """By name."""
    z_up: bool = False
    """Whether the world's z axis is known to point up."""
    error_m: float | None = None
    """The error that our own calibration measured on the board. None for one made elsewhere."""
