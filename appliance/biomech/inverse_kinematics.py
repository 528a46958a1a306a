"""The pose that best fits one frame's markers, within the joints' limits.

    cost(q) = sum over markers of w rho(|h(q) - z|²) + (q - mean)ᵀ precision (q - mean)

h(q) is the model's marker and z the measured one. The cost is in square metres, and so is not whitened.
"""

from dataclasses import dataclass

import numpy as np

from appliance.biomech.multibody import Multibody
from appliance.biomech.root import FreeRoot
from appliance.estimation.least_squares import levenberg_marquardt
from appliance.estimation.losses import Truncated
from appliance.estimation.normal_equations import DenseEquations
from appliance.geometry.poses import fit_pose, invert_pose
from appliance.samples import Array

STRAY_M = 0.06
"""A marker further than this from the model's is an outlier. A guess: twice the worst sliding of skin."""
_LOSS = Truncated(STRAY_M)
_STARTS = 10
"""Random ones, beside the pose at rest. A guess."""
_NEAR_M, _AGREEING = 0.025, 2
"""A search ends early at a fit this near that so many other starts have found, in a third of the time."""


@dataclass(frozen=True)
class PosePrior:
    """How people usually hold their joints. It decides what the markers leave open."""

    precision: Array
    mean: Array


class InverseKinematics:
    """A frame is (markers, 3), with NaN for those not seen. Arrays may lead with an axis of frames."""

    def __init__(self, multibody: Multibody, prior: PosePrior, weights: Array, root: FreeRoot | None) -> None:
        self.multibody, self.prior, self.weights, self.root = multibody, prior, weights, root

    def weigh(self, residuals: Array, robust: bool = True) -> tuple[Array, Array, float]:
        """From (..., markers, 3) residuals: those with zero for NaN, each marker's weight, and their cost."""
        seen = np.isfinite(residuals[..., 0])
        residuals, weights = np.where(seen[..., None], residuals, 0), self.weights * seen
        squares = np.vecdot(residuals, residuals)
        if not robust or squares.max() < STRAY_M**2:
            return residuals, weights, float(np.vdot(squares, weights))
        return residuals, weights * _LOSS.weight(squares), float(np.vdot(_LOSS.cost(squares), weights))

    def equations(self, q: Array, residuals: Array, jacobian: Array, robust: bool = True) -> DenseEquations:
        """From h(q) - z and its (..., markers, 3, coordinates) Jacobian. The cost is that of all frames."""
        residuals, weights, cost = self.weigh(residuals, robust)
        jacobian = jacobian.reshape(*q.shape[:-1], -1, q.shape[-1])
        weighted = jacobian.mT * weights.repeat(3, axis=-1)[..., None, :]
        away = q - self.prior.mean
        gradient = away @ self.prior.precision
        cost += float(np.vdot(away, gradient))
        gradient += (weighted @ residuals.reshape(*q.shape[:-1], -1, 1))[..., 0]
        return DenseEquations(cost, gradient, weighted @ jacobian + self.prior.precision)

    def linearise(self, q: Array, frame: Array, robust: bool = True) -> DenseEquations:
        self.multibody.pose(q)
        return self.equations(q, self.multibody.markers() - frame, self.multibody.marker_jacobian(), robust)

    def cost(self, q: Array, frame: Array) -> float:
        return self.linearise(q, frame).cost

    def refine(self, q: Array, frame: Array, robust: bool = False, tolerance: float = 0.01) -> Array:
        """The nearest minimum."""
        bounds = self.multibody.low, self.multibody.high
        return levenberg_marquardt(
            q,
            lambda at: self.linearise(at, frame, robust),
            bounds=bounds,
            max_iterations=15,
            tolerance=tolerance,
            damping=0.01,
        ).state

    def search(self, frame: Array, trunk: list[int]) -> Array:
        """The pose, with no earlier one to go by. The markers `trunk` move little against the root."""
        multibody, free = self.multibody, self.multibody.model.free
        first = multibody.rest.clip(multibody.low, multibody.high)
        low, high = np.array([(c.low, c.high) for c in free]).T
        shares = np.random.default_rng(0).uniform(0.15, 0.85, (_STARTS, len(first)))
        starts = np.vstack([first, low + shares * (high - low)])
        bodies = {multibody.model.markers[k].body for k in trunk}
        carried = np.any([multibody.drivers(body) for body in bodies] or [first * 0], axis=0)
        starts[:, carried] = first[carried]
        if self.root:
            ground_from_root = invert_pose(multibody.model.world_from_ground) @ self.root_pose(frame, trunk)
            starts[:, self.root.columns] = self.root.coordinates(ground_from_root)
        circular = np.array([c.turns and not c.clamped for c in free])
        best, least, agreeing = first, np.inf, 0
        for start in starts:
            q = self.refine(start, frame)
            q = np.where(circular, (q - first + np.pi) % (2 * np.pi) - np.pi + first, q)
            cost = self.cost(q, frame)
            agreeing = agreeing + 1 if abs(cost - least) < 0.02 * cost else agreeing * (cost > least)
            best, least = (q, cost) if cost < least else (best, least)
            if agreeing >= _AGREEING and least < len(frame) * _NEAR_M**2:
                break
        return self.refine(best, frame, robust=True, tolerance=1e-3)

    def root_pose(self, frame: Array, trunk: list[int]) -> Array:
        """`world_from_root` if the body were at rest."""
        assert self.root
        self.multibody.pose(self.multibody.rest)
        at_rest = self.multibody.markers()
        moved = fit_pose(at_rest[trunk], frame[trunk]) if trunk else np.full((4, 4), np.nan)
        if np.isnan(moved).any():
            moved = np.nan_to_num(fit_pose(at_rest, frame) - np.eye(4)) + np.eye(4)
        return moved @ self.multibody.world_from(self.root.body.name)
