"""Searches for all points, or all sites, within a radius. Their results are in no set order."""

import math
from typing import NamedTuple

from ocpkit.arrays import Floats, Ints, pop, push
from ocpkit.kernels import inline, routine
from ocpkit_facility._space.flat import BASE, COORDINATES, COSTS, CURRENT, GRAPH, STAMP, FlatSpace
from ocpkit_facility._space.kd_tree import KdTree, to_member, to_node
from ocpkit_facility._space.metrics import distance_of
from ocpkit_facility._space.nearest import nth_nearest, relax_edges, start_dijkstra


class Found(NamedTuple):
    """The arrays into which a search writes. The search returns how many it has found.

    Attributes:
        numbers: The points or sites that were found.
        distances: Their distances. `points_within` indexes these by point, and `sites_nearer` by
            position in `numbers`.
    """

    numbers: Ints
    distances: Floats


class PointTree(NamedTuple):
    """What `points_within` needs to search among all points, and not only the sites.

    Attributes:
        tree: A k-d tree over the points. It is empty unless they have coordinates.
        indexed: The number of points when the tree was built. Later ones are tried one by one.
        found: Where the results go.
    """

    tree: KdTree
    indexed: int
    found: Found


class Radii(NamedTuple):
    """A radius for each point: a search finds the point only from a centre that is nearer.

    With each point's distance to the open sites as its radius, a search from a new site finds the
    points that gain from it. Empty arrays set no limit.

    Attributes:
        distances: The radius of each point.
        maxima: For each node of the `PointTree`, an upper bound on the radii of the points below.
    """

    distances: Floats
    maxima: Floats


@inline
def _record(
    found: Found, count: int, point: int, distance: float, radius: float, radii: Radii
) -> int:
    """Add the point to `found` if it is within `radius` and its own radius. Return the count."""
    if distance > radius or (len(radii.distances) > 0 and distance >= radii.distances[point]):
        return count
    found.numbers[count], found.distances[point] = point, distance
    return count + 1


@routine
def points_within(
    space: FlatSpace, point_tree: PointTree, centre: int, radius: float, radii: Radii
) -> int:
    """Find the points that are within `radius` of the centre, and within their own `radii`.

    Write them to `point_tree.found`, and return their number. Callers limit the search by `radius`
    or by `radii`, and not by both. In a table of costs the centre is a site if `radii` are given,
    and otherwise a client.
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
        else:  # A table of costs has no distances between clients, so go by way of a site.
            distance = math.inf if point != centre else 0.0
            for site in range(width):
                way = space.table[point * width + site] + space.table[centre * width + site]
                distance = min(distance, way)
        count = _record(found, count, point, distance, radius, radii)
    return count


@routine
def _in_tree(
    tree: KdTree, formula: int, xyz: Floats, found: Found, centre: int, radius: float, radii: Radii
) -> int:
    """Search a k-d tree depth first, passing over boxes that are too far. Return the count.

    `radii` are given only when a site opens at the centre. So `radii.maxima` are lowered on the way
    back up, to what they are once the points that were found have moved to that site.
    """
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
        # Climb while this is a right child, and then go on to the next sibling.
        while node & 1:
            node >>= 1
            if not node:
                return count
            if has_maxima:
                maxima[node] = max(maxima[2 * node], maxima[2 * node + 1])
        node += 1


@routine
def _on_graph(space: FlatSpace, found: Found, centre: int, radius: float, radii: Radii) -> int:
    """Run Dijkstra's algorithm from the centre as far as the radius, and return the count.

    It does not go on past a point that is outside its own radius. Such a point has an open site as
    near as the centre, and so has every point whose shortest path leads through it.
    """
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


@routine
def list_weighted(space: FlatSpace, found: Found, count: int, weights: Floats, kept: Ints) -> int:
    """Write to `kept` those of the `count` found points whose weight is not 0. Return how many.

    They are sorted by number, so that a floating-point sum over them does not depend on the order
    in which the search met them.
    """
    size, space.cache.state[CURRENT] = 0, -1
    for i in range(count):
        if weights[found.numbers[i]]:
            size = push(space.keys, space.items, size, 0.0, found.numbers[i])
    count = size
    for i in range(count):
        kept[i] = space.items[0]
        size = pop(space.keys, space.items, size)
    return count


@routine
def sites_nearer(space: FlatSpace, point: int, radius: float, found: Found, no_radii: Radii) -> int:
    """Write to `found` the sites that are nearer than the radius, and return their number.

    `no_radii` is an empty `Radii`. It is passed in because compiled code may not allocate.
    """
    count = 0
    if space.kind == COORDINATES and space.cache.lists[3 * point] < space.cache.state[BASE]:
        # The point has no cached list. No order is needed, so a search by radius is quicker than
        # making one. It borrows the heap's arrays for its results.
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
