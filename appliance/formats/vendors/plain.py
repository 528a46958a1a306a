"""A plain table: one row of names, and one column of times for all the others."""

import re
from collections.abc import Callable
from functools import partial

import numpy as np

from appliance.errors import InputError
from appliance.formats.cells import UNITS, name_key, split_unit, unit_key
from appliance.formats.signals import Channel, Signals, increasing_rows, missing_rate, rate_of
from appliance.formats.table import TextTable
from appliance.samples import Array

_TIME = re.compile(r"(?:time|t|timestamp|time_stamp)(?:_(s|sec|seconds|ms|us|ns))?")
_SLOWEST_HZ = 1.5


def read(table: TextTable, rate_hz: float | None) -> Signals:
    table.require_whole_rows()
    found = find_times(table)
    if found is None and rate_hz is None:
        raise missing_rate(table.path)
    column, time_s = found or (-1, np.arange(len(table.lines)) / (rate_hz or 1))
    return Signals(table.path, "table", on_one_clock(table, time_s, skip={column}))


def find_times(table: TextTable) -> tuple[int, Array] | None:
    """The column of times, and its values in seconds."""
    for column, header in enumerate(table.header):
        name, unit = split_unit(header)
        if match := _TIME.fullmatch(name_key(name)):
            times = table.numbers(column, header)
            if np.isnan(times).all():
                continue
            unit = match[1] or unit_key(unit)
            time_s = times * UNITS["time"].get(unit, 1)
            if len(times) > 2 and np.all(np.diff(time_s) > 0) and rate_of(time_s) < _SLOWEST_HZ:
                raise InputError(
                    f"{table.path}: the rows are {1 / rate_of(time_s):.6g} s apart, which is too slow for a "
                    f"movement. If '{header}' is not in seconds, name its unit, as in time_ms or time_us."
                )
            return column, time_s
    return None


def on_one_clock(
    table: TextTable, time_s: Array, skip: set[int], unit_of: Callable[[str], str] = lambda name: ""
) -> list[Channel]:
    """A channel for each named column. `unit_of` gives the unit of a name that carries none."""
    rows = increasing_rows(table.path, time_s, table.lines)
    time_s = time_s[rows]
    channels = []
    for column, header in enumerate(table.header):
        name, unit = split_unit(header)
        is_notes = column in table.bad_cells and np.isnan(table.values[:, column]).all()
        if name and column not in skip and not is_notes:
            channels.append(
                Channel(name, unit or unit_of(name), time_s, partial(cells, table, column, name, rows))
            )
    return channels


def cells(table: TextTable, column: int, name: str, rows: np.ndarray) -> Array:
    return table.numbers(column, name)[rows]
