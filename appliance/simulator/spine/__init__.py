"""A person with perforated tape down the spine, who bends before a ring of cameras."""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from appliance.geometry.camera import Camera
from appliance.methods.base import Setup
from appliance.methods.result import Points
from appliance.methods.spine import SPEC
from appliance.methods.spine.model.lattice import TapePattern, whole_tape
from appliance.methods.spine.settings import SpineSettings
from appliance.samples import Frame
from appliance.simulator.optics import SKIN_TONES, ClinicCamera, Colour, camera_looking_at
from appliance.simulator.scene import Scene, ShortScene
from appliance.simulator.spine.back import BOTTOM, Back, Exercise
from appliance.simulator.spine.picture import BackPicture, Cover, Looks
from appliance.sources.recording import Recording, merge_samples

_RANGE_M = 1.6
_SPREAD_DEG = 32.0
_LENS = (-0.08, 0.04, 0.0, 0.0, 0.0)


def simulate(
    seed: int = 0,
    repetitions: int = 5,
    range_deg: float = 35,
    exercise: Exercise = "flexion",
    repetition_s: float = 3.0,
    rows: int = 19,
    cameras: int = 3,
    frame_rate_hz: float = 15,
    size: tuple[int, int] = (480, 640),
    skin_tone: int = 1,
    tape: Colour | None = (170, 90, 20),
    covers: Sequence[Cover] = (),
    balls: int = 0,
    lags_s: Sequence[float] = (),
    delays_s: Sequence[float] = (),
    clinic: bool = False,
    exposure: float = 1.0,
) -> Scene:
    """The method is not told `rows`. `tape` is a BGR colour, or None for a bare back.

    `lags_s` is how late each camera's shutter is, and `delays_s` how late its stamps are. `clinic` draws
    ordinary cameras at random, and `exposure` multiplies the light.
    """
    from appliance.formats.tape_model import load

    settings = SpineSettings()
    back = Back(whole_tape(rows), TapePattern.of(settings), exercise, repetitions, range_deg, repetition_s)
    looks = Looks(SKIN_TONES[skin_tone], tape, tuple(covers), balls, exposure)
    random = np.random.default_rng(seed)
    ring = _ring(cameras, size, random)
    flawed = [ClinicCamera.drawn(camera, random, _RANGE_M) if clinic else None for camera in ring]
    time_s = np.arange(int(back.duration_s * frame_rate_hz) + 1) / frame_rate_hz
    skin_at = lru_cache(maxsize=64)(back.skin)

    def frames(index: int, camera: Camera) -> Iterator[Frame]:
        picture = BackPicture(camera, back.lattice, back.pattern, looks, 100 * seed + index, flawed[index])
        for number, stamp_s in enumerate((time_s + (lags_s[index] if lags_s else 0)).tolist()):
            taken_s = stamp_s - (delays_s[index] if delays_s else 0)
            yield Frame(camera.name, stamp_s, picture.take(number, taken_s, skin_at))

    setup = Setup(
        settings,
        {camera.name: "camera" for camera in ring},
        cameras={true.name: c.calibration if c else true for true, c in zip(ring, flawed, strict=True)},
        z_up=True,
        resources={"model": load(None)},
    )
    recording = Recording(
        SPEC, setup, lambda: merge_samples(map(frames, range(cameras), ring)), back.duration_s
    )
    places = back.lattice.row.astype(float), back.lattice.left * back.pattern.dot_pitch
    truth = Points(time_s, back.lattice.names, np.array([skin_at(t).at(*places) for t in time_s.tolist()]))
    turn_deg = np.array([back.turn_deg(moment) for moment in time_s])
    return Scene(recording, truth, {"repetitions": repetitions, "range_deg": range_deg, "turn_deg": turn_deg})


def _ring(count: int, size: tuple[int, int], random: np.random.Generator) -> list[Camera]:
    target = BOTTOM + np.array([0, -0.03, 0.2])
    bearings = np.radians(np.linspace(-_SPREAD_DEG, _SPREAD_DEG, count) * (0.7 if count == 2 else 1))
    places = np.column_stack([np.sin(bearings), np.cos(bearings), random.uniform(0.15, 0.3, count)])
    field_deg = np.degrees(2 * np.arctan(0.5 * size[0] / size[1] / _RANGE_M))
    return [
        camera_looking_at(f"cam{number}", target + _RANGE_M * place, target, size, field_deg, _LENS)
        for number, place in enumerate(places, 1)
    ]


SHORT_SCENE = ShortScene({"repetitions": 1, "repetition_s": 1.0, "range_deg": 15}, limit_mm=15)
