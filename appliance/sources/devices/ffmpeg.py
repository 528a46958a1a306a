"""Live video through FFmpeg, which USB and network cameras share."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from appliance.sources.devices.base import Description, DeviceError, Picture, Sink

LOW_DELAY = {"fflags": "nobuffer", "analyzeduration": "1", "fpsprobesize": "0"}
"""Frames that FFmpeg reads to learn about a stream would be delivered late."""


def relay_video(
    container: Any, description: Description, stamp: Callable[[float, float], float], sink: Sink
) -> None:
    """Run until the stream ends. `stamp` turns a frame's own time and its arrival into the box's time."""
    import av
    from av.video.reformatter import VideoReformatter

    if not container.streams.video:
        raise DeviceError("It sends no video. Check the address.")
    video, reformatter = container.streams.video[0], VideoReformatter()

    def picture(frame: Any) -> Picture:
        plane = reformatter.reformat(frame, format="bgr24").planes[0]
        return Picture(memoryview(plane), plane.line_size)

    def decode_alone(packet: Any) -> Picture:
        frames = packet.decode()
        if not frames or (frames[0].width, frames[0].height) != description.size:
            raise av.InvalidDataError(0, "not a whole frame")
        return picture(frames[0])

    for packet in container.demux(video):
        arrival_s = time.monotonic()
        try:
            if description.size and video.codec_context.codec.intra_only and packet.size:
                time_s = stamp(float(packet.pts * packet.time_base), arrival_s)
                sink.image(time_s, partial(decode_alone, packet))
                continue
            for frame in packet.decode():
                if (frame.width, frame.height) != description.size:
                    description = replace(description, size=(frame.width, frame.height))
                    sink.describe(description)
                if frame.is_corrupt:
                    sink.garbage()
                elif frame.time is not None:
                    sink.image(stamp(frame.time, arrival_s), partial(picture, frame))
        except av.FFmpegError:
            sink.garbage()
