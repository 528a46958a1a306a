"""Using a calibration at a resolution other than its own."""

from dataclasses import replace

from appliance.errors import InputError
from appliance.geometry.camera import Camera


def fit_resolution(camera: Camera, size: tuple[int, int]) -> Camera:
    """The camera for images of `size` (width, height).

    An image of the same shape is taken to be the same view, resized. Any other shape is a crop or a
    turn, of which the size alone does not tell enough, so it raises `InputError`.
    """
    width, height = int(size[0]), int(size[1])
    own_width, own_height = camera.size
    if (width, height) == (own_width, own_height):
        return camera
    if width * own_height != height * own_width:
        turned = width * own_width == height * own_height
        cure = "Turn the camera back" if turned else f"Set the camera to {own_width}x{own_height}"
        raise InputError(
            f"camera '{camera.name}' gives images of {width}x{height}, but was calibrated at "
            f"{own_width}x{own_height}, which is another shape. "
            f"{cure}, or calibrate it as it is now with: kinebox calibrate"
        )
    scale = width / own_width
    matrix = camera.matrix.copy()
    matrix[:2] *= scale
    matrix[:2, 2] += (scale - 1) / 2  # the image's edge, which resizing holds still, is at -0.5
    return replace(camera, size=(width, height), matrix=matrix)
