"""Work on a long recording a block of rows at a time, so that its temporary arrays stay small."""

from collections.abc import Callable, Iterator

import numpy as np

from appliance.samples import Array


def blocks(count: int, size: int) -> Iterator[slice]:
    """The rows of each block. There is always one, though it may be empty."""
    return (slice(start, min(start + size, count)) for start in range(0, max(count, 1), size))


def in_blocks(function: Callable[..., Array], *series: np.ndarray, size: int = 4096) -> Array:
    """`function(*series)`, where each row of its result depends only on that row of each series."""
    rows, *others = blocks(len(series[0]), size)
    first = function(*(one[rows] for one in series))
    if not others:
        return first
    whole = np.empty((len(series[0]), *first.shape[1:]), first.dtype)
    whole[rows] = first
    for rows in others:
        whole[rows] = function(*(one[rows] for one in series))
    return whole
