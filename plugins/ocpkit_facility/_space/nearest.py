"""The sites in order of distance from a point, found only as far as they are asked for.

One best-first search serves all spaces. On its heap nodes come before sites that are as far, so
that sites at one distance come in the order of their numbers.
"""

import math
from typing import NamedTuple

from ocpkit.arrays import Floats, Ints, helper, inlined, pop, portable, push
from ocpkit_facility._space.arrays import (
    COSTS,
    CURRENT,
    FLOOR,
    HEAP,
    PLACES,
    ROADS,
    STAMP,
    USED,
    Atlas,
    Graph,
)
from ocpkit_facility._space.kd_tree import to_member, to_node

_SITES = 1 << 40
"""Added to a site's number on the heap."""

_ENOUGH = 1 - 5e-14


class Opened(NamedTuple):
    ranks: Ints  # by site: 1 for the first that was opened, and 0 if it is closed
    total: Ints  # its one item counts the open sites


@inlined
def open_site(opened: Opened, site: int) -> None:
    if not opened.ranks[site]:
        opened.total[0] += 1
        opened.ranks[site] = opened.total[0]


@inlined
def nth(atlas: Atlas, point: int, n: int) -> tuple[int, float]:
    """Give the site that n others are nearer than, and its distance, or −1 and infinity."""
    memory = atlas.memory
    is_known = n < memory.known[3 * point + 1] and memory.known[3 * point] >= memory.state[FLOOR]
    if not (is_known or _search(atlas, point, n)):
        return -1, math.inf
    at = memory.known[3 * point] - memory.state[FLOOR] + n
    return memory.sites[at], memory.distances[at]


@helper
def _search(atlas: Atlas, point: int, n: int) -> bool:
    """Lengthen the point's list a little past item n, and say whether it has that item."""
    known, sites, distances, state = atlas.memory
    is_known, keys, items = known[3 * point] >= state[FLOOR], atlas.keys, atlas.items
    if is_known and known[3 * point + 2]:
        return False
    if state[CURRENT] != point or not is_known:
        if state[USED] + len(atlas.site_points) > len(sites):
            state[FLOOR], state[USED] = state[FLOOR] + state[USED] + 1, 0
        known[3 * point], state[CURRENT] = state[FLOOR] + state[USED], point
        state[HEAP] = _begin(atlas, point)
    first, size, used = known[3 * point] - state[FLOOR], state[HEAP], state[USED]
    while size and used - first < n + n // 8 + 2:
        distance, item = keys[0], items[0]
        size = pop(keys, items, size)
        if item >= _SITES:
            sites[used], distances[used], used = item - _SITES, distance, used + 1
        elif atlas.kind == PLACES:
            size = _descend(atlas, point, item, size)
        elif distance == atlas.graph.labels[item]:
            size = relax(atlas.graph, keys, items, size, item, state[STAMP])
            if atlas.site_at[item] < 0:
                continue
            if size and keys[0] == distance:
                size = push(keys, items, size, distance, _SITES + atlas.site_at[item])
            else:
                sites[used], distances[used], used = atlas.site_at[item], distance, used + 1
    state[HEAP], state[USED] = size, used
    known[3 * point + 1], known[3 * point + 2] = used - first, int(not size)
    return n < used - first


@helper
def _begin(atlas: Atlas, point: int) -> int:
    if atlas.kind == ROADS:
        return set_out(atlas, point)
    if atlas.kind == PLACES:
        atlas.keys[0], atlas.items[0] = 0.0, 1
        return 1
    size, row = 0, point * (len(atlas.site_points) if atlas.kind == COSTS else atlas.points)
    for site in range(len(atlas.site_points)):
        distance = atlas.table[row + atlas.site_points[site]]
        size = push(atlas.keys, atlas.items, size, distance, _SITES + site)
    return size


