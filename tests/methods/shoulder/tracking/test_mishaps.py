"""What goes wrong in a clinic must never give a swapped label that is marked good."""

from dataclasses import replace
from functools import cache

import cv2
import numpy as np
import pytest

from appliance.errors import NotMeasurableError
from appliance.geometry.rotations import unit
from appliance.methods.shoulder.checks.tracking import tracking_notices
from appliance.methods.shoulder.vision import detection
from appliance.methods.shoulder.vision.centroids import track_centroids
from appliance.methods.shoulder.vision.patches import segment
from appliance.simulator.shoulder import figure
from tests.methods.shoulder.tracking.scenes import cycling, decoded, track, with_frames, with_setup
from tests.support import rms

SWAPPED_MM = 15


def tracked_safely(scene, recording=None):
    tracked = track(recording or scene.recording, scene.truth)
    assert not (tracked.live_mm[tracked.good] > SWAPPED_MM).any()
    assert not (tracked.final_mm[tracked.paths.seen] > SWAPPED_MM).any()
    return tracked


def pixel_of(scene, name, time_s):
    place = scene.truth.positions_m[
        np.abs(scene.truth.time_s - time_s).argmin(), scene.truth.names.index(name)
    ]
    return tuple(np.rint(scene.recording.setup.cameras["cam"].project(place)).astype(int).tolist())


@cache
def plain_scene():
    """Drawn once. Each reading gets its own depth, so that a test may spoil it."""
    scene = cycling(2, 0.9)
    recording = with_frames(decoded(scene.recording), lambda frame: replace(frame, depth=frame.depth.copy()))
    return replace(scene, recording=recording)


def test_stored_spots_are_named_again_where_their_own_tracker_needed_no_search():
    scene = cycling(3, 2, pictures=False)
    stored = list(scene.recording.samples())
    later = [
        replace(found, values={"spots": found.values["spots"]}) for found in stored if found.time_s > 1.2
    ]
    gapped = [*(found for found in stored if found.time_s < 0.6), *later]
    assert tracked_safely(scene, replace(scene.recording, samples=gapped.__iter__)).good[-1]


def test_a_white_shirt_cannot_be_measured():
    tracked = tracked_safely(cycling(7, 0.4, white_shirt=True))
    assert not tracked.good.any()
    with pytest.raises(NotMeasurableError, match="clothing"):
        tracked.doubts()


def test_a_spot_that_could_be_the_marker_leaves_it_unnamed():
    tracked = tracked_safely(cycling(8, 2.6, extra_spot=("XIPH", 0.05), pictures=False))
    assert not tracked.good.any()
    assert "XIPH" in tracked.doubts()["marker_ambiguous"]


def test_a_spot_that_could_not_is_ignored():
    tracked = tracked_safely(cycling(8, 0.5, extra_spot=("larm_l", -0.06)))
    assert tracked.good[-1] and not tracked.doubts()


@pytest.mark.parametrize(("name", "pictures"), [("DELT", False), ("STYLr", True)])
def test_a_marker_that_falls_off_is_named(name, pictures):
    tracked = tracked_safely(cycling(9, 2.7, falls_off=(name, 0.3), pictures=pictures))
    assert tracked.good.any() and not tracked.good[-1]
    assert name in tracked.doubts()["marker_missing"]


@pytest.mark.parametrize(
    ("seed", "side", "name", "rate_hz"),
    [(25, "right", "STYLr", 30), (27, "right", "STYLr", 30), (20, "left", "STYLu", 15)],
)
def test_a_wrist_marker_that_falls_across_its_neighbour_does_not_take_its_place(seed, side, name, rate_hz):
    scene = cycling(seed, 1.6, side=side, falls_off=(name, 1.0))
    slowed = with_frames(scene.recording, lambda f: None if round(30 * f.time_s) % (30 / rate_hz) else f)
    assert tracked_safely(scene, slowed).good.any()


def test_a_marker_that_drags_the_model_as_it_falls_leaves_no_good_frame():
    scene = cycling(333, 1.2, side="right", falls_off=("larm_l", 0.7), pictures=False)
    tracked = track(scene.recording, scene.truth)
    gone = np.flatnonzero(tracked.paths.seen[:, tracked.column("larm_l")])[-1] + 1
    assert tracked.good[:gone].any() and gone < len(tracked.good) - 5 and not tracked.good[gone:].any()


def test_the_one_wrist_marker_in_view_keeps_its_name_over_dropped_frames():
    scene, random = cycling(24, 2.2), np.random.default_rng(24)
    tracked = tracked_safely(
        scene, with_frames(scene.recording, lambda f: f if random.random() < 0.5 else None)
    )
    assert tracked.good.mean() > 0.5


@pytest.mark.parametrize("seed", [0, 4])
def test_a_camera_at_half_its_rate_gets_every_name_confirmed(seed):
    tracked = tracked_safely(cycling(seed, 1.5, rate_hz=15))
    assert tracked.good.mean() > 0.7 and np.isfinite(tracked.final_mm).all()


def test_a_spot_beside_a_fallen_marker_does_not_take_its_name():
    scene = cycling(9, 2.0, falls_off=("ARMl", 0.4))

    def with_spot(frame):
        column, row = pixel_of(scene, "ARMl", frame.time_s)
        if frame.time_s > 1:
            frame.image[row + 10 : row + 18, column - 4 : column + 4] = 235
        return frame

    tracked = tracked_safely(scene, with_frames(scene.recording, with_spot))
    assert not tracked.paths.seen[-25:, tracked.column("ARMl")].any()


