"""One unbroken spell of following the tape, in which the rows keep their numbers."""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from appliance.methods.spine.lattice import Flags, Lattice, Pattern
from appliance.methods.spine.rig import Rig, Views
from appliance.methods.spine.search.chain import Sighting, find_lattice
from appliance.methods.spine.tracking.belief import TRUSTED_SD_M, Belief, Evidence
from appliance.methods.spine.tracking.ends import Ends
from appliance.methods.spine.tracking.matching import SQUARELY, Fit, Matcher
from appliance.samples import Array

LONGEST_GAP_S = 0.22
"""After longer without a fit, the tape could have moved by two rows unnoticed."""

_RETRY_S = 0.25
_EAGER_S = 0.3
_SLIDE_PITCHES = 0.7
_FURTHEST_M = 0.08
_SIGHTING_SD_M = 0.0005


@dataclass(frozen=True)
class Step:
    """What the backward pass needs of one fitted moment."""

    lattice: Lattice
    points: Array
    blocks: Array
    evidence: Evidence
    miss_m: float


class Track:
    def __init__(self, rig: Rig, pattern: Pattern, sighting: Sighting, time_s: float) -> None:
        self._rig, self._pattern, self.matcher = rig, pattern, Matcher(rig, pattern)
        self.belief = Belief.starting_at(sighting.lattice, time_s, sighting.points)
        self.ends = Ends(sighting.lattice, len(rig.roles))
        self.history: list[tuple[Views, Step | None]] = []
        self.fits = 0
        self.overflow: Sighting | None = None
        """Set when rows show past the ends of a tape that seemed whole. The track must then end."""
        self._start_s = self._searched_s = time_s

    def slack_m(self, time_s: float) -> float:
        """How far from where it is expected the tape may be by then."""
        return 0.012 + (time_s - self.belief.time_s) * (0.15 if self.fits > 1 else 0.6)

    def follow(self, views: Views, votes: Array, usable: Flags, is_whole: bool) -> Fit | None:
        """The fit of this moment, unless there is no sound one."""
        before = self.belief
        prior = before.predicted(views.time_s)
        fit = self.matcher.fit(before, prior, prior.points, views, usable)
        if self._needs_search(fit, views.time_s, is_whole):
            self._searched_s = views.time_s
            sighting = find_lattice(self._rig, views, self._pattern, usable)
            if sighting and (aligned := self._align(sighting, prior)):
                lattice = before.lattice.union(aligned.lattice)
                if is_whole and _longer(lattice, before.lattice):
                    self.overflow = aligned
                    return None
                merged = _merge(before, aligned)
                ahead = merged.predicted(views.time_s)
                guess = ahead.mean_given(_as_evidence(aligned, lattice))
                second = self.matcher.fit(merged, ahead, guess, views, usable)
                if not fit.is_sound or (second.is_sound and second.explained.sum() >= fit.explained.sum()):
                    before, prior, fit = merged, ahead, second
        if not fit.is_sound:
            self.history.append((views, None))
            return None
        if prior.lattice == self.belief.lattice:
            self.ends.vote(votes * _shows_ends(fit, prior.lattice))
        self.ends.move_to(prior.lattice)
        after = prior.given(fit.evidence, before, from_rest=self.fits == 1)
        self.belief, self.fits = after.tidied(), self.fits + 1
        evidence = Evidence(*map(_packed, vars(fit.evidence).values()))
        step = Step(after.lattice, self.belief.points, _packed(self.belief.blocks), evidence, fit.miss_m)
        # The blobs are needed again only for rows that are yet to be found.
        self.history.append((views.without_blobs() if is_whole else views, step))
        return fit

    def _needs_search(self, fit: Fit, time_s: float, is_whole: bool) -> bool:
        if self.fits < 2:  # The second moment is the first to show how fast the tape moves.
            return self.fits == 1
        if not fit.is_sound or fit.is_questionable:
            return True
        return not is_whole and (time_s - self._start_s < _EAGER_S or time_s - self._searched_s > _RETRY_S)

    def _align(self, sighting: Sighting, prior: Belief) -> Sighting | None:
        """The sighting in this track's row numbers, if only one numbering can be right."""
        own, seen = prior.ribbon_at(prior.time_s), sighting.ribbon()
        if own.leftwards.sum(axis=0) @ seen.leftwards.sum(axis=0) < 0:
            sighting = sighting.turned()
        trusted = np.where(self.belief.sd[:, None] < 2 * TRUSTED_SD_M, prior.points, np.nan)
        downwards = np.gradient(own.centres, axis=0)[prior.lattice.row]
        downwards /= np.sum(downwards**2, axis=1, keepdims=True)
        reach = range(
            prior.lattice.first - sighting.lattice.last, prior.lattice.last - sighting.lattice.first
        )
        for shift in (shift for shift in reach if shift % 2 == 0):
            moved = prior.lattice.take(sighting.lattice.shifted(shift), sighting.points) - trusted
            shared = np.isfinite(moved[:, 0])
            if shared.sum() < 5 or np.linalg.norm(moved[shared], axis=1).mean() > _FURTHEST_M:
                continue
            if np.abs(np.sum(moved * downwards, axis=1)[shared]).max() < _SLIDE_PITCHES:
                return replace(sighting, lattice=sighting.lattice.shifted(shift))
        return None


def _packed(values: Array) -> Array:
    """In half the memory."""
    return cast(Array, values.astype(np.float32))


def _longer(lattice: Lattice, than: Lattice) -> bool:
    """A row of three above the top row of two does not count."""
    return lattice.last > than.last or lattice.first + lattice.first % 2 < than.first


def _merge(before: Belief, sighting: Sighting) -> Belief:
    """The earlier belief, with the holes that it lacked or had lost."""
    before = before.widened(lattice := before.lattice.union(sighting.lattice))
    seen, trusted = lattice.take(sighting.lattice, sighting.points), before.sd < 2 * TRUSTED_SD_M
    is_seen = np.isfinite(seen[:, 0])
    shared = is_seen & trusted
    moved = np.column_stack(
        [np.interp(lattice.row, lattice.row[shared], axis) for axis in (seen - before.points)[shared].T]
    )
    vague = before.sd >= TRUSTED_SD_M
    return before.renewed(vague, np.where(vague[:, None], seen - moved, before.points))


def _as_evidence(sighting: Sighting, lattice: Lattice) -> Evidence:
    seen = lattice.take(sighting.lattice, sighting.points)
    weights = np.isfinite(seen[:, 0]) / _SIGHTING_SD_M**2
    return Evidence(
        weights[:, None, None] * np.eye(3), weights[:, None] * np.nan_to_num(seen), np.sign(weights)
    )


def _shows_ends(fit: Fit, lattice: Lattice) -> Flags:
    """(cameras, 2) whether the first and the last row are in clear view."""
    clear = fit.matched & (fit.facing > SQUARELY)
    return np.column_stack([clear[:, lattice.row == row].all(axis=1) for row in (0, lattice.rows - 1)])
