"""The 5 mm grid on which the centre method reports the hinge's place."""

import numpy as np

from appliance.methods.centre import patterns
from appliance.methods.centre.patterns import GRID_MM
from appliance.outputs.printing.page import Page

TITLE = "grid stickers for marking a joint's centre"

_BORDER_MM = 4.5
_LEFTS_MM = (15.0, 95.0)
_BOTTOMS_MM = (87.0, 160.0, 233.0)


def draw(page: Page) -> None:
    page.paragraphs(
        0,
        "Print on matt label paper that is safe on skin, and cut one sticker out. With the arm hanging, "
        "stick it upright on the side of the shoulder, its middle over the joint. Smooth the middle first. "
        "The box gives the hinge's place in millimetres across and up. A square is 5 mm.",
    )
    for left in _LEFTS_MM:
        for bottom in _BOTTOMS_MM:
            _draw_sticker(page, left, bottom)


def _draw_sticker(page: Page, left: float, bottom: float) -> None:
    middle = (left + GRID_MM / 2, bottom - GRID_MM / 2)
    page.cells(patterns.grey_squares(), middle, GRID_MM, patterns.GRID_GREY)
    for tag_id, (across, up) in patterns.TAG_CENTRES_MM.items():
        cells = patterns.marker_cells(patterns.TAG_DICTIONARY, tag_id)
        page.cells(cells, (left + across, bottom - up), patterns.TAG_MM)
    for label in np.arange(0, GRID_MM + 1, 10):
        page.text(left + label, bottom + 2.2, f"{label:g}", size_pt=6, align="center")
        page.text(left - 1, bottom - label, f"{label:g}", size_pt=6, align="right")
    side = GRID_MM + 2 * _BORDER_MM
    page.outline(left - _BORDER_MM, bottom + _BORDER_MM - side, side, side)