@pytest.mark.parametrize(
    ("name", "off_m"), [("XIPH", -0.12), ("XIPH", -0.1), ("XIPH", 0.08), ("DELT", 0.06), ("STER", -0.06)]
)
def test_a_spot_far_from_a_marker_that_was_never_there_is_not_good(name, off_m):
    scene = cycling(8, 0.25, falls_off=(name, -1), extra_spot=(name, off_m))
    tracked = track(scene.recording, scene.truth)
    assert not tracked.good.any()
    assert name in tracked.doubts()["marker_suspect"]


@pytest.mark.parametrize("seed", range(4))
def test_markers_that_are_all_a_centimetre_off_their_places_are_good(monkeypatch, seed):
    random, places = np.random.default_rng(seed), dict(figure._SKIN_MARKERS)
    for name, (solid, way_mm, slide) in list(places.items())[:-2]:
        places[name] = solid, way_mm + 10 * unit(np.cross(way_mm, random.normal(size=3))), slide
    monkeypatch.setattr(figure, "_SKIN_MARKERS", places)
    tracked = tracked_safely(cycling(seed, 0.25))
    assert tracked.good[-1] and not tracked.doubts()


def test_a_person_who_leaves_is_found_again():
    tracked = tracked_safely(cycling(10, 4.2, away_s=(0.6, 3.2), pictures=False))
    assert np.isnan(tracked.live_mm[57]).all() and np.isnan(tracked.final_mm[57]).all()
    assert tracked.good[-10:].all() and np.nanmax(tracked.final_mm) < SWAPPED_MM
    assert "person_lost" in tracked.doubts()


def test_hidden_markers_come_from_the_model():
    tracked = tracked_safely(cycling(11, 1.8, covered_s=(0.2, 1.6)))
    hidden = ~tracked.paths.seen
    assert hidden.sum() >= 10
    assert tracked.final_mm[hidden].max() < 8 and not tracked.doubts()


def test_the_wrong_side_is_named():
    scene = cycling(1, 0.25, side="right")
    subject = scene.recording.setup.subject.model_copy(update={"side": "left"})
    tracked = tracked_safely(scene, with_setup(scene.recording, subject=subject))
    with pytest.raises(NotMeasurableError, match="on the right arm"):
        tracked.doubts()


def test_a_camera_that_cannot_see_the_chest_cannot_measure():
    scene = cycling(4, 0.3, view_deg=90)
    tracked = track(scene.recording, scene.truth)
    assert not tracked.good.any()
    with pytest.raises(NotMeasurableError, match="the chest and the arm"):
        tracked.doubts()


@pytest.mark.parametrize("depth_mm", [0, 2000])
@pytest.mark.parametrize("from_s", [0, 0.5])
def test_zero_or_background_depth_under_a_marker_is_no_position(depth_mm, from_s):
    scene = plain_scene()

    def holed(frame):
        if frame.time_s >= from_s:
            cv2.circle(frame.depth, pixel_of(scene, "ARMl", frame.time_s), 13, depth_mm, -1)
        return frame

    tracked = tracked_safely(scene, with_frames(scene.recording, holed))
    column, holed_frames = tracked.column("ARMl"), tracked.paths.time_s >= from_s
    assert not tracked.paths.seen[holed_frames, column].any()
    errors_mm = tracked.final_mm[holed_frames, column]
    assert errors_mm.max() < 8 if from_s else np.isnan(errors_mm).all()


def test_a_small_hole_in_a_markers_depth_is_bridged():
    scene = plain_scene()

    def holed(frame):
        cv2.circle(frame.depth, pixel_of(scene, "ARMl", frame.time_s), 4, 0, -1)
        return frame

    tracked = tracked_safely(scene, with_frames(scene.recording, holed))
    assert tracked.paths.seen.all() and tracked.final_mm[:, tracked.column("ARMl")].max() < 5


@pytest.mark.parametrize("factor", [0, 10])
def test_no_depth_or_depth_in_another_unit_is_named(factor):
    scene = plain_scene()
    tracked = track(with_frames(scene.recording, lambda f: replace(f, depth=f.depth * factor)), scene.truth)
    with pytest.raises(NotMeasurableError, match="millimetres"):
        tracked.doubts()


def test_a_patch_is_segmented_the_same_beside_any_other():
    frame = next(plain_scene().recording.samples())
    rows, columns = np.nonzero(frame.depth == 0)
    places = np.column_stack([columns, rows, np.full((len(rows), 2), [1.0, 1.1])])[:: len(rows) // 60]
    alone = np.concatenate([segment(frame, place[None]).usable for place in places])
    assert alone.any() and (segment(frame, places).usable == alone).all()


def test_centroid_tracking_measures_as_the_segmentation_does(monkeypatch):
    scene = cycling(3, 1.1, rate_hz=60)
    recording, tables = decoded(scene.recording), []
    monkeypatch.setattr(
        detection, "track_centroids", lambda *given: tables.append(track_centroids(*given)) or tables[-1]
    )
    short = track(recording, scene.truth)
    assert sum(table is not None for table in tables) > 20
    monkeypatch.setattr(detection, "track_centroids", lambda *_: None)
    assert (
        rms(short.final_mm) < 1.2 * rms(track(recording, scene.truth).final_mm)
        and short.live_mm[10:].max() < 8
    )


def test_a_rate_that_halves_keeps_its_true_times_and_warns():
    scene = cycling(3, 1.5, rate_hz=60, pictures=False)
    slowed = with_frames(
        scene.recording, lambda f: None if f.time_s > 0.8 and round(60 * f.time_s) % 2 else f
    )
    tracked = tracked_safely(scene, slowed)
    assert rms(tracked.final_mm) < 2 and np.isfinite(tracked.final_mm).all()
    assert "camera_slow" in [notice.code for notice in tracking_notices(tracked.tracking, tracked.paths)]
