"""What the tracked markers can and cannot support, in a therapist's words."""

from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from appliance.biomech.inverse_kinematics import STRAY_M
from appliance.errors import NotMeasurableError
from appliance.methods.picture import PICTURE_PROMPTS
from appliance.methods.result import Measure, Notice
from appliance.methods.shoulder import parameters
from appliance.methods.shoulder.checks.set_up import SHARP_M
from appliance.methods.shoulder.marker_set import RIB
from appliance.methods.shoulder.tracking.link_tree import Flags, LinkTree
from appliance.methods.shoulder.tracking.markers import MarkerTracking
from appliance.methods.shoulder.tracking.refinement import MarkerPaths
from appliance.samples import Array

# Guesses.
_FEWEST_FRAMES = 5
_LEAST_SEEN_SHARE, _TWO_SEEN_SHARE = 0.5, 0.7
_SLOWEST_HZ, _SLOWED_SHARE = 18.0, 0.2


def require_markers(
    tracking: MarkerTracking, paths: MarkerPaths, side: str, fault: str | None = None
) -> None:
    """`fault` is what the check of the set-up last found."""
    if np.count_nonzero(paths.tracked) >= _FEWEST_FRAMES:
        _require_segments(tracking, np.count_nonzero(paths.seen, axis=0) > 0)
        return
    if tracking.tracker.other_side:
        other = "right" if side == "left" else "left"
        raise NotMeasurableError(
            "other_side",
            f"The markers seem to be on the {other} arm, but the side is set to {side}. "
            "Set the side, or stop the camera from mirroring its picture.",
        )
    if tracking.record.count < _FEWEST_FRAMES:
        raise NotMeasurableError("too_short", "The camera gave too few pictures. Measure for longer.")
    if not tracking.had_depth:
        raise NotMeasurableError(
            "no_depth",
            f"The camera gave no depth between {parameters.NEAREST_M} and {parameters.FARTHEST_M} m. "
            "Seat the person about one metre from it. "
            "In a recording, check that the depth is in millimetres.",
        )
    if fault:
        raise NotMeasurableError(
            "markers_not_found", f"The markers were not found. {PICTURE_PROMPTS[fault].text}"
        )
    most = tracking.record.most_spots
    raise NotMeasurableError(
        "markers_not_found",
        f"The {len(tracking.body.names)} markers were not found: the camera saw at most {most} white spots. "
        "Put them on bare skin or dark, tight clothing, and turn the chest and the arm to the camera, "
        "about one metre away.",
    )


def _require_segments(tracking: MarkerTracking, found: Flags) -> None:
    """With most of a segment unseen, those that it carries cannot be placed. A limb's end may be lost."""
    carrying = {0, *tracking.body.parents.tolist()}
    for index, (name, segment) in enumerate(tracking.marker_set.segments.items()):
        own = found[tracking.body.segment_of == index]
        if index in carrying and len(own) >= 3 and 2 * own.sum() < len(own):
            raise NotMeasurableError(
                "markers_not_found",
                f"Too few of the markers on the {name} ({', '.join(segment.markers)}) were found. Place the "
                "camera half-way between the front and the side, so that it sees the chest and the arm, "
                "and keep the markers off white clothing.",
            )


def tracking_measures(paths: MarkerPaths) -> dict[str, Measure]:
    return {
        "markers_seen": Measure(100 * float(paths.seen.mean()), "%", label="Markers seen by the camera"),
        "camera_rate": Measure((len(paths.time_s) - 1) / float(np.ptp(paths.time_s)), "Hz"),
    }


