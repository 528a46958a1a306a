"""The guided start: keep still, raise the arm forward, then raise it sideways.

With the trunk still, the elbow sweeps a sphere about the shoulder in two planes. That fixes the
shoulder, and the planes say which way the person faces. The IMU alone tells when each step is done.

Once the pose network sees the person at rest in their place, no step is asked for. The steps are still
followed, in case the person makes them unasked.
"""

import math
from collections import deque
from itertools import pairwise

import numpy as np

from appliance.geometry.rotations import unit
from appliance.methods.arm.parameters import MOVED_DEG, REST_RAD
from appliance.samples import Array

STEPS = ("still", "forward", "sideways")
# Guesses at how a patient follows the prompts.
_STILL_S = 1.0
_HANGING_RAD = math.radians(60)
_LOWERED_SHARE = 0.12
_LONGEST_STEP_S = 12.0
"""Someone who cannot do a step is not kept at it."""
_SMALLEST_SWEEP_M = 0.06
_LEAST_SEEN_SHARE = 0.5
_AT_REST_S, _AT_REST_M, _ANOTHER_PLACE_M = 0.7, 0.08, 0.4
_RANGE_WEIGHT = 0.5
"""The network gives the range more roughly than the direction."""
_BETWEEN_RAISES_RAD = (math.radians(45), math.radians(135))


class GuidedStart:
    def __init__(self, needed: bool) -> None:
        self.prompted = self._needed = needed
        """Whether the person is asked to make the steps."""
        self.ends_s: list[float] = []
        """When each finished step ended."""
        self.from_s = -math.inf
        """When the person first stood still. Before that, they may have been walking to their place."""
        self.misworn = False
        """Whether the sensor lay still with its y axis far from up, where the arm was asked to hang."""
        self._recent: deque[tuple[float, Array]] = deque()
        self._seen: deque[tuple[float, Array]] = deque()
        self._stay: tuple[float, Array] | None = None
        self._longest_stay_s = 0.0
        self._began_s, self._rest, self._highest = math.inf, np.zeros(3), 0.0

    @property
    def listening(self) -> bool:
        return self._needed and len(self.ends_s) < len(STEPS)

    @property
    def step(self) -> str | None:
        """The prompt of the step under way."""
        return STEPS[len(self.ends_s)] if self.prompted and self.listening else None

    @property
    def held_until_s(self) -> float:
        """Until when the trunk is asked to keep still."""
        return math.inf if self.step else max(self.ends_s if self.prompted else (), default=-math.inf)

    @property
    def raising(self) -> bool:
        """Whether the first raise has begun."""
        return len(self.ends_s) > 1 or self._highest > 2 * REST_RAD

    @property
    def too_early(self) -> bool:
        """During the first raise, a fit can put the shoulder a metre from its place."""
        return self.step in STEPS[:2]

    def update(self, time_s: float, forearm: Array) -> None:
        """`forearm` is its (3,) direction, in a frame with z up."""
        self._began_s = min(self._began_s, time_s)
        done = self._lowered(forearm) if self.ends_s else self._kept_still(time_s, forearm)
        if done and self.step == "still":
            self.from_s = self._recent[0][0]
        if done or time_s - self._began_s > _LONGEST_STEP_S:
            self._rest = self._rest if self.ends_s else forearm
            self.ends_s.append(time_s)
            self._began_s, self._highest = time_s, 0.0

    def see(self, time_s: float, shoulder: Array, range_m: float) -> None:
        """Take the pose network's (2,) shoulder, on the camera's plane.

        A person may pause on the way, as they do to start the box. Their place is where they stay longest.
        """
        if not self._needed or (self.prompted and not self.step):
            return
        while self._seen and np.linalg.norm(self._seen[0][1] - shoulder) * range_m > _AT_REST_M:
            self._seen.popleft()
        self._seen.append((time_s, shoulder))
        if time_s - self._seen[0][0] < _AT_REST_S or len(self._seen) < 3:
            return
        place = range_m * np.append(shoulder, _RANGE_WEIGHT)
        if self._stay is None or np.linalg.norm(place - self._stay[1]) > _ANOTHER_PLACE_M:
            self._stay = self._seen[0][0], place
        if time_s - self._stay[0] > self._longest_stay_s:
            self.prompted, self.from_s, self._longest_stay_s = False, self._stay[0], time_s - self._stay[0]

    def forward(self, time_s: Array, joints: Array, up: Array, left: bool) -> Array | None:
        """The (3,) way the person faces, from (n, 3, 3) joints. None unless both raises were as asked."""
        if len(self.ends_s) < len(STEPS) or self.misworn:
            return None
        sweeps = []
        for frames in self._raises(time_s):
            elbow = joints[frames, 1]
            elbow = elbow[np.isfinite(elbow[:, 0])]
            if not len(elbow):
                return None
            level = elbow - np.outer(elbow @ up, up)
            moved = level - level[np.argmin(elbow @ up)]
            sweeps.append(moved[np.argmax(np.vecdot(moved, moved))])
        if np.linalg.norm(sweeps, axis=1).min() < _SMALLEST_SWEEP_M:
            return None
        ahead, aside = unit(np.array(sweeps))
        outward_axis = up if left else -up
        between = math.atan2(np.cross(ahead, aside) @ outward_axis, ahead @ aside)
        if not _BETWEEN_RAISES_RAD[0] < between < _BETWEEN_RAISES_RAD[1]:
            return None
        return unit(ahead + np.cross(aside, outward_axis))

    def raises_seen(self, time_s: Array, seen: np.ndarray) -> bool:
        """Whether the band showed in both raises. One alone fits its mirror image in depth as well."""
        return all(seen[frames].sum() > _LEAST_SEEN_SHARE * frames.sum() for frames in self._raises(time_s))

    def _raises(self, time_s: Array) -> list[np.ndarray]:
        """For each finished raise, which of the (n,) times fall in it."""
        return [(time_s >= start_s) & (time_s <= end_s) for start_s, end_s in pairwise(self.ends_s)]

    def _kept_still(self, time_s: float, forearm: Array) -> bool:
        while self._recent and self._recent[0][1] @ forearm < math.cos(REST_RAD):
            self._recent.popleft()
        self._recent.append((time_s, forearm))
        if time_s - self._recent[0][0] < _STILL_S:
            return False
        self.misworn = bool(forearm[2] < math.cos(_HANGING_RAD))
        return not self.misworn

    def _lowered(self, forearm: Array) -> bool:
        """Judged by the tilt alone, which does not drift."""
        raised = abs(math.acos(np.clip(forearm[2], -1, 1)) - math.acos(np.clip(self._rest[2], -1, 1)))
        self._highest = max(self._highest, raised)
        lowered = raised < max(_LOWERED_SHARE * self._highest, 2 * REST_RAD)
        return lowered and self._highest > math.radians(MOVED_DEG)
