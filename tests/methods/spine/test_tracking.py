"""Search and tracking on ideal blobs, under what goes wrong with cameras and people."""

from dataclasses import replace

import numpy as np
import pytest

from appliance.errors import InputError
from appliance.geometry.rotations import matrix_from_rotvec
from appliance.methods.spine import SPEC
from appliance.methods.spine.search import points as search_points
from appliance.settings import parse_settings
from tests.methods.spine.scenes import (
    as_blobs,
    brief,
    filmed,
    run,
    turned,
    warnings,
    with_settings,
    with_setup,
    worst_good_mm,
)
from tests.support import cut_short, errors_mm


def moved(scene, change):
    """The scene with `change(time_s, points)` applied to the truth."""
    truth = scene.truth
    positions = np.array([change(*moment) for moment in zip(truth.time_s, truth.positions_m, strict=True)])
    return replace(scene, truth=replace(truth, positions_m=positions))


@pytest.mark.parametrize("exercise", ["flexion", "side_bend", "twist"])
def test_each_angle_has_its_size_and_sign_and_leaves_the_others_alone(exercise):
    scene = brief(exercise=exercise, range_deg=35, repetition_s=1.6, repetitions=2)
    result, _ = run(as_blobs(scene))
    angles = result.tables["angles"].columns
    for name in ("flexion", "side_bend", "twist"):
        change = angles[f"{name}_deg"] - angles[f"{name}_deg"][:5].mean()
        assert np.abs(change - scene.facts["turn_deg"] * (name == exercise)).max() < 2.5
    assert result.measures["repetitions"].value == 2
    assert result.measures["thoracic_flexion_start"].value == pytest.approx(32, abs=4)
    assert result.measures["lumbar_flexion_start"].value == pytest.approx(-22, abs=4)
    along = result.tables["curve"].columns
    np.testing.assert_allclose(along[f"r00_{exercise}_deg"], angles[f"{exercise}_deg"])
    assert np.ptp(along[f"r09_{exercise}_deg"]) == pytest.approx(35 / 2, abs=2)


def test_live_rows_do_not_depend_on_what_follows():
    recording = as_blobs(brief())
    whole, part = run(recording)[1], run(cut_short(recording, 1.0))[1]
    assert len(part) == 16
    for early, late in zip(part, whole, strict=False):
        np.testing.assert_array_equal(list(early.points.values()), list(late.points.values()))


@pytest.mark.parametrize(
    "keeps",
    [
        pytest.param(lambda role, t: role == "cam1" or round(t * 60) % 2 == 0, id="60 and 30 a second"),
        pytest.param(lambda role, t: t < 0.8 or round(t * 60) % 2 == 0, id="60 falling to 30"),
        pytest.param(lambda role, t: (round(t * 60) + 2 * int(role[-1])) % 7 > 0, id="dropped frames"),
        pytest.param(lambda role, t: role != "cam1" or 0.4 < t < 0.9, id="one starts late and ends early"),
    ],
)
def test_frames_are_paired_by_time(keeps):
    scene = brief(frame_rate_hz=60, exercise="side_bend")
    result, _ = run(as_blobs(scene, keeps=keeps))
    assert result.quality == "good"
    assert len(result.points.time_s) >= 54
    assert errors_mm(result.points, scene.truth).max() < 1.5


def test_a_pause_of_all_cameras_does_not_split_the_next_moment():
    result, _ = run(as_blobs(brief(cameras=4), keeps=lambda _, t: not 0.8 < t < 1.3))
    assert (result.tables["holes"].columns["r12d0_views"] == 4).all()


def test_cameras_that_never_run_together_are_reported():
    result, _ = run(as_blobs(brief(cameras=2), keeps=lambda role, t: t < 0.5 if role == "cam1" else t > 1))
    assert set(warnings(result)) == {"no_common_frames"}


@pytest.mark.parametrize("degrees", [(0.3, 0, 0), (0, 0.4, 0), (0, 0.7, 0), (2, 0, 0), (0, 0, 3)])
def test_a_camera_knocked_during_the_exercise_is_named_and_left_out(degrees):
    def camera_at(camera, time_s):
        return turned(camera, degrees) if camera.name == "cam3" and time_s > 0.6 else camera

    scene = brief(cameras=4)
    result, estimates = run(as_blobs(scene, camera_at=camera_at))
    assert "seen by 'cam3' lies apart from 'cam1', 'cam2' and 'cam4'" in warnings(result)["camera_moved"]
    assert (result.quality, estimates[-1].quality, estimates[-1].prompt) == ("check", "check", "camera_moved")
    assert errors_mm(result.points, scene.truth).max() < 3


