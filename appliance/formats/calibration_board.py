"""A calibration board as a user describes it: in a few words, or by Caliscope's `charuco.toml`."""

import re
from pathlib import Path

import cv2

from appliance.errors import InputError
from appliance.formats.toml_text import read_toml
from appliance.geometry.boards import PRINTED_BOARD, Board, marker_dictionary
from appliance.settings import name_choices

CHESSBOARD = "chessboard"

_SQUARES = range(3, 25)
_SQUARE_MM = (5, 500)


def describe_board(board: str | None, square_mm: float | None, dictionary: str | None) -> Board:
    """`board` is COLUMNSxROWS, a file, or None for the printed board. The other two override it."""
    place, ratio = "the board", PRINTED_BOARD.marker_ratio
    if board is None:
        columns, rows = PRINTED_BOARD.columns, PRINTED_BOARD.rows
        square_mm = 1000 * PRINTED_BOARD.square_m if square_mm is None else square_mm
    elif counts := re.fullmatch(r"\s*(\d{1,4})\s*[xX\u00d7*]\s*(\d{1,4})\s*", board):
        columns, rows = int(counts[1]), int(counts[2])
    elif board.lower().endswith(".toml"):
        place, (columns, rows, stated_mm, family, ratio) = board, _read_caliscope(Path(board))
        square_mm, dictionary = stated_mm if square_mm is None else square_mm, dictionary or family
    else:
        raise InputError(f"--board is '{board}'. Give squares across and down, as 5x7, or a charuco.toml.")
    if columns not in _SQUARES or rows not in _SQUARES:
        raise InputError(f"{place}: it must have {_SQUARES[0]} to {_SQUARES[-1]} squares each way.")
    if square_mm is None or not _SQUARE_MM[0] <= square_mm <= _SQUARE_MM[1]:
        raise InputError(
            f"{place}: the side of a square must be given in millimetres, from {_SQUARE_MM[0]} to "
            f"{_SQUARE_MM[1]}. Measure one, and give it as --square-mm."
        )
    name = _dictionary(dictionary or str(PRINTED_BOARD.dictionary), place)
    if name and columns * rows // 2 > len(marker_dictionary(name).bytesList):
        raise InputError(f"{place}: {name} has too few markers for it. Give its own as --dictionary.")
    return Board(columns, rows, square_mm / 1000, name, ratio)


def _read_caliscope(path: Path) -> tuple[int, int, float | None, str, float]:
    table = read_toml(path)
    table.setdefault("aruco_scale", PRINTED_BOARD.marker_ratio)
    for key, kind, what in (
        ("columns", int, "a whole number"),
        ("rows", int, "a whole number"),
        ("dictionary", str, "a name in quotes"),
        ("aruco_scale", float, "a number between 0 and 1"),
    ):
        if not isinstance(table.get(key), kind) or (kind is float and not 0 < table[key] < 1):
            raise InputError(f"{path}: '{key}' must be {what}, as in Caliscope's charuco.toml.")
    square_cm = table.get("square_size_override_cm")
    square_mm = 10 * square_cm if isinstance(square_cm, int | float) else None
    return table["columns"], table["rows"], square_mm, table["dictionary"], table["aruco_scale"]


def _dictionary(typed: str, place: str) -> str | None:
    key = typed.strip().upper().removeprefix("DICT_")
    if key == CHESSBOARD.upper():
        return None
    names = {name[5:].upper(): name for name in dir(cv2.aruco) if name.startswith("DICT_")}
    if key not in names:
        raise InputError(
            f"{place}: no dictionary is called '{typed}'. {name_choices(key, [*names, CHESSBOARD])}"
        )
    return names[key]
