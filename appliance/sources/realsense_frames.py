"""librealsense's framesets as aligned pictures, for live cameras and recordings alike."""

import math
from typing import Any

from appliance.sources.devices.base import STANDARD_GRAVITY, DeviceError, Lens, Picture, require

_STILL_M_S2 = 1.5
"""A reading further than this from gravity is a knock, not the vertical."""
_VERTICAL_SAMPLES = 50
_MOST_APART = 0.75
"""In frames. Streams that run freely are up to half a frame apart, and a stale image a whole one."""
_CONVERSIONS = {"rgb8": "RGB2BGR", "rgba8": "RGBA2BGR", "bgra8": "BGRA2BGR", "yuyv": "YUV2BGR_YUYV"}


def load_library() -> tuple[Any, Any]:
    """pyrealsense2, and a context that does not search the network for cameras."""
    rs = require("pyrealsense2", "depth")
    return rs, rs.context('{"dds": false}')


def lens_of(rs: Any, profile: Any) -> Lens:
    """The three Brown-Conrady variants all equal OpenCV's model, with their coefficients as they are."""
    lens = profile.get_intrinsics()
    if lens.model == rs.distortion.ftheta:
        raise DeviceError("Its lens model, f-theta, is not supported. Use a D400 series camera.")
    fisheye = lens.model == rs.distortion.kannala_brandt4
    coefficients = [0.0] * 5 if lens.model == rs.distortion.none else lens.coeffs
    return Lens((lens.fx, lens.fy), (lens.ppx, lens.ppy), tuple(coefficients[: 4 if fisheye else 5]), fisheye)


class FramePairs:
    """Picks the framesets whose colour and depth belong together, and follows the vertical."""

    def __init__(self, rs: Any) -> None:
        self._rs, self._align = rs, rs.align(rs.stream.color)
        self._used_ms = (math.nan, math.nan)
        self._acceleration, self._readings = [0.0, 0.0, 0.0], 0

    def is_new(self, frames: Any) -> bool:
        """Call for every frameset. One repeats a stream's last frame when that stream has no new one."""
        self._follow_vertical(frames.first_or_default(self._rs.stream.accel))
        colour, depth = frames.get_color_frame(), frames.get_depth_frame()
        if not colour or not depth:
            return False
        colour_ms, depth_ms = colour.get_timestamp(), depth.get_timestamp()
        if colour_ms == self._used_ms[0] or depth_ms == self._used_ms[1]:
            return False
        comparable = colour.get_frame_timestamp_domain() == depth.get_frame_timestamp_domain()
        if comparable and abs(colour_ms - depth_ms) > 1000 * _MOST_APART / depth.get_profile().fps():
            return False
        self._used_ms = (colour_ms, depth_ms)
        return True

    def picture(self, frames: Any) -> Picture:
        """Its buffers belong to the library, which stops delivering while many are held."""
        import numpy as np

        colour, depth = frames.get_color_frame(), frames.get_depth_frame()
        aligned = np.asarray(self._align.process(frames).get_depth_frame().get_data())
        image = self._bgr(colour)
        return Picture(image.data, image.strides[0], aligned.data, depth.get_units(), self._up(colour, depth))

    def _bgr(self, colour: Any) -> Any:
        import numpy as np

        pixels, layout = np.ascontiguousarray(colour.get_data()), colour.get_profile().format().name
        if layout == "bgr8":
            return pixels
        if layout not in _CONVERSIONS:
            raise DeviceError(f"Its colour format, {layout}, is not supported. Use RGB8.")
        import cv2

        pixels = pixels.view(np.uint8).reshape(colour.get_height(), colour.get_width(), -1)
        return cv2.cvtColor(pixels, getattr(cv2, f"COLOR_{_CONVERSIONS[layout]}"))

    def _follow_vertical(self, frame: Any) -> None:
        if not frame:
            return
        data = frame.as_motion_frame().get_motion_data()
        reading = (data.x, data.y, data.z)
        if abs(math.hypot(*reading) - STANDARD_GRAVITY) < _STILL_M_S2:
            self._readings = min(self._readings + 1, _VERTICAL_SAMPLES)
            pairs = zip(self._acceleration, reading, strict=True)
            self._acceleration = [mean + (value - mean) / self._readings for mean, value in pairs]

    def _up(self, colour: Any, depth: Any) -> tuple[float, ...] | None:
        """A resting accelerometer reads upwards, and the library gives it in the depth camera's axes."""
        if not self._readings:
            return None
        rotation = depth.get_profile().get_extrinsics_to(colour.get_profile()).rotation  # by column
        up = [sum(rotation[3 * k + row] * self._acceleration[k] for k in range(3)) for row in range(3)]
        return tuple(value / math.hypot(*up) for value in up)
