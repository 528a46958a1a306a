"""Once a second, the holes that were matched are put to `geometry.camera_errors`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from appliance.geometry.camera_clocks import CameraClocks, ClockEvidence
from appliance.geometry.camera_errors import ErrorDiagnosis, diagnose, error_evidence
from appliance.geometry.rotations import unit
from appliance.methods.spine import parameters as p
from appliance.methods.spine.model.cameras import CameraArray, Moment
from appliance.methods.spine.model.lattice import Indices, Lattice, TapePattern
from appliance.methods.spine.model.ribbon import normals, ribbon_maps
from appliance.samples import Array

_SAMPLE_S = 0.12
"""Between the moments that are used. Closer ones share most of their noise."""


class MatchedMoment(NamedTuple):
    moment: Moment
    lattice: Lattice
    points: Array
    labels: Indices


@dataclass(frozen=True)
class CameraWindow:
    time_s: float
    delays_s: Array
    """(cameras,) by which its frames were timed."""
    diagnosis: ErrorDiagnosis
    noise_ratio: float


def examine(
    cameras: CameraArray,
    pattern: TapePattern,
    matched: Sequence[MatchedMoment],
    clocks: CameraClocks,
    total: ClockEvidence,
) -> CameraWindow | None:
    """What one track's latest moments say of the cameras. Their evidence is added to `total`."""
    matched = [one for one in matched if one.lattice == matched[-1].lattice]
    if len(matched) < 3:
        return None
    lattice, time_s = matched[-1].lattice, np.array([one.moment.time_s for one in matched])
    stride = min(max(round(_SAMPLE_S * (len(time_s) - 1) / np.ptp(time_s)), 1), len(time_s) - 2)
    reach, paths = max(stride // 2, 1), np.array([one.points for one in matched])
    before, now, after = (slice(k * reach, len(matched) - (2 - k) * reach, stride) for k in range(3))
    velocities = (paths[after] - paths[before]) / (time_s[after] - time_s[before])[:, None, None]
    velocities, points = ribbon_maps(lattice).holes @ velocities, paths[now]
    blobs = [np.append(one.moment.plane, (np.nan, np.nan)).reshape(-1, 2)[one.labels] for one in matched[now]]
    places = np.stack(blobs, axis=1)  # The label -1 takes the NaN.
    seen = np.isfinite(places[..., 0])
    shared = seen.sum(axis=0) >= 2
    if shared.sum() < 2 * p.ENOUGH_BLOBS:
        return None
    middle = points[len(points) // 2]
    to_cameras = cameras.positions[:, None] - middle
    facing, depth = np.vecdot(unit(to_cameras), normals(lattice, middle)), cameras.project(middle)[1]
    noise = cameras.precision(depth, facing.clip(p.GRAZING)) ** -0.5 / depth
    moment, hole = np.nonzero(shared)
    evidence = error_evidence(
        cameras.each,
        points[shared],
        velocities[shared],
        places[:, shared],
        np.array([one.moment.lag_s for one in matched[now]])[moment].T,
        noise[:, hole],
    )
    middle_s = float(time_s.mean())
    total.add(evidence, middle_s, clocks, seen[:, shared].sum(axis=1))
    first = np.flatnonzero((np.diff(hole) == 1) & (np.diff(lattice.row[hole]) == 0))
    ruled = evidence.with_ruler(
        points[shared], np.column_stack([first, first + 1]), pattern.dot_pitch, p.PITCH_SD
    )
    return CameraWindow(middle_s, clocks.delays_at(middle_s), diagnose(ruled), evidence.noise_ratio)
