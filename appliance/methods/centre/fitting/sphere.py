"""The fit of Haarman et al. 2022: a sphere through the moving marker's positions."""

from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares

from appliance.geometry.poses import invert_pose, transform_points
from appliance.methods.centre.fitting.joint import Joint, relative_poses
from appliance.methods.centre.fitting.solving import JointFit
from appliance.samples import Array

_REACH_M = 0.2
"""A flat arc lies on spheres of any size. A pull this weak keeps the centre finite, and does no more."""
_LEAST_NOISE_M = 1e-5
_BIAS_SDS = 2.0


def fit_sphere(points: Array) -> Array:
    """The (3,) centre that minimises equation 3 for (n, 3) points."""
    centre = start = _circle_centre(points)

    def distances(centre: Array, noise: float) -> Array:
        """Equation 4, in which the best radius is the mean distance."""
        radii = np.linalg.norm(points - centre, axis=1)
        return np.concatenate([(radii - radii.mean()) / noise, (centre - start) / _REACH_M])

    for _ in range(2):
        noise = max(float(np.linalg.norm(points - centre, axis=1).std()), _LEAST_NOISE_M)
        centre = least_squares(distances, centre, args=(noise,), method="lm").x
    return centre


def with_sphere(fit: JointFit) -> JointFit:
    """The paper's centre in place of the fit's own. The axis stays, as the paper has none."""
    fixed_from_moving = relative_poses(fit.own_poses)
    centre = fit_sphere(fixed_from_moving[:, :3, 3])
    in_moving = transform_points(invert_pose(fixed_from_moving), centre[None]).mean(axis=(0, 1))
    # A sphere's residuals hide the errors that follow the swing, but its distance from the joint shows them.
    bias = np.pad(centre - fit.joint.centres[0], (0, 3)) / _BIAS_SDS
    covariance = fit.covariance + np.outer(bias, bias)
    joint = Joint(np.array([centre, in_moving]), fit.joint.axes)
    return replace(fit, joint=joint, poses=fit.own_poses, covariance=covariance, trust=(1.0, 0.0))


def _circle_centre(points: Array) -> Array:
    """Of the algebraic circle in the points' best plane."""
    middle = points.mean(axis=0)
    plane = np.linalg.svd(points - middle, full_matrices=False)[2][:2]
    flat = (points - middle) @ plane.T
    terms = np.column_stack([2 * flat, np.ones(len(flat))])
    return middle + np.linalg.lstsq(terms, np.sum(flat**2, axis=1))[0][:2] @ plane
