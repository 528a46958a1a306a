from dataclasses import replace

import numpy as np
import pytest

from appliance.errors import InputError, NotMeasurableError
from appliance.formats import body_model
from appliance.formats.exports import export_files
from appliance.methods.shoulder.mechanics import ShoulderMechanics
from appliance.methods.subject import Subject
from tests.biomech.peers import opensim
from tests.methods.shoulder.moving import Mover, raising
from tests.methods.shoulder.recordings import OPENSIM, run
from tests.support import rms


def codes(result):
    return {warning.code: warning.message for warning in result.warnings}


def change_deg(result, plain):
    """The worst angle's RMS against that of the same movement with nothing amiss."""
    found, wanted = (
        r.tables["clinical_angles"].columns for r in (result, run(plain.setup(), plain.samples())[0])
    )
    return max(rms(found[name] - wanted[name]) for name in wanted)


@pytest.mark.parametrize(("side", "size"), [("left", 0.7), ("right", 1.15)])
def test_a_child_and_a_giant_are_scaled_from_the_markers_and_the_cluster(side, size):
    mover = Mover(side, size=size)
    result, estimates = run(mover.setup(cluster_mm=mover.cluster_mm()), mover.samples(without=("SCAP",)))
    assert result.quality == "good", result.warnings
    errors = {name: rms(values) for name, values in mover.errors_deg(result).items()}
    assert max(errors["humerus_elevation"], errors["elbow_flexion"], errors["scapula_upward_rotation"]) < 2
    assert max(errors.values()) < 4  # Markers on the front of the chest leave its turn partly to habit.
    assert result.details["sizes_mm"]["upper_arm"] == pytest.approx(291 * size, rel=0.02)
    found = result.points.positions_m[:, result.points.names.index("SCAP_IA")]
    assert rms(found - mover.true_m[:, mover.names.index("SCAP_IA")]) < 0.005
    live = np.array([estimate.angles_deg["humerus_elevation"] for estimate in estimates])
    assert rms(live - mover.angles_deg["humerus_elevation"]) < 3
    assert {estimate.quality for estimate in estimates[25:]} == {"good"}


def test_the_trunks_movement_is_given_live():
    mover = Mover()
    samples = [
        replace(s, positions_m=s.positions_m + 0.1 * max(s.time_s - 1, 0) * np.eye(3)[0])
        for s in mover.samples()
    ]
    _, estimates = run(mover.setup(), samples)
    assert estimates[-1].extra["trunk_displacement_mm"] == pytest.approx(
        100 * (samples[-1].time_s - 1), abs=8
    )


@pytest.mark.parametrize("seed", range(6))
def test_it_starts_from_any_pose(seed):
    names = ("thorax_tilt", "thorax_list", "glenohumeral_elevation", "glenohumeral_flexion")
    names += ("glenohumeral_rotation", "elbow_flexion", "forearm_pronation")
    random = np.random.default_rng(seed)
    pose = dict(
        zip(
            names,
            random.uniform([-90, -90, 0, -50, -80, 10, -85], [90, 90, 130, 60, 80, 140, 85]),
            strict=True,
        )
    )
    pose |= {name: ratio * pose[lead] for name, (lead, ratio) in body_model.load(None).rhythm.items()}
    mover = Mover(seconds=0.1, movement=lambda _: pose, heading=seed)
    estimate = ShoulderMechanics(mover.setup(scale=False)).observe(mover.samples()[0])
    for name in ("humerus_elevation", "humerus_rotation", "elbow_flexion"):
        assert estimate.angles_deg[name] == pytest.approx(mover.angles_deg[name][0], abs=3)


def test_given_sizes_and_a_still_pose_are_used():
    mover = Mover(seconds=1)
    sizes = {"chest_depth_mm": 230, "upper_arm_mm": 305}
    result, _ = run(mover.setup(subject=sizes, still_s=0.4), mover.samples())
    assert result.details["sizes_mm"]["chest_depth"] == pytest.approx(230, abs=15)
    assert result.details["scale"]["thorax"][0] > 1.1
    assert result.details["sizes_mm"]["upper_arm"] == pytest.approx(305, abs=2)
    assert "not_still" not in codes(result)


def test_short_gaps_are_bridged_and_long_ones_stay_empty():
    mover = Mover(seconds=4)
    mover.hide(["EPICl", "DELT"], 0.8, 1.3)
    mover.hide(mover.names, 1.5, 1.6)
    mover.hide(["larm_l", "STYLr", "STYLu"], 2.0, 2.6)
    mover.hide(mover.names, 2.9, 3.5)
    result, estimates = run(mover.setup(), mover.samples())
    errors = mover.errors_deg(result)
    assert np.isnan(errors["elbow_flexion"]).sum() == 36
    assert np.isnan(errors["humerus_elevation"]).sum() == 18
    assert np.nanmax(np.abs(errors["humerus_elevation"])) < 3
    assert np.isnan(result.tables["torques"].columns["elbow_flexion_Nm"]).sum() == 36
    assert (result.quality, "markers_hidden" in codes(result)) == ("check", True)
    assert [estimates[k].quality for k in (46, 75, 102, 119)] == ["check", "check", "failed", "good"]
    assert np.isnan(estimates[75].angles_deg["elbow_flexion"])


