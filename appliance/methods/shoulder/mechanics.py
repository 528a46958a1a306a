"""From labelled markers, EMG and the hand's load to angles, torques and muscle forces."""

from appliance.methods.base import Method, Setup
from appliance.methods.result import Estimate, Points, Result
from appliance.methods.shoulder.settings import ShoulderSettings
from appliance.samples import MarkerSample, Reading


class Mechanics(Method):
    """Needs `subject.side`, and `resources["model"]` from `formats.body_model.load`."""

    def __init__(self, setup: Setup[ShoulderSettings]) -> None:
        self._setup = setup

    def observe(self, reading: Reading) -> Estimate | None:
        if not isinstance(reading, MarkerSample):
            return None
        return Estimate(reading.time_s, dict(zip(reading.names, reading.positions_m, strict=True)))

    def finish(self, markers: Points | None = None) -> Result:
        """`markers` are refined paths, to use in place of those that were fed."""
        return Result("Markers only.", points=markers, z_up=self._setup.z_up)
