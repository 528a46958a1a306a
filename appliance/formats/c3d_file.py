"""C3D files: markers and analog channels, read and written through the `c3d` package."""

import io
import warnings
from pathlib import Path

import numpy as np

from appliance.errors import InputError
from appliance.formats.signals import Channel, Signals
from appliance.formats.text import read_bytes, read_start
from appliance.methods.result import Points
from appliance.samples import Array

_MAGIC = 0x50
_BLOCK_BYTES = 512


def is_c3d(path: Path) -> bool:
    start = read_start(path, _BLOCK_BYTES)
    return len(start) > 24 and start[1] == _MAGIC and 0 < start[0] < 32 and b"\0" in start


def read_c3d_markers(path: Path) -> tuple[Points, str]:
    """The markers in the file's own unit, from time 0, and that unit's name."""
    contents = _Contents(path)
    if not contents.marker_names:
        raise InputError(f"{path}: the file holds no markers. Export it with the marker paths.")
    time_s = np.arange(len(contents.markers)) / contents.rate_hz
    return Points(time_s, tuple(contents.marker_names), contents.markers), contents.length_unit


def read_c3d_analog(path: Path) -> Signals:
    contents = _Contents(path)
    per_frame = len(contents.analog) / len(contents.markers)
    time_s = np.arange(len(contents.analog)) / (contents.rate_hz * per_frame or 1)
    units = contents.analog_units + [""] * len(contents.analog_names)
    channels = [
        Channel(name, unit, time_s, values.copy)
        for name, unit, values in zip(contents.analog_names, units, contents.analog.T, strict=False)
    ]
    return Signals(path, "C3D", channels)


def c3d_bytes(points: Points, rate_hz: float) -> bytes:
    """Evenly spaced points as a C3D file in millimetres."""
    import c3d

    seen = np.asarray(np.isfinite(points.positions_m).all(axis=2))
    cells = np.zeros((*seen.shape, 5), dtype=np.float32)
    cells[..., :3] = np.where(seen[..., None], 1000 * points.positions_m, 0)
    cells[..., 3] = np.where(seen, 0, -1)  # A negative residual marks a gap.
    writer = c3d.Writer(point_rate=rate_hz, point_units="mm")
    writer.set_point_labels([name.encode("ascii", "replace").decode() for name in points.names])
    no_analog = np.empty((0, 0))
    for start in range(0, len(cells), 500):
        writer.add_frames([(frame, no_analog) for frame in cells[start : start + 500]])
    file = io.BytesIO()
    with warnings.catch_warnings(action="ignore"):  # It warns of the analog channels that we do not have.
        writer.write(file)
    return file.getvalue()


class _Contents:
    def __init__(self, path: Path) -> None:
        data = read_bytes(path)
        try:
            with warnings.catch_warnings(action="ignore"):
                declared = self._parse(data)
        except Exception:  # The package raises whatever a damaged byte happens to cause.
            raise InputError(f"{path}: the C3D file is damaged or cut short. Export it again.") from None
        if len(self.markers) < declared:
            raise InputError(
                f"{path}: cut short after {len(self.markers)} of {declared} frames. Copy it again."
            )
        if not 0.1 < self.rate_hz < 1e6:
            raise InputError(f"{path}: the file gives {self.rate_hz:g} frames a second. Export it again.")

    def _parse(self, data: bytes) -> int:
        import c3d

        reader = c3d.Reader(io.BytesIO(data))
        if not reader.point_used and not reader.analog_used:
            raise ValueError("no channels")

        def texts(key: str) -> list[str]:
            parameter = reader.get(key)
            return (
                [] if parameter is None else [text.strip(" \0") for text in np.ravel(parameter.string_array)]
            )

        frames = list(reader.read_frames())
        cells = np.stack([points for _, points, _ in frames]).astype(float)
        gaps = (cells[..., 3] < 0) | (cells[..., :3] == 0).all(axis=2)
        self.marker_names = (texts("POINT:LABELS") + texts("POINT:LABELS2"))[: cells.shape[1]]
        self.markers: Array = np.where(gaps[..., None], np.nan, cells[..., :3])[:, : len(self.marker_names)]
        self.length_unit = "".join(texts("POINT:UNITS")) or "mm"
        self.rate_hz = float(reader.point_rate)
        self.analog: Array = np.empty((0, 0))
        if reader.analog_used:
            self.analog = np.concatenate([analog.T for _, _, analog in frames]).astype(float)
        self.analog_names, self.analog_units = texts("ANALOG:LABELS"), texts("ANALOG:UNITS")
        return int(reader.frame_count)
