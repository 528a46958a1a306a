"""From rendered pixels to the hinge's place."""

from dataclasses import replace
from itertools import islice

import cv2
import numpy as np
import pytest

from appliance.methods.centre.settings import CentreSettings
from appliance.methods.centre.vision.alignment import PatternAligner
from appliance.methods.centre.vision.regions import side_px
from appliance.methods.centre.vision.sticker import StickerFinder
from appliance.methods.centre.vision.tracker import MarkerTracker
from appliance.runtime.pipeline import measure
from tests.methods.centre.scenes import codes, from_corners, rendered, run, with_samples, with_settings
from tests.methods.centre.scoring import grid_error_mm, off_axis_mm, varied_scene
from tests.support import cut_short


@pytest.fixture(scope="module")
def swing():
    """A scene, its outcome, and a recording of its stored detections."""
    scene = rendered(1)
    outcome, _, readings = run(scene.recording)
    return scene, outcome, with_samples(scene.recording, readings)


def test_the_grid_position_is_where_the_axis_meets_the_skin(swing):
    assert grid_error_mm(swing[1].result, swing[0]) <= 1
    scene, recording = varied_scene(0)
    result = measure(recording).result
    assert result.quality == "good"
    assert grid_error_mm(result, scene) <= 1.5


def test_the_still_has_its_cross_on_the_hinge(swing):
    scene, result = swing[0], swing[1].result
    close_up = result.images["still"][:720, 720:].astype(int)
    cross = np.argwhere(close_up[..., 2] - close_up[..., 1] > 150)
    assert np.abs(cross.mean(axis=0) - 360).max() < 2
    skin = scene.truth.positions_m[0, 0] + 0.047 * scene.facts["axes"][0]
    true_px = scene.recording.setup.cameras["cam"].project(skin)
    assert np.linalg.norm(result.details["still"]["hinge_px"] - true_px) < 4


def test_the_sticker_is_found_when_it_is_not_between_the_markers():
    scene = rendered()
    fixed, moving = scene.facts["corners_px"][0]
    image = next(scene.recording.samples()).image
    below = fixed - fixed.mean(axis=0) + moving.mean(axis=0) + (-100, 40)
    usual, found = (StickerFinder().find(image, np.array([f, moving]), 32.5) for f in (fixed, below))
    assert np.nanmax(np.abs(found - usual)) < 0.5


def test_stored_detections_replay_to_the_same_numbers_and_live_is_causal(swing):
    _, whole, recording = swing
    replayed = measure(recording)
    assert replayed.result.measures == whole.result.measures
    early = measure(cut_short(recording, 3)).live.positions_m
    assert np.isfinite(early[-1]).all()
    np.testing.assert_array_equal(early, whole.live.positions_m[: len(early)])


@pytest.mark.parametrize(
    "dictionary", ["5X5_100", "7X7_1000", "ARUCO_ORIGINAL", "tag36h11", "DICT_APRILTAG_16h5"]
)
def test_any_dictionary_is_tracked_to_a_fraction_of_a_pixel(dictionary):
    scene = rendered(dictionary=dictionary, sticker=False, swings=1, rate_hz=15)
    tracker = MarkerTracker(CentreSettings(dictionary=dictionary).dictionary, (0, 1))
    frames = islice(scene.recording.samples(), 27)  # Up to the top of the swing.
    corners = np.array([tracker.track(frame.image, frame.time_s) for frame in frames])
    assert np.sqrt(np.mean((corners - scene.facts["corners_px"][:27]) ** 2)) < 0.15


def test_blur_does_not_change_a_markers_size():
    """That would move its range in step with the swing, which no number of swings averages out."""
    scene = rendered(500, sticker=False, swing_deg=30, size=(768, 768), exposure_s=0.016)
    tracker, frames = MarkerTracker("4X4_50", (1,)), islice(scene.recording.samples(), 15)
    found = [side_px(tracker.track(frame.image, frame.time_s)[0]) for frame in frames]
    sizes = np.divide(found, [side_px(corners) for corners in scene.facts["corners_px"][:15, 1]])
    assert abs(sizes[12:].mean() - sizes[:8].mean()) < 3e-4


def test_a_spare_marker_further_off_does_not_stand_in_for_a_hidden_one():
    image = next(rendered(sticker=False).recording.samples()).image
    further, tracker = cv2.resize(image, None, fx=0.6, fy=0.6), MarkerTracker("4X4_50", (1,))
    assert np.isfinite(tracker.track(image, 0)).all()
    assert np.isnan(tracker.track(further, 1)).all()
    assert np.isfinite(tracker.track(further, 4)).all()


@pytest.mark.parametrize("marker", ["fixed", "moving"])
def test_a_hidden_marker_is_asked_for_and_found_again(marker):
    scene = rendered(sticker=False, swings=2, hidden_s={marker: (2.95, 3.95)})
    outcome, estimates, _ = run(scene.recording)
    assert {estimate.prompt for estimate in estimates[30:40]} == {f"show_{marker}"}
    assert estimates[44].prompt == "swing"
    assert off_axis_mm(outcome.result.points, scene).mean() < 1


