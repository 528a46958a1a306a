"""Which way the knee bends, and which way is along each segment.

A hinge's axis leaves both open. Each hypothesis takes one fit of the joint, one sign of its axis and one
activity, and so fixes the segments' frames. Its log-probability is the sum of

    the fit's log-likelihood, and the activity's prior
    how the thigh moves with the knee, and at which end the knee rests
    the hip's limits, and the postures in which people rest and turn round
    the knee's centre, which lies down the thigh from one sensor and up the shank from the other
    what was stated of the start, and the paper's two poses where they were seen
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from appliance.estimation.losses import rms
from appliance.geometry.rotations import tangents
from appliance.methods.leg import parameters as p
from appliance.methods.leg.model.frames import about_z, bend, body_heading
from appliance.methods.leg.model.joint_fit import JointFit
from appliance.methods.leg.parameters import activities as a
from appliance.methods.leg.settings import LegSettings
from appliance.samples import Array


@dataclass(frozen=True)
class PostureHypothesis:
    fit: JointFit
    activity: a.Activity
    sensor_from_hinge: Array
    """(2, 3, 3): z is the knee's axis, to the right, and y is up the segment. The straightest knee is 0."""
    pitches: Array
    """(keys, 2) rad, of each segment forwards from hanging straight down."""
    knee: Array
    """(keys,) rad."""
    log_probability: float
    """Before what was stated or posed."""

    @property
    def hip(self) -> Array:
        return np.nan_to_num(self.pitches[:, 0] - math.radians(self.activity.trunk_deg))

    def fits_poses(self, posed_axes: Array | None) -> bool:
        """Whether the paper's poses were seen, and bend the knee the same way."""
        axes = self.sensor_from_hinge[..., 2]
        return posed_axes is not None and bool((np.vecdot(axes, posed_axes) > 0).all())

    def squatted(self, posed_axes: Array | None) -> bool:
        return self.activity.name == "rising" and self.fits_poses(posed_axes)


@dataclass(frozen=True)
class LegPosture:
    best: PostureHypothesis
    angles_sure: bool
    """Whether every hypothesis with other angles is far less likely."""
    vertical_sure: bool
    """The same for which way the leg points: a lift gives the same angles standing and lying."""
    seems_swapped: bool


def find_posture(fits: Sequence[JointFit], settings: LegSettings, posed_axes: Array | None) -> LegPosture:
    """`posed_axes` are the (2, 3) axes that the paper's poses gave, if they were seen."""
    found = [h for fit in fits for h in _hypotheses(fit, order=[0, 1])]
    swapped = (h for fit in fits for h in _hypotheses(fit, order=[1, 0]))
    sure = math.log(p.SURE_ODDS)
    scores = [h.log_probability + _log_stated(h, settings) + sure * h.squatted(posed_axes) for h in found]
    best = found[np.argmax(scores)]
    rivals = [h for h, score in zip(found, scores, strict=True) if score > max(scores) - sure]
    knee_sure = all(rms(h.knee - best.knee) < p.SAME_ANGLE_RAD for h in rivals)
    hip_sure = all(rms(h.hip - best.hip) < p.SAME_POSTURE_RAD for h in rivals)
    swapped_score = max(h.log_probability + _log_stated(h, settings) for h in swapped) + math.log(a.UNLIKELY)
    return LegPosture(
        best,
        knee_sure and hip_sure and not best.activity.on_the_side,
        all(rms(h.pitches - best.pitches) < p.SAME_POSTURE_RAD for h in rivals),
        swapped_score > max(scores),
    )


def _hypotheses(fit: JointFit, order: list[int]) -> Iterator[PostureHypothesis]:
    """`order` says which sensor is taken for the thigh's, and which for the shank's."""
    rotation, sound, quiet = fit.pair.motion.rotation, fit.sound, fit.pair.quiet[fit.sound]
    sensors = np.stack([rotation[:, 0], about_z(fit.heading) @ rotation[:, 1]], axis=1)[:, order]
    centres_m, covariances = fit.centres_m[order], fit.centre_covariances[order]
    for axes in (fit.axes[order], -fit.axes[order]):
        frames = np.concatenate([tangents(axes), axes[..., None]], axis=-1)
        hinged = sensors @ frames
        pitches, knee = _centred(np.arctan2(hinged[..., 2, 0], hinged[..., 2, 1])), _centred(bend(hinged))
        knee -= (least := np.quantile(knee[sound], 0.01))
        straightest, turning = _straightest(knee, pitches[:, 0], sound), _turning(hinged)[sound]
        on_the_side = np.median(np.abs(hinged[:, 0, 2, 2])) > math.sin(p.LYING_RAD)
        for activity, chance in _activities(knee[sound], pitches[sound, 0], quiet, on_the_side):
            if on_the_side:  # Gravity says nothing, so the shank points away from the knee's centre.
                x, y, _ = centres_m[1] @ frames[1]
                turn = math.atan2(-x, y) - least
            else:
                thigh = pitches[straightest, 0] - activity.coupling[0] * knee[straightest]
                turn = math.radians(activity.thigh_deg) - thigh.mean()
            turns = np.array([turn, turn + least])
            sensor_from_hinge, turned = frames @ about_z(turns), pitches + turns
            turned -= math.tau * np.round(turned[straightest].mean(axis=0) / math.tau)
            log_probability = (
                math.log(chance)
                - fit.cost / 2
                + _log_centres(sensor_from_hinge, centres_m, covariances)
                + (0 if on_the_side else _log_stance(activity, turned[sound, 0], turning, quiet))
            )
            yield PostureHypothesis(fit, activity, sensor_from_hinge, turned, knee, log_probability)