@pytest.mark.parametrize("from_s", [-1, 0.6])
@pytest.mark.parametrize("degrees", [(0.2, 0, 0), (1.9, 0, 0), (0, 2.5, 0)])
def test_one_of_only_two_cameras_moved_is_never_good(degrees, from_s):
    def camera_at(camera, time_s):
        return turned(camera, degrees) if camera.name == "cam1" and time_s > from_s else camera

    scene = brief(cameras=2)
    result, estimates = run(as_blobs(scene, camera_at=camera_at))
    assert result.quality != "good"
    assert any("moved" in message for message in warnings(result).values())
    assert worst_good_mm(estimates, scene.truth) < 5


def test_twelve_cameras_four_of_them_bad_cost_a_bounded_search(monkeypatch):
    bad, pairs, crossings = {"cam1", "cam4", "cam7", "cam10"}, [], search_points.crossings
    monkeypatch.setattr(search_points, "crossings", lambda *a: pairs.append(a[3:]) or crossings(*a))

    def camera_at(camera, _):
        return turned(
            camera, np.random.default_rng(int(camera.name[3:])).normal(0, 1, 3) * (camera.name in bad)
        )

    scene = brief(cameras=12)
    result, _ = run(as_blobs(scene, camera_at=camera_at))
    blamed = warnings(result)["camera_moved"].partition("lies apart")[0]
    assert set(blamed.split("'")[1::2]) == bad
    assert errors_mm(result.points, scene.truth).max() < 2
    assert len(pairs) < 66


@pytest.mark.parametrize("jump_mm", [(0, 0, 44.4), (0, 0, -44.4), (0, 0, 22.2), (16, 0, 0), (8, 0, 22.2)])
def test_a_jump_by_the_patterns_own_period_does_not_slip_the_lattice(jump_mm):
    scene = moved(brief(range_deg=0), lambda t, points: points + (t > 0.7) * np.array(jump_mm) / 1000)
    result, estimates = run(as_blobs(scene))
    assert 0 < worst_good_mm(estimates, scene.truth) < 5
    assert np.nanmax(errors_mm(result.points, scene.truth)) < 5
    assert estimates[-1].quality == "good"


@pytest.mark.parametrize("frame_rate_hz", [10, 30])
def test_a_jerk_of_the_top_by_one_hole_does_not_slip_those_rows(frame_rate_hz):
    def jerk(time_s, points):
        return points + (time_s > 0.75) * np.outer(np.clip(1 - np.arange(47) / 25, 0, 1), [0.019, 0, 0])

    scene = moved(brief(range_deg=0, frame_rate_hz=frame_rate_hz), jerk)
    result, estimates = run(as_blobs(scene, lambda _, t, rows: (t > 0.7) & (t < 1) & (abs(rows - 6) < 2)))
    assert 0 < worst_good_mm(estimates, scene.truth) < 5
    assert np.nanmax(errors_mm(result.points, scene.truth)) < 6


def test_a_tape_that_moves_while_hidden_is_not_numbered_from_memory():
    def hidden(_, time_s, rows):
        return (time_s > 0.5) & ((time_s < 0.9) | (rows < 2) | (rows > 16))

    scene = moved(brief(range_deg=0), lambda t, points: points + np.array([0, 0, 0.0444 * (t > 0.7)]))
    result, estimates = run(as_blobs(scene, hidden))
    assert not any(estimate.points for estimate in estimates if estimate.time_s > 0.5)
    assert result.quality == "check" and np.nanmax(errors_mm(result.points, scene.truth)) < 2


def test_fast_movement_is_followed():
    scene = brief(exercise="side_bend", range_deg=40, repetition_s=0.7, repetitions=2, frame_rate_hz=30)
    result, _ = run(as_blobs(scene))
    assert result.quality == "good" and errors_mm(result.points, scene.truth).max() < 2


def test_the_top_is_remembered_through_a_bend_past_the_horizontal():
    def cartwheel(time_s, points):
        turn = matrix_from_rotvec(np.array([0, np.radians(100) * min(time_s / 1.5, 1), 0]))
        return (points - points.mean(axis=0)) @ turn.T + points.mean(axis=0)

    scene = moved(brief(range_deg=0, repetition_s=2.2, frame_rate_hz=30), cartwheel)
    result, estimates = run(as_blobs(scene, lambda _, t, rows: 1.7 < t < 2.1))
    assert estimates[-1].quality == "good" and np.nanmax(errors_mm(result.points, scene.truth)) < 2
    lying = moved(brief(range_deg=0), lambda _, points: cartwheel(1.4, points))
    assert set(warnings(run(as_blobs(lying))[0])) == {"not_upright"}


