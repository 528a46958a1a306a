"""The link tree fitted to many assignments of the spots at once, to see which one a body can take.

The unknowns are the root, each segment's rotation, and the weights of the tree's shape modes. The residuals
are each marker's offset from its usual place, its skin's tilt from the surface that the camera saw, the
joints' angles and the weights themselves, each in its standard deviations.
The tilts tell a body from its mirror image, and one side of the wrist from the other, as distances cannot.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from appliance.estimation.banded import BandedEquations
from appliance.estimation.cholesky import whitener
from appliance.estimation.least_squares import levenberg_marquardt
from appliance.estimation.losses import Cauchy, reweight
from appliance.geometry.rotations import matrix_from_rotvec, nearest_rotation, rotvec_from_matrix
from appliance.methods.shoulder import parameters
from appliance.methods.shoulder.tracking.link_tree import (
    UNSEEN,
    Indices,
    LinkTree,
    TreePose,
    ancestry,
    rotation_jacobian,
)
from appliance.methods.shoulder.vision.spots import Spots
from appliance.samples import Array

_LOSS = Cauchy(3.8)
"""Of a marker's six residuals together, which a sound one exceeds once in forty."""
_NEAR_JOINT_M, _FACING_LEVER_M = 0.07, 0.06
"""Guesses, which only set where the fit starts."""
_UNSEEN_PRECISION = 0.5
"""Holds a plate whose markers are unseen, which nothing else does."""


class _Unknowns(NamedTuple):
    roots_m: Array
    rotations: Array
    shapes: Array