def _centred(angles: Array) -> Array:
    """Within half a turn of their mean, so that they do not jump."""
    mean = np.angle(np.exp(1j * angles).sum(axis=0))
    return (angles - mean + math.pi) % math.tau - math.pi + mean


def _straightest(knee: Array, thigh: Array, sound: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The keyframes in which the knee is straightest, in one posture. The start, if it never bends."""
    near = sound & (knee < p.SAME_ANGLE_RAD)
    barely_bends = np.ptp(knee[sound]) < math.radians(p.LEAST_BEND_DEG)
    usual = thigh[near][0] if barely_bends else np.quantile(thigh[near], 0.5, method="nearest")
    return near & (np.abs(thigh - usual) < (1 if barely_bends else 2) * p.SAME_POSTURE_RAD)


def _turning(hinged: Array) -> NDArray[np.bool_]:
    """The keyframes about which the heading changes by more than a hip can."""
    reach = round(a.TURN_S / p.KEY_S / 2)
    padded = np.pad(np.unwrap(body_heading(hinged)), reach, "edge")
    return np.abs(padded[2 * reach :] - padded[: -2 * reach]) > p.HIP_TURN_RAD


def _activities(
    knee: Array, thigh: Array, quiet: NDArray[np.bool_], on_the_side: bool
) -> Iterator[tuple[a.Activity, float]]:
    """Each one, with its prior times the likelihood of how the knee's flexion and the thigh's pitch move."""
    covariance = np.cov(knee, thigh, bias=True) + 1e-9 * np.eye(2)
    coupling = covariance[0, 1] / covariance[0, 0]
    independence = math.sqrt(max(covariance[1, 1] / covariance[0, 0] - coupling**2, 0))
    rest = (np.median(knee[quiet] if quiet.any() else knee) - knee.min()) / (np.ptp(knee) + 1e-9)
    for one in (one for one in a.ACTIVITIES if one.on_the_side == on_the_side):
        density = _normal(coupling, *one.coupling) * _normal(independence, *one.independence)
        rests = float(np.interp(rest, [0.3, 0.7], [one.rests_straight, 1 - one.rests_straight]))
        yield one, one.prior * (density * rests + a.UNLIKELY)


def _log_centres(sensor_from_hinge: Array, centres_m: Array, covariances: Array) -> float:
    """Of each centre's place in the plane of the knee's movement."""
    plane = sensor_from_hinge[..., :2]
    misses = np.vecmat(centres_m, plane) - [[0, -p.SENSOR_TO_KNEE_M], [0, p.SENSOR_TO_KNEE_M]]
    information = np.linalg.inv(plane.mT @ covariances @ plane + p.SENSOR_PLACE_SD_M**2 * np.eye(2))
    return -float(np.vdot(misses, np.matvec(information, misses))) / 2


def _log_stance(
    activity: a.Activity, thigh: Array, turning: NDArray[np.bool_], quiet: NDArray[np.bool_]
) -> float:
    """People turn round on their feet, and rest standing or sitting but not between. A hip has limits."""
    on_feet = np.mean(np.abs(thigh[turning]) < p.LYING_RAD) if turning.any() else 1
    hip_deg = np.degrees(thigh) - activity.trunk_deg
    misses_deg = [np.abs(hip_deg - hip_deg.clip(*a.HIP_LIMITS_DEG)).max()]
    if quiet.any() and activity.body != "lying":
        misses_deg.append(np.median(np.abs(hip_deg[quiet, None] - [0, a.SITTING_DEG]).min(axis=1)))
    return math.log(on_feet + a.UNLIKELY) + sum(_log_near(miss / a.THIGH_SD_DEG) for miss in misses_deg)


def _log_stated(hypothesis: PostureHypothesis, settings: LegSettings) -> float:
    activity, start, total = hypothesis.activity, hypothesis.fit.pair.start, 0.0
    if settings.start_body and not activity.on_the_side:
        thigh, shank = np.degrees(hypothesis.pitches[start].mean(axis=0))
        off_deg = {
            "standing": max(abs(thigh), abs(shank)),
            "sitting": max(abs(thigh - a.SITTING_DEG), (shank - 45) * (activity.name != "seated")),
            "lying": max(90 - abs(thigh), 0) + 90 * (activity.body != "lying"),
        }[settings.start_body]
        total += _log_near(off_deg / a.STATED_SD_DEG)
    if settings.stated_knee_deg is not None:
        off_deg = settings.stated_knee_deg - math.degrees(hypothesis.knee[start].mean())
        total += _log_near(off_deg / (2 * a.STATED_SD_DEG))
    return total


def _log_near(sds: float) -> float:
    """Of a miss by so many standard deviations, where the expectation itself may be wrong."""
    return math.log(math.exp(-(sds**2) / 2) + a.UNLIKELY)


def _normal(value: float, mean: float, sd: float) -> float:
    return math.exp(-(((value - mean) / sd) ** 2) / 2) / (sd * math.sqrt(math.tau))
