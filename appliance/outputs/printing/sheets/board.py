"""The board that `kinebox calibrate` expects unless it is told of another."""

import numpy as np

from appliance.geometry.boards import PRINTED_BOARD
from appliance.outputs.printing.page import AREA_MM, Page

TITLE = f"calibration board, {1000 * PRINTED_BOARD.square_m:g} mm squares. Glue it to something flat."


def draw(page: Page) -> None:
    boxes = 1000 * PRINTED_BOARD.black_rectangles_m()
    boxes[:, :2] += (np.array(AREA_MM) - 1000 * np.array(PRINTED_BOARD.size_m)) / 2
    page.rectangles(boxes)
