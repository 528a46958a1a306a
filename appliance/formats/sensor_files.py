"""Any file of sensor channels, recognised from its content."""

from pathlib import Path

from appliance.formats.c3d_file import is_c3d, read_c3d_analog
from appliance.formats.signals import Signals
from appliance.formats.table import parse_table
from appliance.formats.text import read_text
from appliance.formats.vendors import delsys, noraxon, opensense, plain, ximu3, xsens

_LAYOUTS = (delsys, noraxon, xsens, ximu3)


def read_signals(path: Path, rate_hz: float | None = None) -> Signals:
    """`rate_hz` serves only where the file holds neither times nor a rate."""
    if (path / ximu3.MAIN_FILE).is_file():
        path /= ximu3.MAIN_FILE
    if is_c3d(path):
        return read_c3d_analog(path)
    text, encoding = read_text(path)
    if signals := opensense.read_text(path, text, encoding):
        return signals
    table = parse_table(path, text, encoding)
    return next(filter(None, (layout.read(table, rate_hz) for layout in _LAYOUTS)), None) or plain.read(
        table, rate_hz
    )
