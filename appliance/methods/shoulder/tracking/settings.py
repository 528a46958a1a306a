"""The keys of the `[shoulder]` table that concern the depth camera, and the tracker's prompts."""

from typing import Literal

from pydantic import Field

from appliance.methods.base import Prompt
from appliance.settings import Settings

SCAPULA_LANDMARKS = ("SCAP_AA", "SCAP_TS", "SCAP_IA")

PROMPTS = {
    "show_markers": Prompt(
        "Sit about one metre from the camera, so that it sees the white markers on the chest and the arm.",
        "Show the markers to the camera",
    ),
}


class TrackingSettings(Settings):
    """The shoulder method's settings extend these."""

    cluster_mm: dict[str, tuple[float, float, float]] | None = Field(
        None, description="The acromion cluster's markers and the scapula's landmarks, in one rigid frame."
    )
    detector: Literal["adaptive", "paper"] = Field(
        "adaptive", description="How white markers are found: by local contrast, or by the paper's recipe."
    )
