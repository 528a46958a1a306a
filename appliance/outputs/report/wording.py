"""Figures and verdicts as a therapist reads them."""

import math
from collections.abc import Mapping
from typing import Any

QUALITY_WORDS = {
    "good": "The recording passed every check.",
    "check": "Read the warnings before you use these numbers.",
    "failed": "Nothing could be measured.",
}
_UNIT_SIGNS = {"deg": "°", "deg/s": "°/s", "%": "%", "Nm": " N m", "": "", "1": "", "count": "", "ratio": ""}


def measure_text(measure: Mapping[str, Any]) -> str:
    """'92.4 ± 1.2°': a value with its standard deviation and unit, to no more digits than it deserves."""
    value, sd = measure["value"], measure.get("sd")
    if value is None:
        return "not measured"
    size = abs(value)
    is_whole = size >= 100 or value == round(value) or measure["unit"] == "deg"
    decimals = 0 if is_whole else 1 if size >= 3 else 2 if size >= 0.1 else 3
    if sd:
        decimals = min(max(-math.floor(math.log10(sd)), 0), 3)
    spread = f" ± {sd:.{decimals}f}" if sd else ""
    return f"{round(value, decimals) + 0:.{decimals}f}{spread}{unit_sign(measure['unit'])}"


def unit_sign(unit: str) -> str:
    return _UNIT_SIGNS.get(unit, f" {unit}")
