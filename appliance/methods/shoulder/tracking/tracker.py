"""Track management: finding the person, and confirming or deleting each marker's name by fresh searches.

A search names the spots of one frame with no prediction. Each that agrees with the track is a hit, and enough
hits confirm a name. One that disagrees deletes it. Searches come quickly while they can settle a name.
"""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from appliance.methods.shoulder import parameters
from appliance.methods.shoulder.tracking.body_track import BodyTrack
from appliance.methods.shoulder.tracking.filter import MarkerUpdate
from appliance.methods.shoulder.tracking.labelling import MarkerLabeller, MarkerLabels
from appliance.methods.shoulder.tracking.link_tree import UNSEEN, Flags, Indices, LinkTree, TreePose
from appliance.methods.shoulder.vision.spots import Spots
from appliance.samples import Array

_SOONEST_S, _LATEST_S, _ROUTINE_S = 0.1, 1.0, 5.0
"""Between searches: while a name is in doubt, at first and at most; and while none is."""
_BACK_OFF = 1.5
"""Each search in vain lengthens the pause by this. All four are chosen for their cost."""
_MOST_UNNAMED = 2
"""Of the confirmed markers. With more hidden, a search can slide the arm's names along it. A guess."""


@dataclass(slots=True)
class MarkerTrack:
    """The spot that is followed under one marker's name. It is tentative until it has enough hits."""

    hits: int = 0
    deleted: bool = False
    outlier_sum: float = 0.0
    """Of its hits' outlier scores, so that one awkward pose does not decide."""
    by_hand: bool = False

    @property
    def confirmed(self) -> bool:
        return (self.by_hand or self.hits >= parameters.CONFIRMING_HITS) and not self.deleted

    @property
    def outlying(self) -> bool:
        """Whether the spot is so far from the marker's usual place that it may be something else."""
        return self.outlier_sum > self.hits and not self.by_hand


class TrackedFrame(NamedTuple):
    """One frame's outcome, in the camera's frame. Without a track, it holds only the spots."""

    time_s: float
    table: Array
    positions_m: Array
    """(markers, 3), NaN for those with no name or no sure place."""
    placed: Flags
    """(markers,) those whose place the filter knew, with or without a name."""
    spot_of: Indices
    update: MarkerUpdate | None = None
    marker_tracks: tuple[MarkerTrack, ...] = ()
    posture: TreePose | None = None
    confirmed: bool = False
    """Whether every marker had a sure position and an undoubted name, and none was hidden for long."""


