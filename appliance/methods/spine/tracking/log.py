"""Every frame's blobs, kept so that a recording can be tracked again with better clocks."""

import struct
from collections.abc import Iterator

import numpy as np

from appliance.methods.spine.model.cameras import BlobFrame, CameraArray

_HEADER = struct.Struct("=Bd?HB")
"""The camera, the stamp, whether it was searched, and how many numbers its blobs and its ends have."""
_LARGEST_AREA = 0.002
"""On the plane z = 1: a hole of 10 mm at 0.2 m."""


class BlobLog:
    """In 16-bit fixed point: steps of 0.05 px in a picture 1280 px wide."""

    def __init__(self, cameras: CameraArray) -> None:
        reach = [max(each.size) / each.focal_px * (3 if each.fisheye else 1.25) for each in cameras.each]
        self._steps = [np.array([far, far, _LARGEST_AREA]) / 2**15 for far in reach]
        self._bytes = bytearray()

    def add(self, frame: BlobFrame) -> None:
        steps = np.rint(frame.blobs / self._steps[frame.camera])
        blobs = np.minimum(np.maximum(steps, -(2.0**15)), 2.0**15 - 1).astype(np.int16)
        header = _HEADER.pack(frame.camera, frame.stamp_s, frame.searched, blobs.size, frame.ends.size)
        self._bytes += header + blobs.tobytes() + frame.ends.tobytes()

    def __iter__(self) -> Iterator[BlobFrame]:
        start = 0
        while start < len(self._bytes):
            camera, stamp_s, searched, *sizes = _HEADER.unpack_from(self._bytes, start)
            blobs = np.frombuffer(self._bytes, np.int16, sizes[0], start := start + _HEADER.size)
            ends = np.frombuffer(self._bytes, float, sizes[1], start := start + blobs.nbytes)
            start += ends.nbytes
            blobs, ends = blobs.reshape(-1, 3) * self._steps[camera], ends.reshape(-1, 3).copy()
            yield BlobFrame(camera, stamp_s, blobs, searched, ends)
