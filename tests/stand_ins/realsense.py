"""A RealSense, as librealsense's own software device: to record, or live inside a device's process."""

import json
import threading
import time

import numpy as np

SERIAL = "123456789012"
DEPTH_UNIT_M = 0.00025
WRAP_MS = 2**32 / 1000


class SoftwareCamera:
    """`lens` is fx, fy, cx, cy. The colour camera stands `baseline_m` to the left of the depth camera."""

    def __init__(self, size, lens, rate_hz=30, usb="3.2", baseline_m=0.0, layout="bgr8"):
        import pyrealsense2 as rs

        self._rs, self._size, self._rate_hz, self._number = rs, size, rate_hz, 0
        self.device = device = rs.software_device()
        device.register_info(rs.camera_info.name, "RealSense D435I")
        device.register_info(rs.camera_info.serial_number, SERIAL)
        device.register_info(rs.camera_info.usb_type_descriptor, usb)
        self.sensors = depth, colour, motion = [device.add_sensor(n) for n in ("Depth", "Color", "Motion")]
        depth.add_read_only_option(rs.option.depth_units, DEPTH_UNIT_M)
        accelerometer = rs.motion_stream()
        accelerometer.type, accelerometer.fmt = rs.stream.accel, rs.format.motion_xyz32f
        accelerometer.uid, accelerometer.fps = 3, rate_hz
        self.profiles = [
            depth.add_video_stream(self._stream(rs.stream.depth, rs.format.z16, 2, 1, lens), True),
            colour.add_video_stream(
                self._stream(rs.stream.color, getattr(rs.format, layout), 3, 2, lens), True
            ),
            motion.add_motion_stream(accelerometer, True),
        ]
        for other, shift_m in zip(self.profiles[1:], (baseline_m, 0), strict=True):
            pose = rs.extrinsics()
            pose.rotation, pose.translation = [1, 0, 0, 0, 1, 0, 0, 0, 1], [shift_m, 0, 0]
            self.profiles[0].register_extrinsics_to(other, pose)

    def push(self, time_ms, image, depth_m, up=(0, -1, 0)):
        """Without an image, only depth arrives."""
        rs, (depth, colour, motion) = self._rs, self.sensors
        self._number += 1
        reading, frame = rs.vector(), self._frame(rs.software_motion_frame(), time_ms)
        reading.x, reading.y, reading.z = (9.81 * value for value in up)
        frame.data, frame.profile = reading, self.profiles[2].as_motion_stream_profile()
        motion.on_motion_frame(frame)
        counts = np.rint(depth_m / DEPTH_UNIT_M).astype(np.uint16)
        for sensor, profile, pixels in zip((depth, colour), self.profiles, (counts, image), strict=False):
            if pixels is not None:
                frame = self._frame(rs.software_video_frame(), time_ms)
                frame.bpp, frame.stride, frame.pixels = pixels.strides[1], pixels.strides[0], pixels
                frame.profile, frame.depth_units = profile.as_video_stream_profile(), DEPTH_UNIT_M
                sensor.set_metadata(rs.frame_metadata_value.actual_fps, 1000 * self._rate_hz)
                sensor.on_video_frame(frame)

    def record(self, path, shots):
        """`shots` are the arguments of `push`."""
        recorder = self._rs.recorder(str(path), self.device)
        for sensor, profile in zip(self.sensors, self.profiles, strict=True):
            sensor.open(profile)
            sensor.start(lambda frame: None)
        for shot in shots:
            self.push(*shot)
            time.sleep(1 / self._rate_hz)
        for sensor in self.sensors:
            sensor.stop()
            sensor.close()
        del recorder

    def _frame(self, frame, time_ms):
        frame.timestamp, frame.frame_number = time_ms % WRAP_MS, self._number
        frame.domain = self._rs.timestamp_domain.hardware_clock
        return frame

    def _stream(self, kind, layout, bytes_per_pixel, uid, lens):
        rs = self._rs
        stream, intrinsics = rs.video_stream(), rs.intrinsics()
        stream.width, stream.height = intrinsics.width, intrinsics.height = self._size
        intrinsics.fx, intrinsics.fy, intrinsics.ppx, intrinsics.ppy = lens
        intrinsics.model = rs.distortion.inverse_brown_conrady
        stream.type, stream.fmt, stream.bpp, stream.uid = kind, layout, bytes_per_pixel, uid
        stream.fps, stream.intrinsics = self._rate_hz, intrinsics
        return stream


