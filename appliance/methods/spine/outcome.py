"""From the holes' paths to the result."""

from collections.abc import Iterable, Iterator

import numpy as np

from appliance.methods.base import Setup
from appliance.methods.result import Curve, Estimate, Measure, Notice, Points, Quality, Result, Table
from appliance.methods.spine import SPEC
from appliance.methods.spine.curve import ANGLES, TURNS, Curves
from appliance.methods.spine.paths import Paths, check_gaps, check_scale, dot_pitch_mm
from appliance.methods.spine.settings import SpineSettings
from appliance.samples import Array

_START_S = 0.2
_LABELS = SPEC.exercise_angles
_PARTS = {"thoracic_flexion": "Upper back", "lumbar_flexion": "Lower back"}


def live_estimate(paths: Paths, settings: SpineSettings, quality: Quality, prompt: str) -> Estimate:
    """From paths of one moment."""
    lattice = paths.lattice
    angles = paths.curves(settings).angles_deg[0]
    is_plausible = np.isfinite(angles).all() and not check_scale(
        dot_pitch_mm(lattice, paths.points), settings
    )
    return Estimate(
        float(paths.time_s[0]),
        dict(zip(lattice.names, paths.points[0], strict=True)),
        {name: float(angle) for name, angle in zip(ANGLES, angles, strict=True) if np.isfinite(angle)},
        quality if is_plausible else "check",
        prompt,
        extra={"views": paths.views[0].astype(int), "sd_mm": np.round(1000 * paths.sd_m[0], 2)},
    )


def build_result(setup: Setup[SpineSettings], paths: Paths, notices: Iterable[Notice]) -> Result:
    lattice, time_s = paths.lattice, paths.time_s
    curves = paths.curves(setup.settings)
    angles = dict(zip(ANGLES, curves.angles_deg.T, strict=True))
    measures = dict(_angle_measures(time_s, angles)) | {
        "rows": Measure(lattice.rows, "count", label="Rows of holes on the tape"),
        "hole_uncertainty": Measure(1000 * float(np.nanmedian(paths.sd_m)), "mm"),
    }
    holes = {f"{name}_views": paths.views[:, i] for i, name in enumerate(lattice.names)}
    holes |= {f"{name}_sd_mm": 1000 * paths.sd_m[:, i] for i, name in enumerate(lattice.names)}
    scale = check_scale(dot_pitch_mm(lattice, paths.points), setup.settings)
    return Result(
        _headline(measures),
        measures,
        (*notices, *check_gaps(paths, angles["flexion"]), *([scale] if scale else [])),
        Points(time_s, lattice.names, paths.points),
        {
            "angles": Table(time_s, {f"{name}_deg": values for name, values in angles.items()}),
            "curve": Table(time_s, dict(_curve_columns(curves))),
            "holes": Table(time_s, holes),
        },
        z_up=setup.z_up,
        details={"algorithm": setup.settings.algorithm, "describes": "skin"},
        versions={"model": setup.resources["model"].version},
        curves=tuple(_charts(curves)),
    )


def _angle_measures(time_s: Array, angles: dict[str, Array]) -> Iterator[tuple[str, Measure]]:
    for name, values in angles.items():
        if not (known := np.isfinite(values)).any():
            continue
        label = _LABELS.get(name) or f"{_PARTS[name]}, forward bend"
        yield f"{name}_range", Measure(float(np.ptp(values[known])), "deg", label=f"{label}, range of motion")
        if name in _PARTS:
            start = np.median(values[known & (time_s <= time_s[known][0] + _START_S)])
            label = f"{_PARTS[name]}, curve at the start (rounded is positive, hollow negative)"
            yield f"{name}_start", Measure(float(start), "deg", label=label)


def _headline(measures: dict[str, Measure]) -> str:
    if "flexion_range" not in measures:
        return "Only a part of the tape was seen, so the whole back's movement is not known."
    forward, sideways, twist = (round(measures[f"{name}_range"].value) for name in TURNS)
    return (
        f"The back bent through {forward}° forwards and {sideways}° sideways, and twisted through {twist}°, "
        "as measured on the skin."
    )


def _curve_columns(curves: Curves) -> Iterator[tuple[str, Array]]:
    for row in range(curves.centres.shape[1]):
        for axis, name in enumerate("xyz"):
            yield f"r{row:02d}_{name}_m", curves.centres[:, row, axis]
        for axis, name in enumerate(TURNS):
            yield f"r{row:02d}_{name}_deg", curves.turns_deg[:, row, axis]


def _charts(curves: Curves) -> Iterator[Curve]:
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
