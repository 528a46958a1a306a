"""Scapulohumeral rhythm: how the shoulder joint and the shoulder blade share the raising of the arm."""

from dataclasses import dataclass

import numpy as np

from appliance.samples import Array

_SETTING_PHASE_DEG = 30.0
"""Below this elevation the scapula is still settling, and the ratio is unstable."""
_SHORTEST_ARC_DEG = 30.0
_LEAST_SCAPULA_DEG = 5.0
_LEAST_CORRELATION = 0.7


@dataclass(frozen=True)
class Rhythm:
    ratio: float
    """Degrees at the glenohumeral joint for each degree of the scapula's upward rotation."""
    from_deg: float
    to_deg: float


def scapulohumeral_rhythm(elevation_deg: Array, upward_rotation_deg: Array) -> Rhythm | None:
    """From the arm's elevation against the chest. None where the arm or the scapula barely moves."""
    used = (elevation_deg >= _SETTING_PHASE_DEG) & np.isfinite(upward_rotation_deg)
    elevation, scapula = elevation_deg[used], upward_rotation_deg[used]
    if len(elevation) < 10 or np.ptp(elevation) < _SHORTEST_ARC_DEG:
        return None
    slope = float(np.polyfit(elevation, scapula, 1)[0])
    if (
        slope * np.ptp(elevation) < _LEAST_SCAPULA_DEG
        or np.corrcoef(elevation, scapula)[0, 1] < _LEAST_CORRELATION
    ):
        return None
    return Rhythm((1 - slope) / slope, float(elevation.min()), float(elevation.max()))
