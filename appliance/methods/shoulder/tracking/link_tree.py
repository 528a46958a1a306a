"""The jointed model that labels and corrects the markers (section 2.2.4).

It is a tree of links. Each link is a vector fixed in one segment, from that segment's joint to a marker or
to the next joint. A marker's position is the root's plus the links on its path, each turned by its segment.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from appliance.methods.shoulder import parameters
from appliance.methods.shoulder.marker_set import REFERENCE_HEIGHT_MM, MarkerSet, Vector
from appliance.samples import Array

Indices: TypeAlias = NDArray[np.intp]
Flags: TypeAlias = NDArray[np.bool_]

UNSEEN = -1
"""In an assignment, which holds each marker's spot: no spot."""
_CROSS = np.cross(np.eye(3)[None], np.eye(3)[:, None]).swapaxes(1, 2).reshape(3, 9)
"""`lever @ _CROSS` is the flattened matrix that takes a small rotation to the lever's movement."""


class TreePose(NamedTuple):
    """A body in the camera's frame."""

    root_m: Array
    rotations: Array
    """(segments, 3, 3) camera from segment."""
    links_m: Array


@dataclass(frozen=True)
class LinkTree:
    """The first links lead to the markers, in the order of `names`, and the rest to the joints."""

    names: tuple[str, ...]
    parents: Indices
    """(segments,). The root is its own parent."""
    ranges: Array
    """(segments,) radians."""
    plates: Flags
    """(segments,)."""
    owners: Indices
    """(links,) the segment in which each link is fixed."""
    links_m: Array
    """(links, 3)."""
    sds_m: Array
    """(links, 3) standard deviations."""
    slides_m: Array
    """(links,) how far each wanders in a second."""
    facings: Array
    """(markers, 3) unit vectors, or zero where unknown."""
    shape_modes_m: Array
    """(links * 3, modes) one standard deviation each of how bodies differ: in size, and in their joints."""
    paths: Array
    """(markers, links) one where the link is on the way to the marker."""
    lever_paths: Array
    """(markers * segments, links) the same, split by the link's segment."""

    @property
    def segment_of(self) -> Indices:
        """(markers,)."""
        return self.owners[: len(self.names)]

    def shaped(self, weights: Array) -> Array:
        """(..., links, 3) for (..., modes) weights of the shape modes."""
        return self.links_m + (weights @ self.shape_modes_m.T).reshape(*weights.shape[:-1], -1, 3)

    def turn_links(self, rotations: Array, links_m: Array) -> Array:
        """(..., links, 3) links turned by their segments' (..., segments, 3, 3) rotations."""
        return (rotations[..., self.owners, :, :] @ links_m[..., None])[..., 0]

    def levers(self, turned_m: Array) -> Array:
        """(..., markers, segments, 3) the part of each marker's path that each segment turns."""
        return (self.lever_paths @ turned_m).reshape(*turned_m.shape[:-2], len(self.names), -1, 3)

    def link_jacobian(self, rotations: Array) -> Array:
        """(..., markers, 3, links * 3) how the markers move as the links change."""
        turns = rotations[..., self.owners, :, :].swapaxes(-3, -2).reshape(*rotations.shape[:-3], 1, 3, -1)
        return turns * np.repeat(self.paths, 3, axis=1)[:, None]

    def placing(self, posture: TreePose, positions_m: Array) -> TreePose:
        """The posture with its markers moved to (markers, 3) positions, where those are not NaN."""
        root, rotations, links = posture
        misses = np.nan_to_num(positions_m - root - self.paths @ self.turn_links(rotations, links))
        links = links.copy()
        links[: len(misses)] += (misses[:, None] @ rotations[self.segment_of])[:, 0]
        return TreePose(root, rotations, links)


def rotation_jacobian(levers_m: Array) -> Array:
    """(..., vectors, 3, segments * 3) how vectors move as each segment turns about the camera's axes."""
    blocks = (levers_m.reshape(-1, 3) @ _CROSS).reshape(*levers_m.shape, 3)
    return blocks.swapaxes(-3, -2).reshape(*levers_m.shape[:-2], 3, -1)


def build_link_tree(
    marker_set: MarkerSet, side: str, height_mm: float | None, cluster_mm: Mapping[str, Vector]
) -> LinkTree:
    """The marker set on one side of a person. `cluster_mm` replaces the shape of a plate that it covers."""
    segments, order = list(marker_set.segments.values()), list(marker_set.segments)
    parents = np.array([order.index(segment.parent or order[0]) for segment in segments])
    plates = np.array([segment.plate for segment in segments])
    joints = np.array([segment.joint_mm for segment in segments], dtype=float)
    size = (height_mm or REFERENCE_HEIGHT_MM) / REFERENCE_HEIGHT_MM

    links, sds = [], []
    for segment, joint in zip(segments, joints, strict=True):
        places = np.array([marker.at_mm for marker in segment.markers.values()], dtype=float)
        if segment.plate and all(name in cluster_mm for name in segment.markers):
            places = np.array([cluster_mm[name] for name in segment.markers])
        links.append(places - places.mean(axis=0) if segment.plate else size * (places - joint))
        sd_m = np.array([marker.spread_mm for marker in segment.markers.values()]) / 1000
        sds.append(np.full_like(sd_m, parameters.PLATE_SD_M) if segment.plate else sd_m)
    links.append(size * (joints - joints[parents])[1:])
    sds.append(np.where(plates[1:, None], parameters.MOUNT_SD_M, np.full(3, parameters.JOINT_SD_M)))

    segment_of = np.repeat(np.arange(len(segments)), [len(segment.markers) for segment in segments])
    owners = np.concatenate([segment_of, parents[1:]])
    paths = np.hstack([np.eye(len(segment_of)), ancestry(parents)[segment_of, 1:]])
    owned = owners == np.arange(len(segments))[:, None]
    facings = np.array([marker.facing or (0, 0, 0) for marker in marker_set.markers.values()], dtype=float)
    facings /= np.maximum(np.linalg.norm(facings, axis=1, keepdims=True), 1e-9)
    slides = np.array([marker.slide_mm for marker in marker_set.markers.values()]) / 1000
    common = (parameters.SIZE_SD_WITH_HEIGHT if height_mm else parameters.SIZE_SD) * ~plates
    mirror = np.array([1, 1, -1 if side == "left" else 1])
    links_m, sds_m = np.vstack(links) / 1000 * np.where(plates[owners, None], 1, mirror), np.vstack(sds)
    sizes = np.column_stack([common, parameters.SEGMENT_SIZE_SD * np.eye(len(plates))[:, ~plates]])
    size_modes_m = (links_m[:, :, None] * sizes[owners, None]).reshape(links_m.size, -1)
    return LinkTree(
        names=tuple(marker_set.markers),
        parents=parents,
        ranges=np.radians([segment.range_deg for segment in segments]),
        plates=plates,
        owners=owners,
        links_m=links_m,
        sds_m=sds_m,
        slides_m=np.concatenate(
            [slides * ~plates[segment_of], np.full(len(parents) - 1, parameters.JOINT_SLIDE_M)]
        ),
        facings=facings * mirror,
        shape_modes_m=np.hstack([size_modes_m, np.diag(sds_m.ravel())[:, facings.size :]]),
        paths=paths,
        lever_paths=(paths[:, None] * owned).reshape(-1, len(owners)),
    )


def ancestry(parents: Indices) -> Array:
    """(segments, segments) one where the column's segment is the row's, or carries it."""
    carried = np.eye(len(parents))
    for segment in range(1, len(parents)):
        carried[segment] += carried[parents[segment]]
    return carried
