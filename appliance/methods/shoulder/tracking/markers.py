"""From a depth camera's frames to named markers: the detector and the tracker, joined by `Detections`."""

import numpy as np

from appliance.errors import InputError
from appliance.geometry.camera import Camera
from appliance.methods.shoulder.marker_set import PAPER_MARKERS, with_rib_marker
from appliance.methods.shoulder.settings import ShoulderSettings
from appliance.methods.shoulder.tracking.link_tree import UNSEEN, Indices, build_link_tree
from appliance.methods.shoulder.tracking.refinement import TrackRecord
from appliance.methods.shoulder.tracking.tracker import LabelTracker, TrackedFrame
from appliance.methods.shoulder.vision import spots
from appliance.methods.shoulder.vision.detection import SpotDetector
from appliance.methods.subject import Subject
from appliance.samples import Array, Detections, Frame
from appliance.settings import name_choices


class MarkerTracking:
    """All positions are in the camera's frame."""

    def __init__(self, settings: ShoulderSettings, subject: Subject, camera: Camera) -> None:
        if subject.side is None:
            raise InputError('the shoulder method needs the side. Add side = "left" or "right" to [subject].')
        self.marker_set = settings.marker_set or PAPER_MARKERS
        if settings.rib_marker:
            self.marker_set = with_rib_marker(self.marker_set)
        self.body = build_link_tree(
            self.marker_set, subject.side, subject.height_mm, settings.cluster_mm or {}
        )
        self.tracker = LabelTracker(self.body)
        self.record = TrackRecord(self.body, camera)
        self._camera = camera
        self._detector = SpotDetector(
            camera, self.tracker, self.marker_set.marker_mm / 1000, settings.detector == "paper"
        )
        self._by_hand = _hand_labels(settings, self.body.names, camera)
        self._nothing = np.full(len(self.body.names), UNSEEN)
        self.missed_by_hand: list[str] = []
        """The labels given by hand that pointed at no spot."""
        self.started = self.had_depth = False
        """Whether any frame so far had named markers, and whether any had depth within range."""

    def detect(self, frame: Frame, search: bool = False) -> Detections:
        """`search` asks for every spot near the person, whether or not the tracker needs them."""
        if frame.depth is None or {frame.depth.shape[::-1], frame.image.shape[1::-1]} != {
            tuple(self._camera.size)
        }:
            width, height = self._camera.size
            raise InputError(
                f"'{frame.role}' must give colour and depth, aligned and both {width}x{height} as in its "
                "calibration. Set the camera to that size, or calibrate it again."
            )
        values = self._detector.detect(frame, search or frame.time_s >= self.tracker.search_due_s)
        return Detections(
            frame.role, frame.time_s, values if frame.up is None else {**values, "up": frame.up}
        )

    def observe(self, detections: Detections) -> tuple[TrackedFrame, spots.Spots]:
        table = _checked(detections)
        found = spots.locate_spots(table, self._camera)
        by_hand = self._nothing
        if not self.record.count and len(self._by_hand):
            by_hand = self._pointed_at(table)
            self.missed_by_hand = [
                self.body.names[int(m)] for m in self._by_hand[:, 0] if by_hand[int(m)] == UNSEEN
            ]
        searched = "searched" in detections.values
        tracked = self.tracker.step(detections.time_s, found, searched, by_hand)
        self.record.add(tracked)
        self.started |= tracked.posture is not None
        self.had_depth |= searched and "no_depth" not in detections.values
        return tracked, found

    def _pointed_at(self, table: Array) -> Indices:
        """Each marker's spot by the labels given by hand. None gets one that two point at."""
        pointers, within_m = self._by_hand, self.marker_set.marker_mm / 1000
        if not len(table):
            return self._nothing
        apart = np.linalg.norm(pointers[:, None, 1:] - table[:, spots.PIXEL], axis=2)
        apart *= table[:, spots.DEPTH] / self._camera.focal_px
        nearest = np.where(apart.min(axis=1) < within_m, np.argmin(apart, axis=1), UNSEEN)
        alone = (nearest[:, None] == nearest).sum(axis=1) == 1
        spot_of = self._nothing.copy()
        spot_of[pointers[alone, 0].astype(int)] = nearest[alone]
        return spot_of


def _hand_labels(settings: ShoulderSettings, names: tuple[str, ...], camera: Camera) -> Array:
    for name, pixel in settings.labels_px.items():
        if name not in names:
            raise InputError(
                f"[shoulder.labels_px] has an unknown marker '{name}'. {name_choices(name, names)}"
            )
        if not all(0 <= along < size for along, size in zip(pixel, camera.size, strict=True)):
            raise InputError(
                f"[shoulder.labels_px] puts {name} outside the picture of {camera.size[0]}x{camera.size[1]}. "
                "Give its column, then its row, from the top left."
            )
    return np.array([(names.index(name), *pixel) for name, pixel in settings.labels_px.items()]).reshape(
        -1, 3
    )


def _checked(detections: Detections) -> Array:
    """Stored detections come from a file, which may be another method's or damaged."""
    table, up = detections.values.get("spots", np.empty(0)), detections.values.get("up")
    if (
        (up is not None and not (up.shape == (3,) and up @ up > 0))
        or table.shape[1:] != (spots.COLUMNS,)
        or not (np.isfinite(table).all() and table.take(spots.POSITIVE, 1).min(initial=1) > 0)
    ):
        raise InputError(
            f"'{detections.role}' at {detections.time_s:.3f} s does not hold this method's spots. "
            "Use the file that the box stored for this assessment."
        )
    return table
