"""Fitting the jointed model to many namings of the spots at once, to see which one a body can take.

Distances cannot tell a body from its mirror image, or one side of the wrist from the other. The fit can,
because it also turns each marker's skin towards the surface that the depth camera saw.
"""

from dataclasses import dataclass

import numpy as np

from appliance.geometry.rotations import matrix_from_rotvec, nearest_rotation, rotvec_from_matrix
from appliance.methods.shoulder.tracking.body import Body, Indices, ancestry, rotation_jacobian
from appliance.methods.shoulder.tracking.candidates import UNSEEN
from appliance.methods.shoulder.tracking.spots import Spots
from appliance.samples import Array

_ITERATIONS = 5
_FACING_SD = 0.42
"""Radians between the skin's direction in the marker set and the measured one."""
_OUTLIER_COST = 9.0
_NEAR_JOINT_M = 0.07
_FACING_LEVER_M = 0.06
_DAMPING = 0.5
_STIFFNESS = 0.1


@dataclass(frozen=True)
class Poses:
    """One fit for each naming. Costs are negative log-likelihoods."""

    roots_m: Array
    """(namings, 3)."""
    rotations: Array
    """(namings, segments, 3, 3) camera from segment."""
    links_m: Array
    """(namings, links, 3), with each seen marker where it was seen."""
    marker_costs: Array
    """(namings, markers)."""
    body_costs: Array
    """(namings,) for the joints' angles and places, and the segments' sizes."""
    offsets: Array
    """(namings, markers, 3) from each seen marker's usual place, in standard deviations."""
    moves: Array
    """(namings, markers, 3, parameters) the offsets' Jacobian."""
    information: Array
    """(namings, parameters, parameters)."""

    def offsets_alone(self, naming: int) -> Array:
        """(markers, 3) each one's offset from a fit to all the others. A fit leans towards a stray spot."""
        moves, offsets = self.moves[naming], self.offsets[naming, ..., None]
        leaning = moves @ np.linalg.inv(self.information[naming]) @ moves.swapaxes(1, 2)
        return np.linalg.solve(np.eye(3) - leaning, offsets)[..., 0]


def fit_poses(body: Body, spots: Spots, namings: Indices) -> Poses:
    """Gauss-Newton on the root, rotations, sizes and joints. After two steps, a far marker is let go."""
    fit = _Fit(body, spots, namings)
    for iteration in range(_ITERATIONS):
        fit.step(forgiving=iteration >= 2)
    return fit.poses()


