"""The final paths: the live filter's, smoothed, and a second pass wherever a marker had no name or place.

The smoother is Bryson and Frazier's, on a window, so a frame leaves only its spots and positions behind.
The second pass runs backwards. It knows the body from its start, and so follows markers into the frames from
before they had names.
"""

from array import array
from dataclasses import dataclass

import numpy as np

from appliance.estimation.smoothers import adjoint_before
from appliance.geometry.camera import Camera
from appliance.geometry.rotations import unit
from appliance.methods.shoulder import parameters
from appliance.methods.shoulder.tracking.body_track import BodyTrack
from appliance.methods.shoulder.tracking.filter import MarkerUpdate
from appliance.methods.shoulder.tracking.link_tree import UNSEEN, Flags, LinkTree, TreePose
from appliance.methods.shoulder.tracking.tracker import MarkerTrack, TrackedFrame
from appliance.methods.shoulder.vision.spots import COLUMNS, Spots, locate_spots
from appliance.samples import Array

_LAG = 40
"""The fewest updates that the smoother looks ahead. At 60 Hz, that outlasts the skin's sliding."""
_KEEP_POSE_S = 0.2
"""How often a pose is kept from which the second pass can start. Chosen for its memory."""
_FACING_COSINE = 0.5
"""A marker is lost at about 75° from the camera, and the marker set knows its facing to about 20°."""


@dataclass(frozen=True)
class MarkerPaths:
    """In the camera's frame."""

    time_s: Array
    positions_m: Array
    """(times, markers, 3), in single precision."""
    seen: Flags
    """(times, markers). A position that was not seen comes from the model."""

    @property
    def tracked(self) -> Flags:
        """(times,) whether any marker was seen."""
        return np.count_nonzero(self.seen, axis=1) > 0

    def since(self, first: int) -> "MarkerPaths":
        return MarkerPaths(self.time_s[first:], self.positions_m[first:], self.seen[first:])


