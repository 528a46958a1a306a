"""The whole method on simulated pictures."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import cv2
import numpy as np
import pytest

from appliance.formats.trial_writer import TrialWriter
from appliance.runtime.pipeline import Pipeline, measure
from appliance.simulator.spine.picture import Cover
from appliance.sources.trial import open_trial
from tests.methods.spine.scenes import brief, run, warnings, with_settings, with_setup, worst_good_mm
from tests.support import cut_short, errors_mm

TOP, BOTTOM = Cover((-2, 1.5)), Cover((16.5, 20))


@pytest.mark.parametrize(
    "options",
    [
        pytest.param({"skin_tone": 5, "tape": (235, 235, 235), "cameras": 2, "rows": 12}, id="dark holes"),
        pytest.param({"skin_tone": 3, "tape": (210, 140, 70), "cameras": 2}, id="holes as light as the tape"),
        pytest.param({"tape": (25, 25, 25), "balls": 14, "exercise": "twist"}, id="falling balls"),
        pytest.param(
            {"covers": (Cover((6.5, 9.5)),), "exercise": "side_bend", "cameras": 2},
            id="a strap across the tape",
        ),
        pytest.param({"lags_s": (0, 0.02, 0.045)}, id="shutters out of step"),
        pytest.param({"delays_s": (0, -0.1), "cameras": 2}, id="one camera started late"),
        pytest.param({"size": (1080, 1920), "cameras": 2, "frame_rate_hz": 8}, id="large pictures"),
    ],
)
def test_the_tape_is_found_counted_and_followed(options):
    scene = brief(**options)
    # The bend is deepest at 0.9 s. A delay shows only in the way there and back.
    result, estimates = run(cut_short(scene.recording, 1.8 if "delays_s" in options else 1.2))
    errors = errors_mm(result.points, scene.truth)
    assert result.quality == "good"
    assert result.points.names == scene.truth.names
    assert np.nanmean(errors) < 0.7 and np.isfinite(errors[2:]).mean() > 0.99
    assert "delays_s" in options or 0 < worst_good_mm(estimates, scene.truth) < 5
    assert result.measures[f"{options.get('exercise', 'flexion')}_range"].value == pytest.approx(15, abs=2)


@pytest.fixture(scope="module")
def ends_covered():
    scene = brief(covers=(TOP, BOTTOM))
    frames = list(cut_short(scene.recording, 0.6).samples())
    return scene, replace(scene.recording, samples=lambda: iter(frames))


@pytest.mark.parametrize("rows", [19, None])
def test_a_tape_with_both_ends_hidden_gives_no_numbers(ends_covered, rows):
    result, estimates = run(with_settings(ends_covered[1], rows=rows))
    assert result.failed and "Only 15 " in warnings(result)["ends_hidden"]
    assert not any(estimate.points for estimate in estimates)
    assert estimates[-1].prompt == "show_ends"


def test_covers_that_reach_beside_the_last_rows_do_not_pass_for_skin(ends_covered):
    scene, recording = ends_covered
    cameras, points = scene.recording.setup.cameras, scene.truth.positions_m[0]
    outer_rows = points[5:7], points[40:42]

    def draped(frame):
        image = frame.image.copy()
        for left, right in map(cameras[frame.role].project, outer_rows):
            for place in (left + 2 * (left - right), right + 2 * (right - left)):
                cv2.circle(image, np.rint(place).astype(int).tolist(), 9, TOP.colour, -1)
        return replace(frame, image=image)

    result, estimates = run(replace(recording, samples=lambda: map(draped, recording.samples())))
    assert set(warnings(result)) == {"ends_hidden"}
    assert not any(estimate.points for estimate in estimates)


def test_one_row_too_many_in_the_settings_is_named_as_the_cause():
    result, _ = run(with_settings(cut_short(brief(cameras=2).recording, 0.5), rows=20))
    assert result.failed and "after 19 rows, not 20" in warnings(result)["rows_differ"]


def test_a_cover_that_looks_like_skin_does_not_make_a_short_tape_whole():
    covers = tuple(replace(cover, colour=(150, 178, 222)) for cover in (TOP, BOTTOM))
    result, estimates = run(with_settings(cut_short(brief(covers=covers, cameras=2).recording, 0.6), rows=19))
    assert result.failed
    assert all(estimate.quality != "good" for estimate in estimates)


@pytest.mark.parametrize("cover", [TOP, BOTTOM], ids=["top", "bottom"])
def test_one_end_numbers_the_rows_but_leaves_doubt(cover):
    scene = brief(covers=(cover,), cameras=2)
    result, estimates = run(with_settings(cut_short(scene.recording, 0.6), rows=19))
    assert result.quality == "check" and "end_hidden" in warnings(result)
    assert np.nanmax(errors_mm(result.points, scene.truth)) < 1
    assert "flexion_range" not in result.measures
    assert all(estimate.quality != "good" for estimate in estimates)


def test_an_end_that_shows_later_numbers_the_earlier_frames_too():
    scene = brief(covers=(Cover((-2, 3.5), (0, 0.7)),), cameras=2)
    result, estimates = run(cut_short(scene.recording, 1.3))
    errors = errors_mm(result.points, scene.truth)
    assert np.isfinite(errors[0, 10:]).all() and np.nanmax(errors) < 5
    assert 0 < worst_good_mm(estimates, scene.truth) < 2


def test_a_bare_back_is_reported_and_not_searched_in_every_frame():
    recording, searched = brief(tape=None, cameras=2).recording, []
    pipeline = Pipeline(recording.spec, recording.setup, lambda found: searched.append(bool(found.values)))
    assert {e.quality for sample in recording.samples() if (e := pipeline.feed(sample))} == {"failed"}
    assert set(warnings(pipeline.finish().result)) == {"no_tape"}
    assert np.mean(searched) < 0.3


def blurred(frame):
    return replace(frame, image=cv2.GaussianBlur(frame.image, (0, 0), 6))


def cropped(frame):
    return replace(frame, image=np.roll(frame.image, -220, axis=0))


@pytest.mark.parametrize(
    ("options", "change", "prompt", "words"),
    [({"exposure": 0.002}, replace, "too_dark", "too dark"), ({}, blurred, "out_of_focus", "focus")],
)
def test_a_poor_picture_is_named_while_preparing_and_in_the_refusal(options, change, prompt, words):
    recording = cut_short(brief(cameras=2, **options).recording, 0.3)
    result, estimates = run(replace(recording, samples=lambda: map(change, recording.samples())))
    assert {(estimate.prompt, estimate.preparing) for estimate in estimates} == {(prompt, True)}
    assert result.failed and words in result.headline


def test_a_tape_that_leaves_the_picture_asks_the_person_to_move():
    recording = cut_short(brief(cameras=2).recording, 0.3)
    cameras = {
        role: replace(c, matrix=c.matrix - np.outer([0, 220, 0], [0, 0, 1]))
        for role, c in recording.setup.cameras.items()
    }
    _, estimates = run(
        with_setup(replace(recording, samples=lambda: map(cropped, recording.samples())), cameras=cameras)
    )
    assert estimates[-1].prompt == "off_centre" and estimates[-1].preparing


def test_each_cameras_images_can_be_searched_on_its_own_thread():
    scene = brief(clinic=True, cameras=2)
    frames = list(cut_short(scene.recording, 0.8).samples())

    def measured(mapped):
        method = scene.recording.spec.build(scene.recording.setup)
        for first in range(0, len(frames), 2):
            for detections in list(mapped(method.detect, frames[first : first + 2])):
                method.observe(detections)
        return method.finish()

    with ThreadPoolExecutor(2) as pool:
        result = measured(pool.map)
    np.testing.assert_array_equal(result.points.positions_m, measured(map).points.positions_m)
    assert np.nanmean(errors_mm(result.points, scene.truth)) < 3


def test_the_tape_is_found_again_after_it_was_lost():
    scene = brief(covers=(Cover((-3, 21), (0.6, 1.0)),), cameras=2)
    result, estimates = run(scene.recording)
    assert estimates[12].quality == "failed" and estimates[-1].quality == "good"
    assert result.quality == "check" and "tape_lost" in warnings(result)
    assert np.nanmax(errors_mm(result.points, scene.truth)) < 2


@pytest.mark.parametrize(("algorithm", "end_s"), [("default", 0.8), ("paper", 0.07)])
def test_stored_detections_replay_to_the_same_numbers(tmp_path, algorithm, end_s):
    recording = cut_short(brief(rows=9, cameras=2).recording, end_s)
    recording = with_settings(recording, algorithm=algorithm, rows=9, time_limit_s=60)
    writer = TrialWriter(tmp_path, recording.spec, recording.setup)
    pipeline = Pipeline(recording.spec, recording.setup, writer.write)
    for sample in recording.samples():
        pipeline.feed(sample)
    writer.close()
    first, again = pipeline.finish(), measure(open_trial(tmp_path))
    np.testing.assert_allclose(again.result.points.positions_m, first.result.points.positions_m, atol=1e-6)


def test_the_papers_chain_does_not_call_a_slipped_tape_good():
    recording = cut_short(brief(covers=(Cover((-2, 3.5)),)).recording, 0.07)
    result, estimates = run(with_settings(recording, algorithm="paper", rows=19, time_limit_s=60))
    assert result.quality != "good"
    assert all(estimate.quality != "good" for estimate in estimates)
