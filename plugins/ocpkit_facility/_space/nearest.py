"""The sites in order of distance from a point, found only as far as they are asked for.

One best-first search serves every kind of space. Its heap holds sites, and nodes that are still to
be expanded: those of the graph, or those of the k-d tree. At equal distance a node is taken before
a site, so all sites at one distance are on the heap together, and come out in the order of their
numbers. What a search has found is kept in the space's `NearestCache`.
"""

import math
from typing import NamedTuple

from ocpkit.arrays import Floats, Ints, pop, push
from ocpkit.kernels import inline, portable, routine
from ocpkit_facility._space.flat import (
    BASE,
    COORDINATES,
    COSTS,
    CURRENT,
    GRAPH,
    HEAP_SIZE,
    STAMP,
    USED,
    FlatGraph,
    FlatSpace,
)
from ocpkit_facility._space.kd_tree import to_member, to_node

_SITE_OFFSET = 1 << 40
"""Added to a site's number on the heap, to tell it from a node and to sort it after them."""

_FULL_MASS = 1 - 5e-14
"""A sum of fractions that counts as 1, with allowance for rounding errors."""


class OpenSites(NamedTuple):
    """A set of open sites that remembers their order.

    Attributes:
        ranks: For each site, 0 if it is closed, 1 if it was the first to open, and so on.
        total: The number of open sites, as an array of one item so that it can be changed in place.
    """

    ranks: Ints
    total: Ints


@inline
def open_site(opened: OpenSites, site: int) -> None:
    if not opened.ranks[site]:
        opened.total[0] += 1
        opened.ranks[site] = opened.total[0]


@inline
def nth_nearest(space: FlatSpace, point: int, n: int) -> tuple[int, float]:
    """Give the point's n-th nearest site, from 0, and its distance; past the last, −1 and inf."""
    cache = space.cache
    is_cached = n < cache.lists[3 * point + 1] and cache.lists[3 * point] >= cache.state[BASE]
    if not (is_cached or _extend_list(space, point, n)):
        return -1, math.inf
    at = cache.lists[3 * point] - cache.state[BASE] + n
    return cache.sites[at], cache.distances[at]


@routine
def _extend_list(space: FlatSpace, point: int, n: int) -> bool:
    """Lengthen the point's cached list a little past item n, and say whether it has that item.

    If the point's search is still on the heap, it goes on from there. Otherwise it starts again,
    and writes a new list after the last in the cache.
    """
    lists, sites, distances, state = space.cache
    is_cached, keys, items = lists[3 * point] >= state[BASE], space.keys, space.items
    if is_cached and lists[3 * point + 2]:
        return False
    if state[CURRENT] != point or not is_cached:
        if state[USED] + len(space.site_points) > len(sites):
            state[BASE], state[USED] = state[BASE] + state[USED] + 1, 0
        lists[3 * point], state[CURRENT] = state[BASE] + state[USED], point
        state[HEAP_SIZE] = _start_search(space, point)
    first, size, used = lists[3 * point] - state[BASE], state[HEAP_SIZE], state[USED]
    while size and used - first < n + n // 8 + 2:
        distance, item = keys[0], items[0]
        size = pop(keys, items, size)
        if item >= _SITE_OFFSET:
            sites[used], distances[used], used = item - _SITE_OFFSET, distance, used + 1
        elif space.kind == COORDINATES:
            size = _descend(space, point, item, size)
        elif distance == space.graph.distances[item]:
            size = relax_edges(space.graph, keys, items, size, item, state[STAMP])
            if space.site_at[item] < 0:
                continue
            # If something else is just as far, the heap decides which comes first.
            if size and keys[0] == distance:
                size = push(keys, items, size, distance, _SITE_OFFSET + space.site_at[item])
            else:
                sites[used], distances[used], used = space.site_at[item], distance, used + 1
    state[HEAP_SIZE], state[USED] = size, used
    lists[3 * point + 1], lists[3 * point + 2] = used - first, int(not size)
    return n < used - first


@routine
def _start_search(space: FlatSpace, point: int) -> int:
    """Fill the heap for a search from this point, and return the heap's size."""
    if space.kind == GRAPH:
        return start_dijkstra(space, point)
    if space.kind == COORDINATES:
        space.keys[0], space.items[0] = 0.0, 1
        return 1
    size, row = 0, point * (len(space.site_points) if space.kind == COSTS else space.points)
    for site in range(len(space.site_points)):
        distance = space.table[row + space.site_points[site]]
        size = push(space.keys, space.items, size, distance, _SITE_OFFSET + site)
    return size


