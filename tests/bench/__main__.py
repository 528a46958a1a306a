"""Print the one table of figures: `python -m tests.bench [NAME ...]`."""

import importlib
import pkgutil
import sys

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from tests import bench


def target(figure):
    limits = (("≥", figure.at_least), ("≤", figure.at_most))
    return ", ".join(f"{sign} {limit:.4g}" for sign, limit in limits if limit is not None)


def main(asked):
    names = [m.name[6:] for m in pkgutil.iter_modules(bench.__path__) if m.name.startswith("bench_")]
    if unknown := set(asked) - set(names):
        sys.exit(f"No benchmark is called {', '.join(unknown)}. Valid: {', '.join(names)}.")
    table = Table("Part", "Figure", "Value", "Target", "Beside", "Data", "", box=box.SIMPLE_HEAD)
    missed = 0
    for name in asked or names:
        print(f"Measuring {name}", file=sys.stderr, flush=True)
        for figure in importlib.import_module(f"tests.bench.bench_{name}").figures():
            missed += not figure.reached
            cells = (name, figure.what, f"{figure.value:.4g} {figure.unit}", target(figure), figure.beside)
            table.add_row(*map(Text, cells), figure.data, "" if figure.reached else "MISSED")
    Console(width=None if sys.stdout.isatty() else 220).print(table)
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
