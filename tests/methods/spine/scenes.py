"""Short simulated recordings, as pictures or, far more cheaply, as the blobs that they would show."""

from dataclasses import replace
from functools import cache
from itertools import cycle

import numpy as np
from scipy.interpolate import CubicSpline

from appliance.geometry.poses import make_pose
from appliance.geometry.rotations import matrix_from_rotvec
from appliance.methods.result import Points
from appliance.methods.spine.model.curve import ANGLES, measure_curves
from appliance.methods.spine.model.lattice import whole_tape
from appliance.methods.spine.model.ribbon import normals
from appliance.runtime.pipeline import Pipeline
from appliance.samples import Detections
from appliance.simulator.optics import ClinicCamera
from appliance.simulator.spine import simulate
from appliance.sources.recording import merge_samples
from tests.support import errors_mm

NOISE_PX, NOISE_LASTS_S = (0.09, 0.12, 0.08), 0.4
"""A blob's error in a clinic's rendered video: what stays, what lasts so long, and the rest."""


@cache
def brief(**options):
    return simulate(**{"repetitions": 1, "repetition_s": 1.0, "range_deg": 15} | options)


def with_setup(recording, **changes):
    return replace(recording, setup=replace(recording.setup, **changes))


def with_settings(recording, **changes):
    return with_setup(recording, settings=recording.setup.settings.model_copy(update=changes))


def with_cameras(recording, *roles):
    setup = recording.setup
    kept = with_setup(
        recording, cameras={r: setup.cameras[r] for r in roles}, inputs=dict.fromkeys(roles, "camera")
    )
    return replace(kept, samples=lambda: (s for s in recording.samples() if s.role in roles))


def started_late(recording, **frames):
    """As if each of these cameras had missed so many frames of 30 a second, and counted from its first."""

    def own(role):
        skipped_s = frames.get(role, 0) / 30
        kept = (s for s in recording.samples() if s.role == role and s.time_s > skipped_s - 0.01)
        return (replace(sample, time_s=sample.time_s - skipped_s) for sample in kept)

    return replace(recording, samples=lambda: merge_samples(map(own, recording.setup.inputs)))


def every_third(recording, first=0):
    """As when a box under load lowers its rate."""

    def samples():
        counters = {role: cycle(np.arange(3) == first) for role in recording.setup.inputs}
        return (sample for sample in recording.samples() if next(counters[sample.role]))

    return replace(recording, samples=samples)


def turned(camera, degrees):
    turn = make_pose(matrix_from_rotvec(np.radians(degrees)), np.zeros(3))
    return replace(camera, camera_from_world=turn @ camera.camera_from_world)


def as_blobs(scene, hidden=None, camera_at=None, keeps=None):
    """`hidden(camera, time_s, rows)` hides holes, `camera_at` moves a camera and `keeps` drops frames."""
    lattice = whole_tape(int(scene.truth.names[-1][1:3]) + 1)

    def samples():
        rng = np.random.default_rng(1)
        for time_s, points in zip(scene.truth.time_s.tolist(), scene.truth.positions_m, strict=True):
            outwards = normals(lattice, points)
            for role, camera in sorted(scene.recording.setup.cameras.items()):
                if keeps and not keeps(role, time_s):
                    continue
                camera = camera_at(camera, time_s) if camera_at else camera
                ranges = np.linalg.norm(camera.position - points, axis=1)
                facing = np.sum((camera.position - points) * outwards, axis=1) / ranges
                areas = np.pi * (0.0049 * camera.focal_px / ranges) ** 2 * facing
                pixels = camera.project(points) + rng.normal(0, 0.12, (len(points), 2))
                seen = (facing > 0.25) & ~np.asarray(hidden(role, time_s, lattice.row) if hidden else False)
                holes = rng.permutation(np.column_stack([pixels, areas])[seen])
                yield Detections(role, time_s, {"holes": holes, "contrast": np.full(3, 80.0)})

    return with_settings(replace(scene.recording, samples=samples), rows=lattice.rows)


