"""One camera of a calibration file, checked."""

from typing import Any

import numpy as np

from appliance.errors import InputError
from appliance.geometry.camera import Camera
from appliance.geometry.poses import make_pose
from appliance.geometry.rotations import matrix_from_rotvec, nearest_rotation
from appliance.samples import Array
from appliance.settings import name_choices

_KEYS = ("name", "size", "matrix", "distortions", "rotation", "translation", "fisheye")
_DISTORTION_COUNTS = (4, 5, 8, 12, 14)


def camera_from_table(name: str, table: dict[str, Any], place: str) -> Camera:
    """From the keys of the Anipose layout. `place` opens the message of an `InputError`."""
    size = _numbers(table, "size", (2,), place)
    if (size < 1).any() or (size != size.round()).any():
        raise InputError(f"{place}: 'size' must be the image's width and height, in whole pixels.")
    fisheye = table.get("fisheye", False)
    if not isinstance(fisheye, bool):
        raise InputError(f"{place}: 'fisheye' must be true or false, without quotes.")
    has_pose = "rotation" in table or "translation" in table
    return Camera(
        name,
        (int(size[0]), int(size[1])),
        _matrix(table, size, place),
        _numbers(table, "distortions", (4, 5) if fisheye else _DISTORTION_COUNTS, place),
        _pose(table, place) if has_pose else np.eye(4),
        has_pose,
        fisheye,
    )


def _matrix(table: dict[str, Any], size: Array, place: str) -> Array:
    matrix = _numbers(table, "matrix", (9,), place).reshape(3, 3)
    if matrix[0, 0] <= 0 or matrix[1, 1] <= 0 or matrix[1, 0] != 0 or matrix[2].tolist() != [0, 0, 1]:
        raise InputError(
            f"{place}: 'matrix' must be [[fx, 0, cx], [0, fy, cy], [0, 0, 1]], with fx and fy above zero. "
            "If it comes from MATLAB, transpose it."
        )
    if not ((matrix[:2, 2] > 0) & (matrix[:2, 2] < size)).all():
        raise InputError(
            f"{place}: 'matrix' puts the optical centre at ({matrix[0, 2]:.0f}, {matrix[1, 2]:.0f}), outside "
            f"an image of {size[0]:.0f}x{size[1]:.0f}. Set 'size' to the width and height it was made at."
        )
    return matrix


def _pose(table: dict[str, Any], place: str) -> Array:
    rotation = _numbers(table, "rotation", (3, 9), place)
    translation = _numbers(table, "translation", (3,), place)
    if rotation.size == 3:
        return make_pose(matrix_from_rotvec(rotation), translation)
    nearest = nearest_rotation(rotation.reshape(3, 3))
    if not np.allclose(nearest.ravel(), rotation, atol=1e-3):
        raise InputError(f"{place}: 'rotation' is not a rotation matrix. Export the calibration again.")
    return make_pose(nearest, translation)


def _numbers(table: dict[str, Any], key: str, counts: tuple[int, ...], place: str) -> Array:
    """The key's numbers as one flat array, however they are nested."""
    if key not in table:
        stray = next((other for other in table if other not in _KEYS and other[:3].lower() == key[:3]), None)
        cure = (
            f"There is a '{stray}'. {name_choices(stray, _KEYS)}" if stray else "Add it, or calibrate again."
        )
        raise InputError(f"{place}: the key '{key}' is missing. {cure}")
    try:
        numbers = np.array(table[key], dtype=float).ravel()
    except (TypeError, ValueError, OverflowError):
        numbers = np.empty(0)
    if numbers.size not in counts or not np.isfinite(numbers).all():
        wanted = " or ".join(map(str, counts))
        raise InputError(
            f"{place}: '{key}' must hold {wanted} finite numbers, not {table[key]!r:.80}. "
            "Correct it, or calibrate again."
        )
    return numbers
