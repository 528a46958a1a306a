"""The `[spine]` table."""

from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from appliance.settings import Settings

FEWEST_ROWS, MOST_ROWS = 5, 45


class SpineSettings(Settings):
    rows: int | None = Field(
        None,
        ge=FEWEST_ROWS,
        le=MOST_ROWS,
        description="The rows of holes on the tape, from the top row of two. Left out, the box counts them.",
    )
    row_pitch_mm: float = Field(22.2, ge=8, le=60, description="From one row of holes to the next.")
    dot_pitch_mm: float = Field(16.0, ge=6, le=40, description="From one hole's centre to the next in a row.")
    dot_mm: float = Field(9.8, ge=3, le=30, description="The diameter of a hole.")
    lumbar_share: float = Field(
        0.35, ge=0.1, le=0.9, description="The share of the tape's length that lies below the lowest rib."
    )
    algorithm: Literal["default", "paper"] = Field(
        "default",
        description="`default` finds the tape once and follows it. `paper` solves each frame alone, "
        "far too slowly for live use, and needs `rows`.",
    )
    time_limit_s: float = Field(
        2.0, gt=0, le=600, description="The longest that the paper's binary program may take on one frame."
    )
    model: Path | None = Field(None, description="Your own tape detector, as an ONNX file.")

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if self.dot_mm >= min(self.dot_pitch_mm, self.row_pitch_mm):
            raise ValueError("holes of this dot_mm would overlap. Measure the pitches from centre to centre")
        if self.algorithm == "paper" and self.rows is None:
            raise ValueError("the paper's algorithm cannot count the rows. Add rows")
        return self
