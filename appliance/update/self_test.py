"""Measuring the simulated patient, whose true movement is known, from sensor data to the report."""

import importlib
import tempfile
from pathlib import Path

import numpy as np
from securesystemslib.signer import CryptoSigner

from appliance.errors import NotMeasurableError
from appliance.estimation.interpolation import interpolate
from appliance.estimation.losses import rms
from appliance.methods.base import Setup
from appliance.methods.result import Points
from appliance.runtime.assessment.video import VideoKeeper
from appliance.runtime.pipeline import measure
from appliance.runtime.results.files import write_result
from appliance.samples import Frame
from appliance.settings import Settings
from appliance.simulator.scene import short_scene, simulate
from appliance.sources.video import probe_video, read_video

_CODEC_ERROR = 10
"""Of 255 levels. Compression changes a plain colour by about 2, and swapped channels by 100."""


def check_updater() -> None:
    """The daemon loads it only when it is needed, and a release without it could never be replaced."""
    importlib.import_module("appliance.update.staging")
    signer = CryptoSigner.generate_ed25519()
    signer.public_key.verify_signature(signer.sign(b"kinebox"), b"kinebox")


def check_video() -> None:
    """Writes a video as the box does, and reads it as a trial does. Raises `NotMeasurableError`."""
    written = [
        Frame("cam", time_s, np.full((48, 64, 3), colour, np.uint8))
        for time_s, colour in ((0.0, (200, 120, 40)), (0.04, (40, 200, 120)), (0.2, (120, 40, 200)))
    ]
    with tempfile.TemporaryDirectory() as folder:
        keeper = VideoKeeper(Path(folder), Setup(Settings(), {}))
        for frame in written:
            keeper.offer(frame, None)
        if not keeper.close():
            raise NotMeasurableError("self_test", "A video could not be written.")
        path = next(Path(folder).glob("*.mkv"))
        stamps_s, read = probe_video(path).time_s, list(read_video(path, "cam"))
    if not len(written) == len(read) == len(stamps_s) or any(
        abs(found.time_s - frame.time_s) > 0.001
        or np.abs(found.image - frame.image.astype(int)).mean() > _CODEC_ERROR
        for found, frame in zip(read, written, strict=True)
    ):
        raise NotMeasurableError("self_test", "A video came back with other pictures or times.")


def check_method(method: str) -> float:
    """The RMS error in millimetres. Raises `NotMeasurableError` where the method fails."""
    options, limit_mm = short_scene(method)
    scene = simulate(method, **options)
    outcome = measure(scene.recording)
    with tempfile.TemporaryDirectory() as folder:
        summary = write_result(outcome, Path(folder))
    if summary["quality"] == "failed" or outcome.result.points is None:
        raise NotMeasurableError("self_test", summary["headline"])
    error_mm = _error_mm(outcome.result.points, scene.truth)
    if not error_mm <= limit_mm:
        raise NotMeasurableError(
            "self_test", f"The points are {error_mm:.1f} mm off. The limit is {limit_mm}."
        )
    return error_mm


def _error_mm(found: Points, truth: Points) -> float:
    wanted = interpolate(found.time_s, truth.time_s, truth.positions_m)
    got = found.positions_m[:, [found.names.index(name) for name in truth.names]]
    distances = np.linalg.norm(got - wanted, axis=2)
    known = np.isfinite(distances)
    if 2 * known.sum() <= known.size:
        raise NotMeasurableError("self_test", "Most of the points are missing.")
    return 1000 * rms(distances)
