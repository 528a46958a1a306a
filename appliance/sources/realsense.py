"""RealSense recordings, `.db3` and `.bag`, as aligned colour and depth frames."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from appliance.errors import InputError
from appliance.formats.text import require_file
from appliance.geometry.camera import Camera
from appliance.samples import Frame
from appliance.sources.devices.base import DeviceError, Lens
from appliance.sources.realsense_frames import FramePairs, lens_of, load_library

_WRAP_S = 2**32 / 1e6
"""The camera counts microseconds in 32 bits."""
_POLL_MS = 100
_STALL_S = 30


@dataclass(frozen=True)
class RealSenseRecording:
    path: Path
    camera: Camera
    """The colour camera, to which depth is aligned. The file holds no pose."""
    duration_s: float

    def frames(self) -> Iterator[Frame]:
        """Every pair of colour and depth, from time 0. Each call starts again."""
        width, height = self.camera.size
        time_s, last_s = 0.0, None
        with _explained(self.path):
            rs, context = load_library()
            pairs = FramePairs(rs)
            for frames in filter(pairs.is_new, _play(rs, context, self.path)):
                camera_s = frames.get_color_frame().get_timestamp() / 1000
                if last_s is not None:
                    step_s = (camera_s - last_s + _WRAP_S / 2) % _WRAP_S - _WRAP_S / 2
                    if step_s <= 0:
                        continue
                    time_s += step_s
                last_s = camera_s
                picture = pairs.picture(frames)
                image, depth = np.array(picture.colour), np.array(picture.depth).reshape(height, width)
                up = None if picture.up is None else np.array(picture.up)
                yield Frame(self.camera.name, time_s, image, depth, picture.depth_unit_m, up)
        if last_s is None:
            raise InputError(f"{self.path}: no colour frame has a depth frame with it. Record it again.")


def open_realsense(path: Path, role: str) -> RealSenseRecording:
    require_file(path)
    with _explained(path):
        rs, context = load_library()
        device = context.load_device(str(path))
        profiles = {
            p.stream_type(): p for sensor in device.query_sensors() for p in sensor.get_stream_profiles()
        }
        for name, stream in (("colour", rs.stream.color), ("depth", rs.stream.depth)):
            if stream not in profiles:
                raise InputError(f"{path}: it has no {name} stream. Record it with both colour and depth on.")
        colour = profiles[rs.stream.color].as_video_stream_profile()
        camera = camera_from_lens(role, (colour.width(), colour.height()), lens_of(rs, colour))
        return RealSenseRecording(path, camera, device.as_playback().get_duration().total_seconds())


def camera_from_lens(name: str, size: tuple[int, int], lens: Lens) -> Camera:
    (fx, fy), (cx, cy) = lens.focal_px, lens.centre_px
    matrix = np.array([[fx, 0, cx], [0, fy, cy], [0, 0, 1]])
    return Camera(name, size, matrix, np.array(lens.distortions), fisheye=lens.fisheye)


def _play(rs: Any, context: Any, path: Path) -> Iterator[Any]:
    """Left to itself, playback loops and skips frames to keep real time. Its end is only a silence."""
    config, pipeline = rs.config(), rs.pipeline(context)
    config.enable_device_from_file(str(path), False)
    playback = config.resolve(pipeline).get_device().as_playback()
    playback.set_real_time(False)
    playback.pause()  # or it plays from the first sensor's start, and the others miss frames
    pipeline.start(config)
    # `resume` can wait for the first frames to be taken.
    resuming = threading.Thread(target=playback.resume, daemon=True)
    try:
        resuming.start()
        deadline_s = time.monotonic() + _STALL_S
        while True:
            has_ended = not resuming.is_alive() and playback.current_status() == rs.playback_status.stopped
            arrived, frames = pipeline.try_wait_for_frames(_POLL_MS)
            if arrived:
                yield frames
                deadline_s = time.monotonic() + _STALL_S
            elif has_ended:
                return
            elif time.monotonic() > deadline_s:
                raise RuntimeError("playback stalled")
    finally:
        pipeline.stop()


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except DeviceError as error:
        raise InputError(f"{path}: {error}") from None
    except RuntimeError as error:
        reason = str(error).strip().partition("\n")[0]
        raise InputError(
            f"{path}: not a RealSense recording, or damaged or cut short ({reason:.200}). Copy it again."
        ) from None
