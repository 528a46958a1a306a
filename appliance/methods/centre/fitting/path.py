"""The centre and the axis in the world at every moment at which either segment is seen."""

import numpy as np

from appliance.geometry.rotations import unit
from appliance.methods.centre.fitting.solving import JointFit, Segment
from appliance.samples import Array


def joint_path(time_s: Array, segments: tuple[Segment, Segment], fit: JointFit) -> tuple[Array, Array]:
    """(times, 3) centres and unit axes. `fit` is of the times at which both segments are seen."""
    both = segments[0].seen & segments[1].seen
    centres, axes = np.full((2, len(time_s), 3), np.nan)
    centres[both] = np.array(fit.trust) @ fit.joint.centres_at(fit.poses)
    axes[both] = fit.joint.axes_at(fit.poses)[:, 0]
    nearby_axes = unit(np.column_stack([np.interp(time_s, time_s[both], part) for part in axes[both].T]))
    for k, segment in enumerate(segments):
        alone = segment.seen & ~both
        choices = segment.poses[alone]
        # With no second marker to tell a pose from its mirror image, the axis before and after does.
        agreement = (choices[..., :3, :3] @ fit.joint.axes[k]) @ nearby_axes[alone, :, None]
        poses = choices[np.arange(len(choices)), agreement[..., 0].argmax(axis=1)]
        centres[alone] = poses[:, :3, :3] @ fit.joint.centres[k] + poses[:, :3, 3]
        axes[alone] = poses[:, :3, :3] @ fit.joint.axes[k] if k == 0 else nearby_axes[alone]
    return centres, axes