class TrackRecord:
    """What the final paths need of each frame: about 700 bytes."""

    def __init__(self, body: LinkTree, camera: Camera) -> None:
        self._body, self._camera, markers = body, camera, len(body.names)
        layout = [("time_s", "f8"), ("spots_end", "i8"), ("marker_tracks", "i4"), ("spot_of", "i2", markers)]
        self._rows = np.zeros(0, [*layout, ("placed", "?", markers), ("positions_m", "f4", (markers, 3))])
        self.count = self.most_spots = 0
        self.marker_tracks = [tuple(MarkerTrack() for _ in body.names)]
        """Each set that a frame was tracked under. Later frames may yet confirm or delete them."""
        self._spots = array("f")
        self._poses: dict[int, TreePose] = {}
        self._pose_kept_s = -np.inf
        self._spare_pose: int | None = None
        self._smoother = _Smoother()

    def add(self, tracked: TrackedFrame) -> None:
        if self.count == len(self._rows):
            self._rows.resize(self.count + parameters.BLOCK_FRAMES, refcheck=False)
        self._spots.frombytes(tracked.table.astype(np.float32).tobytes())
        if tracked.marker_tracks and tracked.marker_tracks is not self.marker_tracks[-1]:
            self.marker_tracks.append(tracked.marker_tracks)
        ends = len(self._spots) // COLUMNS, len(self.marker_tracks) - 1 if tracked.marker_tracks else 0
        self._rows[self.count] = (tracked.time_s, *ends, tracked.spot_of, tracked.placed, np.nan)
        if tracked.posture:  # Between the kept ones, only a track's latest pose stays.
            if self._spare_pose == self.count - 1:
                del self._poses[self._spare_pose]
            self._poses[self.count], self._spare_pose = tracked.posture, self.count
            if tracked.time_s >= self._pose_kept_s + _KEEP_POSE_S:
                self._pose_kept_s, self._spare_pose = tracked.time_s, None
        if tracked.update:
            self._smoother.add(self.count, tracked.update, self._rows["positions_m"])
        self.count, self.most_spots = self.count + 1, max(self.most_spots, len(tracked.table))

    def paths(self) -> MarkerPaths:
        """Once, after the last frame. The frames are let go, so that the mechanics have their memory."""
        rows = self._rows[: self.count]
        self._smoother.flush(rows["positions_m"])
        confirmed = np.array([[own.confirmed for own in each] for each in self.marker_tracks])[
            rows["marker_tracks"]
        ]
        placed = confirmed & rows["placed"]
        positions_m = np.where(placed[..., None], rows["positions_m"], np.nan)
        paths = MarkerPaths(rows["time_s"].copy(), positions_m, placed & (rows["spot_of"] != UNSEEN))
        self._go_back(paths, confirmed, (confirmed.any(axis=0) & ~placed).any(axis=1))
        self._rows, self._spots, self._smoother = np.zeros(0, rows.dtype), array("f"), _Smoother()
        return paths

    def turned_away(self, seen: Flags) -> Flags:
        """(markers,) whether their skin mostly faced away from the camera, in the frames not `seen`."""
        body, kept = self._body, [index for index in self._poses if index >= self.count - len(seen)]
        roots, rotations, links = map(np.array, zip(*(self._poses[index] for index in kept), strict=True))
        rays = unit(roots[:, None] + body.paths @ body.turn_links(rotations, links))
        cosines = -np.vecdot(rays, (rotations[:, body.segment_of] @ body.facings[..., None])[..., 0])
        hidden = ~seen[np.array(kept) - self.count] & body.facings.any(axis=1)
        return np.sum(hidden & (cosines < _FACING_COSINE), axis=0) > 0.7 * hidden.sum(axis=0)

    def _go_back(self, paths: MarkerPaths, confirmed: Flags, lacking: Flags) -> None:
        """Fill in the frames that are `lacking` a marker, with a run-up in which the speeds are learnt."""
        time_s, rows, smoother, track = paths.time_s, self._rows[: self.count], _Smoother(), None
        positions_m, placed = rows["positions_m"], np.zeros_like(confirmed)
        seen, coasted = placed.copy(), dict[int, Flags]()
        needed = time_s - np.maximum.accumulate(np.where(lacking, time_s, -np.inf)) <= 2 * _KEEP_POSE_S
        for index in np.flatnonzero(needed)[::-1].tolist():
            given = np.where(confirmed[index], rows["spot_of"][index], UNSEEN)
            if track:
                track.predict(time_s[index])
            if track is None or track.lost:
                if index not in self._poses or not confirmed[index].any():
                    track = None
                    continue
                known = (given != UNSEEN) | np.isfinite(paths.positions_m[index, :, 0])
                track, coasted = BodyTrack(self._body, self._poses[index], known, time_s[index]), {}
            smoother.add(index, track.correct(self._spots_of(index), given), positions_m)
            # A frame with too few markers counts only once the track has been taken up beyond it.
            seen[index], coasted[index] = track.seen, track.placed
            while not track.coasting and coasted:
                frame, placed[frame] = coasted.popitem()
        smoother.flush(positions_m)
        taken = placed & lacking[:, None]
        np.copyto(paths.positions_m, positions_m, where=taken[..., None])
        paths.seen[taken] = seen[taken]

    def _spots_of(self, index: int) -> Spots:
        first, end = self._rows["spots_end"][index - 1] if index else 0, self._rows["spots_end"][index]
        table = np.array(self._spots[first * COLUMNS : end * COLUMNS], float).reshape(-1, COLUMNS)
        return locate_spots(table, self._camera)


class _Smoother:
    """Writes each frame's smoothed markers into its row of `positions_m`."""

    def __init__(self) -> None:
        self._updates: list[tuple[int, MarkerUpdate]] = []

    def add(self, index: int, update: MarkerUpdate, positions_m: np.ndarray) -> None:
        if (first := update.prediction.transition is None) or len(self._updates) == 3 * _LAG:
            self.flush(positions_m)
            self._updates = [] if first else self._updates[-_LAG:]
        self._updates.append((index, update))

    def flush(self, positions_m: np.ndarray) -> None:
        adjoint = np.zeros(self._updates[0][1].prediction.cross.shape[1] if self._updates else 0)
        for index, (prediction, rows, innovation) in reversed(self._updates):
            adjoint = adjoint_before(adjoint, innovation, prediction.jacobian[rows])
            positions_m[index] = prediction.positions_m + (prediction.cross @ adjoint).reshape(-1, 3)
            if (transition := prediction.transition) is not None:
                adjoint[: len(transition)] = adjoint[: len(transition)] @ transition