@routine
def start_dijkstra(space: FlatSpace, node: int) -> int:
    """Put a node on an empty heap, with its twin if it is a dead end. Return the heap's size."""
    graph, state, size = space.graph, space.cache.state, 0
    state[STAMP] += 1
    for start in (node, graph.exits[node]):
        if graph.stamps[start] != state[STAMP]:
            graph.distances[start], graph.stamps[start] = 0.0, state[STAMP]
            size = push(space.keys, space.items, size, 0.0, start)
    return size


@inline
def relax_edges(
    graph: FlatGraph, keys: Floats, items: Ints, size: int, node: int, stamp: int
) -> int:
    """Push each neighbour to which this node gives a shorter path. Return the heap's size."""
    for edge in range(graph.starts[node], graph.starts[node + 1]):
        head, distance = graph.heads[edge], graph.distances[node] + graph.lengths[edge]
        if graph.stamps[head] != stamp or distance < graph.distances[head]:
            graph.distances[head], graph.stamps[head] = distance, stamp
            size = push(keys, items, size, distance, head)
    return size


@inline
def _descend(space: FlatSpace, point: int, node: int, size: int) -> int:
    """Expand a node of the k-d tree, and return the heap's size.

    Walk down to a leaf, always by the nearer child. Push the other children, and the leaf's sites.
    """
    tree, formula, keys, items = space.site_tree, space.formula, space.keys, space.items
    x, y, z = space.xyz[3 * point], space.xyz[3 * point + 1], space.xyz[3 * point + 2]
    while node < tree.leaves:
        left = to_node(tree, formula, 2 * node, x, y, z)
        right = to_node(tree, formula, 2 * node + 1, x, y, z)
        node = 2 * node + (right < left)
        size = push(keys, items, size, max(left, right), node ^ 1)
    first = (node - tree.leaves) * tree.size
    for slot in range(first, first + tree.size):
        member = tree.members[slot]
        if member >= 0:
            distance = 0.0 if member == point else to_member(tree, formula, slot, x, y, z)
            size = push(keys, items, size, distance, _SITE_OFFSET + space.site_at[member])
    return size


@routine
def nearest_open(space: FlatSpace, opened: OpenSites, point: int) -> tuple[int, float]:
    """Give the nearest open site and its distance, or −1 and infinity if the point reaches none.

    Of sites that tie, it is the one that was opened first.
    """
    best, least, n = -1, math.inf, 0
    while opened.total[0]:
        site, distance = nth_nearest(space, point, n)
        if site < 0 or distance > least:
            break
        if opened.ranks[site] and (best < 0 or opened.ranks[site] < opened.ranks[best]):
            best, least = site, distance
        n += 1
    return best, least


@routine
def cheapest_site(
    space: FlatSpace, point: int, weight: float, costs: Floats, least_cost: float
) -> tuple[int, float]:
    """Give the site with the least of weight × distance + opening cost, and its distance.

    `least_cost` is the least of `costs`. It tells when no further site can win.
    """
    best, own, total, n = -1, math.inf, math.inf, 0
    while True:
        site, distance = nth_nearest(space, point, n)
        if site < 0 or weight * distance + least_cost > total:
            return best, own
        if (weight * distance + costs[site], site) < (total, best):
            best, own, total = site, distance, weight * distance + costs[site]
        n += 1


@portable
def nearest_all(
    space: FlatSpace, opened: OpenSites, points: Ints, sites: Ints, distances: Floats
) -> None:
    """Write each point's nearest open site and its distance into `sites` and `distances`."""
    for t in range(len(points)):
        sites[t], distances[t] = nearest_open(space, opened, points[t])


@portable
def list_rows(
    space: FlatSpace,
    points: Ints,
    held: Floats,
    masses: Floats,
    starts: Ints,
    sites: Ints,
    distances: Floats,
) -> int:
    """Write each client's covering row: its sites, nearest first, as far as the engine needs them.

    `held` has some fractional solutions end to end, each with a value for every site. A row ends
    once each solution's values add up to 1 on it, and no further site ties with the last. `masses`
    is working memory for those sums. Row t lies from starts[t] up to starts[t + 1].

    Return the number of rows, which is less than that of the points if the arrays ran short.
    """
    count, at = len(space.site_points), 0
    for t in range(len(points)):
        if at + count > len(sites):
            return t
        for s in range(len(masses)):
            masses[s] = 0.0
        waiting, last = len(masses), math.inf
        while True:
            site, distance = nth_nearest(space, points[t], at - starts[t])
            if site < 0 or (distance > last and not waiting):
                break
            sites[at], distances[at], at, last = site, distance, at + 1, distance
            for s in range(len(masses)):
                if masses[s] < _FULL_MASS:
                    masses[s] += held[s * count + site]
                    waiting -= masses[s] >= _FULL_MASS
        starts[t + 1] = at
    return len(points)