def tracking_notices(tracking: MarkerTracking, paths: MarkerPaths) -> Iterator[Notice]:
    def named(markers: Iterable[int]) -> str:
        places = list(tracking.marker_set.markers.items())
        return ", ".join(
            f"{n} ({m.place})" if m.place else n for n, m in (places[i] for i in sorted(markers))
        )

    tracked = paths.tracked
    yield from _absence_notices(paths.time_s, tracked)
    seen, placed = paths.seen[tracked], np.isfinite(paths.positions_m[tracked, :, 0])
    clock_s = np.cumsum(np.gradient(paths.time_s)[tracked])
    hidden_s = np.array([_longest_s(clock_s, ~column) for column in seen.T])
    unplaced_s = np.array([_longest_s(clock_s, ~column) for column in placed.T])
    missing = (hidden_s > parameters.LONGEST_HIDDEN_S) | (unplaced_s > parameters.LONGEST_GAP_S)
    missing |= seen.mean(axis=0) < _LEAST_SEEN_SHARE
    spare = missing & _dispensable(tracking.body, seen)
    turned_away = tracking.record.turned_away(paths.seen)
    if spare.any():  # It has not fallen off if it comes into view, or if it is turned away.
        back = seen[clock_s > clock_s[-1] - parameters.LONGEST_GAP_S].any(axis=0)
        back |= seen.any(axis=0) & ~seen[clock_s < clock_s[0] + parameters.LONGEST_GAP_S].any(axis=0)
        missing &= ~(spare & (back | turned_away))
    if missing.any():
        yield Notice(
            "marker_missing",
            f"Out of sight for too long: {named(np.flatnonzero(missing).tolist())}. Check that each is "
            "still on, faces the camera, and is not on white clothing.",
        )
    if turned := np.flatnonzero(missing & seen.any(axis=0) & turned_away).tolist():
        message = (
            f"The movement turned {named(turned)} away from the camera. Measure a sideways raise, an outward "
            "turn or a palm that faces up with the arm's sensor, or with the whole body's method."
        )
        yield Notice("markers_turned_away", message, needs_check=False)
    if (briefly := ~missing & (seen.mean(axis=0) < 0.95)).any():
        message = f"Hidden at times, and then placed by the model: {named(np.flatnonzero(briefly).tolist())}."
        yield Notice("marker_hidden", message, needs_check=False)
    if renamed := tracking.tracker.renamed:
        message = f"Another spot was taken for {named(renamed)} for a while. Cover other white spots."
        yield Notice("marker_renamed", message)
    rivals = tracking.tracker.ambiguous
    if ambiguous := [marker for marker in rivals if rivals[marker] >= parameters.CONFIRMING_HITS]:
        message = (
            f"More than one white spot could be {named(ambiguous)}. Cover the spots that are no markers."
        )
        yield Notice("marker_ambiguous", message)
    tracks = chain.from_iterable(map(enumerate, tracking.record.marker_tracks))
    outlying = {marker for marker, own in tracks if own.confirmed and own.outlying}
    if suspect := outlying | set(_left_behind(tracking.body, paths)):
        yield Notice(
            "marker_suspect",
            f"Far from its usual place: {named(suspect)}. Another white spot may have been taken for it. "
            "Check that the marker is on, in its place and in view, and cover other white spots.",
        )
    if tracking.missed_by_hand:
        names = ", ".join(tracking.missed_by_hand)
        message = f"[shoulder.labels_px] points at no white spot for {names}. Check it on the first frame."
        yield Notice("label_missed", message)
    yield from _camera_notices(paths)


def _left_behind(body: LinkTree, paths: MarkerPaths) -> Iterator[int]:
    """The markers that were seen in one place only, wherever their limb went: spots in the room."""
    for marker, seen in enumerate(paths.seen.T):
        if seen.any() and np.count_nonzero(body.segment_of == body.segment_of[marker]) > 1:
            path_m = paths.positions_m[:, marker]
            apart_m = np.linalg.norm(path_m - np.median(path_m[seen], axis=0), axis=1)
            if apart_m[seen].max() < parameters.VAGUEST_SD_M and np.nanmax(apart_m) > STRAY_M:
                yield marker


def _dispensable(body: LinkTree, seen: Flags) -> Flags:
    """(markers,) the rib's, and those on the skin of a limb that mostly shows two of its markers.

    So is a plate that is mostly seen, since the shoulder blade's measures are withheld where it is not.
    """
    together = (body.segment_of[:, None] == body.segment_of).astype(int)
    enough = (seen @ together >= np.minimum(together.sum(axis=0) - 1, 2)).mean(axis=0) > _TWO_SEEN_SHARE
    on_skin = enough & ((body.segment_of > 0) | [name == RIB for name in body.names])
    return np.where(body.plates[body.segment_of], seen.mean(axis=0) > _LEAST_SEEN_SHARE, on_skin)


def _absence_notices(time_s: Array, tracked: Flags) -> Iterator[Notice]:
    first = int(np.argmax(tracked))
    if (late_s := time_s[first] - time_s[0]) > parameters.LONGEST_GAP_S:
        message = f"The markers were found after {late_s:.1f} s, and the results start there."
        yield Notice("found_late", message, needs_check=bool(late_s > time_s[-1] - time_s[first]))
    if (away_s := _longest_s(time_s[first:], ~tracked[first:])) > parameters.LONGEST_GAP_S:
        message = f"The markers were out of sight for {away_s:.1f} s, which has no results. Stay in view."
        yield Notice("person_lost", message)


def _camera_notices(paths: MarkerPaths) -> Iterator[Notice]:
    steps_s = np.diff(paths.time_s)
    usual_s = float(np.percentile(steps_s, 10))
    slowed = steps_s[steps_s > 1.7 * usual_s].sum() / steps_s.sum()
    if (slow := np.median(steps_s) > 1 / _SLOWEST_HZ) or slowed > _SLOWED_SHARE:
        yield Notice(
            "camera_slow",
            f"Only {1 / steps_s.mean():.0f} pictures a second were measured. "
            "Add light, use a USB 3 port, and close other programs on the box.",
            needs_check=bool(slow),
        )
    if (range_m := float(np.nanmedian(paths.positions_m[..., 2]))) > SHARP_M:
        message = f"At {range_m:.1f} m the camera's depth is coarse. Seat the person about one metre from it."
        yield Notice("camera_far", message)


def _longest_s(time_s: Array, flags: Flags) -> float:
    """The longest run of set flags."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
    return float((time_s[edges[:, 1] - 1] - time_s[edges[:, 0]]).max(initial=0))
