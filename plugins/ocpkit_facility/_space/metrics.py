"""Distances between points, computed as they are needed."""

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ocpkit.arrays import helper, inlined

Array: TypeAlias = NDArray[Any]

STRAIGHT, EARTH, EUC, CEIL, ATT, MAN, MAX, GEO = range(8)
"""The forms of distance between coordinates. All but the first two are TSPLIB's whole ones."""

_EARTH_RADIUS_KM, _TSPLIB_RADIUS_KM = 6371.0088, 6378.388


class Graph:
    """Edges go both ways, and the shortest of parallel ones counts. A length may be zero.

    A path may start or end at a dead end, but not pass through. So it leaves from a twin node.
    """

    def __init__(
        self,
        count: int,
        edges: Sequence[tuple[int, int, float]] | Array,
        dead_ends: Sequence[int] = (),
    ) -> None:
        from scipy.sparse import csr_matrix

        self._count, self.exits = count, np.arange(count)
        self.exits[list(dead_ends)] = count + np.arange(len(dead_ends))
        table = self.edges = np.array(edges, dtype=np.float64).reshape(-1, 3)
        self.dead_ends = list(dead_ends)
        table = np.concatenate([table, table[:, [1, 0, 2]]])
        table[:, 0] = self.exits[table[:, 0].astype(int)]
        table = table[np.lexsort(table.T[::-1])]
        table = table[np.diff(table[:, :2], axis=0, prepend=-1).any(axis=1)]
        tails, heads = table[:, :2].astype(np.int32).T
        size = count + len(dead_ends)
        starts = np.searchsorted(tails, np.arange(size + 1)).astype(np.int32)
        self.graph = csr_matrix((table[:, 2].copy(), heads.copy(), starts), shape=(size, size))

    def __call__(self, point: int) -> Array:
        return self.from_nearest(np.array([point]))

    def count_parts(self) -> int:
        from scipy.sparse.csgraph import connected_components

        return int(connected_components(self.graph, directed=False)[0])

    def from_nearest(self, points: Array) -> Array:
        from scipy.sparse.csgraph import dijkstra

        distances = dijkstra(self.graph, indices=self.exits[points], min_only=True)[: self._count]
        distances[points] = 0.0
        return distances


class DistanceTable:
    """A table of the distances between all points."""

    def __init__(self, table: Array) -> None:
        self.table = np.ascontiguousarray(table, dtype=np.float64)

    def __call__(self, point: int) -> Array:
        return self.table[point].copy()


class Coordinates:
    """Points with three coordinates. Those on a globe lie on the unit sphere."""

    def __init__(self, coordinates: Array, formula: int) -> None:
        self.formula, self.xyz = formula, to_xyz(coordinates, formula)

    def __call__(self, point: int) -> Array:
        """Give the distances to all points, as `distance_of` does for one."""
        return self.between(point, np.arange(len(self.xyz)))

    def between(self, points: Array | int, others: Array) -> Array:
        formula, (dx, dy, dz) = self.formula, np.abs(self.xyz[others] - self.xyz[points]).T
        if formula in (MAN, MAX):
            length = dx + dy + dz if formula == MAN else np.max([dx, dy, dz], axis=0)
            return np.floor(length + 0.5)
        length = np.sqrt((dx * dx + dy * dy + dz * dz) / (10 if formula == ATT else 1))
        if formula == STRAIGHT:
            return length
        if formula not in (EARTH, GEO):
            return np.floor(length + 0.5) if formula == EUC else np.ceil(length)
        angle = 2 * np.arcsin(np.minimum(length / 2, 1))
        if formula == EARTH:
            return _EARTH_RADIUS_KM * angle
        return np.where(others == points, 0.0, np.floor(_TSPLIB_RADIUS_KM * angle + 1))


Metric: TypeAlias = Graph | DistanceTable | Coordinates


def to_xyz(coordinates: Array, formula: int) -> Array:
    """On the Earth they come as (longitude, latitude) in degrees, and for GEO in radians."""
    xyz = np.zeros((len(coordinates), 3))
    if formula not in (EARTH, GEO):
        xyz[:, : coordinates.shape[1]] = coordinates
        return xyz
    # NumPy's sines may depend on a number's place in its array, and a planner's are all first.
    angles = (np.radians(coordinates) if formula == EARTH else coordinates).T
    cosines, sines = (np.array(np.frompyfunc(f, 1, 1)(angles), float) for f in (math.cos, math.sin))
    xyz.T[:] = cosines[1] * cosines[0], cosines[1] * sines[0], sines[1]
    return xyz


@inlined
def distance_of(formula: int, dx: float, dy: float, dz: float) -> float:
    """Give the distance between two different points. It never falls as they move apart."""
    squares = dx * dx + dy * dy + dz * dz
    return math.sqrt(squares) if formula == STRAIGHT else _by_formula(formula, dx, dy, dz, squares)


@helper
def _by_formula(formula: int, dx: float, dy: float, dz: float, squares: float) -> float:
    if formula in (EARTH, GEO):
        angle = 2 * math.asin(min(math.sqrt(squares) / 2, 1.0))
        if formula == EARTH:
            return _EARTH_RADIUS_KM * angle
        return (_TSPLIB_RADIUS_KM * angle + 1) // 1
    if formula in (CEIL, ATT):
        return 0.0 - -math.sqrt(squares / (10 if formula == ATT else 1)) // 1
    if formula == EUC:
        return (math.sqrt(squares) + 0.5) // 1
    dx, dy, dz = abs(dx), abs(dy), abs(dz)
    return ((dx + dy + dz if formula == MAN else max(dx, dy, dz)) + 0.5) // 1