def test_a_shoulder_blade_that_is_hidden_at_the_top_has_no_measures():
    mover = Mover(rate_hz=15)
    top_s = mover.time_s[mover.angles_deg["humerus_elevation"].argmax()]
    mover.hide([name for name in mover.names if name.startswith(("SCAP", "M"))], top_s - 0.3, top_s + 0.3)
    result, _ = run(mover.setup(), mover.samples())
    assert result.quality == "good" and "scapula_hidden" in codes(result)
    assert "peak_elevation" in result.measures and "scapula_upward_rotation_range" not in result.measures


def test_a_stray_marker_is_named_and_does_not_move_the_arm():
    mover = Mover()
    mover.positions_m[40:55, mover.names.index("ARMl")] += 0.15
    result, estimates = run(mover.setup(), mover.samples())
    assert "ARMl" in codes(result)["marker_astray"]
    assert change_deg(result, Mover()) < 1
    assert estimates[45].quality == "check"


def test_swapped_names_are_never_good():
    mover = Mover(seconds=1.5)
    pair = [mover.names.index("DELT"), mover.names.index("EPICl")]
    mover.positions_m[:, pair] = mover.positions_m[:, pair[::-1]]
    method = ShoulderMechanics(mover.setup())
    assert "good" not in {method.observe(sample).quality for sample in mover.samples()}
    assert method.finish().quality == "check"


def test_the_live_angles_recover_from_a_start_with_swapped_names():
    mover = Mover(seconds=5, rate_hz=12)
    pair = [mover.names.index("DELT"), mover.names.index("EPICl")]
    mover.positions_m[:10, pair] = mover.positions_m[:10, pair[::-1]]
    method = ShoulderMechanics(mover.setup())
    estimates = [method.observe(sample) for sample in mover.samples()]
    assert [estimates[k].quality for k in (20, -1)] == ["check", "good"]
    wanted = mover.angles_deg["elbow_flexion"][-1]
    assert estimates[-1].angles_deg["elbow_flexion"] == pytest.approx(wanted, abs=3)


def test_the_wrong_side_is_noticed():
    mover = Mover("left", seconds=1.5)
    with pytest.raises(NotMeasurableError, match="those of a left arm"):
        run(mover.setup(subject={"side": "right"}), mover.samples())
    with pytest.raises(InputError, match="needs the side"):
        ShoulderMechanics(replace(mover.setup(), subject=Subject()))


def test_without_landmarks_the_cluster_gives_the_scapulas_movement_and_nothing_gives_none():
    mover = Mover()
    result, _ = run(mover.setup(), mover.samples(without=("SCAP",)))
    assert np.std(mover.errors_deg(result)["scapula_upward_rotation"]) < 1.5
    assert "scapula_from_model" in codes(result)
    result, _ = run(mover.setup(), mover.samples(without=("SCAP", "M")))
    assert "scapula_tilt_deg" not in result.tables["clinical_angles"].columns
    assert "scapula_unseen" in codes(result)
    assert rms(mover.errors_deg(result)["humerus_elevation"]) < 2


def test_a_missing_landmark_casts_doubt():
    mover = Mover(seconds=1)
    result, _ = run(mover.setup(), mover.samples(without=("M", "SCAP_TS")))
    assert (result.quality, "has no SCAP_TS" in codes(result)["markers_absent"]) == ("check", True)


def test_a_whole_turn_of_the_body_changes_no_angle():
    mover = Mover(seconds=4, movement=lambda time_s: raising(time_s) | {"thorax_rotation": 100 * time_s})
    result, _ = run(mover.setup(), mover.samples())
    assert change_deg(result, Mover(seconds=4)) < 1
    assert np.abs(np.diff(result.tables["angles"].columns["thorax_rotation_deg"])).max() < 6


def test_the_papers_moving_average_delays_only_the_live_angles():
    mover = Mover(rate_hz=60)
    result, estimates = run(mover.setup(moving_average_frames=14), mover.samples())
    assert rms(mover.errors_deg(result)["elbow_flexion"]) < 1.5
    live, true = (
        np.array([e.angles_deg["elbow_flexion"] for e in estimates]),
        mover.angles_deg["elbow_flexion"],
    )
    assert np.argmin([rms(live[40:] - true[40 - late : len(true) - late]) for late in range(14)]) in (6, 7)


