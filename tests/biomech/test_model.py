import numpy as np
import pytest

from appliance.biomech import hill
from appliance.biomech.anatomy import find_anatomy, find_group, muscle_groups
from appliance.biomech.isb import ClinicalAngles
from appliance.biomech.multibody import Multibody
from appliance.biomech.reshaping import mirrored, stretched
from appliance.biomech.root import free_root
from appliance.formats import body_model
from tests.biomech.peers import opensim


@pytest.fixture(scope="module")
def model():
    return body_model.load(None)


def posed(multibody, **degrees):
    multibody.pose(np.radians([degrees.get(name, 0) for name in multibody.names]))
    return multibody


def clinical(multibody, **degrees):
    angles = ClinicalAngles(multibody.model, find_anatomy(multibody.model, None))
    posed(multibody, **degrees)
    return angles.degrees(np.array([multibody.rotation(body) for body in angles.bodies.values()]))


def test_jacobians_match_finite_differences(model):
    multibody, q = Multibody(model), np.random.default_rng(0).uniform(0.05, 0.5, 16)

    def measured(at):
        multibody.pose(at)
        return np.concatenate([multibody.markers().ravel(), multibody.muscle_paths()[0]])

    wanted = np.array([measured(q + step) - measured(q - step) for step in 1e-5 * np.eye(16)]).T / 2e-5
    multibody.pose(q)
    found = np.vstack([multibody.marker_jacobian().reshape(-1, 16), multibody.muscle_paths()[1]])
    assert found == pytest.approx(wanted, abs=2e-4)


def test_a_throwers_rotation_does_not_wrap(model):
    at_rest, turned = (clinical(Multibody(model), glenohumeral_rotation=deg) for deg in (0, 195))
    assert turned["humerus_rotation"] - at_rest["humerus_rotation"] == pytest.approx(195, abs=5)


def test_the_left_arm_is_the_rights_mirror_image(model):
    right, left = Multibody(model), Multibody(mirrored(model))
    q = np.r_[np.zeros(6), np.random.default_rng(1).uniform(0, 0.6, 10)]
    right.pose(q)
    left.pose(q)
    assert left.markers() == pytest.approx(right.markers() * [1, 1, -1])
    assert left.muscle_paths()[0] == pytest.approx(right.muscle_paths()[0])
    assert left.torques(q, q)[6:] == pytest.approx(right.torques(q, q)[6:])


def test_resizing_gives_what_compiling_again_does(model):
    factors = {"thorax": np.array([1.2, 1.1, 0.9]), "humerus": np.full(3, 1.3)}
    larger = stretched(model, factors)
    resized = Multibody(model, muscles=False)
    resized.resize(factors, np.zeros((len(model.markers), 3)))
    wanted = posed(Multibody(larger), elbow_flexion=50).markers()
    assert posed(resized, elbow_flexion=50).markers() == pytest.approx(wanted)


@pytest.mark.parametrize(
    ("muscle", "joint", "sign"),
    [
        ("deltoid_middle", "glenohumeral_elevation", 1),
        ("supraspinatus", "glenohumeral_elevation", 1),
        ("latissimus_dorsi", "glenohumeral_elevation", -1),
        ("infraspinatus", "glenohumeral_rotation", 1),
        ("subscapularis", "glenohumeral_rotation", -1),
        ("trapezius_upper", "clavicle_elevation", 1),
        ("serratus_anterior", "clavicle_protraction", 1),
        ("RMJ", "clavicle_protraction", -1),
        ("Biceps", "elbow_flexion", 1),
        ("triceps", "elbow_flexion", -1),
        ("PT", "forearm_pronation", 1),
    ],
)
def test_muscles_do_what_anatomy_says(model, muscle, joint, sign):
    multibody, members = Multibody(model), find_group(muscle_groups(model), muscle)
    for degrees in (15, 45, 75):
        arms_m = -posed(multibody, glenohumeral_elevation=degrees, elbow_flexion=degrees).muscle_paths()[1]
        assert 0.002 < sign * arms_m[members, multibody.names.index(joint)].mean() < 0.2


@pytest.mark.parametrize("side", ["left", "right"])
def test_clinical_angles_have_their_clinical_signs(model, side):
    multibody = Multibody(mirrored(model) if side == "left" else model)
    rest = clinical(multibody)
    raised = clinical(multibody, glenohumeral_elevation=90, elbow_flexion=70, thorax_rotation=100)
    wanted = {"humerus_elevation": 90, "humerus_plane": 35, "elbow_flexion": 70, "shoulder_flexion": 52}
    assert {name: raised[name] for name in wanted} == pytest.approx(wanted, abs=3)
    turned = posed(multibody, glenohumeral_rotation=40, elbow_flexion=90).world_from("hand")[2, 3]
    assert abs(turned) > 0.3
    assert clinical(multibody, glenohumeral_rotation=40)["humerus_rotation"] == pytest.approx(40, abs=1)
    for motion in ("upward_rotation", "protraction", "tilt"):
        moved = clinical(multibody, **{f"acromioclavicular_{motion}": 20})[f"scapula_{motion}"]
        assert moved - rest[f"scapula_{motion}"] == pytest.approx(20, abs=3)


def test_no_angle_jumps_as_the_arm_swings_past_the_side(model):
    multibody = Multibody(model, muscles=False)
    swing = [clinical(multibody, glenohumeral_flexion=d, glenohumeral_rotation=20) for d in range(-40, 41)]
    for name in swing[0]:
        assert np.nanmax(np.abs(np.diff([angles[name] for angles in swing]))) < 2, name
    assert np.isnan(swing[40]["humerus_plane"])


@pytest.mark.parametrize("list_deg", [25, 90])
def test_the_roots_coordinates_come_back_from_its_pose(model, list_deg):
    multibody, root = Multibody(model, muscles=False), free_root(model, "thorax")
    pose = posed(
        multibody, thorax_tilt=40, thorax_list=list_deg, thorax_rotation=-150, thorax_ty=9
    ).world_from("thorax")
    q = np.zeros(16)
    q[root.columns] = root.coordinates(pose)
    multibody.pose(q)
    assert multibody.world_from("thorax") == pytest.approx(pose, abs=1e-6)


def test_the_hill_curves_are_de_grootes():
    peer = opensim().DeGrooteFregly2016Muscle()
    lengths, speeds = np.linspace(0.5, 1.6, 12), np.linspace(-0.9, 0.9, 7)
    for ours, theirs, values, slack in (
        (hill.active_force, peer.calcActiveForceLengthMultiplier, lengths, 0.005),
        (hill.velocity_factor, peer.calcForceVelocityMultiplier, speeds, 0.02),
        (hill.passive_force, peer.calcPassiveForceMultiplier, lengths, 0.02),
    ):
        assert ours(values) == pytest.approx([theirs(value) for value in values], abs=slack)


def test_overhead_the_arm_has_no_rotation(model):
    multibody = Multibody(model, muscles=False)
    high, overhead = (clinical(multibody, glenohumeral_elevation=d)["humerus_rotation"] for d in (150, 178))
    assert (np.isfinite(high), np.isnan(overhead)) == (True, True)
