"""The points near a point or a site, in no particular order."""

import math
from typing import NamedTuple

from ocpkit.arrays import Floats, Ints, helper, inlined, pop, push
from ocpkit_facility._space.flat import BASE, COORDINATES, COSTS, CURRENT, GRAPH, STAMP, FlatSpace
from ocpkit_facility._space.kd_tree import KdTree, to_member, to_node
from ocpkit_facility._space.metrics import distance_of
from ocpkit_facility._space.nearest import nth_nearest, relax_edges, start_dijkstra


class Found(NamedTuple):
    numbers: Ints
    distances: Floats  # by point, or by site


class PointTree(NamedTuple):
    """All points. Those from `indexed` on have come since the tree was built."""

    tree: KdTree
    indexed: int
    found: Found


class Radii(NamedTuple):
    """How far each point is from someone's open sites. Empty arrays put all infinitely far."""

    distances: Floats
    maxima: Floats  # by node of the crowd's tree: no point under it is further


@inlined
def _record(
    found: Found, count: int, point: int, distance: float, radius: float, radii: Radii
) -> int:
    if distance > radius or (len(radii.distances) > 0 and distance >= radii.distances[point]):
        return count
    found.numbers[count], found.distances[point] = point, distance
    return count + 1


@helper
def points_within(
    space: FlatSpace, point_tree: PointTree, centre: int, radius: float, radii: Radii
) -> int:
    """Find the points within the radius that are nearer to the centre than their reach.

    In a table of costs the centre is a site if there is a reach, and otherwise a point.
    """
    tree, indexed, found = point_tree
    if space.kind == GRAPH:
        return _on_graph(space, found, centre, radius, radii)
    count, first, xyz = 0, 0, space.xyz
    if space.kind == COORDINATES:
        count = _in_tree(tree, space.formula, xyz, found, centre, radius, radii)
        first = indexed
    width = len(space.site_points) if space.kind == COSTS else space.points
    for point in range(first, space.points):
        if space.kind == COORDINATES:
            p, q = 3 * point, 3 * centre
            dx, dy, dz = xyz[p] - xyz[q], xyz[p + 1] - xyz[q + 1], xyz[p + 2] - xyz[q + 2]
            distance = distance_of(space.formula, dx, dy, dz)
        elif space.kind != COSTS or len(radii.distances):
            distance = space.table[point * width + centre]
        else:  # The way from one client to another leads through a site.
            distance = math.inf if point != centre else 0.0
            for site in range(width):
                way = space.table[point * width + site] + space.table[centre * width + site]
                distance = min(distance, way)
        count = _record(found, count, point, distance, radius, radii)
    return count


@helper
def _in_tree(
    tree: KdTree, formula: int, xyz: Floats, found: Found, centre: int, radius: float, radii: Radii
) -> int:
    """The peaks are lowered as if the centre had been opened."""
    x, y, z, maxima = xyz[3 * centre], xyz[3 * centre + 1], xyz[3 * centre + 2], radii.maxima
    node, count, has_maxima = 1, 0, len(maxima) > 0
    while True:
        if to_node(tree, formula, node, x, y, z) <= (maxima[node] if has_maxima else radius):
            if node < tree.leaves:
                node *= 2
                continue
            first, maximum = (node - tree.leaves) * tree.size, 0.0
            for slot in range(first, first + tree.size):
                point = tree.members[slot]
                if point >= 0:
                    distance = 0.0 if point == centre else to_member(tree, formula, slot, x, y, z)
                    count = _record(found, count, point, distance, radius, radii)
                    if has_maxima:
                        maximum = max(maximum, min(distance, radii.distances[point]))
            if has_maxima:
                maxima[node] = maximum
        while node & 1:
            node >>= 1
            if not node:
                return count
            if has_maxima:
                maxima[node] = max(maxima[2 * node], maxima[2 * node + 1])
        node += 1


@helper
def _on_graph(space: FlatSpace, found: Found, centre: int, radius: float, radii: Radii) -> int:
    """No path to a point that gains from the centre leads through one that does not."""
    keys, items, state = space.keys, space.items, space.cache.state
    size, count, state[CURRENT] = start_dijkstra(space, centre), 0, -1
    while size and keys[0] <= radius:
        distance, node, before = keys[0], items[0], count
        size = pop(keys, items, size)
        if distance == space.graph.distances[node]:
            if node < space.points:
                count = _record(found, count, node, distance, radius, radii)
            if node >= space.points or count > before:
                size = relax_edges(space.graph, keys, items, size, node, state[STAMP])
    return count


@helper
def list_weighted(space: FlatSpace, found: Found, count: int, weights: Floats, kept: Ints) -> int:
    """List the found points that have a weight, in order, so that sums do not depend on a tree."""
    size, space.cache.state[CURRENT] = 0, -1
    for i in range(count):
        if weights[found.numbers[i]]:
            size = push(space.keys, space.items, size, 0.0, found.numbers[i])
    count = size
    for i in range(count):
        kept[i] = space.items[0]
        size = pop(space.keys, space.items, size)
    return count


@helper
def sites_nearer(space: FlatSpace, point: int, radius: float, found: Found, no_radii: Radii) -> int:
    """Find the sites that are nearer than the radius, with their distances in the same order."""
    count = 0
    if space.kind == COORDINATES and space.cache.lists[3 * point] < space.cache.state[BASE]:
        # No order is needed, so the tree is quicker than a new list. The heap lends its arrays.
        spare, space.cache.state[CURRENT] = Found(space.items, space.keys), -1
        near = _in_tree(space.site_tree, space.formula, space.xyz, spare, point, radius, no_radii)
        for i in range(near):
            member = spare.numbers[i]
            found.numbers[count], found.distances[count] = space.site_at[member], space.keys[member]
            count += space.keys[member] < radius
        return count
    while True:
        site, distance = nth_nearest(space, point, count)
        if distance >= radius:
            return count
        found.numbers[count], found.distances[count], count = site, distance, count + 1
