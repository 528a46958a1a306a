"""Whether a marker moved on its segment during the recording.

A firm marker gives the same gap whenever the limb returns to the same angle. A slip shows as a step or a
drift in the gap, which no function of the angle explains.
"""

from dataclasses import dataclass

import numpy as np

from appliance.methods.centre.fitting.adjustment import tangents
from appliance.methods.centre.fitting.joint import HINGE_WOBBLE_RAD, relative_poses
from appliance.methods.centre.fitting.solving import JointFit
from appliance.samples import Array

_STEP_TIMES = 40
_LEAST_NOVELTY = 0.1
"""A change of which the angle explains all but this share cannot be told from the swing."""


@dataclass(frozen=True)
class Slip:
    size_m: float
    """How far it moves one segment's centre from the other's, across the axis."""
    scatter_m: float
    """What remains of the gaps in that direction, as a standard deviation."""
    time_s: float | None
    """None for a steady drift."""


def find_slip(time_s: Array, swing_rad: Array, fit: JointFit) -> Slip:
    """The step or drift, in either segment's frame, that best explains the gaps."""
    known = np.linalg.qr(_posture_terms(swing_rad, fit))[0]
    moments = time_s[np.linspace(0, len(time_s) - 1, _STEP_TIMES + 2).astype(int)[1:-1]]
    changes = np.column_stack([(time_s - time_s[0]) / np.ptp(time_s), time_s[:, None] >= moments])
    novel = changes - known @ (known.T @ changes)
    energy = np.maximum(np.sum(novel**2, axis=0), _LEAST_NOVELTY * len(time_s) * changes.var(axis=0) + 1e-12)
    found = []
    for k in (0, 1):
        gaps = (fit.gaps[:, None] @ fit.poses[:, k, :3, :3])[:, 0] @ tangents(fit.joint.axes[k])
        gaps -= known @ (known.T @ gaps)
        sizes = novel.T @ gaps / energy[:, None]
        explained = energy * np.sum(sizes**2, axis=1)
        best = int(explained.argmax())
        size = float(np.linalg.norm(sizes[best]))
        rest = (gaps - np.outer(novel[:, best], sizes[best])) @ sizes[best] / max(size, 1e-12)
        found.append(
            (explained[best], Slip(size, float(rest.std()), float(moments[best - 1]) if best else None))
        )
    return max(found, key=lambda pair: pair[0])[1]


def _posture_terms(swing_rad: Array, fit: JointFit) -> Array:
    """(times, terms) that skin may follow. A ball joint has two more angles than the swing."""
    aside = relative_poses(fit.poses)[:, :3, :3] @ fit.joint.axes[1] @ tangents(fit.joint.axes[0])
    is_ball = np.sqrt(aside.var(axis=0).sum()) > HINGE_WOBBLE_RAD
    terms = np.column_stack([np.ones_like(swing_rad), np.cos(swing_rad), np.sin(swing_rad)])
    return np.hstack([terms, aside]) if is_ball else terms
