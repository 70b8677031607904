"""A space as compiled code has it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ocpkit.arrays import Floats, Ints
from ocpkit_facility._space.kd_tree import Tree, tree_of
from ocpkit_facility._space.metrics import Array, Metric, Places, Roads

PLACES, ROADS, SQUARE, COSTS = range(4)
FLOOR, USED, CURRENT, HEAP, STAMP = range(5)

_KEPT_PAIRS = {PLACES: 1 << 20, ROADS: 1 << 24, SQUARE: 1 << 22, COSTS: 1 << 22}
"""A search on roads is dear to repeat. Among places, a small store stays in the processor."""


class Memory(NamedTuple):
    """The start of each recent point's list of sites, nearest first. All is forgotten at once."""

    known: Ints  # by point: FLOOR + where its list begins, its length, and 1 if that is all
    sites: NDArray[np.int32]
    distances: Floats
    state: Ints  # FLOOR, USED; the CURRENT point's search, its HEAP's size and its STAMP


class Graph(NamedTuple):
    starts: Ints
    heads: Ints
    lengths: Floats
    exits: Ints
    labels: Floats  # by node: its distance in the search whose stamp it has
    stamps: Ints


class Atlas(NamedTuple):
    """Only the parts for its `kind` are filled."""

    memory: Memory
    kind: int
    form: int
    points: int
    xyz: Floats
    site_tree: Tree
    graph: Graph
    table: Floats  # by point, and then by point or for COSTS by site
    site_points: Ints  # for COSTS, the columns
    site_at: Ints  # by point or node, or −1
    keys: Floats
    items: Ints


def atlas_of(metric: Metric | Array, site_points: Array, points: int) -> Atlas:
    """A bare array is a table of costs."""
    nothing, sites = np.zeros(0), len(site_points)
    kind, form, xyz, table = COSTS, 0, np.zeros((0, 3)), nothing
    starts = heads = exits = np.zeros(0, dtype=np.int64)
    lengths = nothing
    if isinstance(metric, Places):
        kind, form, xyz = PLACES, metric.form, metric.xyz
    elif isinstance(metric, Roads):
        kind, lengths = ROADS, metric.graph.data
        columns = (metric.graph.indptr, metric.graph.indices, metric.exits)
        starts, heads, exits = (column.astype(np.int64) for column in columns)
    elif isinstance(metric, np.ndarray):
        table = metric
    else:
        kind, table = SQUARE, metric.table
    site_at = np.full(max(int(site_points.max()) + 1, len(starts)), -1, dtype=np.int64)
    site_at[site_points] = np.arange(sites)
    # A list that grows is stored anew, so a pair may stand several times.
    kept = min(_KEPT_PAIRS[kind], max(4 * points * sites, 1 << 16)) + 2 * sites
    heap = points + len(heads) + 2 * sites + 4
    state = np.array([1, 0, -1, 0, 0], dtype=np.int64)
    return Atlas(
        Memory(np.zeros(3 * points, np.int64), np.empty(kept, np.int32), np.empty(kept), state),
        kind,
        form,
        points,
        xyz.ravel(),
        tree_of(xyz, site_points[: sites * (kind == PLACES)]),
        Graph(starts, heads, lengths, exits, np.zeros(len(starts)), np.zeros_like(starts)),
        table.ravel(),
        site_points.astype(np.int64),
        site_at,
        np.empty(heap),
        np.empty(heap, dtype=np.int64),
    )


def grown(column: Array, length: int, fill: float = 0) -> Array:
    """Give the array, or one with twice the room if it is too short."""
    if len(column) >= length:
        return column
    return np.concatenate([column, np.full(2 * length - len(column), fill, dtype=column.dtype)])
