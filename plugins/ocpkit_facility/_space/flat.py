"""A space as compiled code has it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ocpkit.arrays import Floats, Ints
from ocpkit_facility._space.kd_tree import KdTree, kd_tree
from ocpkit_facility._space.metrics import Array, Coordinates, Graph, Metric

COORDINATES, GRAPH, DISTANCES, COSTS = range(4)
BASE, USED, CURRENT, HEAP_SIZE, STAMP = range(5)

_CACHED_PAIRS = {COORDINATES: 1 << 20, GRAPH: 1 << 24, DISTANCES: 1 << 22, COSTS: 1 << 22}
"""A search on roads is dear to repeat. Among places, a small store stays in the processor."""


class NearestCache(NamedTuple):
    """The start of each recent point's list of sites, nearest first. All is forgotten at once."""

    lists: Ints  # by point: FLOOR + where its list begins, its length, and 1 if that is all
    sites: NDArray[np.int32]
    distances: Floats
    state: Ints  # FLOOR, USED; the CURRENT point's search, its HEAP's size and its STAMP


class FlatGraph(NamedTuple):
    starts: Ints
    heads: Ints
    lengths: Floats
    exits: Ints
    distances: Floats  # by node: its distance in the search whose stamp it has
    stamps: Ints


class FlatSpace(NamedTuple):
    """Only the parts for its `kind` are filled."""

    cache: NearestCache
    kind: int
    formula: int
    points: int
    xyz: Floats
    site_tree: KdTree
    graph: FlatGraph
    table: Floats  # by point, and then by point or for COSTS by site
    site_points: Ints  # for COSTS, the columns
    site_at: Ints  # by point or node, or −1
    keys: Floats
    items: Ints


def flat_space(metric: Metric | Array, site_points: Array, points: int) -> FlatSpace:
    """A bare array is a table of costs."""
    empty, sites = np.zeros(0), len(site_points)
    kind, formula, xyz, table = COSTS, 0, np.zeros((0, 3)), empty
    starts = heads = exits = np.zeros(0, dtype=np.int64)
    lengths = empty
    if isinstance(metric, Coordinates):
        kind, formula, xyz = COORDINATES, metric.formula, metric.xyz
    elif isinstance(metric, Graph):
        kind, lengths = GRAPH, metric.graph.data
        columns = (metric.graph.indptr, metric.graph.indices, metric.exits)
        starts, heads, exits = (column.astype(np.int64) for column in columns)
    elif isinstance(metric, np.ndarray):
        table = metric
    else:
        kind, table = DISTANCES, metric.table
    site_at = np.full(max(int(site_points.max()) + 1, len(starts)), -1, dtype=np.int64)
    site_at[site_points] = np.arange(sites)
    # A list that grows is stored anew, so a pair may stand several times.
    kept = min(_CACHED_PAIRS[kind], max(4 * points * sites, 1 << 16)) + 2 * sites
    heap = points + len(heads) + 2 * sites + 4
    state = np.array([1, 0, -1, 0, 0], dtype=np.int64)
    lists = np.zeros(3 * points, np.int64)
    return FlatSpace(
        NearestCache(lists, np.empty(kept, np.int32), np.empty(kept), state),
        kind,
        formula,
        points,
        xyz.ravel(),
        kd_tree(xyz, site_points[: sites * (kind == COORDINATES)]),
        FlatGraph(starts, heads, lengths, exits, np.zeros(len(starts)), np.zeros_like(starts)),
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
