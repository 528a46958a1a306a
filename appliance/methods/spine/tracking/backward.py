"""A track refined by following it again from its end, so that each moment also gains from later ones."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from appliance.methods.spine.lattice import Flags, Lattice
from appliance.methods.spine.rig import Views
from appliance.methods.spine.tracking.belief import Belief, Evidence
from appliance.methods.spine.tracking.track import LONGEST_GAP_S, Step, Track
from appliance.samples import Array


@dataclass(frozen=True)
class Refined:
    """One moment, for the holes of the track's last lattice."""

    time_s: float
    points: Array
    sd: Array
    views: Array
    miss_m: float


def refine(track: Track, usable: Flags) -> Iterator[Refined]:
    """The latest moment first."""
    belief = track.belief
    for views, step in reversed(track.history):
        if views.time_s > belief.time_s or (step is None and belief.time_s - views.time_s > LONGEST_GAP_S):
            continue
        prior = belief.predicted(views.time_s)
        evidence = _evidence(track, belief, prior, views, step, usable)
        if evidence is None:
            continue
        belief = prior.given(evidence, belief).tidied()
        points, sd = _fuse(belief, step) if step else (belief.points, belief.sd)
        yield Refined(views.time_s, points, sd, evidence.views, step.miss_m if step else 0.0)


def _evidence(
    track: Track, later: Belief, prior: Belief, views: Views, step: Step | None, usable: Flags
) -> Evidence | None:
    """Matches are made afresh only where the forward pass had none, or knew fewer rows."""
    if step and step.lattice == prior.lattice:
        return step.evidence
    guess, kept = prior.points, None
    if step:
        kept = _widened(step.evidence, step.lattice, prior.lattice)
        guess = prior.mean_given(kept)
    fit = track.matcher.fit(later, prior, guess, views, usable)
    return fit.evidence if fit.is_sound else kept


def _widened(evidence: Evidence, source: Lattice, lattice: Lattice) -> Evidence:
    return replace(
        evidence, **{name: lattice.take(source, values, 0) for name, values in vars(evidence).items()}
    )


def _fuse(backward: Belief, forward: Step) -> tuple[Array, Array]:
    shared = backward.lattice.holes_of(forward.lattice)
    points, sd = backward.points.copy(), backward.sd.copy()
    gain = backward.blocks[shared] @ np.linalg.inv(backward.blocks[shared] + forward.blocks)
    points[shared] += (gain @ (forward.points - points[shared])[..., None])[..., 0]
    # Both passes saw this moment, so together they are no surer than the surer one.
    sd[shared] = np.minimum(sd[shared], np.sqrt(np.trace(forward.blocks, axis1=1, axis2=2)))
    return points, sd
