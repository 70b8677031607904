"""The points near a point or a site, in no particular order."""

import math
from typing import NamedTuple

from ocpkit.arrays import Floats, Ints, helper, inlined, pop, push
from ocpkit_facility._space.arrays import COSTS, CURRENT, FLOOR, PLACES, ROADS, STAMP, Atlas
from ocpkit_facility._space.kd_tree import Tree, to_member, to_node
from ocpkit_facility._space.metrics import measured
from ocpkit_facility._space.nearest import nth, relax, set_out


class Found(NamedTuple):
    points: Ints
    distances: Floats  # by point, or by site


class Crowd(NamedTuple):
    """All points. Those from `indexed` on have come since the tree was built."""

    tree: Tree
    indexed: int
    found: Found


class Reach(NamedTuple):
    """How far each point is from someone's open sites. Empty arrays put all infinitely far."""

    distances: Floats
    peaks: Floats  # by node of the crowd's tree: no point under it is further


@inlined
def _note(
    found: Found, count: int, point: int, distance: float, radius: float, reach: Reach
) -> int:
    if distance > radius or (len(reach.distances) > 0 and distance >= reach.distances[point]):
        return count
    found.points[count], found.distances[point] = point, distance
    return count + 1


@helper
def around(atlas: Atlas, crowd: Crowd, centre: int, radius: float, reach: Reach) -> int:
    """Find the points within the radius that are nearer to the centre than their reach.

    In a table of costs the centre is a site if there is a reach, and otherwise a point.
    """
    if atlas.kind == ROADS:
        return _flood(atlas, crowd.found, centre, radius, reach)
    count, first, xyz = 0, 0, atlas.xyz
    if atlas.kind == PLACES:
        count = _in_tree(crowd.tree, atlas.form, xyz, crowd.found, centre, radius, reach)
        first = crowd.indexed
    width = len(atlas.site_points) if atlas.kind == COSTS else atlas.points
    for point in range(first, atlas.points):
        if atlas.kind == PLACES:
            p, q = 3 * point, 3 * centre
            dx, dy, dz = xyz[p] - xyz[q], xyz[p + 1] - xyz[q + 1], xyz[p + 2] - xyz[q + 2]
            distance = measured(atlas.form, dx, dy, dz)
        elif atlas.kind != COSTS or len(reach.distances):
            distance = atlas.table[point * width + centre]
        else:  # The way from one client to another leads through a site.
            distance = math.inf if point != centre else 0.0
            for site in range(width):
                way = atlas.table[point * width + site] + atlas.table[centre * width + site]
                distance = min(distance, way)
        count = _note(crowd.found, count, point, distance, radius, reach)
    return count


@helper
def _in_tree(
    tree: Tree, form: int, xyz: Floats, found: Found, centre: int, radius: float, reach: Reach
) -> int:
    """The peaks are lowered as if the centre had been opened."""
    x, y, z, peaks = xyz[3 * centre], xyz[3 * centre + 1], xyz[3 * centre + 2], reach.peaks
    node, count, has_peaks = 1, 0, len(peaks) > 0
    while True:
        if to_node(tree, form, node, x, y, z) <= (peaks[node] if has_peaks else radius):
            if node < tree.leaves:
                node *= 2
                continue
            first, peak = (node - tree.leaves) * tree.size, 0.0
            for slot in range(first, first + tree.size):
                point = tree.members[slot]
                if point >= 0:
                    distance = 0.0 if point == centre else to_member(tree, form, slot, x, y, z)
                    count = _note(found, count, point, distance, radius, reach)
                    peak = max(peak, min(distance, reach.distances[point])) if has_peaks else 0.0
            if has_peaks:
                peaks[node] = peak
        while node & 1:
            node >>= 1
            if not node:
                return count
            if has_peaks:
                peaks[node] = max(peaks[2 * node], peaks[2 * node + 1])
        node += 1


@helper
def _flood(atlas: Atlas, found: Found, centre: int, radius: float, reach: Reach) -> int:
    """No path to a point that gains from the centre leads through one that does not."""
    keys, items, state = atlas.keys, atlas.items, atlas.memory.state
    size, count, state[CURRENT] = set_out(atlas, centre), 0, -1
    while size and keys[0] <= radius:
        distance, node, before = keys[0], items[0], count
        size = pop(keys, items, size)
        if distance == atlas.graph.labels[node]:
            if node < atlas.points:
                count = _note(found, count, node, distance, radius, reach)
            if node >= atlas.points or count > before:
                size = relax(atlas.graph, keys, items, size, node, state[STAMP])
    return count


@helper
def keep_weighty(atlas: Atlas, found: Found, count: int, weights: Floats, kept: Ints) -> int:
    """List the found points that have a weight, in order, so that sums do not depend on a tree."""
    size, atlas.memory.state[CURRENT] = 0, -1
    for i in range(count):
        if weights[found.points[i]]:
            size = push(atlas.keys, atlas.items, size, 0.0, found.points[i])
    count = size
    for i in range(count):
        kept[i] = atlas.items[0]
        size = pop(atlas.keys, atlas.items, size)
    return count


@helper
def sites_nearer(atlas: Atlas, point: int, radius: float, found: Found, nothing: Reach) -> int:
    """Find the sites that are nearer than the radius, with their distances in the same order."""
    count = 0
    if atlas.kind == PLACES and atlas.memory.known[3 * point] < atlas.memory.state[FLOOR]:
        # No order is needed, so the tree is quicker than a new list. The heap lends its arrays.
        spare, atlas.memory.state[CURRENT] = Found(atlas.items, atlas.keys), -1
        for i in range(
            _in_tree(atlas.site_tree, atlas.form, atlas.xyz, spare, point, radius, nothing)
        ):
            member = spare.points[i]
            found.points[count], found.distances[count] = atlas.site_at[member], atlas.keys[member]
            count += atlas.keys[member] < radius
        return count
    while True:
        site, distance = nth(atlas, point, count)
        if distance >= radius:
            return count
        found.points[count], found.distances[count], count = site, distance, count + 1
