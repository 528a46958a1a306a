"""The whole shoulder method: a depth camera's markers, handed to the mechanics as they are found."""

from dataclasses import replace
from math import isnan
from typing import cast

import numpy as np

from appliance.biomech.anatomy import SCAPULA_LANDMARKS
from appliance.errors import NotMeasurableError
from appliance.estimation.blocks import in_blocks
from appliance.methods.base import Method, Setup
from appliance.methods.result import Estimate, Points, Quality, Result, Table
from appliance.methods.shoulder import parameters
from appliance.methods.shoulder.checks.set_up import SetUpCheck
from appliance.methods.shoulder.checks.tracking import require_markers, tracking_measures, tracking_notices
from appliance.methods.shoulder.mechanics import ShoulderMechanics
from appliance.methods.shoulder.model.uncertainty import CameraView
from appliance.methods.shoulder.settings import ShoulderSettings
from appliance.methods.shoulder.tracking.link_tree import UNSEEN
from appliance.methods.shoulder.tracking.markers import MarkerTracking
from appliance.methods.shoulder.tracking.pointer import Pointing
from appliance.methods.shoulder.tracking.refinement import MarkerPaths
from appliance.methods.shoulder.tracking.scapula import ScapulaLandmarks
from appliance.methods.shoulder.tracking.tracker import TrackedFrame
from appliance.methods.shoulder.tracking.vertical import LevelledWorld
from appliance.methods.shoulder.vision.spots import PIXEL, Spots
from appliance.samples import Array, Detections, Frame, MarkerSample, Reading

_ACCELEROMETER_WAIT_S = 0.5
"""For its first reading. A later one cannot turn a world that is already in use."""


