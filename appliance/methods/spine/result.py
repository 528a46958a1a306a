"""From the holes' paths to the result."""

from collections.abc import Iterable, Iterator
from itertools import repeat
from typing import Any

import numpy as np

from appliance.geometry.camera_clocks import CameraClocks
from appliance.methods.base import Setup
from appliance.methods.result import Curve, Estimate, Measure, Notice, Points, Result, Table
from appliance.methods.spine import SPEC
from appliance.methods.spine import parameters as p
from appliance.methods.spine.checks.tape import check_gaps, check_scale
from appliance.methods.spine.model.curve import ANGLES, TURNS, BackCurves, measure_curves, whole_angles_deg
from appliance.methods.spine.model.lattice import Indices, Lattice
from appliance.methods.spine.model.paths import HolePaths, dot_pitch_mm, without_vague_ends
from appliance.methods.spine.model.uncertainty import CameraUncertainty
from appliance.methods.spine.settings import SpineSettings
from appliance.samples import Array

_START_S, _LEAST_MOVEMENT_DEG = 0.2, 5.0
"""What counts as the start, and the least range that the headline names. Guesses."""
_LABELS = SPEC.exercise_angles
_PARTS = {"thoracic_flexion": "Upper back", "lumbar_flexion": "Lower back"}
_SENTENCES = {
    "flexion": "The back bent through {:.0f}° forwards.",
    "side_bend": "The back bent through {:.0f}° sideways.",
    "twist": "The back twisted through {:.0f}°.",
}


def live_estimate(
    time_s: float,
    lattice: Lattice,
    points: Array,
    sd_m: Array,
    views: Array | Indices,
    settings: SpineSettings,
    is_good: bool,
    prompt: str,
    offset_sd_m: float = 0.0,
) -> Estimate:
    """From the holes of the whole tape at one moment."""
    if max(sd_m[0], sd_m[-1]) < p.TRUSTED_SD_M and sd_m.max() < p.REPORTED_SD_M:
        angles = whole_angles_deg(lattice, points, settings.lumbar_share)
    else:
        sd_m = np.where(sd_m < p.REPORTED_SD_M, sd_m, np.nan)
        points = points + 0 * sd_m[:, None]
        trusted = without_vague_ends(points[None], sd_m[None])
        angles = measure_curves(lattice, trusted, settings.lumbar_share).angles_deg[0]
    known = {name: angle for name, angle in zip(ANGLES, angles.tolist(), strict=True) if angle == angle}
    is_good = (
        is_good and len(known) == len(ANGLES) and not check_scale(dot_pitch_mm(lattice, points), settings)
    )
    return Estimate(
        time_s,
        dict(zip(lattice.names, points, strict=True)),
        known,
        "good" if is_good else "check",
        prompt,
        extra={"views": views.astype(int), "sd_mm": (1000 * np.hypot(sd_m, offset_sd_m)).round(2)},
    )