class _Fit:
    def __init__(self, body: Body, spots: Spots, namings: Indices) -> None:
        self._body, self._markers, self._segments = body, len(body.names), len(body.parents)
        self._seen = (namings != UNSEEN).astype(float)
        self._positions, self._normals = spots.positions_m[namings], spots.normals()[namings]
        self._rotations = self._first_rotations()
        self._shape = np.zeros((len(namings), 4 * self._segments - 3))
        """Each segment's change of size, then each joint's shift."""
        modelled = body.paths @ body.turn_links(self._rotations, body.links_m)
        self._roots = _mean(self._positions - modelled, self._seen)
        self._prior = self._prior_matrix()

    def step(self, forgiving: bool) -> None:
        body, count, markers = self._body, len(self._seen), self._markers
        turned, offsets, tilts, priors = self._residuals()
        weights = self._seen / (1 + forgiving * (_costs(offsets, tilts) / _OUTLIER_COST) ** 4)
        levers = body.levers(turned)
        moves = np.concatenate(
            [
                np.broadcast_to(np.eye(3), (count, markers, 3, 3)),
                rotation_jacobian(levers),
                levers.swapaxes(2, 3),
                body.link_jacobian(self._rotations)[..., 3 * markers :],
            ],
            axis=3,
        )
        moves = self._rotations[:, body.segment_of].swapaxes(2, 3) @ moves / body.spreads_m[:markers, :, None]
        turns = np.zeros_like(moves)
        own = np.eye(self._segments)[body.segment_of, :, None]
        turns[..., 3 : 3 + 3 * self._segments] = (
            rotation_jacobian(own * self._facings()[:, :, None]) / _FACING_SD
        )

        scale = np.sqrt(weights)[..., None]
        jacobian = (np.concatenate([moves, turns], axis=2) * scale[..., None]).reshape(count, 6 * markers, -1)
        residual = (np.concatenate([offsets, tilts], axis=2) * scale).reshape(count, -1, 1)
        normal = (
            jacobian.swapaxes(1, 2) @ jacobian
            + self._prior.T @ self._prior
            + _DAMPING * np.eye(moves.shape[3])
        )
        change = np.linalg.solve(
            normal, jacobian.swapaxes(1, 2) @ residual - (priors @ self._prior)[..., None]
        )
        self._moves, self._information = moves * scale[..., None], normal
        root, turn, shape = np.split(change[..., 0], [3, 3 + 3 * self._segments], axis=1)
        self._roots += root
        self._rotations = matrix_from_rotvec(turn.reshape(count, -1, 3)) @ self._rotations
        self._shape += shape

    def poses(self) -> Poses:
        _, offsets, tilts, priors = self._residuals()
        links = self._links()
        offsets *= self._seen[..., None]
        links[:, : self._markers] += offsets * self._body.spreads_m[: self._markers]
        costs = _costs(offsets, tilts) * self._seen, np.square(priors).sum(axis=1) / 2
        return Poses(self._roots, self._rotations, links, *costs, offsets, self._moves, self._information)

    def _links(self) -> Array:
        links = self._body.links_m * (1 + self._shape[:, self._body.owners, None])
        links[:, self._markers :] += self._shape[:, self._segments :].reshape(len(links), -1, 3)
        return links

    def _facings(self) -> Array:
        return (self._rotations[:, self._body.segment_of] @ self._body.facings[..., None])[..., 0]

    def _residuals(self) -> tuple[Array, Array, Array, Array]:
        """The turned links, then in standard deviations: markers' offsets, skins' tilts, and the priors."""
        body, rotations = self._body, self._rotations
        turned = body.turn_links(rotations, self._links())
        misses = self._positions - self._roots[:, None] - body.paths @ turned
        offsets = (misses[:, :, None] @ rotations[:, body.segment_of])[:, :, 0] / body.spreads_m[
            : self._markers
        ]
        tilts = (self._normals - self._facings()) * body.facings.any(axis=1, keepdims=True) / _FACING_SD
        angles = rotvec_from_matrix(rotations @ rotations[:, body.parents].swapaxes(2, 3))
        angles = (angles * (~body.plates / body.ranges)[:, None]).reshape(len(angles), -1)
        shape = self._shape @ self._prior[3 * self._segments :, 3 + 3 * self._segments :].T
        return turned, offsets, tilts, np.hstack([angles, shape])

    def _prior_matrix(self) -> Array:
        """How the priors' residuals change with the parameters."""
        body, segments = self._body, self._segments
        relative = np.linalg.inv(ancestry(body.parents)) * (~body.plates / body.ranges)[:, None]
        relative[0] = 0
        prior = np.zeros((7 * segments - 3, 7 * segments))
        turns, sizes = 3 * segments, 4 * segments
        prior[:turns, 3 : 3 + turns] = np.kron(relative, np.eye(3))
        prior[turns:sizes, 3 + turns : 3 + sizes] = np.linalg.inv(np.linalg.cholesky(body.size_covariance))
        prior[sizes:, 3 + sizes :] = np.diag(1 / body.spreads_m[self._markers :].ravel())
        return prior

    def _first_rotations(self) -> Array:
        """Each segment turned onto its own markers and those beside its joints (Kabsch)."""
        body = self._body
        rest = body.paths @ body.links_m
        joints = ancestry(body.parents)[:, 1:] @ body.links_m[self._markers :]
        near = np.linalg.norm(rest - joints[:, None], axis=2) < _NEAR_JOINT_M
        rotations = np.tile(np.eye(3), (len(self._seen), self._segments, 1, 1))
        for segment, parent in enumerate(body.parents):
            own = body.segment_of == segment
            beside = near[segment] | near[body.parents == segment].any(axis=0)
            weights = self._seen * (own | (beside & ~body.plates[segment]))
            centred = (self._positions - _mean(self._positions, weights)[:, None]) * weights[..., None]
            facing = (self._normals * (self._seen * own)[..., None]).swapaxes(1, 2) @ body.facings
            spread = centred.swapaxes(1, 2) @ rest + _FACING_LEVER_M**2 * facing
            # A joint that turns little starts near its parent, whatever its few markers suggest.
            stiff = 1e-5 if body.plates[segment] or not segment else (_STIFFNESS / body.ranges[segment]) ** 4
            rotations[:, segment] = nearest_rotation(spread + stiff * rotations[:, parent])
        return rotations


def _mean(vectors: Array, weights: Array) -> Array:
    return (weights[:, None] @ vectors)[:, 0] / np.maximum(weights.sum(axis=1, keepdims=True), 1)


def _costs(offsets: Array, tilts: Array) -> Array:
    return (np.square(offsets).sum(axis=2) + np.square(tilts).sum(axis=2)) / 2
