"""Stretches in which a sensor contradicts itself or the knee. They are withheld, and the sensor is named."""

from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import NDArray

from appliance.errors import NotMeasurableError
from appliance.methods.leg import parameters as p
from appliance.methods.leg.checks import PLACES
from appliance.methods.leg.model.joint_fit import JointFit
from appliance.methods.leg.model.motion import MotionTrack
from appliance.methods.leg.model.solve import LegSolution
from appliance.methods.result import Notice
from appliance.samples import Array
from appliance.signals.filters import running_mean

_RECURRING, _MOST_WITHHELD = 3, 0.2
"""With this many stretches, and this share of the time, what lies between is wrong too."""


def require_sound_sensors(tracks: Mapping[str, MotionTrack]) -> None:
    for role in ("thigh", "shank"):
        attitudes = tracks[role].attitudes
        stretches = np.count_nonzero(np.diff(attitudes.contradicted.astype(int), prepend=0) > 0)
        if stretches >= _RECURRING and attitudes.contradicted.mean() > _MOST_WITHHELD:
            raise NotMeasurableError(
                "sensor_contradiction",
                f"The {PLACES[role]} sensor ({role}) turns one way by its gyro and another by its "
                "accelerometer, again and again. Check that both have the same axes, or use another sensor.",
            )


def withhold(solution: LegSolution, time_s: Array) -> tuple[NDArray[np.bool_], list[Notice]]:
    """The (times,) at which the knee is not to be trusted, and why."""
    notices, withheld = [], np.zeros(len(time_s), bool)
    for role, track in solution.tracks.items():
        attitudes = track.attitudes
        if attitudes.contradicted.any():
            notices.append(_contradiction(role, attitudes.time_s[attitudes.contradicted][0] - time_s[0]))
            if role != "pelvis":
                withheld |= np.interp(time_s, attitudes.time_s, attitudes.contradicted) > 0
        if attitudes.clipped_s:
            message = (
                f"The {PLACES[role]} sensor turned faster than it can measure, for "
                f"{attitudes.clipped_s:.2f} s in all. Set its gyro to a wider range."
            )
            notices.append(Notice("gyro_clipped", message))
    knee = solution.knee
    broken = running_mean(knee.broken.astype(float), p.STRIDE_KEYS // 2) > 0
    if not withheld.any():
        notices += _broken_knee(knee, broken, time_s[0])
    return withheld | (np.interp(time_s, knee.pair.time_s, broken) > 0), notices


def _contradiction(role: str, after_s: float) -> Notice:
    return Notice(
        "sensor_contradiction",
        f"After {after_s:.0f} s, the gyro and the accelerometer of the {PLACES[role]} sensor ({role}) "
        "contradict each other. That stretch is left out. Tighten its strap, or use another sensor.",
    )


def _broken_knee(knee: JointFit, broken: NDArray[np.bool_], start_s: float) -> Iterator[Notice]:
    """A stretch at either end is the sensors being put on or taken off. Elsewhere, one sensor has turned."""
    edges = np.flatnonzero(np.diff(broken, prepend=False, append=False)).reshape(-1, 2)
    inner = [(first, last) for first, last in edges if first > 0 and last < len(broken)]
    if inner:
        (first, last), rotation = inner[0], knee.pair.motion.rotation
        thigh, shank = np.linalg.norm(np.matvec(rotation[last] - rotation[first - 1], knee.axes), axis=1)
        role = "thigh" if thigh > shank else "shank"
        yield Notice(
            "sensor_contradiction",
            f"After {knee.pair.time_s[first] - start_s:.0f} s, the {PLACES[role]} sensor ({role}) seems "
            "to turn as no knee can. That stretch is left out. Tighten its strap, or use another sensor.",
        )
    elif len(edges):
        message = (
            f"For {broken.sum() * p.KEY_S:.0f} s at the start or the end, the sensors did not move like "
            "a leg. That stretch is left out."
        )
        yield Notice("sensors_handled", message, needs_check=bool(broken.mean() > _MOST_WITHHELD))
