"""The angles, the Jacobians and the noise, each against an independent answer."""

from dataclasses import replace

import numpy as np
import pytest

from appliance.estimation.kalman import kinematic_model
from appliance.geometry.rotations import matrix_from_rotvec, rotvec_from_matrix
from appliance.methods.arm import parameters as p
from appliance.methods.arm.inertial import InertialLog
from appliance.methods.arm.model import measurement, noise, process
from appliance.methods.arm.model import state as x
from appliance.methods.arm.model.kinematics import kinematics
from appliance.methods.arm.result.angles import ANGLE_NAMES, ArmAngles
from appliance.methods.arm.setup import arm_setup
from appliance.simulator.arm_motion import ANGLES, ArmMotion
from tests.methods.arm.scenes import sketch
from tests.support import cut_short, numerical_jacobian

FORWARD, _, UP = np.eye(3)


@pytest.mark.parametrize("left", [True, False])
@pytest.mark.parametrize("exercise", ANGLES)
def test_angles_are_those_that_made_the_pose(exercise, left):
    motion, time_s = ArmMotion(exercise, 1, 100, 3, 0, False, left, 0.3, 0.25, UP), np.linspace(2, 5, 60)
    found = dict(zip(ANGLE_NAMES, ArmAngles(left).degrees(motion.joints(time_s), UP, FORWARD).T, strict=True))
    for name, true in zip(ANGLES, motion.angles_deg(time_s).T, strict=True):
        shown = np.isfinite(found[name])
        assert shown.all() or name == "shoulder_rotation" != exercise
        np.testing.assert_allclose(found[name][shown], true[shown], atol=1e-6)


@pytest.mark.parametrize("left", [True, False])
def test_flexion_passes_180_degrees_without_a_jump(left):
    motion = ArmMotion("shoulder_flexion", 1, 190, 3, 0, False, left, 0.3, 0.25, UP)
    time_s = np.linspace(2, 5, 301)
    joints, live = motion.joints(time_s), ArmAngles(left)
    angles = ArmAngles(left).degrees(joints, UP, FORWARD)
    np.testing.assert_allclose(angles[:, 1], motion.angles_deg(time_s)[:, 0], atol=1)
    np.testing.assert_allclose([live.degrees(one[None], UP, FORWARD)[0] for one in joints], angles, atol=1e-6)


@pytest.fixture(scope="module")
def reaching():
    """A state in mid reach, with small errors in every unknown; its IMU; and its setup."""
    scene, imu = sketch(guided=False, exercise="reach", repetitions=1), InertialLog("wrist")
    for sample in cut_short(scene.recording, 3.5).samples():
        if sample.role == "wrist":
            imu.add(sample)
    values = np.random.default_rng(0).normal(0, 0.002, x.SIZE)
    values[x.POSITION], values[x.SHOULDER] = scene.truth.positions_m[70, [2, 0]]
    values[x.ELBOW], values[x.UPPER_ARM], values[x.GRAVITY_VECTOR] = (0, 0.25, 0), 0.3, (0, 0, -9.8)
    values[x.VELOCITY], values[x.ATTITUDE], values[x.GIRDLE] = (0.3, 0.1, 0.2), 0, (0.03, 0.01)
    values[x.HOME], values[x.LEAN] = values[x.POSITION] - [0.2, 0.1, 0.1], (0.1, -0.2, 0.05, 0.3, 0.4)
    time_s, attitude = np.array([2.803]), matrix_from_rotvec(np.array([[0.3, -0.2, 1.0]]))
    return x.ArmState(time_s, values[None], attitude, 1.0), imu, arm_setup(scene.recording.setup)


def propagated(state, start, imu, camera):
    values, attitude, jacobian = process.propagate(
        state, imu.increments(start.sensor_s + np.array([0, 0.04]))
    )
    values[0, x.ATTITUDE] = rotvec_from_matrix(attitude[0] @ start.world_from_gyro[0].T)
    return values[0, : x.MOVING], np.pad(jacobian[0], ((0, 0), (0, x.SIZE - process.COLUMNS)))


def points(state, start, imu, camera):
    arm = kinematics(state, imu, 0)
    return arm.points, arm.jacobian


def band_and_length(state, start, imu, camera):
    return measurement.band_and_length(state, kinematics(state, imu, 0), camera)


def landmarks(state, start, imu, camera):
    return measurement.landmarks(state, kinematics(state, imu, 0), camera)


def limbs(state, start, imu, camera):
    return measurement.limb_directions(kinematics(state, imu, 0))


@pytest.mark.parametrize("model", [propagated, points, band_and_length, landmarks, limbs])
def test_the_jacobians_match_finite_differences(model, reaching):
    state, imu, setup = reaching
    numeric = numerical_jacobian(
        lambda step: model(state.retracted(step[None]), state, imu, setup.camera)[0], np.zeros(x.SIZE)
    )
    jacobian = model(state, state, imu, setup.camera)[1]
    if model is propagated:  # A step of the clock slides the frames before and after alike.
        numeric[:, [x.CLOCK, x.CLOCK_RATE]] -= np.outer(
            numeric[:, x.CLOCK], [1, state.time_s[0] - state.epoch_s]
        )
    else:  # The joints take the vertical as known.
        numeric[..., x.GRAVITY_VECTOR] = 0
    np.testing.assert_allclose(jacobian, numeric, rtol=0.05, atol=0.005)


def test_the_process_noise_is_that_of_white_acceleration():
    root = noise.process_whitener(np.array([0.04]), np.zeros(1), UP, p.USUAL)[0]
    covariance, moving = np.linalg.inv(root.T @ root), slice(x.VELOCITY.stop)
    expected = p.ACC_NOISE_M2_S3 * np.kron(kinematic_model(2, 0.04)[1], np.eye(3))
    np.testing.assert_allclose(covariance[moving, moving], expected, rtol=1e-6, atol=1e-18)
    kept = np.exp(-2 * 0.04 / p.SWAY_CORRELATION_S)
    steady = np.sqrt(covariance.diagonal()[x.SWAY] / (1 - kept))
    np.testing.assert_allclose(steady, p.USUAL * np.repeat(p.SWAY_SD_M, [2, 1]))


def test_a_mirror_flips_the_picture_about_its_middle(reaching):
    state, _, setup = reaching
    matrix = setup.camera.matrix + np.outer([9, 0, 0], [0, 0, 1])
    setup, wrist = replace(setup, camera=replace(setup.camera, matrix=matrix)), state.values[0, x.POSITION]
    column, row = setup.camera.project(wrist)
    np.testing.assert_allclose(setup.in_a_mirror().camera.project(wrist), [639 - column, row], atol=0.5)
