"""Choosing where the box's samples come from."""

from appliance.runtime.box import Box
from appliance.runtime.config.tables import SIMULATOR_TABLE, SimulatorSettings
from appliance.runtime.playback import SimulatedRig, TrialRig
from appliance.runtime.rig import Rig
from appliance.sources.recording import Recording


def open_rig(box: Box, trial: Recording | None) -> Rig:
    """Raises `InputError` where the configuration names something that cannot be used."""
    playing = box.config.checked.get(SIMULATOR_TABLE, SimulatorSettings())
    if trial:
        return TrialRig(trial, playing.speed)
    if box.source == "simulator":
        return SimulatedRig(playing)
    from appliance.runtime.devices.rig import DeviceRig

    return DeviceRig(box.config.rig_tables, box.config.folder, box.data_dir)
