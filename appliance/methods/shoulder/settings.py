"""The `[shoulder]` table."""

from pathlib import Path
from typing import Annotated

from pydantic import Field

from appliance.methods.shoulder.tracking.settings import TrackingSettings


class ShoulderSettings(TrackingSettings):
    """The keys of the body model and its muscles, beside the depth camera's."""

    model: Path | None = Field(None, description="An OpenSim model (.osim), in place of the built-in one.")
    scale: bool = Field(True, description="Fit the model's sizes and markers to the person.")
    still_s: float | None = Field(
        None, gt=0, le=60, description="Scale from a still pose of this many seconds at the start."
    )
    low_pass_hz: float = Field(6.0, ge=1, le=30, description="The angles' cut-off for the final torques.")
    moving_average_frames: int = Field(
        1, ge=1, le=60, description="Average the markers over this many frames. The paper uses 14."
    )
    held_mass_kg: float = Field(0.0, ge=0, le=50, description="A mass held in the measured hand throughout.")
    upright: bool = Field(
        True, description="Whether the person sits or stands, and is not lying or bent over."
    )
    passive_force: bool = Field(True, description="Whether stretched muscles pull without being active.")
    emg: dict[str, str] = Field(
        default_factory=dict, description="Each muscle or muscle group, and the EMG channel that records it."
    )
    maximal_efforts: int = Field(
        0, ge=0, le=5, description="How many guided maximal efforts come first, to normalise the EMG."
    )
    emg_max_mv: dict[str, Annotated[float, Field(gt=0)]] = Field(
        default_factory=dict, description="The level of an earlier maximal effort, by the keys of `emg`."
    )
