"""Angles, torques and muscle forces at each frame, from the frames so far."""

import math
from collections import deque
from collections.abc import Iterable
from typing import Any

import numpy as np

from appliance.biomech.inverse_kinematics import STRAY_M
from appliance.biomech.multibody import Multibody
from appliance.biomech.pose_filter import PoseFilter
from appliance.estimation.losses import rms
from appliance.methods.result import Estimate
from appliance.methods.shoulder.checks.assumptions import leans_oddly
from appliance.methods.shoulder.checks.fit import GOOD_FIT_M, plausible
from appliance.methods.shoulder.inputs import ShoulderInputs
from appliance.methods.shoulder.model.person import FittedPerson, fit_person
from appliance.methods.shoulder.model.visibility import ARM, FOREARM, PARTS, SCAPULA, TRUNK, Flags, part_of
from appliance.samples import Array, MarkerSample

_FIRST_FIT_S = 0.5
"""The model is fitted to the first frame, and again to the frames of this long, unless `still_s` is set."""
_FIT_FRAMES, _SETTLING_S, _RETRY_S = 6, 0.15, 3.0
"""The frames of that fit, the filter's first moments, and the wait after an implausible fit. Guesses."""
_CAMERA_STEP_S = 0.06
"""The longest between updates. A camera's tracker has filtered the markers, so the model may skip some."""


