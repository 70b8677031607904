"""A k-d tree over some points, in flat arrays.

The children of node n are 2n and 2n + 1, the root is 1, and all leaves are at one depth.
"""

from typing import NamedTuple

import numpy as np

from ocpkit.arrays import Floats, Ints
from ocpkit.kernels import inline
from ocpkit_facility._space.metrics import Array, distance_of

_MOST_IN_LEAF = 8


class KdTree(NamedTuple):
    """A complete binary tree in which each node has the bounding box of the points below it.

    Attributes:
        boxes: Six numbers for each node: the least x, y and z, and then the greatest.
        members: The points of each leaf in turn, in `size` slots a leaf. An empty slot has −1.
        xyz: The three coordinates of each slot.
        leaves: The number of leaves, which is also the node number of the first.
        size: The number of slots in a leaf.
    """

    boxes: Floats
    members: Ints
    xyz: Floats
    leaves: int
    size: int


def kd_tree(xyz: Array, points: Array) -> KdTree:
    """Build a tree over these points, a level at a time. Each box is split on its longest side."""
    if not len(points):
        return KdTree(np.zeros(12), np.zeros(0, dtype=np.int64), np.zeros(0), 1, 0)
    depth = ((len(points) - 1) // _MOST_IN_LEAF).bit_length()
    size = -(-len(points) // 2**depth)
    # Copies of points pad the leaves to one size. At the end they are replaced by −1.
    order = np.arange(size << depth)
    places = xyz[points[order % len(points)]].T
    boxes = [np.zeros((1, 6))]
    for level in range(depth + 1):
        by_node = places.reshape(3, 2**level, -1)
        least, most = by_node.min(axis=2), by_node.max(axis=2)
        boxes.append(np.concatenate([least, most]).T)
        if level < depth:
            along = by_node[(most - least).argmax(axis=0), np.arange(2**level)]
            split = np.argpartition(along, along.shape[1] // 2, axis=1)
            split = (split + along.shape[1] * np.arange(2**level)[:, None]).ravel()
            order, places = order[split], places.take(split, axis=1)
    members = np.where(order < len(points), points[order % len(points)], -1).astype(np.int64)
    return KdTree(np.concatenate(boxes).ravel(), members, places.T.ravel(), 2**depth, size)


@inline
def to_node(tree: KdTree, formula: int, node: int, x: float, y: float, z: float) -> float:
    """Give the distance from (x, y, z) to the node's box. No point below the node is nearer."""
    boxes, at = tree.boxes, 6 * node
    dx = max(boxes[at] - x, x - boxes[at + 3], 0.0)
    dy = max(boxes[at + 1] - y, y - boxes[at + 4], 0.0)
    dz = max(boxes[at + 2] - z, z - boxes[at + 5], 0.0)
    return distance_of(formula, dx, dy, dz) if dx + dy + dz else 0.0


@inline
def to_member(tree: KdTree, formula: int, slot: int, x: float, y: float, z: float) -> float:
    """Give the distance from (x, y, z) to the point in this slot."""
    xyz, at = tree.xyz, 3 * slot
    return distance_of(formula, xyz[at] - x, xyz[at + 1] - y, xyz[at + 2] - z)