def test_cameras_that_disagree_on_which_way_is_up_do_not_turn_the_tape_over():
    scene = brief(range_deg=0)
    cameras = scene.recording.setup.cameras
    cameras = cameras | {role: turned(cameras[role], (0, 0, 180)) for role in ("cam1", "cam3")}
    scene = replace(scene, recording=with_setup(scene.recording, cameras=cameras))
    result, _ = run(with_setup(as_blobs(scene), z_up=False))
    assert result.failed and "--vertical" in warnings(result)["not_upright"]
    assert errors_mm(run(as_blobs(scene))[0].points, scene.truth).max() < 1.5


def test_the_only_camera_that_sees_the_tape_is_named():
    result, _ = run(as_blobs(brief(cameras=2), lambda role, *_: role == "cam1"))
    assert "Only 'cam2' saw" in warnings(result)["no_tape"]


def test_a_hidden_hole_has_no_views_and_more_uncertainty():
    scene = brief()
    result, _ = run(as_blobs(scene, lambda _, t, rows: (t > 0.3) & (abs(rows - 8) < 2)))
    holes = result.tables["holes"].columns
    assert (holes["r08d0_views"][-1], holes["r14d0_views"][-1]) == (0, 3)
    assert holes["r08d0_sd_mm"][-1] ** 2 - holes["r14d0_sd_mm"][-1] ** 2 > 1  # Both hold the cameras' offset.
    assert errors_mm(result.points, scene.truth).max() < 2


@pytest.mark.parametrize("reach", [1, 2], ids=["three rows", "five rows"])
def test_holes_under_a_strap_stay_placed_however_long_it_covers_them(reach):
    scene = brief(cameras=2, frame_rate_hz=5, repetition_s=4, repetitions=4)
    _, estimates = run(as_blobs(scene, lambda _, t, rows: abs(rows - 8) <= reach))
    assert all(estimate.quality == "good" for estimate in estimates[-40:])


def test_rows_that_a_search_gains_are_followed_back_to_where_they_came_into_view():
    def hidden(role, time_s, rows):
        """At first no row is whole in the second camera, so the holes can be matched but not found."""
        return (role == "cam2") & (time_s < 0.5) & (np.diff(rows, prepend=-1) > 0)

    scene = brief(cameras=2)
    result, estimates = run(as_blobs(scene, hidden))
    assert not estimates[5].points and errors_mm(result.points, scene.truth).max() < 2


@pytest.mark.parametrize(
    ("changes", "code"),
    [({"rows": 15}, "rows_differ"), ({"rows": 21}, "ends_hidden"), ({"dot_pitch_mm": 14.5}, "scale_differs")],
)
def test_settings_that_are_not_the_tapes_are_reported(changes, code):
    result, estimates = run(with_settings(cut_short(as_blobs(brief()), 0.6), **changes))
    assert result.quality != "good" and next(iter(changes)) in warnings(result)[code]
    assert all(estimate.quality != "good" for estimate in estimates)


def test_cameras_without_a_common_calibration_are_refused():
    recording = brief().recording
    lenses = {role: replace(c, camera_from_world=np.eye(4)) for role, c in recording.setup.cameras.items()}
    with pytest.raises(InputError, match="does not place 'cam1' and 'cam2' apart"):
        run(with_setup(recording, cameras=lenses))


@pytest.mark.parametrize(
    ("table", "words"), [({"dot_mm": 17}, "overlap"), ({"algorithm": "paper"}, "Add rows")]
)
def test_impossible_settings_are_refused(table, words):
    with pytest.raises(InputError, match=words):
        parse_settings(SPEC.settings, table, "trial.toml", "spine")


def test_rows_that_return_bend_nothing_when_the_cameras_run_freely():
    scene = brief(exercise="side_bend", cameras=3, frame_rate_hz=10, range_deg=45, repetition_s=1.8)

    def hidden(_, time_s, rows):
        return (abs(rows - 2) < 2) & (0.6 < time_s < 0.95)

    plain, covered = (
        run(filmed(scene, np.random.default_rng(0), clinic=True, hidden=hides))[0] for hides in (None, hidden)
    )
    for name in ("flexion_range", "twist_range"):
        assert covered.measures[name].value < plain.measures[name].value + 1