class LiveShoulder:
    def __init__(self, inputs: ShoulderInputs) -> None:
        self._inputs = inputs
        self._recent: deque[Array] = deque(maxlen=inputs.setup.settings.moving_average_frames)
        self._fit_s = inputs.setup.settings.still_s or _FIRST_FIT_S
        self._person: FittedPerson | None = None
        self._filter: PoseFilter | None = None
        self._kept: deque[Array] = deque(maxlen=_FIT_FRAMES)
        self._fitted_to: Flags = np.zeros(0, bool)
        self._keep_s, self._refit_s, self._fitted_s = -np.inf, np.inf, -np.inf
        self._last_s, self._settled = -np.inf, False
        self._extra: dict[str, Any] = {}
        self._fits = False
        self._trunk_start_m: list[float] = []
        self._seen_s = np.full(len(inputs.visibility.longest_gap_s), -np.inf)

    def update(self, sample: MarkerSample) -> Estimate:
        inputs, time_s = self._inputs, sample.time_s
        self._recent.append(inputs.markers.rows(sample.names, sample.positions_m))
        row = self._recent[0] if len(self._recent) == 1 else np.mean(self._recent, axis=0)
        points = dict(zip(sample.names, sample.positions_m, strict=True))
        self._follow_fit(time_s, row)
        person, tracker = self._person, self._filter
        if person is None or tracker is None:
            return Estimate(time_s, points, quality="failed", prompt="markers_hidden", preparing=True)
        frame = inputs.markers.frames(row, person.cluster)
        if inputs.markers.cluster:
            points = {
                **{inputs.template.marker_names[k]: frame[k] for k in inputs.template.landmarks},
                **points,
            }
        seen = inputs.visibility.now(frame)
        self._seen_s[seen] = time_s
        known = time_s - self._seen_s <= inputs.visibility.longest_gap_s
        step = inputs.emg.prompt(time_s)
        preparing = step is not None
        if not (known[TRUNK] and known[ARM]):
            return Estimate(
                time_s, points, quality="failed", prompt=step or "markers_hidden", preparing=preparing
            )
        steady = time_s - tracker.started_s >= _SETTLING_S
        next_s, self._last_s = 2 * time_s - self._last_s, time_s
        if inputs.from_camera and steady and next_s - tracker.time_s < _CAMERA_STEP_S:
            posed = person.multibody
            posed.pose(tracker.extrapolate(time_s)[0])
        else:
            state = tracker.update(time_s, frame)
            steady = time_s - tracker.started_s >= _SETTLING_S
            posed = self._measure(person, tracker, state, steady and not preparing, known[FOREARM])
        whole = all(seen[part] or (part == SCAPULA and person.scapula == "unseen") for part in PARTS)
        known[SCAPULA] &= person.scapula != "unseen"
        return Estimate(
            time_s,
            points,
            {
                name: float(angle) if known[part_of(name)] else np.nan
                for name, angle in person.angles_deg(posed).items()
            },
            quality="good" if self._fits and steady and whole and self._settled else "check",
            prompt=step or ("exercise" if known[FOREARM] else "markers_hidden"),
            preparing=preparing,
            extra=self._extra,
        )

    def _measure(
        self, person: FittedPerson, tracker: PoseFilter, state: Array, exercising: bool, whole_arm: bool
    ) -> Multibody:
        """Renew what the estimates add. Gives a multibody in the state's pose."""
        inputs, time_s, error_m = self._inputs, tracker.time_s, rms(tracker.errors_m)
        self._fits = (
            error_m < GOOD_FIT_M * 1.5 and not (tracker.errors_m >= STRAY_M).any() and self._plausible
        )
        self._extra = {"marker_error_mm": round(1000 * error_m, 1)}
        if exercising and whole_arm and inputs.has_dynamics and (self._settled or not inputs.from_camera):
            posed = person.effort.multibody
            effort = person.effort.solve(
                state, inputs.load.now(time_s) if inputs.load else None, inputs.emg.now(time_s)
            )
            joints = [posed.names[column] for column in inputs.template.joints]
            muscles = [muscle.name for muscle in posed.model.muscles]
            self._extra |= {
                "torques_Nm": _named(joints, effort.torques, 2),
                "residuals_Nm": _named(joints, effort.unmet, 2),
                "activations": _named(muscles, effort.activations, 3),
                "forces_N": _named(muscles, effort.forces_n, 1),
            }
        else:
            posed = person.multibody
            posed.pose(state[0])
        if exercising and self._fits and self._settled and inputs.template.moves_trunk.any():
            trunk_m = posed.origin_m(inputs.template.anatomy.thorax).tolist()
            self._trunk_start_m = self._trunk_start_m or trunk_m
            self._extra["trunk_displacement_mm"] = round(1000 * math.dist(trunk_m, self._trunk_start_m), 1)
        return posed

    def _follow_fit(self, time_s: float, row: Array) -> None:
        """Fit at once, and after a moment. Fit again when a marker first appears, or after a poor fit."""
        if self._person and self._refit_s == np.inf:
            if not self._plausible and time_s > self._fitted_s + _RETRY_S:
                self._kept.clear()
            elif not (np.isfinite(row[:, 0]) & ~self._fitted_to).any():
                return
            self._refit_s = time_s + _FIRST_FIT_S
        if not self._inputs.usable(row):
            return
        if time_s >= self._keep_s:
            self._kept.append(row)
            self._keep_s = time_s + (_FIRST_FIT_S if self._settled else self._fit_s) / _FIT_FRAMES
        if self._person is None:
            self._fit(time_s, np.array([row]))
            self._refit_s = time_s + self._fit_s
        elif time_s >= self._refit_s:
            self._fit(time_s, np.array([*self._kept, row]))
            self._refit_s, self._settled = np.inf, True

    def _fit(self, time_s: float, rows: Array) -> None:
        seen = np.isfinite(rows[..., 0]).sum(axis=0) > 0
        self._fitted_to = seen | self._fitted_to if self._person else seen
        self._person, self._fitted_s = fit_person(self._inputs, rows), time_s
        self._filter = self._person.new_filter()
        self._plausible = plausible(self._person) and not leans_oddly(self._inputs, self._person)
        if self._person.scaled:
            self._filter.start(time_s, self._person.scaled.poses[-1])


def _named(names: Iterable[str], values: Array, decimals: int) -> dict[str, float]:
    return dict(zip(names, values.round(decimals).tolist(), strict=True))
