"""The arm's angles against the thorax, on the ISB's axes (Wu et al. 2005), in clinical words.

The ISB's Y-X-Y angles of the humerus jump with the arm at the side. Here its rotation is minus the sum of the
two Y angles, and flexion and abduction are the two parts of its elevation. All three are smooth there.
"""

import numpy as np

from appliance.biomech.anatomy import SCAPULA_LANDMARKS, ArmAnatomy
from appliance.biomech.model import BodyModel
from appliance.geometry.poses import invert_pose
from appliance.geometry.rotations import unit
from appliance.samples import Array

LEAST_ELEVATION_DEG = 15.0
"""Nearer than this to straight down or straight up, the arm has no plane of elevation."""


class ClinicalAngles:
    def __init__(self, model: BodyModel, anatomy: ArmAnatomy) -> None:
        signs = np.array([1, 1, -1 if anatomy.side == "left" else 1])
        self._as_right = np.outer(signs, signs)
        poses = model.rest_poses
        self.bodies = {"thorax": anatomy.thorax, "humerus": anatomy.humerus}
        axes = {}
        if anatomy.forearm:
            self.bodies["forearm"] = anatomy.forearm[0]
            elbow = (invert_pose(poses[anatomy.humerus]) @ poses[anatomy.forearm[0]])[:3, 3]
            up = unit(model.body(anatomy.humerus).body_from_joint[:3, 3] - elbow) * signs
            forward = unit(np.cross(up, [0, 0, 1]))
            axes["humerus"] = np.column_stack([forward, up, np.cross(forward, up)])
        places = {m.name.upper(): m.at_m * signs for m in model.markers if m.body == anatomy.scapula}
        if anatomy.scapula:
            self.bodies["scapula"] = anatomy.scapula
        if places.keys() >= set(SCAPULA_LANDMARKS):
            corner, root, tip = (places[name] for name in SCAPULA_LANDMARKS)
            outward, forward = unit(corner - root), unit(np.cross(corner - root, tip - root))
            axes["scapula"] = np.column_stack([forward, np.cross(outward, forward), outward])
        self._axes = np.array([axes.get(part, np.eye(3)) for part in self.bodies])

    def degrees(self, rotations: Array) -> dict[str, Array]:
        """From the (bodies, 3, 3) rotations of `bodies` in the world, or (times, bodies, 3, 3)."""
        relative = rotations[..., :1, :, :].mT @ rotations * self._as_right
        # Transposed, a matrix unpacks into its columns, whose cells are numbers or arrays alike.
        columns = (relative @ self._axes).T.swapaxes(1, 2).swapaxes(0, 1)
        of = dict(zip(self.bodies, columns.tolist() if rotations.ndim == 3 else columns, strict=True))
        (xx, _, xz), (yx, yy, yz), (zx, _, zz) = of["humerus"]
        sines = {
            "humerus_elevation": (yx**2 + yz**2) ** 0.5,
            "humerus_plane": -yx,
            "humerus_rotation": xz - zx,
        }
        cosines = [yy, -yz, xx + zz]
        if "forearm" in of:
            along = np.vecmat(relative[..., 2, :, 1], relative[..., 1, :, :]).T
            sines["elbow_flexion"] = -along[0]
            cosines.append(along[1])
        if "scapula" in of:
            (_, xy, _), (_, yy, _), (zx, zy, zz) = of["scapula"]
            sines |= {"scapula_upward_rotation": zy, "scapula_protraction": zx, "scapula_tilt": xy}
            cosines += [(zx**2 + zz**2) ** 0.5, zz, yy]
        elevation, plane, rotation, *others = np.degrees(np.arctan2(list(sines.values()), cosines))
        has_plane = abs(elevation - 90) < 90 - LEAST_ELEVATION_DEG
        return {
            "humerus_elevation": elevation,
            # The plane wraps behind the back, where no arm reaches.
            "humerus_plane": np.where(has_plane, (plane + 135) % 360 - 135, np.nan),
            # Overhead it depends on the plane in which the arm is taken to have risen. A thrower's passes
            # 180° outwards, so it wraps on the inward side.
            "humerus_rotation": np.where(has_plane | (elevation < 90), (rotation + 135) % 360 - 135, np.nan),
            "shoulder_flexion": elevation * np.sin(plane * (np.pi / 180)),
            "shoulder_abduction": elevation * np.cos(plane * (np.pi / 180)),
            **dict(zip(list(sines)[3:], others, strict=True)),
        }