class DepthShoulder(Method):
    def __init__(self, setup: Setup[ShoulderSettings]) -> None:
        self._role = next(role for role, kind in setup.inputs.items() if kind == "depth_camera")
        self._setup, self._side = setup, str(setup.subject.side)
        settings, camera = setup.settings, setup.cameras[self._role]
        self._tracking = MarkerTracking(settings, setup.subject, camera)
        self._scapula = ScapulaLandmarks(
            self._tracking.body, self._side, settings.cluster_mm or {}, settings.pointer
        )
        self._pointing = Pointing() if settings.pointer else None
        self._world = LevelledWorld(camera, setup.z_up)
        self._mechanics = ShoulderMechanics(setup)
        self._set_up = SetUpCheck(camera)
        self._first_s, self._last_s = np.inf, -np.inf
        self._exercise_from = 0
        """The first frame after the pointer's step."""

    def detect(self, frame: Frame) -> Detections:
        pointing = self._pointing if self._tracking.tracker.track else None
        found = self._tracking.detect(frame, pointing is not None and frame.time_s >= pointing.look_due_s)
        picture = self._set_up.look(frame, found.values["spots"])
        return replace(found, values={**found.values, **picture}) if picture else found

    def observe(self, reading: Reading) -> Estimate | None:
        if not isinstance(reading, Detections):
            self._mechanics.observe(reading)
            return None
        if reading.time_s <= self._last_s:
            return None
        self._first_s, self._last_s = min(self._first_s, reading.time_s), reading.time_s
        tracked, spots = self._tracking.observe(reading)
        upright = self._follow_vertical(reading)
        self._set_up.add(reading, tracked)
        if self._pointing:
            return self._shown(self._point(self._pointing, tracked, spots, reading), tracked, upright)
        if tracked.posture:
            self._scapula.check(tracked.positions_m, tracked.posture.rotations[0], tracked.confirmed)
        markers = MarkerSample(self._role, reading.time_s, *self._in_world(tracked.positions_m))
        estimate = self._mechanics.observe(markers) or Estimate(reading.time_s, quality="check")
        return self._shown(estimate, tracked, upright)

    def finish(self) -> Result:
        paths = self._tracking.record.paths().since(0 if self._pointing else self._exercise_from)
        require_markers(self._tracking, paths, self._side, self._set_up.fault)
        if self._pointing:
            raise NotMeasurableError(
                "pointer_unfinished",
                "The measurement ended before the pointer had touched all three places. Hold its tip still "
                "on each, with its squares and the cluster in the camera's view.",
            )
        own = (*tracking_notices(self._tracking, paths), *self._scapula.notices(), *self._world.notices())
        paths = paths.since(int(paths.tracked.argmax()))
        markers, measures = self._points(paths), tracking_measures(paths)
        seen = dict(zip(self._tracking.body.names, paths.seen.T, strict=True))
        view = CameraView(
            seen | dict.fromkeys(SCAPULA_LANDMARKS, paths.seen[:, self._scapula.markers].sum(axis=1) >= 3),
            self._scapula.noise_deg(paths.positions_m),
        )
        del paths
        result = self._mechanics.finish(markers, view)
        hidden = {f"{name}_hidden": (~flags).astype(np.float32) for name, flags in seen.items()}
        codes = {notice.code for notice in own}
        return replace(
            result,
            measures={**result.measures, **measures},
            warnings=(*own, *(notice for notice in result.warnings if notice.code not in codes)),
            tables={**result.tables, "hidden": Table(markers.time_s, hidden)},
            details={**result.details, **self._scapula.details(), "detector": self._setup.settings.detector},
        )

    def _follow_vertical(self, detections: Detections) -> bool:
        """Says whether the camera still stands as it did."""
        up = detections.values.get("up")
        if (
            up is not None
            and not self._world.z_up
            and detections.time_s <= self._first_s + _ACCELEROMETER_WAIT_S
        ):
            self._world.level(up)
            self._mechanics.level()
            self._exercise_from = self._tracking.record.count - 1
        return up is None or self._world.agrees(up)

    def _point(self, pointing: Pointing, tracked: TrackedFrame, spots: Spots, found: Detections) -> Estimate:
        prompt, seen = pointing.prompt, tracked.spot_of != UNSEEN
        if "searched" in found.values and (track := self._tracking.tracker.track):
            pose = self._scapula.pose(np.where(seen[:, None], tracked.positions_m, np.nan))
            pointing.look(tracked.time_s, track.clutter(spots), pose)
        if pointing.prompt is None:
            if pointing.complete:
                self._scapula.offer(np.array(pointing.landmarks_m))
            self._pointing, self._exercise_from = None, self._tracking.record.count
        points = dict(zip(*self._in_world(tracked.positions_m), strict=True))
        return Estimate(tracked.time_s, points, quality="check", prompt=prompt, preparing=True)

    def _points(self, paths: MarkerPaths) -> Points:
        """In the world. A part at a time, since the steps take ten times the memory of the outcome."""
        positions_m = in_blocks(
            lambda part: cast(Array, self._in_world(part)[1].astype(np.float32)),
            paths.positions_m,
            size=parameters.BLOCK_FRAMES,
        )
        return Points(paths.time_s, self._in_world(paths.positions_m[0])[0], positions_m)

    def _in_world(self, markers_m: Array) -> tuple[tuple[str, ...], Array]:
        """The names and places of the (..., markers, 3) of the camera's frame, and of known landmarks."""
        names = self._tracking.body.names
        if self._scapula.known:
            names = (*names, *SCAPULA_LANDMARKS)
            markers_m = np.concatenate([markers_m, self._scapula.landmarks(markers_m)], axis=-2)
        return names, self._world.camera.to_world(markers_m)

    def _shown(self, estimate: Estimate, tracked: TrackedFrame, upright: bool) -> Estimate:
        """The estimate, with the tracker's quality, and the markers that the picture shows."""
        names, prompt = self._tracking.body.names, estimate.prompt
        quality: Quality = estimate.quality
        if tracked.posture is None:
            quality = "failed"
            other_side = self._tracking.tracker.other_side > 1
            prompt = "other_side" if other_side else self._set_up.fault or "show_markers"
        elif quality == "good" and not (tracked.confirmed and upright and not self._scapula.needs_check):
            quality = "check"
        if tracked.posture and not estimate.preparing and self._tracking.tracker.misses_a_marker:
            prompt = "markers_hidden"
        elif prompt == "exercise":
            prompt = self._set_up.fault or prompt
        named = zip(names, tracked.spot_of.tolist(), tracked.positions_m[:, 0].tolist(), strict=True)
        found = list(tracked.table[:, PIXEL])
        pixels = {name: found[spot] for name, spot, x in named if spot != UNSEEN and not isnan(x)}
        hidden = [name for name in names if name not in pixels]
        return replace(
            estimate,
            quality=quality,
            prompt=prompt,
            preparing=estimate.preparing or not self._tracking.started,
            pixels={self._role: pixels},
            extra={**estimate.extra, "hidden": hidden},
        )
