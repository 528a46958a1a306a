"""What is printed: the two markers and the grid sticker. Printing, tracking and the simulator share it."""

import numpy as np
from numpy.typing import NDArray

from appliance.geometry.boards import marker_dictionary
from appliance.samples import Array

SQUARE = np.array([[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]])
"""A marker's corners in units of its side, clockwise from the top left: x right, y down, z into the paper."""

GRID_STEP_MM = 5.0
GRID_SQUARES = 12
GRID_MM = GRID_STEP_MM * GRID_SQUARES
"""The sticker's side. Grid coordinates run right and up from its lower left corner, as in the paper."""
GRID_GREY = 0.55
"""The display value of the dark squares: light enough to show a pen's mark."""

TAG_DICTIONARY = "4X4_50"
TAG_MM = 12.0
TAG_CENTRES_MM = {46: (7.5, 52.5), 47: (52.5, 52.5), 48: (52.5, 7.5), 49: (7.5, 7.5)}
"""The small markers in the sticker's corners, by id. Any one of them tells which square is which."""
_TAG_SQUARES = 3


def marker_cells(dictionary: str, marker_id: int) -> NDArray[np.bool_]:
    """(cells, cells) from the top left, True where black. It includes the black border."""
    family = marker_dictionary(f"DICT_{dictionary}")
    return np.asarray(family.generateImageMarker(marker_id, family.markerSize + 2) == 0)


def tag_corners_mm(tag_id: int) -> Array:
    """(4, 2) grid coordinates, clockwise from the tag's top left."""
    return np.array(TAG_CENTRES_MM[tag_id]) + TAG_MM * SQUARE * (1, -1)


def grey_squares() -> NDArray[np.bool_]:
    """(rows, columns) of the sticker from its top left, True where grey."""
    return (np.indices((GRID_SQUARES, GRID_SQUARES)).sum(axis=0) % 2 == 0) & _chequered_squares()


def grid_nodes_mm() -> Array:
    """(nodes, 2) grid coordinates of each point where four chequered squares meet."""
    chequered = _chequered_squares()
    inner = chequered[:-1, :-1] & chequered[1:, :-1] & chequered[:-1, 1:] & chequered[1:, 1:]
    return GRID_STEP_MM * (np.argwhere(inner) + 1.0)


def _chequered_squares() -> NDArray[np.bool_]:
    index = np.arange(GRID_SQUARES)
    near_edge = (index < _TAG_SQUARES) | (index >= GRID_SQUARES - _TAG_SQUARES)
    return ~np.outer(near_edge, near_edge)
