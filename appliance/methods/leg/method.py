"""The leg method: sensors to segments, segments to bones, and bones to landmarks and angles."""

import math

import numpy as np

from appliance.errors import NotMeasurableError
from appliance.estimation.losses import rms
from appliance.methods.base import Method, Setup
from appliance.methods.leg.calibrated import CalibratedLeg
from appliance.methods.leg.checks.knee import check_knee_angle
from appliance.methods.leg.checks.sensors import check_clocks, check_frozen, check_samples
from appliance.methods.leg.model.anatomy import build_anatomy
from appliance.methods.leg.model.clock import find_clock
from appliance.methods.leg.model.motion import MotionTrack
from appliance.methods.leg.parameters.population import POPULATIONS, Population
from appliance.methods.leg.result import leg_result
from appliance.methods.leg.sensor_log import SensorLog
from appliance.methods.leg.settings import LegSettings
from appliance.methods.leg.strapped.live import StrappedLeg
from appliance.methods.result import Estimate, Notice, Result
from appliance.samples import ImuSample, Reading
from appliance.signals.orientation_smoother import LONGEST_GAP_S, smooth_orientation


class LegMethod(Method):
    def __init__(self, setup: Setup[LegSettings], people: Population | None = None) -> None:
        self._unsynchronised = bool(setup.unsynchronised)
        self._anatomy = build_anatomy(setup.subject, setup.settings, people or POPULATIONS[setup.subject.sex])
        self._calibrated = calibrated = setup.settings.orientations == "segment"
        roles = ("thigh", "shank", "pelvis") if "pelvis" in setup.inputs else ("thigh", "shank")
        self._logs = {role: SensorLog(role, calibrated) for role in roles}
        self._leg = (CalibratedLeg if calibrated else StrappedLeg)(self._logs, setup.settings, self._anatomy)
        self._estimated_s = -math.inf

    def observe(self, reading: Reading) -> Estimate | None:
        if not isinstance(reading, ImuSample) or reading.role not in self._logs:
            return None
        time_s, added = reading.time_s, self._logs[reading.role].add(reading)
        # The thigh sets the pace. The others speak only to say that the thigh has gone quiet.
        thigh_is_quiet = math.isfinite(self._estimated_s) and time_s - self._estimated_s > 2 * LONGEST_GAP_S
        if not added or time_s <= self._estimated_s or (reading.role != "thigh" and not thigh_is_quiet):
            return None
        self._estimated_s = time_s
        return self._leg.estimate(time_s)

    def finish(self) -> Result:
        notices = list(self._anatomy.notices)
        tracks = self._tracks(notices)
        thigh, clocks = tracks["thigh"], {}
        for role, track in list(tracks.items())[1:]:
            # The hip is no hinge, so the pelvis's clock needs accelerometers.
            if role == "shank" or (track.has_accelerations and thigh.has_accelerations):
                clocks[role] = find_clock(thigh, track, self._unsynchronised, one_north=self._calibrated)
                tracks[role] = clocks[role].applied_to(track)
        leg = self._leg.finish(tracks)
        notices += check_knee_angle(leg.angles_deg[:, -1])
        if "pelvis" in self._logs and not leg.has_pelvis:
            message = (
                "The pelvis sensor gave nothing usable, so the hip's angles are those of the thigh alone."
            )
            notices.append(Notice("pelvis_not_used", message))
        hip_deg_s = rms(np.diff(leg.angles_deg[:, 0]) / np.diff(leg.time_s))
        notices += [*leg.notices, *check_clocks(clocks, self._unsynchronised, hip_deg_s)]
        return leg_result(leg, clocks, self._anatomy, notices)

    def _tracks(self, notices: list[Notice]) -> dict[str, MotionTrack]:
        """The leg can do without the pelvis's."""
        tracks, series = {}, {role: log.series() for role, log in self._logs.items()}
        for role, log in self._logs.items():
            try:
                notices += check_samples(role, log.heard, series[role])
                tracks[role] = MotionTrack(smooth_orientation(series[role]))
            except NotMeasurableError:
                if role != "pelvis":
                    raise
        for role, other in (("thigh", "shank"), ("shank", "thigh")):
            notices += check_frozen(role, series[role], tracks[other].attitudes)
        return tracks
