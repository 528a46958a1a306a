"""Short simulated recordings, as pictures or, far more cheaply, as the blobs that they would show."""

from dataclasses import replace

import numpy as np

from appliance.geometry.poses import make_pose
from appliance.geometry.rotations import matrix_from_rotvec
from appliance.methods.result import Points
from appliance.methods.spine.lattice import whole_tape
from appliance.methods.spine.ribbon import fit_ribbon
from appliance.runtime.pipeline import Pipeline
from appliance.samples import Detections
from appliance.simulator.spine import simulate
from tests.support import errors_mm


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


def turned(camera, degrees):
    turn = make_pose(matrix_from_rotvec(np.radians(degrees)), np.zeros(3))
    return replace(camera, camera_from_world=turn @ camera.camera_from_world)


def as_blobs(scene, hidden=None, camera_at=None, keeps=None):
    """`hidden(camera, time_s, rows)` hides holes, `camera_at` moves a camera and `keeps` drops frames."""
    lattice = whole_tape(int(scene.truth.names[-1][1:3]) + 1)

    def samples():
        rng = np.random.default_rng(1)
        for time_s, points in zip(scene.truth.time_s.tolist(), scene.truth.positions_m, strict=True):
            normals = fit_ribbon(lattice, points).normals()[lattice.row]
            for role, camera in sorted(scene.recording.setup.cameras.items()):
                if keeps and not keeps(role, time_s):
                    continue
                camera = camera_at(camera, time_s) if camera_at else camera
                ranges = np.linalg.norm(camera.position - points, axis=1)
                facing = np.sum((camera.position - points) * normals, axis=1) / ranges
                areas = np.pi * (0.0049 * camera.focal_px / ranges) ** 2 * facing
                pixels = camera.project(points) + rng.normal(0, 0.12, (len(points), 2))
                seen = (facing > 0.25) & ~np.asarray(hidden(role, time_s, lattice.row) if hidden else False)
                holes = rng.permutation(np.column_stack([pixels, areas])[seen])
                yield Detections(role, time_s, {"holes": holes, "contrast": np.full(3, 80.0)})

    return with_settings(replace(scene.recording, samples=samples), rows=lattice.rows)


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
