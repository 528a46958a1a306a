from dataclasses import replace

import cv2
import numpy as np
import pytest

from appliance.errors import InputError, NotMeasurableError
from appliance.geometry.boards import PRINTED_BOARD, Board, marker_dictionary
from appliance.geometry.calibration.calibrator import Calibrator
from appliance.geometry.calibration.charuco import CharucoFinder
from appliance.geometry.calibration.chessboard import ChessboardFinder
from appliance.simulator.board import BoardCamera, carried, visible_corners
from tests.geometry.calibration.scenes import WEBCAM, film
from tests.support import rms

EVEN = Board(5, 6, 0.034)
CHESS = Board(6, 7, 0.03, None)


def view(board):
    pose = carried(WEBCAM, board)(3.0)
    grey = cv2.cvtColor(BoardCamera(WEBCAM, board).picture(pose), cv2.COLOR_BGR2GRAY)
    return grey, visible_corners(WEBCAM, board, pose)


def assert_found(sighting, truth, within_px=0.15):
    assert np.isfinite(sighting.pixels).mean() > 0.75
    assert rms(sighting.pixels - truth) < within_px


def finish(frames, board=PRINTED_BOARD, **options):
    calibrator = Calibrator(["webcam"], board, **options)
    for frame in frames:
        calibrator.update(frame)
    return calibrator.finish()


@pytest.mark.parametrize("board", [PRINTED_BOARD, replace(EVEN, old_layout=True)])
def test_our_pattern_is_opencvs(board):
    theirs = cv2.aruco.CharucoBoard((board.columns, board.rows), 80, 60, marker_dictionary(board.dictionary))
    theirs.setLegacyPattern(board.old_layout)
    assert np.mean(theirs.generateImage((80 * board.columns, 80 * board.rows)) != board.image(80)) < 0.01


def test_the_old_layout_is_worked_out():
    grey, truth = view(replace(EVEN, old_layout=True))
    assert_found(CharucoFinder(EVEN).find("webcam", grey), truth)


def test_an_inverted_board_is_worked_out():
    grey, truth = view(PRINTED_BOARD)
    assert_found(CharucoFinder(PRINTED_BOARD).find("webcam", 255 - grey), truth)


def test_a_bought_board_with_smaller_markers_is_found():
    grey, truth = view(replace(PRINTED_BOARD, marker_ratio=0.6))
    assert_found(CharucoFinder(PRINTED_BOARD).find("webcam", grey), truth)


def test_a_covered_corner_is_missing_not_misplaced():
    grey, truth = view(PRINTED_BOARD)
    cv2.circle(grey, np.rint(truth[9] + 3).astype(int).tolist(), 10, 150, -1)
    sighting = CharucoFinder(PRINTED_BOARD).find("webcam", grey)
    assert np.isnan(sighting.pixels[9]).all()
    assert_found(sighting, truth)


def test_a_chessboard_is_numbered_alike_upside_down():
    grey, truth = view(CHESS)
    turned = ChessboardFinder(CHESS).find("webcam", cv2.rotate(grey, cv2.ROTATE_180))
    assert_found(turned, np.array(WEBCAM.size) - 1 - truth)


def test_a_symmetric_chessboard_cannot_place_cameras():
    with pytest.raises(InputError, match="upside down"):
        Calibrator(["a", "b"], Board(7, 7, 0.03, None))


def test_a_chessboard_gives_the_lens():
    camera = finish(film(CHESS), CHESS).calibration.cameras["webcam"]
    assert camera.focal_px == pytest.approx(WEBCAM.focal_px, rel=0.005)


def test_a_mirroring_camera_is_named():
    frames = [replace(frame, image=cv2.flip(frame.image, 1)) for frame in film()]
    assert "webcam saw the board only mirrored" in finish(frames).notes[0]
    with pytest.raises(NotMeasurableError, match="only mirrored"):
        finish(frames[:4], vertical="floor")


@pytest.mark.parametrize(
    ("shown", "expected", "words"),
    [
        (Board(5, 8, 0.03), PRINTED_BOARD, "5x8 squares"),
        (Board(5, 6, 0.034), PRINTED_BOARD, "5x6 squares"),
        (Board(6, 7, 0.034), PRINTED_BOARD, "6x7 squares"),
        (Board(7, 5, 0.034), PRINTED_BOARD, "7x5 squares"),
        (Board(5, 7, 0.034, "DICT_5X5_100"), PRINTED_BOARD, "dictionary 5X5"),
        (CHESS, replace(CHESS, rows=8), "6x7 squares"),
    ],
)
def test_another_board_is_described(shown, expected, words):
    with pytest.raises(NotMeasurableError, match=words):
        finish(film(shown, count=9), expected)


def test_no_board_is_said_plainly():
    frames = [replace(frame, image=np.full_like(frame.image, 90)) for frame in film(count=2)]
    with pytest.raises(NotMeasurableError, match="webcam never saw"):
        finish(frames)