@helper
def set_out(atlas: Atlas, node: int) -> int:
    """Start Dijkstra's search. Paths leave a dead end from its twin."""
    graph, state, size = atlas.graph, atlas.memory.state, 0
    state[STAMP] += 1
    for start in (node, graph.exits[node]):
        if graph.stamps[start] != state[STAMP]:
            graph.labels[start], graph.stamps[start] = 0.0, state[STAMP]
            size = push(atlas.keys, atlas.items, size, 0.0, start)
    return size


@inlined
def relax(graph: Graph, keys: Floats, items: Ints, size: int, node: int, stamp: int) -> int:
    for edge in range(graph.starts[node], graph.starts[node + 1]):
        head, distance = graph.heads[edge], graph.labels[node] + graph.lengths[edge]
        if graph.stamps[head] != stamp or distance < graph.labels[head]:
            graph.labels[head], graph.stamps[head] = distance, stamp
            size = push(keys, items, size, distance, head)
    return size


@inlined
def _descend(atlas: Atlas, point: int, node: int, size: int) -> int:
    """Go down to the nearer leaf, and put its sites and the nodes on the way on the heap."""
    tree, form, keys, items = atlas.site_tree, atlas.form, atlas.keys, atlas.items
    x, y, z = atlas.xyz[3 * point], atlas.xyz[3 * point + 1], atlas.xyz[3 * point + 2]
    while node < tree.leaves:
        left = to_node(tree, form, 2 * node, x, y, z)
        right = to_node(tree, form, 2 * node + 1, x, y, z)
        node = 2 * node + (right < left)
        size = push(keys, items, size, max(left, right), node ^ 1)
    first = (node - tree.leaves) * tree.size
    for slot in range(first, first + tree.size):
        member = tree.members[slot]
        if member >= 0:
            distance = 0.0 if member == point else to_member(tree, form, slot, x, y, z)
            size = push(keys, items, size, distance, _SITES + atlas.site_at[member])
    return size


@helper
def nearest_open(atlas: Atlas, opened: Opened, point: int) -> tuple[int, float]:
    """Of those that tie, give the first that was opened. With none in reach, give −1."""
    best, least, n = -1, math.inf, 0
    while opened.total[0]:
        site, distance = nth(atlas, point, n)
        if site < 0 or distance > least:
            break
        if opened.ranks[site] and (best < 0 or opened.ranks[site] < opened.ranks[best]):
            best, least = site, distance
        n += 1
    return best, least


@helper
def cheapest(
    atlas: Atlas, point: int, weight: float, costs: Floats, least_cost: float
) -> tuple[int, float]:
    """Give the site that is cheapest to open and to connect so many clients to, and how far."""
    best, own, total, n = -1, math.inf, math.inf, 0
    while True:
        site, distance = nth(atlas, point, n)
        if site < 0 or weight * distance + least_cost > total:
            return best, own
        if (weight * distance + costs[site], site) < (total, best):
            best, own, total = site, distance, weight * distance + costs[site]
        n += 1


@portable
def nearest_all(atlas: Atlas, opened: Opened, points: Ints, sites: Ints, distances: Floats) -> None:
    for t in range(len(points)):
        sites[t], distances[t] = nearest_open(atlas, opened, points[t])


@portable
def list_rows(
    atlas: Atlas,
    points: Ints,
    held: Floats,
    masses: Floats,
    starts: Ints,
    sites: Ints,
    distances: Floats,
) -> int:
    """List each point's sites until every part of `held` has a mass of 1 among them.

    Stop when there may be no room for another list, and return the number of lists.
    """
    count, at = len(atlas.site_points), 0
    for t in range(len(points)):
        if at + count > len(sites):
            return t
        for s in range(len(masses)):
            masses[s] = 0.0
        waiting, last = len(masses), math.inf
        while True:
            site, distance = nth(atlas, points[t], at - starts[t])
            if site < 0 or (distance > last and not waiting):
                break
            sites[at], distances[at], at, last = site, distance, at + 1, distance
            for s in range(len(masses)):
                if masses[s] < _ENOUGH:
                    masses[s] += held[s * count + site]
                    waiting -= masses[s] >= _ENOUGH
        starts[t + 1] = at
    return len(points)
