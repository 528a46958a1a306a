"""The mean and the spread of a place that several trials of one sitting measured."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from appliance.care.visits import Summary, repeated_trials
from appliance.estimation.losses import rms

_DIRECTIONS = {2: ("across", "up"), 3: ("x", "y", "z")}
_WIDE_SPREAD_MM = 8.5
"""The widest among the five people of Haarman et al. 2022, who put the markers on afresh each time."""


def with_repeats(summary: dict[str, Any], history: Sequence[Summary]) -> dict[str, Any]:
    """The spread is the paper's repeatability: the RMS distance of the trials from their mean."""
    trials = repeated_trials(summary, history)
    if summary["quality"] == "good" and (doubted := sum(trial["quality"] != "good" for trial in trials)):
        trials = [trial for trial in trials if trial["quality"] == "good"]
        message = f"Warnings cast doubt on {doubted} of the earlier trials, so no mean includes them."
        summary = summary | {
            "warnings": [*summary["warnings"], {"code": "trials_left_out", "message": message}]
        }
    if len(trials) < 2:
        return summary
    places = np.array([trial["details"]["place"]["mm"] for trial in trials], dtype=float)
    mean = places.mean(axis=0)
    spread = rms(np.linalg.norm(places - mean, axis=1))
    frame, count = summary["details"]["place"]["frame"], len(trials)
    measures = {
        f"mean_{name}": {
            "value": value,
            "unit": "mm",
            "label": f"Mean of {count} trials, {name} on the {frame}",
        }
        for name, value in zip(_DIRECTIONS[len(mean)], mean.tolist(), strict=True)
    }
    measures["spread"] = {"value": spread, "unit": "mm", "label": f"Spread of {count} trials (RMS)"}
    message = f"The mean of {count} trials holds only if the {frame} stayed in place between them."
    if doubted := sum(trial["quality"] != "good" for trial in trials):
        message += f" Warnings cast doubt on {doubted} of them."
    warnings, quality = [{"code": "trials_averaged", "message": message}], summary["quality"]
    if spread > _WIDE_SPREAD_MM:
        message = f"The trials lie {spread:.0f} mm from their mean. Fasten the markers, and measure again."
        warnings, quality = [{"code": "trials_disagree", "message": message}, *warnings], "check"
    repeats = {"ids": [trial["id"] for trial in trials], "places_mm": places.tolist()}
    return summary | {
        "quality": quality,
        "measures": summary["measures"] | measures,
        "warnings": [*summary["warnings"], *warnings],
        "details": summary["details"] | {"repeats": repeats},
    }