def test_gravity_along_z_in_the_model_gives_the_same_torques(shared):
    mover = Mover("left")
    wu = replace(mover.setup(), resources={"model": body_model.load(OPENSIM / "wu_left.osim")})
    theirs, ours = (run(setup, mover.samples())[0].tables["torques"].columns for setup in (wu, mover.setup()))
    assert rms(theirs["elbow_left_flexion_Nm"] - ours["elbow_flexion_Nm"]) < 0.5
    with pytest.raises(InputError, match="is of a left arm"):
        ShoulderMechanics(replace(wu, subject=Subject(side="right")))


def test_an_unknown_vertical_is_the_trunks_and_is_doubted():
    mover = Mover(seconds=1)
    known = run(mover.setup(), mover.samples())[0]
    mover.positions_m = mover.positions_m[..., [1, 2, 0]]
    assumed = run(replace(mover.setup(), z_up=False), mover.samples())[0]
    assert (assumed.quality, assumed.z_up, "vertical_assumed" in codes(assumed)) == ("check", False, True)
    assert assumed.measures["peak_elbow_torque"].value == pytest.approx(
        known.measures["peak_elbow_torque"].value, rel=0.05
    )


def test_unknown_markers_are_answered_with_the_valid_ones():
    mover = Mover(seconds=1)
    lower = [
        replace(s, names=tuple(f"Ann:{n.lower()}".replace("delt", "deltoid") for n in s.names))
        for s in mover.samples()
    ]
    message = codes(run(mover.setup(), lower)[0])["markers_absent"]
    assert all(words in message for words in ("has no DELT", "'Ann:deltoid'", "Valid: STER, XIPH"))
    with pytest.raises(InputError, match=r"does not know 'P0'.*Valid: STER"):
        ShoulderMechanics(mover.setup()).observe(replace(lower[0], names=tuple(f"P{k}" for k in range(13))))


@pytest.mark.parametrize(
    "spoil",
    [
        lambda m: m * np.nan,
        lambda m: m * 0,
        lambda m: m * 10,
        lambda m: m[:3],
        lambda m: np.random.default_rng(0).normal(0, 0.3, m.shape),
    ],
)
def test_what_is_no_person_gives_no_numbers(spoil):
    mover = Mover(seconds=0.7)
    mover.positions_m = spoil(mover.positions_m)
    mover.time_s = mover.time_s[: len(mover.positions_m)]
    with pytest.raises(NotMeasurableError):
        run(mover.setup(), mover.samples())


def test_without_forearm_markers_or_muscles_the_rest_is_still_given():
    mover = Mover(seconds=1.5)
    result, _ = run(mover.setup(), mover.samples(without=("M", "STYL", "larm")))
    assert rms(mover.errors_deg(result)["humerus_elevation"]) < 3
    assert (result.quality, "peak_shoulder_torque" in result.measures) == ("check", False)
    bare = replace(mover.setup(), resources={"model": replace(body_model.load(None), muscles=())})
    result, _ = run(bare, mover.samples())
    assert ("muscles" in result.tables, result.measures["peak_elbow_torque"].value > 1) == (False, True)


def test_wus_gimbal_lock_with_the_arm_at_the_side_makes_no_jump_and_no_spike(shared):
    def swinging(time_s):
        return {"glenohumeral_flexion": 35 * np.sin(3 * time_s + 1), "elbow_flexion": 70}

    mover = Mover("left", seconds=3, rate_hz=60, movement=swinging)
    wu = replace(mover.setup(), resources={"model": body_model.load(OPENSIM / "wu_left.osim")})
    theirs, ours = (run(setup, mover.samples())[0] for setup in (wu, mover.setup()))
    for name, values in theirs.tables["clinical_angles"].columns.items():
        assert name == "humerus_plane_deg" or np.abs(np.diff(values)).max() < 3, name
    elbows = (
        theirs.tables["torques"].columns["elbow_left_flexion_Nm"],
        ours.tables["torques"].columns["elbow_flexion_Nm"],
    )
    assert np.abs(np.subtract(*elbows)).max() < 0.7


def test_opensim_opens_exports_with_gaps(tmp_path):
    mover = Mover()
    mover.hide(mover.names, 1, 1.5)
    for name, content in export_files(run(mover.setup(), mover.samples())[0], ("trc", "mot", "sto")):
        (tmp_path / name).write_text("".join(content))
        kind = opensim().TimeSeriesTableVec3 if name.endswith("trc") else opensim().TimeSeriesTable
        assert kind(str(tmp_path / name)).getNumRows() == 75
    assert len(list(tmp_path.iterdir())) == 5
