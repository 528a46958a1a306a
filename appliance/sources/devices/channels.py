"""The labelled channels of a generic stream, as an IMU, a load or EMG, in SI units."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import TYPE_CHECKING

from appliance.sources.devices.base import (
    MAGNETOMETER_CHANNELS,
    QUATERNION_CHANNELS,
    RAW_IMU_CHANNELS,
    STANDARD_GRAVITY,
    DeviceError,
    Sink,
)

if TYPE_CHECKING:
    from appliance.samples import InputKind

UNIT_SCALES: Mapping[str, Mapping[str, float]] = {
    "acc": {"m/s2": 1, "g": STANDARD_GRAVITY, "mg": STANDARD_GRAVITY / 1000},
    "gyr": {"rad/s": 1, "deg/s": math.pi / 180, "dps": math.pi / 180},
    "emg": {"v": 1, "mv": 1e-3, "uv": 1e-6},
    "force": {"n": 1, "kn": 1000},
    "moment": {"nm": 1, "nmm": 1e-3},
}
"""For each quantity, the factor to SI of each unit as `plain_unit` spells it."""

_MOST_CHANNELS = 256
_LARGEST_VALUE = 1e6
_LARGEST_ACCELERATION, _LARGEST_RATE = 40 * STANDARD_GRAVITY, math.radians(4500)
_FORCES, _MOMENTS = (tuple(f"{quantity}_{axis}" for axis in "xyz") for quantity in ("force", "moment"))
_LABELS = {
    "acc_": r"a|acc|accel|acceleration|accelerometer",
    "gyr_": r"g|gyr|gyro|gyroscope|angularvelocity",
    "mag_": r"mag|magnetometer",
    "q": r"q|quat|quaternion",
    "force_": r"f|force",
    "moment_": r"m|t|moment|torque",
}
_SPELLINGS = (
    (r"[\s^*·.()-]", ""),
    ("²|squared", "2"),
    ("µ|μ|micro", "u"),
    ("milli", "m"),
    ("volts?", "v"),
    ("newtons?", "n"),
    ("met(er|re)s?", "m"),
    ("°|degrees?", "deg"),
    ("radians?", "rad"),
    ("per", "/"),
    ("sec(onds?)?", "s"),
)


@dataclass(frozen=True)
class ChannelMap:
    kind: "InputKind"
    names: tuple[str, ...]
    sources: tuple[tuple[int, float], ...]
    """For each name, its column in the stream and its factor to SI."""

    def relay(self, times_s: Sequence[float], rows: Sequence[Sequence[float]], sink: Sink) -> None:
        """A row in which nothing is a number is garbage."""
        converted = [self._convert(row) for row in rows]
        usable = [not all(map(math.isnan, row[: len(self.sources)])) for row in converted]
        if not all(usable):
            sink.garbage()
        sink.rows(list(compress(times_s, usable)), list(compress(converted, usable)))

    def _convert(self, row: Sequence[float]) -> list[float]:
        values = (row[column] * scale for column, scale in self.sources)
        converted = [value if abs(value) < _LARGEST_VALUE else math.nan for value in values]
        # A force sensor that gives no moment is taken to act at the hand itself.
        return converted + [0.0] * (len(self.names) - len(converted))


def map_channels(labels: Sequence[str], stated_units: Sequence[str], units: Mapping[str, str]) -> ChannelMap:
    """`units`, by quantity, override what the stream states. A channel with neither is taken as SI."""
    if not 0 < len(labels) <= _MOST_CHANNELS or len(set(labels)) < len(labels):
        raise DeviceError(f"It must have 1 to {_MOST_CHANNELS} channels, each with a name of its own.")
    columns = {name: column for column, label in enumerate(labels) if (name := _standard_name(label))}

    def sources(names: Sequence[str]) -> tuple[tuple[int, float], ...]:
        found = [(columns[name], name.partition("_")[0]) for name in names]
        return tuple((column, _scale(what, units.get(what, stated_units[column]))) for column, what in found)

    def whole(*groups: Sequence[str]) -> tuple[str, ...]:
        return tuple(name for group in groups if columns.keys() >= set(group) for name in group)

    if whole(RAW_IMU_CHANNELS, QUATERNION_CHANNELS):
        names = whole(RAW_IMU_CHANNELS, MAGNETOMETER_CHANNELS, QUATERNION_CHANNELS)
        return ChannelMap("imu", names, sources(names))
    if whole(_FORCES):
        return ChannelMap("load", _FORCES + _MOMENTS, sources(whole(_FORCES, _MOMENTS)))
    if columns:
        needs = (
            f"An IMU needs {', '.join(RAW_IMU_CHANNELS)} or qw, qx, qy, qz, and a load {', '.join(_FORCES)}"
        )
        raise DeviceError(f"Its channels are {', '.join(labels):.200}. {needs}. Name them with channels.")
    scales = [_scale("emg", units.get("emg", unit)) for unit in stated_units]
    return ChannelMap("emg", tuple(labels), tuple(enumerate(scales)))


def plain_unit(unit: str) -> str:
    """'Degrees per second' and '°/s' both give 'deg/s'."""
    unit = unit.lower()
    for pattern, spelling in _SPELLINGS:
        unit = re.sub(pattern, spelling, unit)
    return {"m/s/s": "m/s2", "ms2": "m/s2"}.get(unit, unit)


def is_plausible_imu(row: Sequence[float]) -> bool:
    """Whether a sensor can measure these `RAW_IMU_CHANNELS`: the check for protocols with no checksum."""
    within_range = all(abs(value) < _LARGEST_ACCELERATION for value in row[:3])
    return within_range and all(abs(value) < _LARGEST_RATE for value in row[3:])


def _standard_name(label: str) -> str | None:
    plain = re.sub(r"[\W_]", "", label.lower())
    return next(
        (stem + plain[-1] for stem, words in _LABELS.items() if re.fullmatch(f"({words})[wxyz]", plain)), None
    )


def _scale(quantity: str, unit: str) -> float:
    if not unit or quantity not in UNIT_SCALES:
        return 1.0
    if (scale := UNIT_SCALES[quantity].get(plain_unit(unit))) is None:
        cure = f"Set units.{quantity} to one of: {', '.join(UNIT_SCALES[quantity])}."
        raise DeviceError(f"It gives {quantity} in the unknown unit '{unit:.40}'. {cure}")
    return scale
