"""The fit of Haarman et al. 2022: a sphere through the moving marker's positions."""

from functools import partial

import numpy as np

from appliance.estimation.least_squares import levenberg_marquardt
from appliance.estimation.normal_equations import DenseEquations
from appliance.geometry.poses import invert_pose, transform_points
from appliance.geometry.rotations import unit
from appliance.methods.centre.model.joint import Joint
from appliance.samples import Array

_PRIOR_SD_M = 0.2
"""A flat arc lies on spheres of any size. A prior this weak keeps the centre finite, and does no more."""
_LEAST_NOISE_M = 1e-5
"""Far below a camera's noise. It keeps exact points from dividing by zero."""


def fit_sphere(points: Array) -> Array:
    """The (3,) centre that minimises equation 3 for (n, 3) points."""
    centre = start = _circle_centre(points)

    def linearise(noise: float, centre: Array) -> DenseEquations:
        """Equation 4, in which the best radius is the mean distance."""
        radii, directions = np.linalg.norm(centre - points, axis=1), unit(centre - points)
        data = DenseEquations.of(
            (radii - radii.mean()) / noise, (directions - directions.mean(axis=0)) / noise
        )
        return data + DenseEquations.of((centre - start) / _PRIOR_SD_M, np.eye(3) / _PRIOR_SD_M)

    for _ in range(2):
        noise = max(float(np.linalg.norm(points - centre, axis=1).std()), _LEAST_NOISE_M)
        centre = levenberg_marquardt(centre, partial(linearise, noise), tolerance=1e-9, damping=1e-9).state
    return centre


def sphere_joint(fixed_from_moving: Array, axes: Array) -> Joint:
    """The paper has no axis, so it is given."""
    centre = fit_sphere(fixed_from_moving[:, :3, 3])
    in_moving = transform_points(invert_pose(fixed_from_moving), centre[None]).mean(axis=(0, 1))
    return Joint(np.array([centre, in_moving]), axes)


def _circle_centre(points: Array) -> Array:
    """Of the algebraic circle in the points' best plane."""
    middle = points.mean(axis=0)
    plane = np.linalg.svd(points - middle, full_matrices=False)[2][:2]
    flat = (points - middle) @ plane.T
    terms = np.column_stack([2 * flat, np.ones(len(flat))])
    return middle + np.linalg.lstsq(terms, np.sum(flat**2, axis=1))[0][:2] @ plane
