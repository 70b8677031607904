"""A space as numbers and flat arrays, which is all that compiled code can take."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ocpkit.arrays import Floats, Ints
from ocpkit_facility._space.kd_tree import KdTree, kd_tree
from ocpkit_facility._space.metrics import Array, Coordinates, Graph, Metric

COORDINATES, GRAPH, DISTANCES, COSTS = range(4)
"""The kinds of space.

DISTANCES is a table of point by point. COSTS is a table of client by site, in which the sites are
not among the points.
"""
BASE, USED, CURRENT, HEAP_SIZE, STAMP = range(5)
"""The positions in `NearestCache.state`."""

_CACHED_PAIRS = {COORDINATES: 1 << 20, GRAPH: 1 << 24, DISTANCES: 1 << 22, COSTS: 1 << 22}
"""The most entries in a `NearestCache`.

A search on a graph is slow to repeat, so many are kept. With coordinates it is quick, and a store
that fits the processor's cache does better.
"""


class NearestCache(NamedTuple):
    """For each point that was searched lately, its nearest sites in order, as far as found.

    The lists lie end to end in `sites` and `distances`. A list's start is recorded with
    `state[BASE]` added. When the arrays are full, BASE is raised past every recorded start, which
    drops all lists in constant time: a list is valid only if its recorded start is at least BASE.

    Attributes:
        lists: Three numbers for each point: the recorded start of its list, the list's length, and
            1 if it has every site that the point reaches.
        sites: The sites of all lists.
        distances: The distance to each of those.
        state: At BASE, the offset above. At USED, the number of entries in use. At CURRENT, the
            point whose unfinished search is on the space's heap, or −1. At HEAP_SIZE, the size of
            that heap. At STAMP, the number of the latest search on the graph.
    """

    lists: Ints
    sites: NDArray[np.int32]
    distances: Floats
    state: Ints


class FlatGraph(NamedTuple):
    """A graph in compressed sparse rows, with working memory for Dijkstra's algorithm.

    Attributes:
        starts: The edges that leave node n are those from starts[n] up to starts[n + 1].
        heads: The node at which each edge arrives.
        lengths: The length of each edge.
        exits: For each node, the node that its edges leave from; see `Graph`.
        distances: Each node's tentative distance. It counts only if the node has the current stamp.
        stamps: The search that last reached each node, so that nothing is cleared between searches.
    """

    starts: Ints
    heads: Ints
    lengths: Floats
    exits: Ints
    distances: Floats
    stamps: Ints


class FlatSpace(NamedTuple):
    """All that a search needs. Arrays that this `kind` of space has no use for are empty.

    Attributes:
        cache: The results of recent searches for nearest sites.
        kind: COORDINATES, GRAPH, DISTANCES or COSTS.
        formula: For coordinates, the formula of distance.
        points: The number of points.
        xyz: For coordinates, x, y and z of each point in turn.
        site_tree: For coordinates, a k-d tree over the points that are sites.
        graph: For a graph, its edges.
        table: For the two kinds of table, a row for each point.
        site_points: The point of each site, or in a table of costs its column.
        site_at: The site at each point or node, or −1.
        keys: The keys of the one heap that all searches share.
        items: The items of that heap. Code that overwrites the heap must set CURRENT to −1.
    """

    cache: NearestCache
    kind: int
    formula: int
    points: int
    xyz: Floats
    site_tree: KdTree
    graph: FlatGraph
    table: Floats
    site_points: Ints
    site_at: Ints
    keys: Floats
    items: Ints


def flat_space(metric: Metric | Array, site_points: Array, points: int) -> FlatSpace:
    """Lay out a metric for compiled code. A bare array is a table of costs, client by site."""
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
    # A list that is resumed after another search is stored anew, so allow each pair several copies.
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
    """Give the array if it is this long, or else a copy that is padded to twice the length."""
    if len(column) >= length:
        return column
    return np.concatenate([column, np.full(2 * length - len(column), fill, dtype=column.dtype)])
