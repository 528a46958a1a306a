"""A simulated recording, with its truth."""

import importlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from appliance.methods import method_spec
from appliance.methods.result import Points
from appliance.sources.recording import Recording


@dataclass(frozen=True)
class Scene:
    recording: Recording
    """Raw sensor data and pixels, made as they are asked for."""
    truth: Points
    facts: Mapping[str, Any] = field(default_factory=dict)
    """Other true values. Every scene gives `repetitions`."""


def simulate(method: str, seed: int = 0, **options: Any) -> Scene:
    """The simulated patient of that method. With no options, it is the demo's."""
    module = importlib.import_module(f"appliance.simulator.{method_spec(method).name}")
    return module.simulate(seed, **options)
