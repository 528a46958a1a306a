"""Writing tables of numbers as CSV, and as OpenSim's MOT and STO."""

import csv
import io
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from appliance.formats.cells import as_text
from appliance.methods.result import Points, Table
from appliance.samples import Array


def number_rows(time_s: Array, values: Array, separator: str, gap: str, decimals: int = 6) -> Iterator[str]:
    """Each time and its (columns,) values as one line. Times have microseconds, so that they stay apart."""
    pattern = separator.join(["%.6f", *[f"%.{decimals}f"] * values.shape[1]])
    for row in np.column_stack([time_s, np.where(np.isfinite(values), values, np.nan)]):
        yield (pattern % tuple(row.tolist())).replace("nan", gap)


def joined(lines: Iterable[str]) -> str:
    """A few at a time, since the memory of many small objects is seldom given back."""
    rest, blocks = iter(lines), []
    while block := "".join(line + "\n" for line in islice(rest, 500)):
        blocks.append(block)
    return "".join(blocks)


def points_table(points: Points) -> Table:
    columns = {
        f"{name}_{axis}": points.positions_m[:, index, part]
        for index, name in enumerate(points.names)
        for part, axis in enumerate("xyz")
    }
    return Table(points.time_s, columns)


def csv_text(table: Table) -> str:
    file = io.StringIO()
    csv.writer(file, lineterminator="\n").writerow(["time_s", *map(as_text, table.columns)])
    return file.getvalue() + joined(number_rows(table.time_s, _matrix(table), ",", ""))


def storage_text(table: Table, title: str, in_degrees: bool) -> str:
    """The layout that OpenSim uses for both MOT and STO."""
    header = [
        title,
        "version=1",
        f"nRows={len(table.time_s)}",
        f"nColumns={len(table.columns) + 1}",
        f"inDegrees={'yes' if in_degrees else 'no'}",
        "endheader",
        "\t".join(["time", *("_".join(name.split()) for name in table.columns)]),
    ]
    return joined(header) + joined(number_rows(table.time_s, _matrix(table), "\t", "NaN"))


def _matrix(table: Table) -> Array:
    return (
        np.array(list(table.columns.values()), dtype=float).reshape(len(table.columns), len(table.time_s)).T
    )
