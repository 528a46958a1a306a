"""From the tracks of a whole recording to the holes' paths, smoothed in time, and their uncertainty."""

from functools import partial

import numpy as np

from appliance.estimation.blocks import in_blocks
from appliance.estimation.smoothers import smooth_locally
from appliance.geometry.camera_clocks import CameraClocks
from appliance.methods.spine import parameters as p
from appliance.methods.spine.model.cameras import CameraArray
from appliance.methods.spine.model.lattice import Lattice, at_the_ends
from appliance.methods.spine.model.paths import Compact, HolePaths
from appliance.methods.spine.model.ribbon import fit_ribbon, ribbon_maps
from appliance.methods.spine.model.uncertainty import CameraUncertainty
from appliance.methods.spine.tracking.follower import TapeFollower
from appliance.samples import Array


def final_paths(follower: TapeFollower) -> HolePaths:
    numbered = follower.tracker.numbered_tracks()
    paths = HolePaths.blank(np.array(follower.time_s), max(rows.tape.rows for _, rows in numbered))
    for track, rows in numbered:
        track.put_into(paths, rows.tape.first)
    series = paths.time_s, paths.points, paths.sd_m, paths.views
    paths.points[:] = in_blocks(partial(_refined, paths.lattice), *series, size=p.BLOCK_MOMENTS)
    return paths


def final_uncertainty(
    follower: TapeFollower, cameras: CameraArray, clocks: CameraClocks, time_s: Array
) -> CameraUncertainty:
    used = np.array([camera.ever_agreed and not camera.ever_moved for camera in follower.tracker.agreement])
    used |= used.sum() < 2
    windows = [
        (w.time_s, w.diagnosis.offset_sd_m, np.hypot(w.noise_ratio, p.UNSEEN_NOISE)) for w in follower.windows
    ]
    middles_s, *values = np.array(windows or [(0, p.USUAL_OFFSET_M, 1)]).T
    # A moment takes the worse of the windows on either side, since a knock can fall anywhere in one.
    after = np.searchsorted(middles_s, time_s)
    offset_m, ratio = (np.maximum(v.take(after - 1, mode="clip"), v.take(after, mode="clip")) for v in values)
    return CameraUncertainty(cameras.positions, used, clocks.delay_sd_s, offset_m, ratio)


def _refined(lattice: Lattice, time_s: Array, points: Compact, sd: Compact, views: Compact) -> Compact:
    points, tracked, is_seen = points.copy(), np.isfinite(sd).any(axis=1), views.max(axis=0) > 0
    if tracked.sum() >= 5:
        points[tracked] = _smoothed(lattice, time_s[tracked], points[tracked].astype(float), sd[tracked])
    # A hole that is never seen, as under a strap, has no history. The others' shape places it afresh.
    covered, whole = ~is_seen & ~at_the_ends(~is_seen), np.isfinite(sd).all(axis=1)
    if covered.any() and whole.any():
        shape = fit_ribbon(lattice, np.where(is_seen[:, None], points[whole], np.nan), 3).holes(lattice)
        points[whole] = np.where(covered[:, None], shape, points[whole])
    return points


def _smoothed(lattice: Lattice, time_s: Array, points: Array, sd: Array) -> Array:
    """By local parabolas. A correction larger than the noise is a real jerk, and is held back."""
    reach = max(round(p.SMOOTHING_S / np.median(np.diff(time_s))), 2)
    smooth = smooth_locally(time_s, points, reach)
    # How the holes lie off the smooth strip is the skin's relief, which changes far more slowly.
    relief = smooth - ribbon_maps(lattice).holes @ smooth
    change = np.nan_to_num(smooth - points)
    change += np.nan_to_num(smooth_locally(time_s, relief, 3 * reach) - relief)
    excess = np.nan_to_num(np.vecdot(change, change) / sd**2)
    excess = np.maximum(excess / 4, 2 * excess.mean(axis=1, keepdims=True))
    return points + change / np.maximum(excess, 1)[..., None]
