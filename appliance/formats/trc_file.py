"""TRC files: marker paths as text."""

import re

import numpy as np

from appliance.errors import InputError
from appliance.formats.csv_file import joined, number_rows
from appliance.formats.signals import increasing_rows
from appliance.formats.table import TextTable
from appliance.methods.result import Points


def is_trc(table: TextTable) -> bool:
    return table.above[0][0].lower().startswith("pathfiletype")


def read_trc(table: TextTable) -> tuple[Points, str]:
    """The markers in the file's own unit, and that unit's name."""
    starts = [row[0].lower() for row in table.above]
    if "datarate" not in starts[:-1] or not any(start.startswith("frame") for start in starts):
        raise InputError(f"{table.path}: the TRC header is incomplete. Export the file again.")
    at = starts.index("datarate")
    facts = dict(zip(map(str.lower, table.above[at]), table.above[at + 1], strict=False))
    names = [name for name in next(r for r in table.above if r[0].lower().startswith("frame"))[2:] if name]
    if not names:
        raise InputError(f"{table.path}: the file names no markers. Export it again.")
    stated = facts.get("numframes", "")
    if re.fullmatch(r"\d{1,9}", stated) and len(table.lines) < int(stated) - 1:
        raise InputError(
            f"{table.path}: truncated after {len(table.lines)} of {stated} frames. "
            "Copy it again, or correct NumFrames."
        )
    time_s = _times(table, facts.get("datarate", ""))
    rows = increasing_rows(table.path, time_s, table.lines)
    columns = [table.numbers(2 + index, names[index // 3])[rows] for index in range(3 * len(names))]
    positions = np.stack(columns, axis=1).reshape(len(rows), -1, 3)
    positions[(positions == 0).all(axis=2)] = np.nan  # Some systems write a gap as zeros.
    return Points(time_s[rows], tuple(names), positions), facts.get("units", "mm")


def _times(table: TextTable, stated_rate: str) -> np.ndarray:
    """The frames' numbers give exact times, where the printed ones agree with them but are rounded."""
    printed = table.numbers(1, "Time")
    if re.fullmatch(r"0*[1-9]\d{0,5}([.,]\d+)?", stated_rate):
        frames = table.numbers(0, "Frame#")
        exact = printed[0] + (frames - frames[0]) / float(stated_rate.replace(",", "."))
        if np.all(np.abs(exact - printed) < 0.006):
            return exact
    return printed


def trc_text(points: Points, rate_hz: float, file_name: str) -> str:
    """Evenly spaced points in millimetres, with gaps as OpenSim reads them."""
    count, rate = len(points.time_s), f"{rate_hz:.6f}"
    header = [
        f"PathFileType\t4\t(X/Y/Z)\t{file_name}",
        "DataRate\tCameraRate\tNumFrames\tNumMarkers\tUnits\tOrigDataRate\tOrigDataStartFrame\tOrigNumFrames",
        f"{rate}\t{rate}\t{count}\t{len(points.names)}\tmm\t{rate}\t1\t{count}",
        "Frame#\tTime\t" + "\t".join("_".join(name.split()) + "\t\t" for name in points.names),
        "\t\t" + "\t".join(f"{axis}{index + 1}" for index in range(len(points.names)) for axis in "XYZ"),
        "",
    ]
    rows = number_rows(points.time_s, 1000 * points.positions_m.reshape(count, -1), "\t", "NaN", decimals=3)
    return joined(header) + joined(f"{frame}\t{row}" for frame, row in enumerate(rows, 1))
