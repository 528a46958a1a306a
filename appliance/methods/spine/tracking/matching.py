"""Giving each expected hole its blob in each camera, and judging the outcome."""

from dataclasses import dataclass

import numpy as np

from appliance.geometry.rotations import unit
from appliance.methods.spine.lattice import Flags, Indices, Lattice, Pattern
from appliance.methods.spine.ribbon import Ribbon, fit_ribbon
from appliance.methods.spine.rig import Rig, Views, square_distances
from appliance.methods.spine.tracking.belief import Belief, Evidence
from appliance.samples import Array

SQUARELY = 0.4
"""The cosine between the tape's normal and the way to a camera, above which its holes show clearly."""

_GRAZING = 0.2
_GATE_PITCHES = 0.42
_NOISE_PX, _NOISE_M = 0.25, 0.00015
_AREA_SHARES = (0.35, 2.0)
_MERGED_SHARE = 1.7
"""A blob this much larger than a hole may be two that blur has joined, and says nothing of the fit."""
_MATCHABLE_SD_M = 0.0045
_ON_TAPE_PITCHES = 1.25
_SURPRISE_PITCHES = 0.35
_LONG_STEP_S = 0.05
"""Over a longer step, an end of the tape can be a whole hole from where it was expected."""
_EXPLAINED_SHARE = 0.85


@dataclass(frozen=True)
class Fit:
    evidence: Evidence
    matched: Flags
    """(cameras, holes)."""
    facing: Array
    """(cameras, holes) cosines."""
    near: Array
    """(cameras,) how many blobs lie on the part of the tape that faces the camera."""
    explained: Array
    """How many of those lie at a hole."""
    exact: Array
    """How many do so within the calibration's tolerance."""
    is_questionable: bool
    """Whether a search should check it: blobs are left over, or the holes were far from where expected."""
    miss_m: float
    """The median distance of a matched ray from its hole."""

    @property
    def agreeing(self) -> Flags:
        return (
            (self.explained >= 4)
            & (self.explained >= _EXPLAINED_SHARE * self.near)
            & self.matched.any(axis=1)
        )

    @property
    def is_sound(self) -> bool:
        """A lattice that has slipped by a hole or by a row leaves blobs unexplained in every camera."""
        clear = self.matched.sum(axis=1) >= 4
        fitting = clear & (self.explained >= _EXPLAINED_SHARE * self.near)
        return bool(fitting.sum() >= 2 and self.agreeing.any() and np.sum(self.evidence.views >= 2) >= 5)


