"""The angles, the Jacobians and the solver, each against an independent answer."""

from dataclasses import replace

import numpy as np
import pytest

from appliance.geometry.rotations import matrix_from_rotvec, rotvec_from_matrix
from appliance.methods.arm import model, priors
from appliance.methods.arm.angles import ANGLE_NAMES, ArmAngles
from appliance.methods.arm.chain import Chain
from appliance.methods.arm.inertial import InertialLog, Steps
from appliance.methods.arm.lean import lean_by_reach, lean_patterns
from appliance.simulator.arm_motion import ANGLES, ArmMotion
from tests.methods.arm.scenes import sketch
from tests.support import cut_short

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


def test_the_jacobians_match_finite_differences():
    scene, imu = sketch(guided=False, exercise="reach", repetitions=1), InertialLog("wrist")
    for sample in cut_short(scene.recording, 3.5).samples():
        if sample.role == "wrist":
            imu.add(sample)
    values = np.random.default_rng(0).normal(0, 0.003, (1, model.SIZE))
    values[0, model.POSITION], values[0, model.SHOULDER_START] = scene.truth.positions_m[70, [2, 0]]
    values[0, model.FOREARM], values[0, model.GRAVITY_VECTOR] = (0, 0.25, 0), (0, 0, -9.8)
    values[0, model.VELOCITY], values[0, model.TURN] = (0.3, 0.1, 0.2), 0
    state = model.State(values, matrix_from_rotvec(np.array([[0.3, -0.2, 1.0]])), 0.0)
    time_s, camera = np.array([2.803, 2.843]), scene.recording.setup.cameras["cam"]
    steps, first = imu.steps(time_s), model.Moments.at(time_s[:1], state, imu, np.array([[0.2, 0.1, 0.1]]))

    def outputs(at):
        after, by_step = model.advance(at, steps)
        moving = after.values[0, : model.MOVING].copy()
        moving[model.TURN] = rotvec_from_matrix(after.world_from_gyro[0] @ state.world_from_gyro[0].T)
        moments = replace(model.Moments.at(time_s[:1], at, imu, np.zeros((1, 3))), patterns=first.patterns)
        expected, by_sight = model.expect(at, moments, camera, model.joints(at, moments))
        return np.append(moving, expected), np.vstack([by_step[0], by_sight[0]])

    centre, jacobian = outputs(state)
    numeric = [(outputs(state.moved(1e-6 * step[None]))[0] - centre) / 1e-6 for step in np.eye(model.SIZE)]
    np.testing.assert_allclose(jacobian, np.transpose(numeric), rtol=0.05, atol=0.005)


def test_the_lean_changes_with_the_reach_as_its_patterns_do():
    reach, weights = np.array([0.3, -0.1, 0.2]), np.array([0.1, -0.2, 0.05, 0.3, 0.4])
    leans = lean_patterns(reach + 1e-7 * np.eye(4, 3), UP) @ weights
    np.testing.assert_allclose(lean_by_reach(reach, UP, weights), (leans[:3] - leans[3]).T / 1e-7, atol=1e-5)


def test_the_whitening_undoes_the_noise():
    turn, up = np.random.default_rng(0).normal(0, 0.1, (2, 3)), np.array([0, 0.6, 0.8])
    steps = Steps(np.array([0.04, 0.1]), None, None, None, turn, None, np.array([0, 0.02]))
    noise = priors.step_noise(steps, turn, up, np.array([priors.HELD, priors.USUAL]))
    np.testing.assert_allclose(
        priors.whitening(noise) @ np.linalg.cholesky(noise), [np.eye(13)] * 2, atol=1e-8
    )


def test_the_chain_gives_what_a_dense_solver_does():
    random, (frames, size, constants) = np.random.default_rng(0), (5, 3, 2)
    total = frames * size + constants
    own_columns = [
        np.r_[frame * size : (frame + 1) * size, total - constants : total] for frame in range(frames)
    ]
    normal, gradient = np.eye(total), random.normal(size=total)
    for frame in range(frames - 1):
        columns = np.union1d(own_columns[frame], own_columns[frame + 1])
        rows = random.normal(size=(6, len(columns)))
        normal[np.ix_(columns, columns)] += rows.T @ rows
    own = np.array([normal[np.ix_(columns[:size], columns)] for columns in own_columns])
    onward = np.array([normal[np.ix_(c[:size], c[:size] - size)] for c in own_columns[1:]])
    split = frames * size
    chain = Chain(
        own, onward, normal[split:, split:], gradient[:split].reshape(frames, size), gradient[split:]
    )
    covariance = np.linalg.inv(normal)
    np.testing.assert_allclose(chain.solution, (covariance @ gradient)[own_columns])
    np.testing.assert_allclose(
        chain.last_covariance(), covariance[np.ix_(*[own_columns[-1]] * 2)], atol=1e-12
    )
    identity = np.tile(np.eye(size + constants), (frames, 1, 1))
    np.testing.assert_allclose(chain.variances(identity), covariance.diagonal()[own_columns])
    assert chain.log_determinant == pytest.approx(np.linalg.slogdet(normal)[1])
