"""The pose that best fits one frame's markers, within the joints' limits."""

from dataclasses import dataclass

import daqp
import numpy as np
from scipy.linalg.lapack import dposv

from appliance.biomech.root import FreeRoot
from appliance.biomech.skeleton import Skeleton
from appliance.geometry.poses import fit_pose, invert_pose
from appliance.samples import Array

STRAY_M = 0.06
"""A marker that is further than this from the model's is taken to be wrong, and counts less and less."""
_STARTS = 10
_CLOSE_M, _NEAR_M, _AGREEING = 0.004, 0.025, 2
"""A search ends early at a close fit, or at a near one that this many other starts have also found."""


@dataclass(frozen=True)
class Habit:
    """How people usually hold their joints. It decides what the markers leave open.

    It costs `(q - usual) @ stiffness @ (q - usual)`, in the square metres of a marker's error.
    """

    stiffness: Array
    usual: Array


class Poser:
    """Weighted least squares on the markers. A frame is (markers, 3), with NaN for those not seen."""

    def __init__(self, skeleton: Skeleton, habit: Habit, weights: Array, root: FreeRoot | None) -> None:
        self.skeleton, self.habit, self.weights, self.root = skeleton, habit, weights, root
        self.errors_m = np.full(len(weights), np.nan)
        """Each marker's distance from the model's, at the last `linearise`."""

    def linearise(self, q: Array, frame: Array, forgiving: bool = True) -> tuple[Array, Array]:
        """The normal equations `information @ step = pull` at `q`."""
        self.skeleton.pose(q)
        misses = frame - self.skeleton.markers()
        squares = np.vecdot(misses, misses)
        self.errors_m = np.sqrt(squares)
        unseen = np.isnan(squares)
        misses[unseen] = 0
        weights = self.weights * ~unseen
        if forgiving and np.count_nonzero(squares > STRAY_M**2):
            weights *= (STRAY_M**2 / np.fmax(squares, STRAY_M**2)) ** 3
        jacobian = self.skeleton.marker_jacobian().reshape(-1, len(q))
        weighted = jacobian.T * weights.repeat(3)
        habit = self.habit
        return weighted @ jacobian + habit.stiffness, weighted @ misses.ravel() + habit.stiffness @ (
            habit.usual - q
        )

    def step(self, q: Array, information: Array, pull: Array) -> Array:
        """The solution of the normal equations that keeps within the limits."""
        step = dposv(information, pull)[1]
        low, high = self.skeleton.low - q, self.skeleton.high - q
        if np.count_nonzero((step < low) | (step > high)):
            scale = information.trace()
            bounds = np.minimum(high, 1e9), np.maximum(low, -1e9)
            bounded, _, status, _ = daqp.solve(
                information / scale, -pull / scale, np.zeros((0, len(q))), *bounds
            )
            step = (bounded if status > 0 else step).clip(low, high)
        return step

    def refine(
        self, q: Array, frame: Array, rounds: int = 12, forgiving: bool = False, damping: float = 0.004
    ) -> Array:
        """Damped Gauss-Newton."""
        for number in range(rounds):
            information, pull = self.linearise(q, frame, forgiving)
            step = self.step(q, information + (damping * 0.4**number + 2e-5) * np.eye(len(q)), pull)
            q = q + step
            if number > 1 and np.abs(step).max() < 1e-3:
                break
        return q

    def cost(self, q: Array, frame: Array) -> float:
        """In square metres, with each stray marker's share bounded."""
        self.skeleton.pose(q)
        squares = np.square(frame - self.skeleton.markers()).sum(axis=1)
        away = q - self.habit.usual
        return float(
            np.nansum(self.weights * np.minimum(squares, 4 * STRAY_M**2)) + away @ self.habit.stiffness @ away
        )

    def search(self, frame: Array, trunk: list[int]) -> Array:
        """The pose, with no earlier one to go by. The markers `trunk` move little against the root."""
        skeleton, free = self.skeleton, self.skeleton.model.free
        first = skeleton.rest.clip(skeleton.low, skeleton.high)
        low, high = np.array([(c.low, c.high) for c in free]).T
        shares = np.random.default_rng(0).uniform(0.15, 0.85, (_STARTS, len(first)))
        starts = np.vstack([first, low + shares * (high - low)])
        carried = np.any(
            [skeleton.drivers(skeleton.model.markers[k].body) for k in trunk] or [first * 0], axis=0
        )
        starts[:, carried] = first[carried]
        if self.root:
            ground_from_root = invert_pose(skeleton.model.world_from_ground) @ self.root_pose(frame, trunk)
            starts[:, self.root.columns] = self.root.coordinates(ground_from_root)
        circular = np.array([c.turns and not c.clamped for c in free])
        best, least, agreeing = first, np.inf, 0
        for start in starts:
            q = self.refine(start, frame)
            q = np.where(circular, (q - first + np.pi) % (2 * np.pi) - np.pi + first, q)
            cost = self.cost(q, frame) + 1e-5 * np.square(q - first)[~carried].sum()
            agreeing = agreeing + 1 if abs(cost - least) < 0.02 * cost else agreeing * (cost > least)
            best, least = (q, cost) if cost < least else (best, least)
            if least < len(frame) * (_NEAR_M if agreeing >= _AGREEING else _CLOSE_M) ** 2:
                break
        return self.refine(best, frame, forgiving=True)

    def root_pose(self, frame: Array, trunk: list[int]) -> Array:
        """`world_from_root` if the body were at rest."""
        assert self.root
        self.skeleton.pose(self.skeleton.rest)
        at_rest = self.skeleton.markers()
        moved = fit_pose(at_rest[trunk], frame[trunk]) if trunk else np.full((4, 4), np.nan)
        if np.isnan(moved).any():
            moved = np.nan_to_num(fit_pose(at_rest, frame) - np.eye(4)) + np.eye(4)
        return moved @ self.skeleton.world_from(self.root.body.name)
