"""Calibration files. We write the Anipose layout, and read it, Caliscope's and OpenCV's."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from appliance.errors import InputError
from appliance.formats.atomic import write_atomically
from appliance.formats.calibration_camera import camera_from_table
from appliance.formats.calibration_opencv import SUFFIXES, read_opencv_camera
from appliance.formats.toml_text import read_toml
from appliance.geometry.calibration.result import Calibration
from appliance.geometry.camera import Camera
from appliance.geometry.poses import make_pose
from appliance.geometry.rotations import rotvec_from_matrix

SCHEMA = 1

_METRES_PER_UNIT = {"m": 1.0, "cm": 0.01, "mm": 0.001}
_FARTHEST_IN_M = 30.0
"""No camera of a clinic stands farther from the origin than this many metres."""
_NEAREST_IN_MM = 800.0
"""A distance above this would be over 8 m even in centimetres, so it is in millimetres."""
_OWN_FRAME_M, _OWN_FRAME_RAD = 0.25, np.radians(15)
"""How far another program's bundle adjustment may let its reference camera drift from the origin."""

_Tables = list[tuple[str, dict[str, Any]]]
"""Each camera's name, and its keys as the Anipose layout has them."""


def read_calibration(path: Path) -> Calibration:
    """A fault raises `InputError`. OpenCV's one camera is called after its file."""
    if path.suffix.lower() in SUFFIXES:
        return Calibration({path.stem: camera_from_table(path.stem, read_opencv_camera(path), str(path))})
    document = read_toml(path)
    metadata = _metadata(document, path)
    caliscope = _caliscope_tables(document)
    cameras = _in_metres(_cameras(caliscope or _anipose_tables(document), metadata, path), metadata, path)
    posed = [camera for camera in cameras if camera.has_pose]
    looks_upright = not caliscope and not any(map(_is_origin, posed)) and not all(map(_has_z_down, posed))
    error_mm = metadata.get("error_mm")
    return Calibration(
        {camera.name: camera for camera in cameras},
        z_up=bool(posed) and metadata.get("z_up", looks_upright),
        error_m=error_mm / 1000 if isinstance(error_mm, float) else None,
    )


def write_calibration(path: Path, calibration: Calibration) -> None:
    """Reading the file back gives the same cameras, to the last bit."""
    write_atomically(path, calibration_text(calibration))


def calibration_text(calibration: Calibration) -> str:
    cameras = calibration.cameras
    digits = len(str(len(cameras) - 1))  # Anipose sorts the tables as text
    document = {f"cam_{index:0{digits}}": _table(*named) for index, named in enumerate(cameras.items())}
    metadata: dict[str, Any] = {"kinebox_schema": SCHEMA, "unit": "m", "z_up": bool(calibration.z_up)}
    if calibration.error_m is not None:
        metadata["error_mm"] = float(1000 * calibration.error_m)
    # A rotation vector loses a matrix's last bits, and a replay must give the very same numbers.
    exact = {name: c.camera_from_world[:3, :3].ravel().tolist() for name, c in cameras.items() if c.has_pose}
    if exact:
        metadata["exact_rotations"] = exact
    return tomli_w.dumps({**document, "metadata": metadata})


def _table(name: str, camera: Camera) -> dict[str, Any]:
    table = {
        "name": name,
        "size": [int(side) for side in camera.size],
        "matrix": camera.matrix.tolist(),
        "distortions": camera.distortions.ravel().tolist(),
    }
    if camera.has_pose:
        table["rotation"] = rotvec_from_matrix(camera.camera_from_world[:3, :3]).tolist()
        table["translation"] = camera.camera_from_world[:3, 3].tolist()
    return {**table, "fisheye": bool(camera.fisheye)}


