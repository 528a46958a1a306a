"""The curved skin under the sticker, from one view of its nodes, and where a line meets it.

Paper does not stretch, so the nodes' spacing gives the range and their foreshortening gives the curve.
"""

from dataclasses import dataclass

import numpy as np

from appliance.estimation.least_squares import finite_differences, levenberg_marquardt
from appliance.estimation.losses import Cauchy, rms
from appliance.estimation.normal_equations import DenseEquations
from appliance.geometry.rotations import matrix_from_rotvec, rotvec_from_matrix, tangents
from appliance.samples import Array

_USUAL_CURVATURE_PER_M = 15.0
"""A guess at a shoulder: a radius of 7 cm."""
_SHAPE_SD = np.array([30.0] * 3 + [200.0] * 4)
"""Guesses, of the three curvatures, in 1/m, and of the four cubic terms, in 1/m²."""
_START_TILTS_RAD = np.radians(25) * np.array([[0, 0, 0], [1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0]])
"""Measured on simulated skins: from the first alone, one in four that is seen from 30° is called creased."""
_NODE_SD_M = 5e-5
"""Measured on rendered stickers in even light. The loss allows for the nodes on a shadow's edge."""
_NUDGE = 1e-7
"""The step of a forward difference: about the root of the rounding error."""


@dataclass(frozen=True)
class Skin:
    """Sticker coordinates are metres right and up from its middle."""

    parameters: Array
    """(13,) a rotation vector and a shift into the camera's frame, then the shape."""
    misfit_m: float
    """From the surface to the nodes' lines of sight, RMS."""

    def at(self, place: Array) -> Array:
        """(3,) in the camera's frame."""
        return _surface(self.parameters, place[None])[0]

    def jacobian(self, place: Array) -> Array:
        """(3, 2) of `at`."""
        return finite_differences(self.at, place)

    def crossing(self, point: Array, direction: Array) -> Array | None:
        """The (2,) place at which this line meets the skin, or None if it passes by."""
        across = tangents(direction).T / _NODE_SD_M

        def linearise(place: Array) -> DenseEquations:
            return DenseEquations.of(across @ (self.at(place) - point), across @ self.jacobian(place))

        solution = levenberg_marquardt(np.zeros(2), linearise, least_decrease=0.001, max_iterations=10)
        return solution.state if solution.cost < 1 else None


def fit_skin(nodes: Array, seen: Array) -> Skin:
    """From (n, 2) sticker coordinates and their (n, 2) points on the plane z = 1."""
    affine = np.linalg.lstsq(np.column_stack([nodes, np.ones(len(nodes))]), seen)[0]
    range_m = 1 / np.linalg.norm(affine[:2], 2)
    roll = np.arctan2(affine[0, 1] + affine[1, 0], affine[0, 0] - affine[1, 1])
    upright = matrix_from_rotvec(np.array([0, 0, roll]))
    usual = _USUAL_CURVATURE_PER_M * np.array([1.0, 1, 0, 0, 0, 0, 0])

    def linearise(parameters: Array) -> DenseEquations:
        """The Jacobian is by forward differences, all in one pass."""
        points = _surface(parameters + _NUDGE * np.eye(len(parameters) + 1, len(parameters)), nodes)
        *nudged, errors = (points[..., :2] / points[..., 2:] - seen) * range_m / _NODE_SD_M
        data = DenseEquations.of(errors, np.moveaxis(nudged - errors, 0, -1) / _NUDGE, Cauchy(4.0))
        by_shape = np.eye(len(parameters))[6:] / _SHAPE_SD[:, None]
        return data + DenseEquations.of((parameters[6:] - usual) / _SHAPE_SD, by_shape)

    shift = range_m * np.append(affine[2], 1)
    turns = rotvec_from_matrix(upright @ matrix_from_rotvec(_START_TILTS_RAD))
    fits = [
        levenberg_marquardt(np.concatenate([turn, shift, usual]), linearise, tolerance=1e-3) for turn in turns
    ]
    # A hollow that mirrors the true shape fits nearly as well, but skin over a joint bulges.
    best = min(fits, key=lambda fit: (fit.state[6] + fit.state[7] < 0, fit.cost)).state
    points = _surface(best, nodes)
    return Skin(best, rms(np.linalg.norm(seen * points[:, 2:] - points[:, :2], axis=1)))


def _surface(parameters: Array, places: Array) -> Array:
    """(..., n, 3) the ends of geodesics from the middle, as a series in their length, for (..., 13) skins."""
    flat = places * (1, -1)
    x, y = flat.T
    gradient = flat @ parameters[..., [[6, 8], [8, 7]]]
    bend, steepness = np.sum(gradient * flat, axis=-1), np.sum(gradient**2, axis=-1)
    depth = bend / 2 * (1 - steepness / 12) + parameters[..., 9:] @ np.array(
        [x**3, x * x * y, x * y * y, y**3]
    )
    shortened = flat - gradient * (bend / 6 * (1 - steepness / 20))[..., None]
    local = np.concatenate([shortened, depth[..., None]], axis=-1)
    return local @ matrix_from_rotvec(parameters[..., :3]).mT + parameters[..., None, 3:6]
