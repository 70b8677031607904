"""Distances between points, computed as they are needed."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Metric: TypeAlias = Callable[[int], Array]
"""Gives the distances from one point to all."""

_EARTH_RADIUS_KM = 6371.0088


def shortest_paths(count: int, edges: Sequence[tuple[int, int, float]]) -> Metric:
    """Edges go both ways, and the shortest of parallel ones counts. A length may be zero."""
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import dijkstra

    table = np.array(edges, dtype=np.float64).reshape(-1, 3)
    table = np.concatenate([table, table[:, [1, 0, 2]]])
    table = table[np.lexsort(table.T[::-1])]
    table = table[np.diff(table[:, :2], axis=0, prepend=-1).any(axis=1)]
    tails, heads = table[:, :2].astype(np.int32).T
    starts = np.searchsorted(tails, np.arange(count + 1)).astype(np.int32)
    graph = csr_matrix((table[:, 2].copy(), heads.copy(), starts), shape=(count, count))
    return lambda point: dijkstra(graph, directed=True, indices=point)


def planar(places: Array) -> Metric:
    x, y = np.ascontiguousarray(places.T)
    return lambda point: np.hypot(x - x[point], y - y[point])


def great_circle(places: Array) -> Metric:
    """Places are (longitude, latitude) in degrees, and distances are in kilometres."""
    longitude, latitude = np.radians(np.ascontiguousarray(places.T))
    cosine = np.cos(latitude)

    def distances(point: int) -> Array:
        across = cosine * cosine[point] * np.sin((longitude - longitude[point]) / 2) ** 2
        haversine = np.sin((latitude - latitude[point]) / 2) ** 2 + across
        return 2 * _EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1)))

    return distances
