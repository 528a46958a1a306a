"""The whole shoulder method: a depth camera's markers, handed to the mechanics as they are found."""

from dataclasses import replace
from math import isnan

import numpy as np

from appliance.errors import NotMeasurableError
from appliance.methods.base import Method, Setup
from appliance.methods.result import Estimate, Points, Quality, Result, Table
from appliance.methods.shoulder.mechanics import Mechanics
from appliance.methods.shoulder.settings import ShoulderSettings
from appliance.methods.shoulder.tracking.candidates import UNSEEN
from appliance.methods.shoulder.tracking.markers import MarkerTracking
from appliance.methods.shoulder.tracking.pointer import Pointing
from appliance.methods.shoulder.tracking.scapula import Scapula
from appliance.methods.shoulder.tracking.settings import SCAPULA_LANDMARKS
from appliance.methods.shoulder.tracking.spots import PIXEL, SURE_LIKENESS, Spots
from appliance.methods.shoulder.tracking.tracker import Sighting
from appliance.methods.shoulder.tracking.verdict import require_markers, tracking_measures, tracking_notices
from appliance.methods.shoulder.tracking.vertical import World
from appliance.samples import Array, Detections, Frame, MarkerSample, Reading

_ACCELEROMETER_WAIT_S = 0.5


class DepthShoulder(Method):
    def __init__(self, setup: Setup[ShoulderSettings]) -> None:
        self._role = next(role for role, kind in setup.inputs.items() if kind == "depth_camera")
        self._setup, self._side = setup, str(setup.subject.side)
        settings, camera = setup.settings, setup.cameras[self._role]
        self._tracking = MarkerTracking(settings, setup.subject, camera)
        self._scapula = Scapula(self._tracking.body, self._side, settings.cluster_mm or {}, settings.pointer)
        self._pointing = Pointing() if settings.pointer else None
        self._world = World(camera, setup.z_up)
        self._mechanics = Mechanics(setup)
        self._early: list[Reading] | None = None if setup.z_up else []
        """The other inputs' readings, while an accelerometer may yet give the vertical."""
        self._exercise_from = 0
        """The first frame after the pointer's step."""

    def detect(self, frame: Frame) -> Detections:
        pointing = self._pointing if self._tracking.tracker.follower else None
        return self._tracking.detect(frame, pointing is not None and frame.time_s >= pointing.look_due_s)

    def observe(self, reading: Reading) -> Estimate | None:
        if not isinstance(reading, Detections):
            if self._early is not None:
                self._early.append(reading)
            self._mechanics.observe(reading)
            return None
        sightings = self._tracking.sightings
        if sightings and reading.time_s <= sightings[-1].time_s:
            return None
        sighting, spots = self._tracking.observe(reading)
        upright = self._follow_vertical(reading, sighting)
        if self._pointing:
            return self._shown(self._point(self._pointing, sighting, spots, reading), sighting, upright)
        if sighting.posture:
            self._scapula.check(sighting.positions_m, sighting.posture.rotations[0], sighting.confirmed)
        markers = MarkerSample(self._role, reading.time_s, *self._in_world(sighting.positions_m))
        estimate = self._mechanics.observe(markers) or Estimate(reading.time_s, quality="check")
        return self._shown(estimate, sighting, upright)

    def finish(self) -> Result:
        paths = self._tracking.finish(self._exercise_from if not self._pointing else 0)
        require_markers(self._tracking, paths, self._side)
        if self._pointing:
            raise NotMeasurableError(
                "pointer_unfinished",
                "The measurement ended before the pointer had touched all three places. Hold its tip still "
                "on each, with its squares and the cluster in the camera's view.",
            )
        own = (*tracking_notices(self._tracking, paths), *self._scapula.notices(), *self._world.notices())
        paths = paths.from_first_sight()
        markers = Points(paths.time_s, *self._in_world(paths.positions_m))
        result = self._mechanics.finish(markers)
        names = self._tracking.body.names
        hidden = {f"{name}_hidden": 1.0 - seen for name, seen in zip(names, paths.seen.T, strict=True)}
        codes = {notice.code for notice in own}
        return replace(
            result,
            points=_with_others(markers, result.points),
            measures={**result.measures, **tracking_measures(paths)},
            warnings=(*own, *(notice for notice in result.warnings if notice.code not in codes)),
            tables={**result.tables, "hidden": Table(paths.time_s, hidden)},
            details={**result.details, **self._scapula.details(), "detector": self._setup.settings.detector},
        )

    def _follow_vertical(self, detections: Detections, sighting: Sighting) -> bool:
        """Says whether the camera still stands as it did."""
        up = detections.values.get("up")
        if self._early is not None:
            if up is not None:
                self._world.level(up)
                self._mechanics = Mechanics(replace(self._setup, z_up=True))
                for reading in self._early:
                    self._mechanics.observe(reading)
                self._exercise_from = len(self._tracking.sightings) - 1
            waited_s = sighting.time_s - self._tracking.sightings[0].time_s
            if up is not None or waited_s > _ACCELEROMETER_WAIT_S:
                self._early = None
        return up is None or self._world.agrees(up)

    def _point(self, pointing: Pointing, sighting: Sighting, spots: Spots, found: Detections) -> Estimate:
        prompt, seen = pointing.prompt, sighting.spot_of != UNSEEN
        if "searched" in found.values and sighting.posture:
            spare = spots.likeness >= SURE_LIKENESS
            spare[sighting.spot_of[seen]] = False
            pose = self._scapula.pose(np.where(seen[:, None], sighting.positions_m, np.nan))
            pointing.look(sighting.time_s, spots.positions_m[spare], pose)
        if pointing.prompt is None:
            if pointing.complete:
                self._scapula.offer(np.array(pointing.landmarks_m))
            self._pointing, self._exercise_from = None, len(self._tracking.sightings)
        points = dict(zip(*self._in_world(sighting.positions_m), strict=True))
        return Estimate(sighting.time_s, points, quality="check", prompt=prompt, preparing=True)

    def _in_world(self, markers_m: Array) -> tuple[tuple[str, ...], Array]:
        """The names and places of the (..., markers, 3) of the camera's frame, and of known landmarks."""
        names = self._tracking.body.names
        if self._scapula.known:
            names = (*names, *SCAPULA_LANDMARKS)
            markers_m = np.concatenate([markers_m, self._scapula.landmarks(markers_m)], axis=-2)
        return names, self._world.camera.to_world(markers_m)

    def _shown(self, estimate: Estimate, sighting: Sighting, upright: bool) -> Estimate:
        """The estimate, with the tracker's doubts, and the markers that the picture shows."""
        names, prompt = self._tracking.body.names, estimate.prompt
        quality: Quality = estimate.quality
        if sighting.posture is None:
            quality = "failed"
            prompt = "other_side" if self._tracking.tracker.doubts.other_side > 1 else "show_markers"
        elif quality == "good" and not (sighting.confirmed and upright and not self._scapula.in_doubt):
            quality = "check"
        if sighting.posture and not estimate.preparing and self._tracking.tracker.misses_a_marker:
            prompt = "markers_hidden"
        named = zip(names, sighting.spot_of.tolist(), sighting.positions_m[:, 0].tolist(), strict=True)
        pixels = {
            name: sighting.table[spot, PIXEL] for name, spot, x in named if spot != UNSEEN and not isnan(x)
        }
        hidden = [name for name in names if name not in pixels]
        return replace(
            estimate,
            quality=quality,
            prompt=prompt,
            preparing=estimate.preparing or not self._tracking.started,
            pixels={self._role: pixels},
            extra={**estimate.extra, "hidden": hidden},
        )


def _with_others(markers: Points, model: Points | None) -> Points:
    """The tracked markers as they were measured, then the points that only the body model has."""
    if model is None or not np.array_equal(model.time_s, markers.time_s):
        return markers
    others = [index for index, name in enumerate(model.names) if name not in markers.names]
    positions = np.concatenate([markers.positions_m, model.positions_m[:, others]], axis=1)
    return Points(markers.time_s, (*markers.names, *(model.names[index] for index in others)), positions)