class Matcher:
    def __init__(self, rig: Rig, pattern: Pattern) -> None:
        self._rig, self._pattern = rig, pattern
        self._cameras = np.arange(len(rig.roles))[:, None]

    def fit(self, before: Belief, prior: Belief, guess: Array, views: Views, usable: Flags) -> Fit:
        """Match loosely around `guess`, solve, and match tightly."""
        rig, lattice, sd, step_s = self._rig, prior.lattice, before.sd, abs(prior.time_s - before.time_s)
        ribbon = fit_ribbon(lattice, guess)
        normals = ribbon.normals()[lattice.row]
        facing = np.sum(unit(rig.positions[:, None] - guess) * normals, axis=2)
        matchable = (facing > _GRAZING) & (sd < _MATCHABLE_SD_M) & usable[:, None]
        drift = views.lag_s[:, None, None] * prior.velocity
        gate = _GATE_PITCHES * min(self._pattern.dot_pitch, self._pattern.row_pitch) * facing.clip(0.3)
        points = guess
        for softness in (4.0, 1.0):
            places, depth = rig.project(points + drift)
            distances = square_distances(places, views.plane)
            chosen = self._cameras, distances.argmin(axis=2)
            miss, tolerance = np.sqrt(distances.min(axis=2)) * depth, rig.tolerance[:, None] * depth
            hole_area = np.pi / 4 * (self._pattern.dot / depth) ** 2 * facing.clip(_GRAZING)
            size = views.areas[chosen] / hole_area
            matched = matchable & (size > _AREA_SHARES[0]) & (size < _AREA_SHARES[1])
            matched &= miss < np.minimum(gate, 1.5 * softness * tolerance + sd)
            noise = np.hypot(_NOISE_PX * depth / rig.focal_px[:, None], _NOISE_M) / facing.clip(_GRAZING)
            weights = matched / noise**2 / (1 + (2 * miss / (softness * tolerance)) ** 2)
            rays = rig.rays(views.plane[chosen])
            if softness > 1:
                points = prior.mean_given(self._evidence(rays, weights, drift))
        nearest = self._cameras, distances.argmin(axis=1)
        off, allowed = np.sqrt(distances.min(axis=1)) * depth[nearest], tolerance[nearest]
        on_tape = (off < _ON_TAPE_PITCHES * self._pattern.dot_pitch) & (facing[nearest] > SQUARELY)
        on_tape &= views.areas < _MERGED_SHARE * hole_area[nearest]
        near, astray = on_tape & (sd < _MATCHABLE_SD_M)[nearest[1]], off > 2 * allowed
        spare = self._past_ends(ribbon, views, astray) + np.sum(on_tape & ~near, axis=1)
        reliable = usable & (np.sum(near & astray, axis=1) < 0.3 * near.sum(axis=1))
        disputed = _disputed(lattice, nearest[1], near & astray & reliable[:, None])
        disputed |= _loose_ends(lattice, matched.any(axis=0)) & (step_s > _LONG_STEP_S)
        is_surprise = (
            np.linalg.norm(points - guess, axis=1).max() > _SURPRISE_PITCHES * self._pattern.dot_pitch
        )
        return Fit(
            self._evidence(rays, weights * ~disputed, drift),
            matched & ~disputed,
            facing,
            near.sum(axis=1),
            np.sum(near & ~astray, axis=1),
            np.sum(near & (off < allowed), axis=1),
            is_questionable=bool(np.sum(spare[usable] >= 2) >= 2 or disputed.any() or is_surprise),
            miss_m=float(np.median(miss[matched])) if matched.any() else np.nan,
        )

    def _evidence(self, rays: Array, weights: Array, drift: Array) -> Evidence:
        """Each ray holds its hole in the two directions across it."""
        across = weights[..., None, None] * (np.eye(3) - rays[..., :, None] * rays[..., None, :])
        pull = np.einsum("chij,chj->hi", across, self._rig.positions[:, None] - drift)
        return Evidence(across.sum(axis=0), pull, np.sum(weights > 0, axis=0).astype(float))

    def _past_ends(self, ribbon: Ribbon, views: Views, unexplained: Flags) -> Array:
        """(cameras,) how many unexplained blobs lie where the next two rows would."""
        rows = np.array([1.0, 2.0])
        places, depth = self._rig.project(
            np.concatenate([ribbon.beyond(end, rows, 0 * rows) for end in (0, -1)])
        )
        reach = 1.3 * self._pattern.dot_pitch / depth
        close = (square_distances(places, views.plane) < reach[..., None] ** 2).any(axis=1)
        return np.sum(close & unexplained, axis=1)


def _disputed(lattice: Lattice, nearest_hole: Indices, left_over: Flags) -> Flags:
    """The holes near rows in which two cameras have blobs left over, as when a part slips sideways."""
    if np.sum(left_over.any(axis=1)) < 2:
        return np.zeros(lattice.size, bool)
    apart = np.abs(lattice.row[nearest_hole][..., None] - np.arange(lattice.rows))
    rows = np.flatnonzero(((apart <= 1) & left_over[..., None]).any(axis=1).sum(axis=0) >= 2)
    return (np.abs(lattice.row[:, None] - rows) <= 2).any(axis=1)


def _loose_ends(lattice: Lattice, matched: Flags) -> Flags:
    """The holes past the outermost rows that are matched whole. A part of a row also fits one hole over."""
    whole = np.flatnonzero(np.bincount(lattice.row, ~matched) == 0)
    return (lattice.row < whole.min(initial=lattice.rows)) | (lattice.row > whole.max(initial=-1))