class LiveRealSense:
    """Put `folder` on PYTHONPATH. A device's process then finds this camera in librealsense's context.

    It shows the first of its images until `begin`. Its clock wraps two seconds after it is opened.
    """

    def __init__(self, folder, images, depths_m, lens, up=(0, -1, 0), **options):
        self.folder, size = folder, images[0].shape[1::-1]
        self.address = {"device": "realsense:", "size": list(size), "rate_hz": options.get("rate_hz", 30)}
        folder.mkdir(exist_ok=True)
        np.save(folder / "images.npy", images)
        np.save(folder / "depths.npy", np.asarray(depths_m, np.float32))
        (folder / "pyrealsense2.py").write_text(_HOOK)
        self._state = {"camera": {"size": size, "lens": lens, **options}, "up": up, "begun_s": None}
        self._change(plugged=False, fault=None)

    def __enter__(self):
        self.plug()
        return self

    def __exit__(self, *_):
        self.unplug()

    fault = property(lambda self: self._state["fault"], lambda self, fault: self._change(fault=fault))

    def plug(self):
        self._change(plugged=True)

    def unplug(self):
        self._change(plugged=False)

    def begin(self):
        self._change(begun_s=time.monotonic())

    def _change(self, **changes):
        self._state |= changes
        (self.folder / "next.json").write_text(json.dumps(self._state))
        (self.folder / "next.json").replace(self.folder / "state.json")


_HOOK = """import pathlib, sys

folder = pathlib.Path(__file__).parent
sys.path.remove(str(folder))
del sys.modules[__name__]
from tests.stand_ins.realsense import attach

attach(folder)
"""
"""Imported in the library's place, it leaves the real one there with the camera attached."""


def attach(folder):
    """Runs in the device's process."""
    import pyrealsense2 as rs

    make_context, announced = rs.context, []

    def state():
        return json.loads((folder / "state.json").read_text())

    def context(settings):
        made = make_context(settings)
        if state()["plugged"]:
            camera = SoftwareCamera(**state()["camera"])
            # The context holds an added device only for as long as its announcement is kept.
            made.set_devices_changed_callback(lambda event: announced.append(event.get_new_devices()))
            camera.device.add_to(made)
            threading.Thread(target=_film, args=(camera, folder, state), daemon=True).start()
        return made

    rs.context = context


def _film(camera, folder, state):
    images, depths_m = (np.load(folder / name, mmap_mode="r") for name in ("images.npy", "depths.npy"))
    rate_hz, opened_s, number = state()["camera"].get("rate_hz", 30), time.monotonic(), 0
    while (now := state())["plugged"]:
        number += 1
        time_s = opened_s + number / rate_hz
        time.sleep(max(time_s - time.monotonic(), 0))
        if now["fault"] == "hang":
            _hang()
        shown = min(max(round((time_s - (now["begun_s"] or time_s)) * rate_hz), 0), len(images) - 1)
        if all(sensor.get_active_streams() for sensor in camera.sensors[:2]):
            camera.push(1000 * (time_s - opened_s - 2), np.array(images[shown]), depths_m[shown], now["up"])


def _hang():
    """Block in C for ever with the interpreter's lock held, so that neither read nor close returns."""
    import ctypes

    mutex, library = ctypes.create_string_buffer(64), ctypes.PyDLL(None)
    library.pthread_mutex_lock(mutex)
    library.pthread_mutex_lock(mutex)
