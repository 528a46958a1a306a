"""The two markers of the centre method, with as many spares as fit."""

from appliance.errors import InputError
from appliance.methods.centre.patterns import marker_cells
from appliance.methods.centre.settings import CentreSettings
from appliance.outputs.printing.page import AREA_MM, Page

TITLE = "markers for finding a joint's centre"

_TOP_MM = 36.0
_TAB_MM = 16.0
_GAP_MM = 5.0


def draw(page: Page) -> None:
    settings = page.tables.settings(CentreSettings, "centre")
    page.paragraphs(
        0,
        "Glue the sheet to stiff card, and cut along the solid lines. Keep the white border.",
        "FIXED: fold the tab back and tape it to the flat top of the shoulder (the acromion), so that the "
        "marker stands up and faces the camera.",
        "MOVING: strap it flat to the outside of the upper arm, about 15 cm below the shoulder.",
        "Keep the spare markers out of the camera's view.",
    )
    cells = len(marker_cells(settings.dictionary, settings.fixed_id))
    card_mm = settings.marker_mm * (cells + 2.5) / cells
    columns = int((AREA_MM[0] + _GAP_MM) // (card_mm + _GAP_MM))
    rows = int((AREA_MM[1] - _TOP_MM + _GAP_MM) // (card_mm + _TAB_MM + _GAP_MM))
    if columns < 2:
        raise InputError(
            f"{page.tables.origin}: two markers of centre.marker_mm = {settings.marker_mm:g} do not fit "
            "across a sheet. Choose 55 or less."
        )
    for index in range(rows * columns // 2 * 2):
        row, column = divmod(index, columns)
        left, top = column * (card_mm + _GAP_MM), _TOP_MM + row * (card_mm + _TAB_MM + _GAP_MM)
        _draw_card(page, settings, left, top, card_mm, fixed=index % 2 == 0)


def _draw_card(
    page: Page, settings: CentreSettings, left: float, top: float, side: float, fixed: bool
) -> None:
    name, marker_id = ("FIXED", settings.fixed_id) if fixed else ("MOVING", settings.moving_id)
    middle, fold = left + side / 2, top + side
    page.cells(marker_cells(settings.dictionary, marker_id), (middle, top + side / 2), settings.marker_mm)
    page.outline(left, top, side, side + _TAB_MM)
    if fixed:
        page.line([(left, fold), (left + side, fold)], dashed=True, grey=0.6)
    page.text(middle, fold + 4.5, name, align="center")
    page.text(middle, fold + 9.5, f"id {marker_id}, {settings.marker_mm:g} mm", size_pt=6, align="center")
    page.text(middle, fold + 12.5, settings.dictionary, size_pt=6, align="center")
