"""The keys of the `[shoulder]` table that concern the depth camera, and the tracker's prompts."""

import math
from itertools import combinations
from typing import Literal

from pydantic import Field, field_validator

from appliance.methods.base import Prompt
from appliance.methods.shoulder.tracking.marker_set import MarkerSet, Vector
from appliance.settings import Settings

SCAPULA_LANDMARKS = ("SCAP_AA", "SCAP_TS", "SCAP_IA")

PROMPTS = {
    "show_markers": Prompt(
        "Sit about one metre from the camera, so that it sees the white markers on the chest and the arm.",
        "Show the markers to the camera",
    ),
    "other_side": Prompt(
        "The markers seem to be on the other arm. Cancel, and start again with that side.",
        "Markers are on the other arm",
    ),
    "point_aa": Prompt(
        "Hold the pointer's tip still on the back corner of the shoulder (the acromial angle).",
        "Point: back corner of the shoulder",
    ),
    "point_ts": Prompt(
        "Hold the pointer's tip still on the inner end of the shoulder blade's ridge (its spine).",
        "Point: inner end of the ridge",
    ),
    "point_ia": Prompt(
        "Hold the pointer's tip still on the bottom tip of the shoulder blade (the inferior angle).",
        "Point: bottom tip of the blade",
    ),
}

_CLUSTER_SPAN_MM = (10, 500)


class TrackingSettings(Settings):
    """The shoulder method's settings extend these."""

    cluster_mm: dict[str, Vector] | None = Field(
        None, description="The acromion cluster's markers and the scapula's landmarks, in one rigid frame."
    )
    pointer: bool = Field(False, description="Begin by touching the scapula's landmarks with the pointer.")
    detector: Literal["adaptive", "paper"] = Field(
        "adaptive", description="How white markers are found: by local contrast, or by the paper's recipe."
    )
    marker_set: MarkerSet | None = Field(None, description="A lab's own markers, in place of the paper's 13.")
    labels_px: dict[str, tuple[float, float]] = Field(
        default_factory=dict,
        description="Markers named by hand: the column and row of each in the first frame.",
    )

    @field_validator("cluster_mm")
    @classmethod
    def _is_shoulder_sized(cls, places: dict[str, Vector] | None) -> dict[str, Vector] | None:
        low, high = _CLUSTER_SPAN_MM
        for (first, here), (second, there) in combinations((places or {}).items(), 2):
            if not low <= (apart := math.dist(here, there)) <= high:
                raise ValueError(
                    f"{first} and {second} are {apart:.3g} mm apart. Give the places in millimetres, "
                    f"between {low} and {high} apart"
                )
        return places