def _metadata(document: dict[str, Any], path: Path) -> dict[str, Any]:
    metadata = document.get("metadata", {})
    if not isinstance(metadata, dict):
        raise InputError(f"{path}: 'metadata' must be a table. Write it as [metadata], with its keys below.")
    schema = metadata.get("kinebox_schema", SCHEMA)
    if not isinstance(schema, int) or schema > SCHEMA:
        raise InputError(
            f"{path}: kinebox_schema is {schema!r}, and this Kinebox reads up to {SCHEMA}. "
            "Update Kinebox, or calibrate again."
        )
    if not isinstance(metadata.get("z_up", False), bool):
        raise InputError(f"{path}: z_up in [metadata] must be true or false, without quotes.")
    return metadata


def _anipose_tables(document: dict[str, Any]) -> _Tables:
    return [
        (str(table.get("name", key)), table)
        for key, table in document.items()
        if key != "metadata" and isinstance(table, dict) and table.keys() & {"matrix", "size", "distortions"}
    ]


def _caliscope_tables(document: dict[str, Any]) -> _Tables:
    """Caliscope numbers its cameras, and calls their videos cam_N. Older versions say `port`."""
    nested = document.get("cameras")
    tables = []
    for table in (nested if isinstance(nested, dict) else document).values():
        if isinstance(table, dict) and table.keys() & {"cam_id", "port"} and not table.get("ignore"):
            known = {key: value for key, value in table.items() if value != "null"}
            tables.append((f"cam_{table.get('cam_id', table.get('port'))}", known))
    return tables


def _cameras(tables: _Tables, metadata: dict[str, Any], path: Path) -> list[Camera]:
    if not tables:
        raise InputError(
            f"{path}: holds no camera. Give a calibration from Anipose, Pose2Sim, Caliscope or OpenCV, "
            "or make one with: kinebox calibrate"
        )
    names = [name for name, _ in tables]
    if repeated := next((name for name in names if names.count(name) > 1), None):
        raise InputError(f"{path}: two cameras are called '{repeated}'. Give each its own name.")
    cameras = [camera_from_table(name, table, f"{path}: camera '{name}'") for name, table in tables]
    return [_with_exact_rotation(camera, metadata) for camera in cameras]


def _with_exact_rotation(camera: Camera, metadata: dict[str, Any]) -> Camera:
    """The metadata only restores the last bits: an edited `rotation` wins over it."""
    try:
        exact = np.array(metadata["exact_rotations"][camera.name], dtype=float).reshape(3, 3)
    except (KeyError, TypeError, ValueError):
        return camera
    if not np.allclose(exact, camera.camera_from_world[:3, :3], rtol=0, atol=1e-9):
        return camera
    return replace(camera, camera_from_world=make_pose(exact, camera.camera_from_world[:3, 3]))


def _in_metres(cameras: list[Camera], metadata: dict[str, Any], path: Path) -> list[Camera]:
    """Other programs write translations in whatever unit the board was given in."""
    farthest = max(float(np.linalg.norm(camera.position)) for camera in cameras)
    evident = "m" if farthest <= _FARTHEST_IN_M else "mm" if farthest >= _NEAREST_IN_MM else None
    unit = metadata.get("unit", evident)
    if not isinstance(unit, str) or unit not in _METRES_PER_UNIT:
        raise InputError(
            f"{path}: a camera stands {farthest:.4g} from the origin, in a unit that is not clear. "
            'Set unit to "m", "cm" or "mm" under [metadata].'
        )
    scale = _METRES_PER_UNIT[unit]
    poses = [make_pose(c.camera_from_world[:3, :3], scale * c.camera_from_world[:3, 3]) for c in cameras]
    return [replace(camera, camera_from_world=pose) for camera, pose in zip(cameras, poses, strict=True)]


def _has_z_down(camera: Camera) -> bool:
    """A board on the floor often gives z into the floor. The camera then seems to hang upside down below."""
    return bool(camera.position[2] < 0 and camera.camera_from_world[1, 2] > 0.5)


def _is_origin(camera: Camera) -> bool:
    turn = np.linalg.norm(rotvec_from_matrix(camera.camera_from_world[:3, :3]))
    return bool(np.linalg.norm(camera.position) < _OWN_FRAME_M and turn < _OWN_FRAME_RAD)
