"""Xsens MT Manager and Movella DOT exports, which share their columns' names but not their units."""

import re

import numpy as np

from appliance.formats.cells import name_key
from appliance.formats.signals import Signals, missing_rate, unwrap_counter
from appliance.formats.table import TextTable
from appliance.formats.vendors.plain import on_one_clock

_DOT_TICK_S = 1e-6
_MT_TICK_S = 1e-4
_FEWEST_DOT_TICKS = 4000
"""A DOT at its fastest, 120 Hz, counts 8333 ticks a sample. An MT at 10 Hz counts 1000."""


def read(table: TextTable, rate_hz: float | None) -> Signals | None:
    columns = {name_key(name).replace("_", ""): index for index, name in enumerate(table.header)}
    if not {"packetcounter", "sampletimefine"} & columns.keys():
        return None
    table.require_whole_rows()
    blank = np.full(len(table.lines), np.nan)
    ticks, counter = (
        table.numbers(columns[key], key) if key in columns else blank
        for key in ("sampletimefine", "packetcounter")
    )
    is_dot = _is_dot(table, ticks)
    stated = re.search(r"(?:update|output|sample) ?rate:\s*(\d+(?:[.,]\d+)?)\s*hz", table.preamble, re.I)
    rate_hz = (stated and float(stated[1].replace(",", "."))) or rate_hz
    if np.isfinite(ticks).any():
        # Each DOT starts its own packet counter, so only these times line two of them up.
        time_s = unwrap_counter(ticks, 32) * (_DOT_TICK_S if is_dot else _MT_TICK_S)
    elif rate_hz is None:
        raise missing_rate(table.path)
    else:
        time_s = (
            unwrap_counter(counter, 16) if np.isfinite(counter).any() else np.arange(len(blank))
        ) / rate_hz
    gyro_unit = "deg/s" if is_dot else "rad/s"
    channels = on_one_clock(
        table, time_s, set(), lambda name: gyro_unit if name.lower().startswith("gyr") else ""
    )
    return Signals(table.path, "Movella DOT" if is_dot else "Xsens MT Manager", channels, device_clock=True)


def _is_dot(table: TextTable, ticks: np.ndarray) -> bool:
    if table.preamble.startswith("//"):
        return False
    if re.search(r"devicetag|movella|xsens dot", table.preamble, re.I):
        return True
    return len(ticks) > 1 and bool(np.median(np.diff(ticks)) > _FEWEST_DOT_TICKS)