def build_result(
    setup: Setup[SpineSettings],
    paths: HolePaths,
    notices: Iterable[Notice],
    uncertainty: CameraUncertainty | None = None,
    clocks: CameraClocks | None = None,
) -> Result:
    """The paper's algorithm gives neither the uncertainty nor the clocks."""
    lattice, time_s, settings = paths.lattice, paths.time_s, setup.settings
    curves = measure_curves(lattice, without_vague_ends(paths.points, paths.sd_m), settings.lumbar_share)
    sd_mm = 1000 * (paths.sd_m if uncertainty is None else uncertainty.total_sd_m(paths))
    some = slice(None, None, len(time_s) // 1000 + 1)
    measures = dict(_angle_measures(paths, curves.angles_deg, uncertainty, settings)) | {
        "rows": Measure(lattice.rows, "count", label="Rows of holes on the tape"),
        "hole_uncertainty": Measure(float(np.nanmedian(sd_mm)), "mm"),
    }
    details: dict[str, Any] = {"algorithm": settings.algorithm, "describes": "skin"}
    if clocks:
        roles, worst = [role for role in setup.inputs if role in setup.cameras], abs(clocks.delay_s).argmax()
        worst = worst if clocks.delay_s.any() else clocks.delay_sd_s.argmax()
        measures["camera_delay"] = Measure(
            1000 * float(clocks.delay_s[worst]), "ms", 1000 * float(clocks.delay_sd_s[worst])
        )
        details |= {"clock": roles[clocks.reference], "clocks": dict(_clock_details(roles, clocks))}
    holes = {f"{name}_views": paths.views[:, i] for i, name in enumerate(lattice.names)}
    holes |= {f"{name}_sd_mm": sd_mm[:, i] for i, name in enumerate(lattice.names)}
    scale = check_scale(dot_pitch_mm(lattice, paths.points[some]), settings)
    return Result(
        _headline(measures),
        measures,
        (
            *notices,
            *check_gaps(paths, curves.angles_deg[:, 0], float(np.ptp(clocks.delay_s)) if clocks else 0),
            *([scale] if scale else []),
        ),
        Points(time_s, lattice.names, paths.points),
        {
            "angles": Table(
                time_s, {f"{name}_deg": curves.angles_deg[:, i] for i, name in enumerate(ANGLES)}
            ),
            "curve": Table(time_s, dict(_curve_columns(curves))),
            "holes": Table(time_s, holes),
        },
        z_up=setup.z_up,
        details=details,
        versions={"model": setup.resources["model"].version},
        curves=tuple(_charts(curves)),
        exercise_from_s=-np.inf,  # Frames from before the rows were numbered live are measured too.
    )


def _angle_measures(
    paths: HolePaths, angles: Array, uncertainty: CameraUncertainty | None, settings: SpineSettings
) -> Iterator[tuple[str, Measure]]:
    sds = (
        uncertainty.measure_sds_deg(paths, angles, settings.lumbar_share)
        if uncertainty
        else repeat((None, None))
    )
    for name, values, (range_sd, start_sd) in zip(ANGLES, angles.T, sds, strict=False):
        if not (known := np.isfinite(values)).any():
            continue
        start = float(np.median(values[known & (paths.time_s <= paths.time_s[known][0] + _START_S)]))
        label = _LABELS.get(name) or f"{_PARTS[name]}, forward bend"
        yield (
            f"{name}_range",
            Measure(float(np.ptp(values[known])), "deg", range_sd, f"{label}, range of motion"),
        )
        if name in _PARTS:
            label = f"{_PARTS[name]}, curve at the start (rounded is positive, hollow negative)"
            yield f"{name}_start", Measure(start, "deg", start_sd, label)


def _clock_details(roles: list[str], clocks: CameraClocks) -> Iterator[tuple[str, dict[str, float]]]:
    figures = {"delay_ms": 1e3 * clocks.delay_s, "delay_sd_ms": 1e3 * clocks.delay_sd_s}
    figures |= {"rate_ppm": 1e6 * clocks.rate, "rate_sd_ppm": 1e6 * clocks.rate_sd}
    for index, role in enumerate(roles):
        yield role, {name: round(float(values[index]), 2) + 0.0 for name, values in figures.items()}


def _headline(measures: dict[str, Measure]) -> str:
    if "flexion_range" not in measures:
        return "Only a part of the tape was seen, so the whole back's movement is not known."
    ranges = {name: measures[f"{name}_range"].value for name in TURNS}
    said = [_SENTENCES[name].format(value) for name, value in ranges.items() if value >= _LEAST_MOVEMENT_DEG]
    return " ".join([*(said or ["The back hardly moved."]), "This was measured on the skin."])


def _curve_columns(curves: BackCurves) -> Iterator[tuple[str, Array]]:
    for row in range(curves.centres.shape[1]):
        for axis, name in enumerate("xyz"):
            yield f"r{row:02d}_{name}_m", curves.centres[:, row, axis]
        for axis, name in enumerate(TURNS):
            yield f"r{row:02d}_{name}_deg", curves.turns_deg[:, row, axis]


def _charts(curves: BackCurves) -> Iterator[Curve]:
    whole = np.flatnonzero(np.isfinite(curves.angles_deg[:, 0]))
    if not len(whole):
        return
    steps = np.linalg.norm(np.diff(curves.centres[whole[0], ::-1], axis=0), axis=1)
    height_cm = 100 * np.cumsum([0, *steps])
    for axis, name in enumerate(TURNS):
        turns = curves.turns_deg[whole, ::-1, axis]
        moments = {"At the start": 0, "Most": int(turns[:, -1].argmax()), "Least": int(turns[:, -1].argmin())}
        lines = {label: turns[moment] for label, moment in moments.items()}
        yield Curve(
            f"{_LABELS[name]} along the back (°)", "From the tape's bottom (cm)", height_cm, lines, 20
        )
