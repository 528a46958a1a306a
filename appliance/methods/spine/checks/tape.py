"""Checks of the tape as it was found, which any algorithm must pass."""

from collections.abc import Iterator

import numpy as np

from appliance.methods.picture import framing_fault
from appliance.methods.result import Notice
from appliance.methods.spine import parameters as p
from appliance.methods.spine.model.cameras import CameraArray
from appliance.methods.spine.model.filter import TapeState
from appliance.methods.spine.model.lattice import TapePattern
from appliance.methods.spine.model.paths import HolePaths
from appliance.methods.spine.model.ribbon import ribbon_maps
from appliance.methods.spine.settings import SpineSettings
from appliance.samples import Array


def framing(cameras: CameraArray, pattern: TapePattern, state: TapeState, is_whole: bool) -> str | None:
    """How the person should move, unless two cameras see the tape large enough, with room past its ends."""
    dots_px = pattern.dot * cameras.focal_px / cameras.project(state.points[:1])[1][:, 0]
    if is_whole:
        return "too_far" if np.count_nonzero(dots_px >= p.LEAST_DOT_PX) < 2 else None
    outline = ribbon_maps(state.lattice).outlines[0] @ state.points
    faults = [
        framing_fault(camera.size, camera.project(outline), dot_px, p.LEAST_DOT_PX)
        for camera, dot_px in zip(cameras.each, dots_px, strict=True)
    ]
    return next(filter(None, faults)) if faults.count(None) < 2 else None


def check_gaps(paths: HolePaths, flexion: Array, delay_s: float) -> Iterator[Notice]:
    """The time before the tape is first found is preparation. A delay leaves one camera alone at the end."""
    first = int(np.isfinite(paths.sd_m).any(axis=1).argmax())
    steps_s = np.gradient(paths.time_s)[first:]
    missing_s, total_s = (
        float(steps_s[(np.isnan(flexion) & (paths.time_s <= paths.time_s[-1] - delay_s))[first:]].sum()),
        float(steps_s.sum()),
    )
    if missing_s > min(p.LONGEST_GAP_S, p.MISSING_SHARE * total_s):
        message = (
            f"For {missing_s:.1f} of {total_s:.1f} s the tape was not seen whole, so the ranges may be "
            "too small. Keep it uncovered and facing two cameras throughout."
        )
        yield Notice("tape_lost", message, needs_check=missing_s > p.MISSING_SHARE * total_s)


def check_scale(found_mm: float, settings: SpineSettings) -> Notice | None:
    if not abs(found_mm / settings.dot_pitch_mm - 1) > p.PITCH_TOLERANCE:
        return None
    message = (
        f"The holes of a row measure {found_mm:.1f} mm apart, but dot_pitch_mm is {settings.dot_pitch_mm:g}. "
        "Measure the tape. If the setting is right, a camera has moved: calibrate again."
    )
    return Notice("scale_differs", message)
