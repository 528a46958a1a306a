"""One unbroken track of the body, forwards or backwards in time: predict, associate, update."""

import numpy as np

from appliance.methods.shoulder import parameters
from appliance.methods.shoulder.tracking.association import associate
from appliance.methods.shoulder.tracking.filter import LinkFilter, MarkerUpdate
from appliance.methods.shoulder.tracking.link_tree import UNSEEN, Flags, Indices, LinkTree, TreePose
from appliance.methods.shoulder.vision.spots import SURE_LIKENESS, Spots
from appliance.samples import Array

_RETURN_M = 0.016
"""The least radius of a hidden marker's gate. A guess."""
_LEARNT_SD_M = 0.006
"""Of a marker's link, once a search has placed it. A guess."""


class BodyTrack:
    """Its arrays are replaced at each step, never changed."""

    def __init__(self, body: LinkTree, posture: TreePose, known: Flags, time_s: float) -> None:
        """The (markers,) that are `known` sit where the posture has them. The rest are yet to be found."""
        markers = len(body.names)
        links, sd = posture.links_m.copy(), body.sds_m.copy()
        sd[:markers][known] = np.minimum(sd[:markers][known], _LEARNT_SD_M)
        rigid = body.plates[body.segment_of]
        links[:markers][rigid] = body.links_m[:markers][rigid]
        self.filter = LinkFilter(body, posture._replace(links_m=links), sd)
        self.known, self.unseen_s = known, np.zeros(markers)
        self.time_s = self.started_s = self._measured_s = time_s
        self.seen = self.dragged = np.zeros(markers, bool)
        """A marker that falls off drags the model along. So those that are `dragged` vanished just after a
        poor fit, or as the body left its predicted course, and have not been seen since."""
        self.update: MarkerUpdate | None = None
        self.predict(time_s)

    @property
    def coasting(self) -> bool:
        """Whether this frame showed fewer than the three markers that place a rigid body."""
        return self.time_s != self._measured_s

    @property
    def lost(self) -> bool:
        return abs(self.time_s - self._measured_s) > parameters.LIMB_GAP_S

    @property
    def placed(self) -> Flags:
        """The markers whose place the model knows."""
        return self.known & (self.sd_m < parameters.VAGUEST_SD_M)

    def predict(self, time_s: float) -> None:
        """Skin only slides so far, so the link of a marker that stays hidden stops gaining noise."""
        step_s, self.time_s = abs(time_s - self.time_s), time_s
        self.prediction = self.filter.predict(step_s, self.unseen_s < parameters.LONGEST_GAP_S)
        self.unseen_s, self._before = self.unseen_s + step_s, (self.seen, self.update)

    def correct(self, spots: Spots, given: Indices) -> MarkerUpdate:
        """A second call for a frame replaces the first."""
        self.spot_of, self.update = associate(self.prediction, spots, self._eligible(spots), given)
        self.positions_m, self.velocities, self.sd_m = self.filter.correct(self.update)
        self.seen, (was_seen, last_update) = self.spot_of != UNSEEN, self._before
        self.known, self.unseen_s = self.known | self.seen, self.unseen_s * ~self.seen
        if np.count_nonzero(self.seen) >= 3:
            self._measured_s = self.time_s
        unchanged = was_seen.tobytes() == self.seen.tobytes()
        if last_update and not unchanged:
            dragged = self.dragged.copy()
            jumped = np.abs(self.positions_m - self.prediction.positions_m).max() > parameters.SAME_SPOT_M
            dragged[was_seen] = jumped | (last_update.left_out()[1] > parameters.NARROW_GATE)
            self.dragged = dragged & ~self.seen
        self.stable = unchanged and not (self.coasting or len(self.clutter(spots)))
        """Whether the same markers were seen twice running, and no other spot."""
        return self.update

    def clutter(self, spots: Spots) -> Array:
        """(n, 3) the marker-like spots of this frame that no marker took."""
        spare = spots.likeness >= SURE_LIKENESS
        spare[self.spot_of[self.seen]] = False
        return spots.positions_m[spare]

    def _eligible(self, spots: Spots) -> Flags:
        """(markers, spots). A hidden marker is re-acquired only by a sure spot, through a narrow gate."""
        eligible = self.known[:, None].repeat(len(spots), 1)
        if (hidden := self.unseen_s >= parameters.BLINK_S).any():
            squared_m = np.square(spots.positions_m - self.prediction.positions_m[hidden, None]).sum(axis=2)
            gates_m2 = np.maximum(_RETURN_M**2, parameters.NARROW_GATE * self.sd_m[hidden, None] ** 2)
            eligible[hidden] &= (squared_m < gates_m2) & (spots.likeness >= SURE_LIKENESS)
        return eligible
