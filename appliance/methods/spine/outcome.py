"""From the holes' paths to the result."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from appliance.methods.base import Setup
from appliance.methods.result import Curve, Estimate, Measure, Notice, Points, Quality, Result, Table
from appliance.methods.spine.curve import ANGLES, TURNS, Curves, measure_curves
from appliance.methods.spine.lattice import Lattice, whole_tape
from appliance.methods.spine.settings import SpineSettings
from appliance.samples import Array

VAGUEST_M = 0.005
"""A hole that is known less well than this is given as missing."""

_START_S = 0.2
_MISSING_SHARE = 0.05
_PITCH_TOLERANCE = 0.08
_LABELS = {"flexion": "Forward bend", "side_bend": "Side bend", "twist": "Twist"}
_PARTS = {"thoracic_flexion": "Upper back", "lumbar_flexion": "Lower back"}


@dataclass(frozen=True)
class Paths:
    """Time first, then the holes of the whole tape."""

    lattice: Lattice
    time_s: Array
    points: Array
    sd_m: Array
    views: Array

    @classmethod
    def blank(cls, time_s: Array, rows: int) -> "Paths":
        lattice = whole_tape(rows)
        shape = len(time_s), lattice.size
        return cls(lattice, time_s, np.full((*shape, 3), np.nan), np.full(shape, np.nan), np.zeros(shape))

    def put(self, index: int, points: Array, sd_m: Array, views: Array) -> None:
        known = sd_m < VAGUEST_M
        self.points[index, known], self.sd_m[index, known] = points[known], sd_m[known]
        self.views[index] = views


def live_estimate(paths: Paths, lumbar_share: float, quality: Quality, prompt: str) -> Estimate:
    """From paths of one moment."""
    lattice = paths.lattice
    angles = measure_curves(lattice, paths.points, lumbar_share).angles_deg[0]
    return Estimate(
        float(paths.time_s[0]),
        dict(zip(lattice.names, paths.points[0], strict=True)),
        {name: float(angle) for name, angle in zip(ANGLES, angles, strict=True) if np.isfinite(angle)},
        quality if np.isfinite(angles).all() else "check",
        prompt,
        extra={"views": paths.views[0].astype(int), "sd_mm": np.round(1000 * paths.sd_m[0], 2)},
    )


def build_result(setup: Setup[SpineSettings], paths: Paths, notices: Iterable[Notice]) -> Result:
    lattice, time_s = paths.lattice, paths.time_s
    curves = measure_curves(lattice, paths.points, setup.settings.lumbar_share)
    angles = dict(zip(ANGLES, curves.angles_deg.T, strict=True))
    measures = dict(_angle_measures(time_s, angles)) | {
        "rows": Measure(lattice.rows, "count", label="Rows of holes on the tape"),
        "hole_uncertainty": Measure(1000 * float(np.nanmedian(paths.sd_m)), "mm"),
    }
    holes = {f"{name}_views": paths.views[:, i] for i, name in enumerate(lattice.names)}
    holes |= {f"{name}_sd_mm": 1000 * paths.sd_m[:, i] for i, name in enumerate(lattice.names)}
    return Result(
        _headline(measures),
        measures,
        (*notices, *_check_gaps(paths, angles["flexion"]), *_check_pitch(paths, setup.settings)),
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
        moments = {"At the start": 0, "Most": turns[:, -1].argmax(), "Least": turns[:, -1].argmin()}
        lines = {label: turns[moment] for label, moment in moments.items()}
        yield Curve(
            f"{_LABELS[name]} along the back (°)", "From the tape's bottom (cm)", height_cm, lines, 20
        )


def _check_gaps(paths: Paths, flexion: Array) -> Iterator[Notice]:
    """The time before the tape is first found is preparation."""
    first = int(np.isfinite(paths.sd_m).any(axis=1).argmax())
    steps_s = np.gradient(paths.time_s)[first:]
    missing_s = float(steps_s[np.isnan(flexion[first:])].sum())
    if missing_s > 0.2 or missing_s > _MISSING_SHARE * steps_s.sum():
        message = (
            f"For {missing_s:.1f} of {steps_s.sum():.1f} s the tape was not seen whole, so the ranges may be "
            "too small. Keep it uncovered and facing two cameras throughout."
        )
        yield Notice("tape_lost", message, doubt=bool(missing_s > _MISSING_SHARE * steps_s.sum()))


def _check_pitch(paths: Paths, settings: SpineSettings) -> Iterator[Notice]:
    """The tape is its own ruler. With two cameras, it alone shows that one was turned sideways."""
    holes = paths.lattice.neighbours_in_row
    found_mm = 1000 * np.nanmedian(
        np.linalg.norm(paths.points[:, holes] - paths.points[:, holes + 1], axis=2)
    )
    if abs(found_mm / settings.dot_pitch_mm - 1) > _PITCH_TOLERANCE:
        message = (
            f"The holes of a row measure {found_mm:.1f} mm apart, but dot_pitch_mm is "
            f"{settings.dot_pitch_mm:g}. Measure the tape. If the setting is right, a camera has moved: "
            "calibrate again."
        )
        yield Notice("scale_differs", message)
