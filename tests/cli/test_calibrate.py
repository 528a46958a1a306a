import re

import cv2
import pytest

from appliance.errors import InputError
from appliance.formats.calibration import read_calibration
from appliance.sources.board_pictures import find_footage
from tests.geometry.calibration.scenes import WEBCAM, film
from tests.support import kinebox


@pytest.fixture(scope="module")
def pictures():
    return [cv2.imencode(".jpg", frame.image)[1].tobytes() for frame in film()]


def save(folder, pictures):
    folder.mkdir()
    for number, picture in enumerate(pictures):
        (folder / f"IMG_{number}.JPG").write_bytes(picture)
    return folder


def test_photos_give_a_lens(tmp_path, pictures):
    done = kinebox("calibrate", f"side={save(tmp_path / 'fotos é', pictures)}", cwd=tmp_path)
    assert re.search(r"Error: [\d.]+ mm", done.stdout), done.stderr
    camera = read_calibration(tmp_path / "cameras.toml").cameras["side"]
    assert camera.focal_px == pytest.approx(WEBCAM.focal_px, rel=0.005)


def test_a_weak_calibration_leaves_the_old_file_alone(tmp_path, pictures):
    (tmp_path / "cameras.toml").write_text("old")
    done = kinebox("calibrate", save(tmp_path / "side", pictures[3:4] * 20), cwd=tmp_path)
    assert (done.returncode, (tmp_path / "cameras.toml").read_text()) == (3, "old")
    assert "too alike" in done.stderr


def test_real_videos_are_calibrated_and_then_pass_the_check(tmp_path, shared):
    folder = shared / "real/charuco-4cam"
    command = ("calibrate", folder, "--board", folder / "charuco.toml")
    done = kinebox(*command, "--lenses", folder / "camera_array.toml", cwd=tmp_path)
    assert "cam_1 saw the back" in done.stdout, done.stderr
    assert read_calibration(tmp_path / "cameras.toml").error_m <= 0.00049
    assert "No camera has moved" in kinebox(*command, "--check", "cameras.toml", cwd=tmp_path).stdout


def test_photos_that_cannot_be_paired_or_read_are_refused(tmp_path, pictures):
    save(tmp_path / "a", pictures[:2])
    broken = save(tmp_path / "b", [b""])
    with pytest.raises(InputError, match="a has 2 photos, b has 1"):
        find_footage([str(tmp_path)])
    with pytest.raises(InputError, match=r"IMG_0\.JPG: not a picture"):
        list(find_footage([str(broken)])[0].frames())
