"""Each frame's landmarks and blobs, and what the live estimator made of it. Blobs are linked into tracks."""

import math

import numpy as np

from appliance.geometry.camera import Camera
from appliance.methods.arm.model import state as x
from appliance.methods.arm.model.state import ArmState
from appliance.methods.arm.parameters import LONGEST_BLINK_S
from appliance.methods.arm.table import GrowingTable
from appliance.methods.arm.vision.band import AREA, BLOB_COLUMNS, PIXEL
from appliance.methods.arm.vision.landmarks import NO_LANDMARKS, landmark_row
from appliance.samples import Array

PLANE, TRACK = slice(BLOB_COLUMNS, BLOB_COLUMNS + 2), BLOB_COLUMNS + 2
"""The columns added to a blob: where its ray meets the camera's plane z = 1, and its track's number."""
NO_BLOB = np.full(TRACK + 1, np.nan)

# Guesses, tried on rendered video.
_FASTEST_SIZES_S = 40.0
"""A wrist moves by at most about this many times the band's size in a second."""
_LARGEST_AREA_RATIO = 2.2


class ArmFrameLog:
    def __init__(self, camera: Camera) -> None:
        self._camera = camera
        self._times, self._band = GrowingTable(1), GrowingTable(len(NO_BLOB))
        self._landmarks = GrowingTable(len(NO_LANDMARKS))
        self._states = GrowingTable(x.SIZE + 9, np.float32)
        self.blobs: list[Array] = []
        """For each frame, (blobs, 10)."""
        self._open: dict[int, tuple[float, complex, float, complex]] = {}
        """Each track's last time, pixel, area and velocity."""
        self._tracks = 0

    def __len__(self) -> int:
        return len(self._times)

    @property
    def time_s(self) -> Array:
        return self._times.values[:, 0]

    @property
    def band(self) -> Array:
        """(frames, 10) the band's blob, or NaN."""
        return self._band.values

    @property
    def landmarks(self) -> Array:
        """(frames, 18), and NaN where the network did not look or saw nobody."""
        return self._landmarks.values

    def add(self, time_s: float, blobs: Array, landmarks: Array | None) -> None:
        self._landmarks.append(NO_LANDMARKS if landmarks is None else landmark_row(landmarks, self._camera))
        blobs = blobs[np.isfinite(blobs).all(axis=1) & (blobs[:, AREA] > 0)]
        plane = self._camera.normalise(blobs[:, PIXEL])
        self.blobs.append(np.column_stack([blobs, plane, self._link(time_s, blobs)]))
        self._times.append(time_s)
        self._band.append(np.nan)
        self._states.append(np.nan)

    def remember(self, frames: slice, band: Array, state: ArmState) -> None:
        """Keep the estimator's choice of blobs and its state. Each frame is its own epoch."""
        self.band[frames], rows = band, self._states.values[frames]
        rows[:, : x.SIZE], rows[:, x.SIZE :] = state.values, state.world_from_gyro.reshape(-1, 9)
        rows[:, x.CLOCK] = state.sensor_s - state.time_s

    def remembered(self, frames: slice) -> ArmState | None:
        """The state at those of the frames that have one, with the last constants."""
        known = np.isfinite(self._states.values[frames]).all(axis=1)
        if not known.any():
            return None
        rows, time_s = self._states.values[frames][known].astype(float), self.time_s[frames]
        rows[:, x.MOVING : x.SIZE] = rows[-1, x.MOVING : x.SIZE]
        rows[:, x.CLOCK] -= rows[0, x.CLOCK_RATE] * (time_s[known][-1] - time_s[0])
        return ArmState(time_s[known], rows[:, : x.SIZE], rows[:, x.SIZE :].reshape(-1, 3, 3), time_s[0])

    def between(self, start_s: float, end_s: float) -> slice:
        """The frames from `start_s` to `end_s`, both included."""
        return slice(
            int(np.searchsorted(self.time_s, start_s)), int(np.searchsorted(self.time_s, end_s, "right"))
        )

    def flat(self, frames: slice) -> tuple[Array, np.ndarray]:
        """All (n, 10) blobs of these frames, and for each its frame, counted from the first of them."""
        blobs = self.blobs[frames]
        return np.concatenate(blobs), np.repeat(np.arange(len(blobs)), [len(found) for found in blobs])

    def tracks(self, frames: slice, fewest_frames: int) -> list[Array]:
        """Each track that is long enough, as (frames, 10) with NaN where it is absent."""
        blobs, frame = self.flat(frames)
        numbers, counts = np.unique(blobs[:, TRACK], return_counts=True)
        tracks = []
        for number in numbers[counts >= fewest_frames]:
            own = blobs[:, TRACK] == number
            tracks.append(np.tile(NO_BLOB, (frames.stop - frames.start, 1)))
            tracks[-1][frame[own]] = blobs[own]
        return tracks

    def whole_tracks(self, frames: slice) -> Array:
        """(frames, 10) the band, with gaps filled from the tracks that were mostly taken for it.

        The live estimator takes no blob before it starts, and a slow movement can start it very late.
        """
        band = self.band[frames].copy()
        blobs, frame = self.flat(frames)
        chosen = band[frame, TRACK]
        for number in np.unique(chosen[np.isfinite(chosen)]):
            own = blobs[:, TRACK] == number
            if (chosen[own] == number).sum() > np.isfinite(chosen[own]).sum() / 2:
                gaps = own & np.isnan(chosen)
                band[frame[gaps]] = blobs[gaps]
        return band

    def _link(self, time_s: float, blobs: Array) -> list[int]:
        """Each blob's track. Nearest pairs go first, so a still decoy keeps its own as the band passes."""
        self._open = {key: last for key, last in self._open.items() if time_s - last[0] <= LONGEST_BLINK_S}
        found, pairs = [(complex(*row[PIXEL]), row[AREA]) for row in blobs.tolist()], []
        for number, (seen_s, last, last_area, velocity) in self._open.items():
            expected = last + velocity * (time_s - seen_s)
            gate = math.sqrt(last_area) * (0.5 + _FASTEST_SIZES_S * min(time_s - seen_s, 0.07))
            for index, (pixel, area) in enumerate(found):
                alike = 1 / _LARGEST_AREA_RATIO < area / last_area < _LARGEST_AREA_RATIO
                if alike and abs(pixel - expected) < gate:
                    pairs.append((abs(pixel - expected), number, index))
        numbers = [0] * len(found)
        for _, number, index in sorted(pairs):
            seen_s, last, _, _ = self._open[number]
            if seen_s < time_s and not numbers[index]:
                numbers[index] = number
                self._open[number] = time_s, *found[index], (found[index][0] - last) / (time_s - seen_s)
        for index, number in enumerate(numbers):
            if not number:
                numbers[index] = self._tracks = self._tracks + 1
                self._open[self._tracks] = time_s, *found[index], 0j
        return numbers
