"""Recordings that librealsense's own recorder makes of its software device, and a real D435's."""

import time

import numpy as np
import pyrealsense2 as rs
import pytest

from appliance.errors import InputError
from appliance.sources.realsense import open_realsense
from appliance.sources.trial import open_trial
from tests.stand_ins.realsense import DEPTH_UNIT_M, WRAP_MS, SoftwareCamera

SIZE, LENS = (160, 120), (200, 200, 80, 60)


def shot(number, start_ms=1000):
    """The frame's number is in its blue, and in its depth."""
    image = np.full((120, 160, 3), (number, 100, 200), np.uint8)
    return start_ms + 1000 * number / 30, image, np.full((120, 160), 1 + number / 100)


def recorded(folder, shots, **options):
    SoftwareCamera(SIZE, LENS, **options).record(folder / "séance 1.db3", shots)
    return open_realsense(folder / "séance 1.db3", "cam")


def numbers(frames):
    return [(int(f.image[60, 80, 0]), round(100 * (f.depth[60, 80] * f.depth_unit_m - 1))) for f in frames]


def test_every_pair_comes_back_each_time_through_a_clock_wrap(tmp_path):
    recording = recorded(tmp_path, [shot(number, WRAP_MS - 510) for number in range(40)])
    for _ in range(2):
        frames = list(recording.frames())  # more than the library lets anyone hold
        assert numbers(frames) == [(number, number) for number in range(40)]
    assert [frame.time_s for frame in frames] == pytest.approx(np.arange(40) / 30, abs=1e-4)
    assert frames[0].depth_unit_m == pytest.approx(DEPTH_UNIT_M)
    assert recording.camera.matrix.tolist() == [[200, 0, 80], [0, 200, 60], [0, 0, 1]]


def test_a_slow_reader_misses_no_frame(tmp_path):
    frames = [time.sleep(0.1) or frame for frame in recorded(tmp_path, map(shot, range(20))).frames()]
    assert numbers(frames) == [(number, number) for number in range(20)]


def test_depth_never_gets_another_moments_colour(tmp_path):
    shots = [
        (time_ms, None if n in (5, 6) else image, depth)
        for n, (time_ms, image, depth) in enumerate(map(shot, range(12)))
    ]
    found = numbers(recorded(tmp_path, shots).frames())
    assert found == [(number, number) for number in range(12) if number not in (5, 6)]


def test_depth_is_aligned_holes_stay_empty_and_rgb_becomes_bgr(tmp_path):
    depth_m = np.zeros((120, 160))
    depth_m[50:70, 40:60] = 1.0
    shots = [(*shot(number)[:2], depth_m) for number in range(4)]
    frame = list(recorded(tmp_path, shots, baseline_m=0.05, layout="rgb8").frames())[-1]
    assert np.flatnonzero(frame.depth[60]).mean() == pytest.approx(49.5 + 200 * 0.05, abs=1)
    assert set(np.unique(frame.depth)) == {0, round(1 / DEPTH_UNIT_M)}
    assert frame.image[0, 0].tolist() == [200, 100, 3]


def test_the_vertical_comes_from_the_accelerometer_and_ignores_a_knock(tmp_path):
    shots = [(*shot(number), (3, 0, 0) if number == 6 else (0, -0.8, -0.6)) for number in range(10)]
    assert list(recorded(tmp_path, shots).frames())[-1].up == pytest.approx([0, -0.8, -0.6], abs=1e-4)


def test_a_trial_takes_a_recording_with_no_calibration(tmp_path):
    recorded(tmp_path, map(shot, range(5)))
    text = 'method = "centre"\n[inputs]\ncam = "séance 1.db3"\n'
    (tmp_path / "trial.toml").write_text(text)
    trial = open_trial(tmp_path)
    assert trial.setup.cameras["cam"].size == SIZE
    assert numbers(trial.samples()) == [(number, number) for number in range(5)]


def test_a_real_bag_is_the_same_as_a_db3(shared, tmp_path):
    bag = shared / "real/realsense/d435-one-frame.bag"
    (frame,) = open_realsense(bag, "cam").frames()
    assert frame.image.shape[:2] == frame.depth.shape
    assert 0.2 < np.median(frame.depth[frame.depth > 0]) * frame.depth_unit_m < 5
    rs.context('{"dds": false}').convert_bag_to_db3(str(bag), str(tmp_path / "same.db3"))
    (same,) = open_realsense(tmp_path / "same.db3", "cam").frames()
    assert np.array_equal(same.image, frame.image)
    assert np.mean(same.depth == frame.depth) > 0.99  # the conversion rounds the pose between the lenses


@pytest.mark.parametrize("name", ["cut.bag", "cut.db3", "other.db3"])
def test_a_damaged_recording_is_refused_by_name(shared, tmp_path, name):
    whole = shared / "real/realsense/d435-one-frame.bag"
    if name == "cut.db3":
        whole = recorded(tmp_path, map(shot, range(5))).path
    data = b"SQLite format 3\0" + bytes(5000) if name == "other.db3" else whole.read_bytes()
    (tmp_path / name).write_bytes(data[: len(data) // 2])
    with pytest.raises(InputError, match=f"{name}: .*again"):
        list(open_realsense(tmp_path / name, "cam").frames())


def test_a_recording_without_colour_frames_is_refused(tmp_path):
    with pytest.raises(InputError, match="colour"):
        list(
            recorded(tmp_path, [(time_ms, None, depth) for time_ms, _, depth in map(shot, range(3))]).frames()
        )