class AssignmentFits:
    """One fit for each of the (assignments, markers). Costs are negative log-likelihoods."""

    def __init__(self, body: LinkTree, spots: Spots, assignments: Indices) -> None:
        self._body, self._seen = body, (assignments != UNSEEN).astype(float)
        self._positions, self._normals = spots.positions_m[assignments], spots.normals()[assignments]
        rotations = self._first_rotations()
        axes = rotations[:, body.segment_of]
        noise = np.sum(axes * (spots.covariances[assignments] @ axes), axis=2)
        self._sds_m = np.sqrt(np.maximum(body.sds_m[: len(body.names)] ** 2, noise))
        self._angle_weights = (~body.plates / body.ranges)[:, None]
        relative = np.linalg.inv(ancestry(body.parents)) * self._angle_weights
        relative[0] = 0
        modes = np.eye(body.shape_modes_m.shape[1])
        self._prior_jacobian = block_diag(np.zeros((0, 3)), np.kron(relative, np.eye(3)), modes)

        roots = _mean(self._positions - body.paths @ body.turn_links(rotations, body.links_m), self._seen)
        start = _Unknowns(roots, rotations, np.zeros((len(assignments), len(modes))))
        solution = levenberg_marquardt(
            start, self.linearise, self.retract, max_iterations=4, tolerance=0.02, damping=0.003
        )
        self.state, self._information = solution.state, solution.equations.blocks[:, 0]
        self._residuals, self._jacobian, priors = self._evaluate(self.state)
        self._gradients = solution.equations.gradient.reshape(len(assignments), -1)
        self.marker_costs = np.vecdot(self._residuals, self._residuals) / 2
        """(assignments, markers)."""
        self.body_costs = np.vecdot(priors, priors) / 2
        """(assignments,) for the joints' angles and the body's shape."""

    def posture(self, assignment: int) -> TreePose:
        """With each seen marker where it was seen."""
        root, rotations, shape = (part[assignment] for part in self.state)
        seen_m = np.where(self._seen[assignment, :, None], self._positions[assignment], np.nan)
        return self._body.placing(TreePose(root, rotations, self._body.shaped(shape)), seen_m)

    def left_out(self, assignment: int) -> tuple[Array, Array]:
        """(markers,) each one's distance from a fit to all the others: in its sd, and in metres.

        The leverage magnifies any step that the fit has left untaken, so that is taken first.
        """
        root = whitener(self._information[assignment])
        whitened = self._jacobian[assignment, :, :3] @ root.T
        converged = self._residuals[assignment, :, :3] - whitened @ (root @ self._gradients[assignment])
        leverages, weights = whitened @ whitened.mT, _LOSS.weight(2 * self.marker_costs[assignment])
        inflations = np.linalg.inv(np.eye(3) - weights[:, None, None] * leverages)
        offsets = np.matvec(inflations, converged)
        nis = np.vecdot(offsets, np.matvec(np.linalg.inv(np.eye(3) + inflations @ leverages), offsets))
        return np.sqrt(nis), np.linalg.norm(offsets * self._sds_m[assignment], axis=1)

    def retract(self, state: _Unknowns, step: Array) -> _Unknowns:
        count, segments = state.rotations.shape[:2]
        root, turn, shape = np.split(step.reshape(count, -1), [3, 3 + 3 * segments], axis=1)
        rotations = matrix_from_rotvec(turn.reshape(count, -1, 3)) @ state.rotations
        return _Unknowns(state.roots_m + root, rotations, state.shapes + shape)

    def linearise(self, state: _Unknowns) -> BandedEquations:
        residuals, jacobian, priors = self._evaluate(state)
        (cost, roots), count, size = reweight(residuals, _LOSS), len(residuals), jacobian.shape[3]
        equations = BandedEquations(count, size, reach=0)
        weighted = (
            (residuals * roots).reshape(count, -1),
            (jacobian * roots[..., None]).reshape(count, -1, size),
        )
        equations.add(*weighted, cost=cost + float(np.vdot(priors, priors)))
        equations.gradient += (priors @ self._prior_jacobian).ravel()
        equations.blocks += self._prior_jacobian.T @ self._prior_jacobian + _UNSEEN_PRECISION * np.eye(size)
        return equations

    def _evaluate(self, state: _Unknowns) -> tuple[Array, Array, Array]:
        """(assignments, markers, 6) offsets and tilts, their Jacobian, and the priors' residuals."""
        body, (roots_m, rotations, shapes), seen = self._body, state, self._seen[..., None]
        axes, own = rotations[:, body.segment_of], np.eye(len(body.parents))[body.segment_of, :, None]
        turned = body.turn_links(rotations, body.shaped(shapes))
        misses = roots_m[:, None] + body.paths @ turned - self._positions
        whiteners = axes.mT * (seen / self._sds_m)[..., None]
        tilt_weights = seen * body.facings.any(axis=1, keepdims=True) / parameters.FACING_SD
        facings = np.matvec(axes, body.facings)
        residuals = np.concatenate(
            [np.matvec(whiteners, misses), (facings - self._normals) * tilt_weights], axis=2
        )

        jacobian, turns = (
            np.zeros((*residuals.shape, self._prior_jacobian.shape[1])),
            slice(3, -shapes.shape[1]),
        )
        jacobian[:, :, :3, :3] = np.eye(3)
        jacobian[:, :, :3, turns] = rotation_jacobian(body.levers(turned) - own * misses[:, :, None])
        jacobian[:, :, :3, turns.stop :] = body.link_jacobian(rotations) @ body.shape_modes_m
        jacobian[:, :, :3] = whiteners @ jacobian[:, :, :3]
        jacobian[:, :, 3:, turns] = rotation_jacobian(own * (facings * tilt_weights)[:, :, None])
        angles = rotvec_from_matrix(rotations @ rotations[:, body.parents].mT) * self._angle_weights
        return residuals, jacobian, np.hstack([angles.reshape(len(angles), -1), shapes])

    def _first_rotations(self) -> Array:
        """Each segment turned onto its own markers and those beside its joints (Kabsch), or as its parent."""
        body = self._body
        rest = body.paths @ body.links_m
        joints = ancestry(body.parents)[:, 1:] @ body.links_m[len(rest) :]
        near = np.linalg.norm(rest - joints[:, None], axis=2) < _NEAR_JOINT_M
        rotations = np.tile(np.eye(3), (len(self._seen), len(joints), 1, 1))
        for segment, parent in enumerate(body.parents):
            own = body.segment_of == segment
            beside = near[segment] | near[body.parents == segment].any(axis=0)
            weights = self._seen * (own | (beside & ~body.plates[segment]))
            centred = (self._positions - _mean(self._positions, weights)[:, None]) * weights[..., None]
            facing = (self._normals * (self._seen * own)[..., None]).mT @ body.facings
            correlation = centred.mT @ rest + _FACING_LEVER_M**2 * facing
            rotations[:, segment] = nearest_rotation(correlation + 1e-5 * rotations[:, parent])
        return rotations


def _mean(vectors: Array, weights: Array) -> Array:
    return (weights[:, None] @ vectors)[:, 0] / np.maximum(weights.sum(axis=1, keepdims=True), 1)
