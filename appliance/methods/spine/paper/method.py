"""The paper's chain as a method."""

from collections.abc import Sequence

import cv2
import numpy as np

from appliance.errors import NotMeasurableError
from appliance.geometry.camera import Camera
from appliance.geometry.camera_clocks import CameraClocks
from appliance.geometry.rotations import unit
from appliance.methods.base import Method, Setup
from appliance.methods.result import Estimate, Notice, Result
from appliance.methods.spine import parameters as p
from appliance.methods.spine.checks.refusals import NO_TAPE
from appliance.methods.spine.model.cameras import CameraArray, Moment, square_distances
from appliance.methods.spine.model.lattice import Flags, TapePattern, whole_tape
from appliance.methods.spine.model.paths import HolePaths
from appliance.methods.spine.model.ribbon import fit_ribbon
from appliance.methods.spine.paper.cloud import merged_cloud
from appliance.methods.spine.paper.fields import CostImage, align, refine
from appliance.methods.spine.paper.selection import candidate_edges, select_edges
from appliance.methods.spine.paper.template import lay_template
from appliance.methods.spine.result import build_result, live_estimate
from appliance.methods.spine.settings import SpineSettings
from appliance.methods.spine.tracking.moments import MomentAssembler
from appliance.methods.spine.vision.holes import shade
from appliance.methods.spine.vision.whole_image import TapeInImage, find_tape
from appliance.samples import Array, Detections, Frame, Reading

_MARGIN_PX, _CONFIRMED_SHARE = 12, 0.9
"""Guesses."""
_LOOSE_SD_M = 0.0029
"""For a hole that fewer than two cameras confirm. The paper estimates no uncertainty."""


class SpinePaperMethod(Method):
    def __init__(self, setup: Setup[SpineSettings]) -> None:
        self._setup, self._pattern = setup, TapePattern.of(setup.settings)
        self._cameras, self._lattice = (
            CameraArray(setup.cameras, list(setup.inputs), setup.z_up),
            whole_tape(setup.settings.rows or 0),
        )
        self._px_per_m = self._cameras.focal_px / self._cameras.ranges_m()
        self._assembler, self._clocks = (
            MomentAssembler(self._cameras),
            CameraClocks.in_step(len(self._cameras)),
        )
        self._waiting: dict[tuple[int, float], Detections] = {}
        self._moments: list[HolePaths] = []
        self._unconfirmed = 0

    def detect(self, frame: Frame) -> Detections:
        px_per_m = self._px_per_m[self._cameras.roles.index(frame.role)]
        tape = find_tape(frame.image, self._setup.resources["model"], self._pattern, px_per_m)
        patch = _patch(frame, tape, self._pattern.dot * px_per_m) if tape.pieces else {}
        return Detections(frame.role, frame.time_s, {"holes": tape.holes.round(3), **patch})

    def observe(self, reading: Reading) -> Estimate | None:
        if not isinstance(reading, Detections):
            return None
        frame = self._cameras.frame(reading)
        self._waiting[frame.camera, frame.stamp_s] = reading
        return [None, *map(self._take, self._assembler.add(frame, self._clocks))][-1]

    def finish(self) -> Result:
        for moment in self._assembler.flush(0):
            self._take(moment)
        if sum(np.isfinite(moment.sd_m).any() for moment in self._moments) < 2:
            raise NotMeasurableError("no_tape", NO_TAPE)
        parts = zip(*((m.time_s, m.points, m.sd_m, m.views) for m in self._moments), strict=True)
        message = (
            f"In {self._unconfirmed} of {len(self._moments)} frames the cameras do not confirm the tape, "
            "whose fit may have slipped. Uncover its ends, or use the default algorithm."
        )
        notices = [Notice("fit_unconfirmed", message)] if self._unconfirmed else []
        return build_result(self._setup, HolePaths(self._lattice, *map(np.concatenate, parts)), notices)

    def _take(self, moment: Moment) -> Estimate | None:
        frames = [self._waiting.pop((frame.camera, frame.stamp_s)) for frame in moment.frames]
        if len(frames) < 2:
            return None
        self._moments.append(paths := HolePaths.blank(np.array([moment.time_s]), self._lattice.rows))
        points = self._solve(frames, moment)
        if points is None:
            return Estimate(moment.time_s, quality="failed", prompt="show_tape")
        places, depth = self._cameras.project(points)
        misses = np.sqrt(square_distances(places, moment.plane).min(axis=2))
        seen = misses < self._cameras.tolerance[:, None]
        counts = seen.sum(axis=0)
        sd = np.sqrt(np.sum((seen * misses * depth) ** 2, axis=0) / np.maximum(counts - 1.5, 0.5))
        paths.points[0], paths.views[0] = points, counts
        paths.sd_m[0] = np.where(counts >= 2, sd.clip(max=_LOOSE_SD_M), _LOOSE_SD_M)
        is_good = self._is_confirmed(points, counts >= 2, moment.counts - seen.sum(axis=1))
        self._unconfirmed += not is_good
        return live_estimate(
            moment.time_s, self._lattice, points, paths.sd_m[0], counts, self._setup.settings, is_good, "move"
        )

    def _is_confirmed(self, points: Array, seen_twice: Flags, left_over: Array) -> bool:
        """Our addition: the nodes keep the pattern, the end rows lie on holes, and few blobs are left."""
        lattice, pattern = self._lattice, self._pattern
        ribbon = fit_ribbon(lattice, points)
        steps = np.linalg.norm(np.diff(ribbon.centres, axis=0), axis=1) / pattern.row_pitch
        return bool(
            np.linalg.norm(ribbon.holes(lattice) - points, axis=1).max() < pattern.dot_pitch / 4
            and np.ptp(steps) < 0.4
            and seen_twice[(lattice.row == 0) | (lattice.row == lattice.last)].all()
            and seen_twice.mean() >= _CONFIRMED_SHARE
            and np.sum(left_over >= 4) < 2
            and (left_over < lattice.size / 2).all()
        )

    def _solve(self, frames: Sequence[Detections], moment: Moment) -> Array | None:
        points, blobs = merged_cloud(self._cameras, moment)
        edges = candidate_edges(points, self._pattern)
        chosen = np.unique(select_edges(edges, blobs, self._lattice.rows, self._setup.settings.time_limit_s))
        if len(chosen) < 2.5 * p.FEWEST_FOUND_ROWS:
            return None
        to_cameras = unit(self._cameras.positions - points[chosen, None]) * (blobs[chosen, :, None] >= 0)
        chosen_mm, rng = 1000 * points[chosen], np.random.default_rng(0)
        template = lay_template(
            self._lattice, self._pattern, chosen_mm, unit(to_cameras.sum(axis=1)), self._cameras.up
        )
        aligned = align(template, chosen_mm, rng)
        images = [_cost_image(self._setup.cameras[f.role], f) for f in frames if "patch" in f.values]
        return (refine(template, aligned, chosen_mm, images, rng) if images else aligned) / 1000


