"""Left against right."""

import math


def symmetry_percent(left: float, right: float) -> float:
    """The smaller side in percent of the larger. NaN unless both are positive."""
    return 100 * min(left, right) / max(left, right) if left > 0 and right > 0 else math.nan
