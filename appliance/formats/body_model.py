"""The musculoskeletal model that a measurement uses."""

from functools import cache
from pathlib import Path

from appliance.biomech.built_in import built_in_model
from appliance.biomech.model import BodyModel
from appliance.formats.body_model_myoarm import read_myoarm
from appliance.formats.osim_file import read_osim


def load(path: Path | None) -> BodyModel:
    """An OpenSim model, or the built-in right arm."""
    return _built_in() if path is None else read_osim(path)


@cache
def _built_in() -> BodyModel:
    return built_in_model(read_myoarm())