def _patch(frame: Frame, tape: TapeInImage, dot_px: float) -> dict[str, Array]:
    """The tape's pixels in per cent, from 0 on a hole to 100 on tape, and -1 outside the mask."""
    mask = np.zeros(frame.image.shape[:2], np.uint8)
    for piece in tape.pieces:
        (left, top), (height, width) = piece.corner.astype(int), piece.mask.shape
        mask[top : top + height, left : left + width] |= piece.mask
    left, top, width, height = cv2.boundingRect(mask)
    box = slice(top, top + height), slice(left, left + width)
    levels = cv2.GaussianBlur(
        shade(frame.image[box], tape.contrast)[0].astype(np.float32), (0, 0), dot_px / 5
    )
    # The mask's rim holds skin, which would draw the nodes as a hole does.
    inside = cv2.erode(mask, np.ones((2 * round(dot_px / 2) + 1,) * 2, np.uint8))[box] > 0
    low, high = np.quantile(levels[inside], [0.1, 1]) if inside.any() else (0, 1)
    percent = np.rint(100 * np.clip((high - levels) / max(high - low, 1), 0, 1))
    return {"patch": np.where(inside, percent, -1).astype(float), "corner": np.array([left, top], float)}


def _cost_image(camera: Camera, frame: Detections) -> CostImage:
    patch = np.pad(frame.values["patch"], _MARGIN_PX, constant_values=-1)
    distance = cv2.distanceTransform((patch < 0).view(np.uint8), cv2.DIST_L2, 3)
    costs = np.where(patch < 0, 1 + np.minimum(distance, 4 * _MARGIN_PX) / (4 * _MARGIN_PX), patch / 100)
    return CostImage(camera, frame.values["corner"] - _MARGIN_PX, costs.astype(np.float32))