class LabelTracker:
    def __init__(self, body: LinkTree) -> None:
        self.body, self._labeller = body, MarkerLabeller(body)
        self.track: BodyTrack | None = None
        self.other_side = 0
        """Searches in a row that showed the other arm."""
        self.renamed: set[int] = set()
        """Markers whose name was confirmed, and then deleted."""
        self.ambiguous: Counter[int] = Counter()
        """In how many searches each marker has had a rival since its confirmed name's last hit."""
        self.search_due_s, self._searched_s, self._pause_s = -np.inf, -np.inf, _SOONEST_S
        self._nothing = np.full(len(body.names), UNSEEN)
        self._marker_tracks: tuple[MarkerTrack, ...] = ()
        self._confirmed = self._named = self._trusted = np.zeros(len(body.names), bool)
        """By the last search: the confirmed names, those with its hits, and those in no doubt."""

    @property
    def misses_a_marker(self) -> bool:
        return self.track is not None and self.track.unseen_s.max() >= parameters.LONGEST_HIDDEN_S

    def step(self, time_s: float, spots: Spots, searched: bool, by_hand: Indices) -> TrackedFrame:
        """`searched` says that the spots are all there are, and not only those at the predictions."""
        if track := self.track:
            track.predict(time_s)
            track.correct(spots, self._nothing)
            self.track = None if track.lost else track
        # Stored detections were searched when their own tracker asked. A spot for each marker serves too.
        if time_s >= self.search_due_s and (searched or self._lacks_names_for(spots)):
            self._search(time_s, spots, by_hand)
        if (track := self.track) is None:
            self.search_due_s = self._searched_s + _SOONEST_S
            nowhere = np.full((len(self._nothing), 3), np.nan)
            return TrackedFrame(time_s, spots.table, nowhere, self._nothing != UNSEEN, self._nothing)
        placed = track.placed & (not track.coasting)
        sure = (track.sd_m < parameters.SURE_SD_M) & (track.unseen_s < parameters.LONGEST_HIDDEN_S)
        if confirmed := bool((placed & sure & self._trusted & ~track.dragged).all()):
            self.search_due_s, self._pause_s = self._searched_s + _ROUTINE_S, _SOONEST_S
        else:
            pause_s = self._pause_s if self._is_urgent(track, spots) else _LATEST_S
            self.search_due_s = self._searched_s + pause_s
        positions = np.where((placed & self._named)[:, None], track.positions_m, np.nan)
        state = track.spot_of, track.update, self._marker_tracks, track.filter.posture
        return TrackedFrame(time_s, spots.table, positions, placed, *state, confirmed)

    def _lacks_names_for(self, spots: Spots) -> bool:
        named = self.track is not None and (self.track.seen & self._confirmed).all()
        return not named and len(spots) >= len(self._nothing)

    def _is_urgent(self, track: BodyTrack, spots: Spots) -> bool:
        """Whether a search could settle a name, a lost limb, or a spot where a marker is missing."""
        if (track.seen & ~self._confirmed).any() or (track.known & ~track.placed).any():
            return True
        return bool(_near(track.positions_m[~track.placed, None], track.clutter(spots)).any())

    def _search(self, time_s: float, spots: Spots, by_hand: Indices) -> None:
        self._searched_s, self._pause_s = time_s, min(self._pause_s * _BACK_OFF, _LATEST_S)
        track = self.track
        tracked = None if track is None else np.where(self._confirmed, track.spot_of, UNSEEN)
        labels = self._labeller.label(spots, by_hand, tracked)
        if labels is None:
            return
        self.other_side = self.other_side + 1 if labels.other_side else 0
        if labels.other_side:
            return
        if track is None:
            self._marker_tracks = tuple(MarkerTrack() for _ in self._nothing)
            self._confirmed, self._pause_s = self._nothing != UNSEEN, _SOONEST_S
            self.track = BodyTrack(self.body, labels.posture, labels.spot_of != UNSEEN, time_s)
            self.track.correct(spots, labels.spot_of)
        elif not self._reconcile(track, spots, labels):
            return
        assert self.track
        if time_s - self.track.started_s > _LATEST_S:  # A young track's rivals are often soon settled.
            self.ambiguous.update(np.flatnonzero(labels.ambiguous).tolist())
        self._count_hits(labels, labels.sure & (labels.spot_of == self.track.spot_of), by_hand != UNSEEN)

    def _reconcile(self, track: BodyTrack, spots: Spots, labels: MarkerLabels) -> bool:
        """Take the names that differ from the track's. False where the track knows better than the search."""
        differing = labels.sure & (labels.spot_of != track.spot_of)
        # A marker that is hidden, or has fallen off, does not become a stray spot far from its known place.
        hidden = self._confirmed & track.placed & ~track.seen
        differing &= ~hidden | np.isin(labels.spot_of, track.spot_of[track.seen])
        deleted = (differing & track.placed) | np.isin(track.spot_of, labels.spot_of[differing])
        disputed = deleted & self._confirmed
        if (disputed & track.seen).any() and self._confirmed.sum() > labels.sure.sum() + _MOST_UNNAMED:
            self._trusted = self._trusted & ~disputed
            return False
        if not differing.any():
            return True
        self.renamed.update(np.flatnonzero(disputed).tolist())
        for marker in np.flatnonzero(deleted):
            self._marker_tracks[marker].deleted = True
        kept = track.placed & ~deleted
        self._marker_tracks = tuple(
            old if keep else MarkerTrack() for old, keep in zip(self._marker_tracks, kept, strict=True)
        )
        self._confirmed = self._confirmed & kept
        spot_of = np.where(differing, labels.spot_of, np.where(kept, track.spot_of, UNSEEN))
        if deleted.any() or not _near(track.positions_m, spots.positions_m[spot_of])[differing].all():
            posture = self.body.placing(labels.posture, np.where(kept[:, None], track.positions_m, np.nan))
            self.track = track = BodyTrack(self.body, posture, kept | differing, track.time_s)
        track.correct(spots, spot_of)
        return True

    def _count_hits(self, labels: MarkerLabels, hits: Flags, by_hand: Flags) -> None:
        if (hits & ~self._confirmed).any():
            self._pause_s = _SOONEST_S
        for marker in np.flatnonzero(hits).tolist():
            own = self._marker_tracks[marker]
            own.hits += 1
            own.outlier_sum += float(labels.outlier_scores[marker])
            own.by_hand |= bool(by_hand[marker])
            if own.confirmed:
                del self.ambiguous[marker]
        self._confirmed, outlying = np.array([(own.confirmed, own.outlying) for own in self._marker_tracks]).T
        self._named, self._trusted = self._confirmed | hits, self._confirmed & ~outlying & ~labels.ambiguous


def _near(first_m: Array, second_m: Array) -> Flags:
    return np.square(first_m - second_m).sum(axis=-1) < parameters.NEARBY_M**2