def filmed(scene, rng, delays_s=(), rates=(), clinic=False, camera_at=None, hidden=None):
    """The blobs of cameras whose clocks are off, with the noise that was measured on rendered pictures.

    A camera stamps the time t as t + delay + rate t. In a `clinic` the cameras run freely, through rolling
    shutters, and their calibration is a little off.
    """
    truth, setup = scene.truth, scene.recording.setup
    lattice, path = whole_tape(int(truth.names[-1][1:3]) + 1), CubicSpline(truth.time_s, truth.positions_m)
    step_s, calibration, frames = truth.time_s[1], {}, []
    for index, (role, camera) in enumerate(setup.cameras.items()):
        flawed = ClinicCamera.drawn(camera, rng, 1.6)
        flawed = flawed if clinic else replace(flawed, calibration=camera, readout_s=0)
        calibration[role], level = flawed.calibration, rng.uniform(0.6, 1.4) if clinic else 0.6
        delay_s, rate = (values[index] if len(values) else 0 for values in (delays_s, rates))
        stamps_s = truth.time_s + (rng.uniform(0, step_s) if clinic and index else 0)
        fixed, slow = rng.normal(size=(2, lattice.size, 2))
        kept = np.exp(-step_s / NOISE_LASTS_S)
        for stamp_s in stamps_s.tolist():
            time_s = (stamp_s - delay_s) / (1 + rate)
            inside_s = min(max(time_s, 0), truth.time_s[-1])
            points = path(inside_s)
            flawed = replace(flawed, camera=camera_at(camera, time_s)) if camera_at else flawed
            ranges = np.linalg.norm(camera.position - points, axis=1)
            facing = np.sum((camera.position - points) * normals(lattice, points), axis=1) / ranges
            slow = kept * slow + np.sqrt(1 - kept**2) * rng.normal(size=slow.shape)
            noise = level * np.tensordot(NOISE_PX, [fixed, slow, rng.normal(size=slow.shape)], 1)
            pixels = flawed.project(points, path(inside_s, 1) * (time_s == inside_s)) + noise
            areas = np.pi * (0.0049 * camera.focal_px / ranges) ** 2 * facing
            seen = (facing > 0.25) & ~np.asarray(hidden(role, time_s, lattice.row) if hidden else False)
            holes = np.column_stack([pixels, areas])[seen]
            frames.append(Detections(role, stamp_s, {"holes": holes, "contrast": np.full(3, 80.0)}))
    frames.sort(key=lambda frame: frame.time_s)
    recording = with_setup(replace(scene.recording, samples=lambda: iter(frames)), cameras=calibration)
    return with_settings(recording, rows=lattice.rows)


def true_paths(trial):
    names = [
        name[:-2] for name in (trial / "truth/points.csv").read_text().partition("\n")[0].split(",")[1::3]
    ]
    table = np.loadtxt(trial / "truth/points.csv", delimiter=",", skiprows=1)
    return Points(table[:, 0], tuple(names), table[:, 1:].reshape(len(table), -1, 3))


def true_measures(points, lumbar_share=0.35):
    """The measures that the true holes give."""
    lattice = whole_tape(int(points.names[-1][1:3]) + 1)
    angles = dict(
        zip(ANGLES, measure_curves(lattice, points.positions_m, lumbar_share).angles_deg.T, strict=True)
    )
    starts = {f"{name}_start": np.median(angles[name][points.time_s <= 0.2]) for name in ANGLES[3:]}
    return {f"{name}_range": np.ptp(values) for name, values in angles.items()} | starts


def random_assessment(seed):
    """A person, a movement and a clinic's cameras, drawn at random: the scene, and its recording."""
    rng = np.random.default_rng(seed)
    cameras, rows = rng.choice([2, 2, 3, 4]), rng.choice([15, 17, 19, 21])
    scene = simulate(
        seed,
        repetitions=rng.choice([1, 1, 2]),
        range_deg=rng.uniform(10, 40),
        exercise=rng.choice(["flexion", "side_bend", "twist"]),
        repetition_s=rng.uniform(1.5, 3),
        rows=int(rows),
        cameras=cameras,
        frame_rate_hz=rng.choice([15, 30, 30]),
        size=(540, 720),
    )
    strap = rng.uniform(6, rows - 6) if rng.random() < 0.5 else -9
    delays_s = [0, *rng.normal(0, rng.choice([0.003, 0.003, 0.05]), cameras - 1)]
    return scene, filmed(scene, rng, delays_s, clinic=True, hidden=lambda *seen: abs(seen[2] - strap) < 1)


def run(recording):
    """The result, and every live estimate."""
    pipeline = Pipeline(recording.spec, recording.setup)
    estimates = [estimate for sample in recording.samples() if (estimate := pipeline.feed(sample))]
    return pipeline.finish().result, estimates


def worst_good_mm(estimates, truth):
    """The largest error among the live estimates that are marked good."""
    good = [e for e in estimates if e.quality == "good"]
    if not good:
        return 0.0
    positions = np.array([[e.points.get(name, np.full(3, 9.0)) for name in truth.names] for e in good])
    return np.nanmax(errors_mm(Points(np.array([e.time_s for e in good]), truth.names, positions), truth))


def warnings(result):
    return {warning.code: warning.message for warning in result.warnings}
