"""The YAML, XML and JSON files that OpenCV's calibration samples write, each of one camera."""

import re
from pathlib import Path
from typing import Any

import cv2

from appliance.errors import InputError
from appliance.formats.text import read_text
from appliance.formats.toml_text import MAX_TOML_BYTES

SUFFIXES = (".yml", ".yaml", ".xml", ".json")

_SPELLINGS = {
    "matrix": ("camera_matrix", "cameraMatrix", "Camera_Matrix", "K"),
    "distortions": ("distortion_coefficients", "dist_coeffs", "distCoeffs", "Distortion_Coefficients", "D"),
    "size": ("cameraResolution", "image_size", "imageSize"),
    "width": ("image_width", "image_Width"),
    "height": ("image_height", "image_Height"),
    "fisheye": ("fisheye_model",),
    "model": ("distortion_model",),
}
_MAX_NESTING = 100
"""OpenCV's parsers recurse with no limit of their own."""


def read_opencv_camera(path: Path) -> dict[str, Any]:
    """The lens, under the keys of the Anipose layout."""
    storage = _parse(path)
    found = {}
    for key, spellings in _SPELLINGS.items():
        nodes = [node for node in map(storage.getNode, spellings) if not node.empty()]
        if nodes:
            found[key] = _value(nodes[0])
    if "width" in found and "height" in found:
        found["size"] = [found["width"], found["height"]]
    for key, usual in (
        ("matrix", "camera_matrix"),
        ("distortions", "distortion_coefficients"),
        ("size", "image_width and image_height"),
    ):
        if key not in found:
            raise InputError(f"{path}: the lens's {key} is missing. Add {usual}, or run: kinebox calibrate")
    fisheye = found.get("fisheye", 0) not in (0, "false") or found.get("model") in ("equidistant", "fisheye")
    return {key: found[key] for key in ("matrix", "distortions", "size")} | {"fisheye": fisheye}


def _parse(path: Path) -> cv2.FileStorage:
    text = read_text(path, MAX_TOML_BYTES)[0].replace("\u00a0", " ").strip()
    if text.startswith("<"):
        # The text is decoded already, whatever its declaration says.
        text = '<?xml version="1.0"?>\n' + re.sub(r"^<\?xml.*?\?>\s*", "", text)
    elif not text.startswith(("{", "%YAML")):
        text = f"%YAML:1.0\n{text}"
    storage = cv2.FileStorage()
    try:
        opens = _nesting(text) <= _MAX_NESTING and storage.open(f"{text}\n", cv2.FILE_STORAGE_MEMORY)
    except cv2.error:
        opens = False
    if not opens or not storage.root().isMap():
        raise InputError(f"{path}: not a file that OpenCV can read, or cut short. Export it again.")
    return storage


def _nesting(text: str) -> int:
    depth = deepest = 0
    for mark in re.findall(r"</|<\w|[\[\]{}]", text):
        depth += -1 if mark in ("</", "]", "}") else 1
        deepest = max(deepest, depth)
    return deepest


def _value(node: cv2.FileNode) -> Any:
    """A matrix becomes the list of its numbers."""
    if node.isMap():
        return _value(node.getNode("data"))
    if node.isSeq():
        return [_value(node.at(index)) for index in range(node.size())]
    return node.real() if node.isInt() or node.isReal() else node.string()
