from dataclasses import replace

import cv2
import numpy as np
import pytest

from appliance.errors import InputError
from appliance.formats.calibration import calibration_text, read_calibration, write_calibration
from appliance.formats.calibration_board import describe_board
from appliance.geometry.boards import PRINTED_BOARD, Board
from appliance.geometry.calibration.result import Calibration
from tests.geometry.calibration.scenes import RIG, WEBCAM

OURS = Calibration({camera.name: camera for camera in RIG}, z_up=True, error_m=0.0004)


def write_opencv(path, **extra):
    storage = cv2.FileStorage(str(path), cv2.FILE_STORAGE_WRITE)
    lens = {"camera_matrix": WEBCAM.matrix, "distortion_coefficients": WEBCAM.distortions[:, None]}
    for key, value in (lens | extra).items():
        storage.write(key, value)
    storage.release()
    return path


def test_a_calibration_returns_to_the_last_bit(tmp_path):
    write_calibration(tmp_path / "é 相机.toml", OURS)
    read = read_calibration(tmp_path / "é 相机.toml")
    assert (read.z_up, read.error_m) == (True, 0.0004)
    for camera in RIG:
        for key in ("size", "matrix", "distortions", "camera_from_world"):
            assert np.array_equal(getattr(read.cameras[camera.name], key), getattr(camera, key))


def test_anipose_millimetres_are_noticed(tmp_path):
    text = calibration_text(Calibration({"a": RIG[0]})).split("translation")[0]
    (tmp_path / "c.toml").write_text(f"{text}translation = [0, 0, 2500]")
    assert read_calibration(tmp_path / "c.toml").cameras["a"].camera_from_world[2, 3] == 2.5


def test_a_world_whose_z_points_into_the_floor_is_not_taken_as_upright(shared, tmp_path):
    upright = read_calibration(shared / "trials/spine-clear/cameras.toml")
    over = np.diag([1.0, -1, -1, 1])
    cameras = {
        n: replace(c, camera_from_world=c.camera_from_world @ over) for n, c in upright.cameras.items()
    }
    (tmp_path / "cameras.toml").write_text(calibration_text(Calibration(cameras)).partition("[metadata]")[0])
    assert upright.z_up and not read_calibration(tmp_path / "cameras.toml").z_up


def test_caliscope_is_read(shared):
    read = read_calibration(shared / "real/charuco-4cam/camera_array.toml")
    assert list(read.cameras) == ["cam_0", "cam_1", "cam_2", "cam_3"]
    assert np.linalg.norm(read.cameras["cam_0"].position) == pytest.approx(1.61, abs=0.01)
    assert not read.z_up


@pytest.mark.parametrize("suffix", [".yml", ".xml", ".json"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_opencv_is_read(tmp_path, suffix, encoding):
    path = write_opencv(tmp_path / f"side{suffix}", image_width=800, image_height=600)
    path.write_text(path.read_text(), encoding, newline="\r\n")
    camera = read_calibration(path).cameras["side"]
    assert (camera.size, camera.has_pose, camera.fisheye) == ((800, 600), False, False)
    assert camera.matrix == pytest.approx(WEBCAM.matrix)
    assert camera.distortions == pytest.approx(WEBCAM.distortions)


def test_opencv_without_a_size_or_cut_short_is_refused(tmp_path):
    path = write_opencv(tmp_path / "side.xml")
    with pytest.raises(InputError, match="image_width"):
        read_calibration(path)
    path.write_text(path.read_text()[:150])
    with pytest.raises(InputError, match="cut short"):
        read_calibration(path)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("kinebox_schema = 1", "kinebox_schema = 2", "Update Kinebox"),
        ("distortions", "distortion", "Did you mean"),
        ('"left"', '"front"', "two cameras"),
        ("1280", "128", "optical centre"),
        ("-0.2,", "nan,", "finite numbers"),
    ],
)
def test_a_fault_is_named(tmp_path, old, new, words):
    (tmp_path / "c.toml").write_text(calibration_text(OURS).replace(old, new))
    with pytest.raises(InputError, match=words):
        read_calibration(tmp_path / "c.toml")


def test_a_board_is_described_in_words():
    assert describe_board(None, None, None) == PRINTED_BOARD
    assert describe_board("9 X 6", 25, "Chessboard") == Board(9, 6, 0.025, None)
    assert describe_board("4x5", 54, "5x5_100") == Board(4, 5, 0.054, "DICT_5X5_100")


@pytest.mark.parametrize(
    ("words", "cure"),
    [
        (("9x6", None, None), "--square-mm"),
        ((None, 0.034, None), "millimetres"),
        (("big", 30, None), "5x7"),
        (("14x10", 20, None), "too few markers"),
        ((None, None, "4x4_5"), "Did you mean"),
    ],
)
def test_an_unclear_board_is_refused(words, cure):
    with pytest.raises(InputError, match=cure):
        describe_board(*words)
