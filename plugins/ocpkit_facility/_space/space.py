"""Sites with opening costs, among numbered points with distances."""

import functools
import math
from collections.abc import Hashable, Iterator, Sequence

import numpy as np

from ocpkit.arrays import Floats, Picks, Rows
from ocpkit_facility._space.flat import flat_space, grown
from ocpkit_facility._space.kd_tree import kd_tree
from ocpkit_facility._space.metrics import (
    EARTH,
    STRAIGHT,
    Array,
    Coordinates,
    Graph,
    Metric,
    to_xyz,
)
from ocpkit_facility._space.nearest import OpenSites, list_rows, nearest_all
from ocpkit_facility._space.within import Found, PointTree

_CACHE_BYTES = 256 << 20
_BLOCK_ENTRIES = 1 << 17
_SAMPLED = 64


class Space:
    """Whole rows of distances are made only for those who ask, and the latest are kept.

    With a bare array for a `metric`, there is nothing but a cost for each client and site.
    """

    def __init__(
        self,
        sites: Sequence[Hashable],
        costs: Array,
        site_points: Array,
        labels: Sequence[Hashable],
        metric: Metric | Array,
    ) -> None:
        self.sites, self.costs, self.labels, self.metric = list(sites), costs, labels, metric
        self.index = {site: number for number, site in enumerate(self.sites)}
        self.count, self.site_points = len(labels), site_points
        self.flat = flat_space(metric, site_points, self.count)
        self._point_tree: PointTree | None = None
        room = max(_CACHE_BYTES // (8 * len(self.sites)), 8)
        self.to_sites = functools.lru_cache(min(room, 1 << 16))(self._to_sites)

    @functools.cached_property
    def is_metric(self) -> bool:
        """Whether no way through a third point is shorter. A large space is only sampled."""
        if isinstance(table := self.metric, np.ndarray):
            through = ((table + own).min(axis=1) for own in table)
            return all(
                ((apart[:, None] + table).min(axis=0) >= own * (1 - 1e-9)).all()
                for own, apart in zip(table, through, strict=True)
            )
        if isinstance(table, Coordinates) and table.formula in (STRAIGHT, EARTH):
            return True
        if isinstance(table, Graph) and not table.dead_ends:
            return True
        tried = range(0, self.count, 1 + self.count // _SAMPLED)
        row = functools.cache(table)
        return all((row(a)[b] + row(b) >= row(a) * (1 - 1e-9)).all() for a in tried for b in tried)

    def _to_sites(self, point: int) -> Array:
        if isinstance(self.metric, Coordinates):
            distances = self.metric.between(point, self.site_points)
        elif isinstance(self.metric, np.ndarray):
            distances = self.metric[point].view()
        else:
            distances = self.metric(point)[self.site_points]
        distances.flags.writeable = False
        return distances

    def between(self, site: int) -> Array:
        if not isinstance(table := self.metric, np.ndarray):
            return self.to_sites(int(self.site_points[site]))
        # The way from one site to another leads through a client.
        distances = (table + table[:, [site]]).min(axis=0)
        distances[site] = 0
        return distances

    def nearest_first(self, point: int) -> Iterator[Hashable]:
        """Yield the sites that a point reaches, sorting more only when they are asked for."""
        distances, done = self.to_sites(point), 0
        for most in (32, 1024, len(distances)):
            limit = np.partition(distances, most - 1)[most - 1] if most < len(distances) else np.inf
            near = np.flatnonzero((distances <= limit) & (distances < np.inf))
            near = near[np.argsort(distances[near], kind="stable")]
            yield from map(self.sites.__getitem__, near[done:].tolist())
            done = len(near)

    def opened(self, sites: Sequence[int] | Array = ()) -> OpenSites:
        ranks = np.zeros(len(self.sites), dtype=np.int64)
        ranks[np.asarray(sites, dtype=np.intp)[::-1]] = np.arange(len(sites), 0, -1)
        return OpenSites(ranks, np.array([len(sites)], dtype=np.int64))

    def nearest(self, points: Array, opened: OpenSites) -> Picks:
        sites, distances = np.empty(len(points), dtype=np.int64), np.empty(len(points))
        nearest_all(self.flat, opened, points, sites, distances)
        return Picks(sites, distances)

    def anywhere(self, points: Array, uniforms: Array) -> Picks:
        """Pick for each point, by its uniform, one of the sites that it reaches."""
        sites = (uniforms * len(self.sites)).astype(np.int64)
        if isinstance(self.metric, Coordinates):
            return Picks(sites, self.metric.between(points, self.site_points[sites]))
        found = np.empty(len(points))
        for t, point in enumerate(points.tolist()):
            distances = self.to_sites(point)
            if isinstance(self.metric, Graph):
                reached = np.flatnonzero(distances < np.inf)
                sites[t] = reached[int(uniforms[t] * len(reached))]
            found[t] = distances[sites[t]]
        return Picks(sites, found)

    def rows(self, points: Array, held: Sequence[Floats]) -> Rows:
        room = min(_BLOCK_ENTRIES, len(points) * len(self.sites)) + len(self.sites)
        starts, sites = np.zeros(len(points) + 1, dtype=np.int64), np.empty(room, dtype=np.int64)
        distances, levels = np.empty(room), np.concatenate([np.zeros(0), *held])
        done = list_rows(self.flat, points, levels, np.zeros(len(held)), starts, sites, distances)
        return Rows(starts[: done + 1], sites[: starts[done]], distances[: starts[done]])

    @property
    def point_tree(self) -> PointTree:
        """Its tree has points that are yet to come, but no search depends on where those are."""
        count = self.count
        if self._point_tree is None or count - self._point_tree.indexed > math.isqrt(count):
            indexed = count * isinstance(self.metric, Coordinates)
            tree = kd_tree(self.flat.xyz.reshape(-1, 3), np.arange(indexed))
            room = count + 2 * math.isqrt(count) + 2
            found = Found(np.empty(room, np.int64), np.empty(room))
            self._point_tree = PointTree(tree, count, found)
        return self._point_tree

    def add_places(self, coordinates: Array) -> None:
        """Number new points, whose labels the caller has added."""
        assert isinstance(self.metric, Coordinates)
        flat, first, self.count = self.flat, self.count, self.count + len(coordinates)
        xyz, heap = grown(flat.xyz, 3 * self.count), self.count + 2 * len(self.sites) + 4
        xyz[3 * first : 3 * self.count] = to_xyz(coordinates, self.metric.formula).ravel()
        self.metric.xyz = xyz.reshape(-1, 3)[: self.count]
        self.flat = flat._replace(
            points=self.count,
            xyz=xyz,
            cache=flat.cache._replace(lists=grown(flat.cache.lists, 3 * self.count)),
            keys=grown(flat.keys, heap),
            items=grown(flat.items, heap),
        )
