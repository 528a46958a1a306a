"""The readings of one input, as the box records them: JSON Lines that replay bit for bit.

The first line names the format and its version. Each further line is one reading.
"""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from appliance.errors import InputError
from appliance.formats.jsonable import jsonable
from appliance.formats.text import read_start
from appliance.samples import Array, ChannelSample, Detections, ImuSample, InputKind, MarkerSample, Reading

FORMAT = "kinebox-readings"
VERSION = 1

_IMU_SIZES = {"acc": 3, "gyr": 3, "mag": 3, "quat": 4}
_TAIL_BYTES = 1 << 20


def header_line(kind: InputKind) -> str:
    return json.dumps({"format": FORMAT, "version": VERSION, "kind": kind}) + "\n"


def reading_line(reading: Reading, previous: Reading | None) -> str:
    """Names are written only when they differ from those of the reading before."""
    row: dict[str, Any] = {"time_s": float(reading.time_s)}
    if isinstance(reading, ImuSample):
        row |= {key: _flat(getattr(reading, key)) for key in _IMU_SIZES if getattr(reading, key) is not None}
    elif isinstance(reading, Detections):
        row["found"] = {name: [np.shape(values), _flat(values)] for name, values in reading.values.items()}
    else:
        if reading.names != getattr(previous, "names", None):
            row["names"] = reading.names
        row["values"] = _flat(reading.positions_m if isinstance(reading, MarkerSample) else reading.values)
    return json.dumps(row, separators=(",", ":")) + "\n"


def is_readings_file(path: Path) -> bool:
    return path.is_file() and FORMAT.encode() in read_start(path, 60)


def stored_kind(path: Path) -> str:
    try:
        header = json.loads(read_start(path, 200).partition(b"\n")[0])
        version, kind = int(header["version"]), str(header["kind"])
    except (ValueError, KeyError, TypeError, OverflowError):
        raise InputError(
            f"{path}, line 1: the header is damaged. Copy the file again from the box."
        ) from None
    if version > VERSION:
        raise InputError(f"{path}: a newer Kinebox wrote this (format {version}). Update Kinebox to read it.")
    return kind


def read_readings(path: Path, role: str, kind: InputKind) -> Iterator[Reading]:
    """A last line that a power cut tore off is left out."""
    if (found := stored_kind(path)) != kind:
        raise InputError(f"{path}: this holds {found} readings, but '{role}' needs {kind}. Check [inputs].")
    names: tuple[str, ...] = ()
    last_s = -math.inf
    with path.open("rb") as file:
        file.readline()
        for number, line in enumerate(file, 2):
            try:
                if not line.strip():
                    continue
                row = json.loads(line)
                names = tuple(map(str, row.get("names", names)))
                reading = _reading(row, role, kind, names)
            except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError):
                if not line.endswith(b"\n"):
                    return
                raise InputError(
                    f"{path}, line {number}: the reading is damaged. Delete that line."
                ) from None
            if not last_s <= reading.time_s < math.inf:
                raise InputError(f"{path}, line {number}: time runs backwards. Delete that line.")
            last_s = reading.time_s
            yield reading


def readings_span_s(path: Path) -> tuple[float, float] | None:
    """The first and last times, without reading what lies between. None where there is no reading."""
    with path.open("rb") as file:
        file.readline()
        first = file.readline()
        file.seek(max(path.stat().st_size - _TAIL_BYTES, 0))
        lines = [first, *file.read().split(b"\n")[-3:]]
    times = []
    for line in lines:
        try:
            times.append(float(json.loads(line)["time_s"]))
        except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
            continue
    return (times[0], times[-1]) if times else None


def _flat(values: Array) -> list[float | None]:
    flat = np.asarray(values, dtype=float).ravel()
    return flat.tolist() if np.isfinite(flat).all() else jsonable(flat)


def _reading(row: dict[str, Any], role: str, kind: InputKind, names: tuple[str, ...]) -> Reading:
    def array(values: Any, shape: Any) -> Array:
        return np.array(values, dtype=float).reshape(shape)

    time_s = float(row["time_s"])
    if kind == "imu":
        return ImuSample(
            role, time_s, **{key: array(row[key], n) for key, n in _IMU_SIZES.items() if key in row}
        )
    if kind == "markers":
        return MarkerSample(role, time_s, names, array(row["values"], (len(names), 3)))
    if kind in ("emg", "load"):
        return ChannelSample(role, time_s, names, array(row["values"], len(names)))
    return Detections(
        role, time_s, {name: array(flat, shape) for name, (shape, flat) in row["found"].items()}
    )