def test_a_missing_marker_is_named():
    result = measure(cut_short(rendered(sticker=False, hidden_s={"moving": (0, 99)}).recording, 2.5)).result
    assert result.failed
    assert "MOVING marker (id 1)" in result.headline
    assert "FIXED" not in result.headline


def test_a_wrong_id_is_answered_with_the_one_seen():
    result = measure(cut_short(with_settings(rendered(sticker=False).recording, moving_id=7), 2.5)).result
    assert result.failed
    assert "It did see id 1" in result.headline


@pytest.mark.parametrize("dictionary", ["4X4_50", "ARUCO_ORIGINAL"])
def test_a_mirroring_camera_is_named(dictionary):
    recording = cut_short(rendered(sticker=False, dictionary=dictionary).recording, 1)
    frames = [replace(frame, image=frame.image[:, ::-1].copy()) for frame in recording.samples()]
    assert codes(measure(with_samples(recording, frames)).result) == {"image_mirrored"}


def test_a_wrong_marker_size_is_noticed_from_the_sticker(swing):
    for marker_mm in (29, 36):
        result = measure(with_settings(swing[2], marker_mm=marker_mm)).result
        assert result.quality != "good"
        assert "sizes_disagree" in codes(result)


@pytest.mark.parametrize("gain", [1.4, 1.8, 2.4])
def test_markers_whose_white_is_burnt_out_are_found(gain):
    scene = rendered(1, sticker=False)
    image = np.clip(gain * next(scene.recording.samples()).image, 0, 255).astype(np.uint8)
    corners = MarkerTracker("4X4_50", (0, 1)).track(image, 0)
    assert np.abs(corners - scene.facts["corners_px"][0]).max() < 0.5


def test_markers_worn_on_each_others_place_are_named():
    recording = from_corners().recording
    exchanged = [replace(s, values={"corners": s.values["corners"][::-1]}) for s in recording.samples()]
    assert codes(measure(with_samples(recording, exchanged)).result) == {"markers_exchanged"}


def test_a_clip_of_a_few_frames_is_called_too_short():
    assert codes(measure(cut_short(from_corners().recording, 1)).result) == {"too_short"}


@pytest.mark.parametrize("column", [-20, -5, 12])
def test_a_hard_shadow_does_not_move_the_corners(column):
    scene = rendered(sticker=False)
    image, middle = next(scene.recording.samples()).image, scene.facts["corners_px"][0, 1].mean(axis=0)
    rows, columns = np.indices(image.shape[:2])
    dark = columns - middle[0] + 0.4 * (rows - middle[1]) < column
    shaded = (image * np.where(dark, 0.55, 1)[..., None]).astype(np.uint8)
    even, found = (MarkerTracker("4X4_50", (0, 1)).track(picture, 0) for picture in (image, shaded))
    assert np.sqrt(np.mean((found - even)[1] ** 2)) < 0.2


def test_a_half_covered_marker_is_not_taken_for_a_shadowed_one():
    scene = rendered(sticker=False)
    image, corners = next(scene.recording.samples()).image, scene.facts["corners_px"][0, 1]
    for colour in (10, 90, 200):
        covered = image.copy()
        covered[:, : int(corners[:, 0].mean())] = colour
        assert PatternAligner("4X4_50", 1).align(covered, corners) is None


def test_a_clinics_room_is_measured_within_its_uncertainty():
    scene, recording = varied_scene(0, clinic=True)
    result = measure(recording).result
    assert result.quality == "good"
    assert grid_error_mm(result, scene) < 3 * result.measures["grid_up"].sd < 4


@pytest.mark.parametrize(
    ("prompt", "options", "spoil"),
    [
        ("swing", {}, lambda image: image),
        ("too_dark", {}, lambda image: image // 8),
        ("out_of_focus", {}, lambda image: cv2.GaussianBlur(image, (0, 0), 5)),
        ("too_far", {"distance_m": 1.2}, lambda image: image),
        ("off_centre", {}, lambda image: np.roll(image, 45, axis=0)),
        ("shadow", {}, lambda image: image // np.where(np.arange(512) < 325, 2, 1).astype(np.uint8)[:, None]),
    ],
)
def test_the_one_thing_to_change_is_named_before_the_swing(prompt, options, spoil):
    recording = cut_short(rendered(sticker=False, **options).recording, 0.7)
    frames = [replace(frame, image=spoil(frame.image)) for frame in recording.samples()]
    outcome, estimates, _ = run(with_samples(recording, frames))
    assert estimates[-1].prompt == prompt
    assert (recording.spec.prompts[prompt].text in outcome.result.headline) == (prompt != "swing")
