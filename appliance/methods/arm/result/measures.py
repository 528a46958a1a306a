"""The result's figures, and its headline."""

from collections.abc import Iterator, Mapping

import numpy as np

from appliance.clinical.repetitions import RepetitionCounter
from appliance.methods.arm import SPEC
from appliance.methods.arm.fit.recording import ArmTrajectory
from appliance.methods.arm.fit.smoother import ArmFit
from appliance.methods.arm.model import state as x
from appliance.methods.arm.parameters import MOVED_DEG, SHORTEST_REACH_M
from appliance.methods.arm.result.angles import ANGLE_NAMES
from appliance.methods.arm.result.uncertainty import ArmUncertainty
from appliance.methods.result import Measure
from appliance.samples import Array

# Choices.
_AT_HOME_M, _PLACES_TRIED = 0.03, 200
_LEAST_ANGLE_SHARE = 0.5
"""An angle known for less of the exercise than this has no summary."""


def angle_measures(
    angles: Array, frames: np.ndarray, sd: ArmUncertainty | None
) -> Iterator[tuple[str, Measure]]:
    for column, name in enumerate(ANGLE_NAMES):
        values, label = angles[frames, column], SPEC.exercise_angles[name]
        if (known := np.isfinite(values)).mean() >= _LEAST_ANGLE_SHARE:
            max_sd, range_sd = (
                sd.of(summary, column, frames) if sd else None for summary in (np.max, np.ptp)
            )
            yield f"{name}_max", Measure(float(values[known].max()), "deg", max_sd, f"{label}, at most")
            yield f"{name}_range", Measure(float(np.ptp(values[known])), "deg", range_sd, f"{label}, range")


def fit_measures(path: ArmTrajectory, first: ArmFit) -> Iterator[tuple[str, Measure]]:
    found, sd = first.state.values[0], np.sqrt(first.last_covariance().diagonal())
    yield "clock_offset", Measure(1000 * float(found[x.CLOCK]), "ms", 1000 * float(sd[x.CLOCK]))
    yield "clock_rate", Measure(1e6 * float(found[x.CLOCK_RATE]), "ppm", 1e6 * float(sd[x.CLOCK_RATE]))
    yield "band_seen", Measure(100 * float(path.band_seen[path.in_place].mean()), "%")


def count_reaches(time_s: Array, wrist: Array) -> int:
    """How often the (n, 3) wrist left the place where it spent most time, and came back.

    Reaches to different targets share no one angle in which to count them.
    """
    places = wrist[:: 1 + len(wrist) // _PLACES_TRIED]
    home = max(places, key=lambda place: (np.linalg.norm(wrist - place, axis=1) < _AT_HOME_M).sum())
    counter = RepetitionCounter(SHORTEST_REACH_M)
    for row in zip(time_s.tolist(), np.linalg.norm(wrist - home, axis=1).tolist(), strict=True):
        counter.update(*row)
    return counter.count


def headline_of(measures: Mapping[str, Measure], left: bool) -> str:
    """It names only the joints that moved."""
    side, raised_deg = "left" if left else "right", measures["shoulder_elevation_max"].value
    if (elbow_deg := measures["elbow_flexion_range"].value) < MOVED_DEG:
        return f"The {side} arm rose to {raised_deg:.0f}°."
    if measures["shoulder_elevation_range"].value < MOVED_DEG:
        return f"The {side} elbow moved through {elbow_deg:.0f}°."
    return f"The {side} arm rose to {raised_deg:.0f}°, and the elbow moved through {elbow_deg:.0f}°."
