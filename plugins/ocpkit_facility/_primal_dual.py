"""Fotakis's primal-dual algorithm, for any opening costs.

Reference: D. Fotakis, "A Primal-Dual Algorithm for Online Non-Uniform Facility Location",
Journal of Discrete Algorithms 2007. A client takes O(sites) time, and an opening O(points) plus
the savings that it lowers.
"""

import attrs
import numpy as np

from ocpkit import Context
from ocpkit_facility._baseline import FacilityBaseline
from ocpkit_facility._geometry import Array


@attrs.define
class FotakisPrimalDual(FacilityBaseline):
    """Opens the site whose savings for all clients so far most exceed its cost, if any do."""

    name = "fotakis-pd"
    ratio = "4·log(n + 1) + 2 on a metric"

    def start(self, context: Context) -> None:
        super().start(context)
        self._surplus = -self._space.costs
        self._clients = np.zeros(self._space.count)
        self._to_open = np.full(self._space.count, np.inf)
        # For each point with clients, the sites nearer than the open ones, and their distances.
        self._nearer: dict[int, tuple[Array, Array]] = {}

    def _arrive(self, point: int, distances: Array, to_open: float) -> None:
        if to_open == np.inf:
            self._open(int((distances - self._surplus).argmin()))
        if point not in self._nearer:
            sites = np.flatnonzero(distances < self._to_open[point])
            self._nearer[point] = (sites.astype(np.int32), distances[sites])
        sites, near = self._nearer[point]
        self._clients[point] += 1
        self._surplus[sites] += self._to_open[point] - near
        if len(sites) and self._surplus[sites].max() > 0:
            self._open(int(self._surplus.argmax()))

    def _open(self, site: int) -> None:
        self._opened.add(site)
        now = np.minimum(self._to_open, self._space.from_site(site))
        for point in np.flatnonzero((now < self._to_open) & (self._clients > 0)).tolist():
            sites, near = self._nearer[point]
            lost = self._to_open[point] - np.maximum(near, now[point])
            self._surplus[sites] -= self._clients[point] * lost
            self._nearer[point] = (sites[near < now[point]], near[near < now[point]])
        self._to_open = now
        self._surplus[site] = -self._space.costs[site]
