"""Fotakis's primal-dual algorithm, for any opening costs.

Reference: D. Fotakis, "A Primal-Dual Algorithm for Online Non-Uniform Facility Location",
Journal of Discrete Algorithms 2007.
"""

import math

import attrs

from ocpkit import Context
from ocpkit.arrays import Floats, Ints, helper, portable
from ocpkit_facility._advisers.baseline import FacilityBaseline
from ocpkit_facility._space.arrays import Atlas
from ocpkit_facility._space.nearest import nearest_open, nth
from ocpkit_facility._space.savings import count_client, open_for_all
from ocpkit_facility._space.solution import Land, Territory


@attrs.define
class FotakisPrimalDual(FacilityBaseline):
    """Opens the site whose savings for all clients so far most exceed its cost, if any do."""

    name = "fotakis-pd"
    ratio = "4·log(n + 1) + 2 on a metric"

    def start(self, context: Context) -> None:
        super().start(context)
        self._territory, self._surplus = Territory(self._space), -self._space.costs

    def _serve(self, points: Ints, sites: Ints, distances: Floats) -> None:
        space, land = self._space, self._territory.land
        _serve_all(space.atlas, land, space.costs, self._surplus, points, sites, distances)


@portable
def _serve_all(
    atlas: Atlas,
    land: Land,
    costs: Floats,
    surplus: Floats,
    points: Ints,
    sites: Ints,
    distances: Floats,
) -> None:
    for t in range(len(points)):
        if land.reach.distances[points[t]] == math.inf:
            site = _first_for(atlas, surplus, points[t])
            open_for_all(atlas, land, surplus, site)
            surplus[site] = -costs[site]
        pays = False
        for i in range(count_client(atlas, land, surplus, points[t])):
            pays = pays or surplus[land.near.points[i]] > 0
        if pays:
            site = 0
            for other in range(len(surplus)):
                site = other if surplus[other] > surplus[site] else site
            open_for_all(atlas, land, surplus, site)
            surplus[site] = -costs[site]
        sites[t], distances[t] = nearest_open(atlas, land.opened, points[t])


@helper
def _first_for(atlas: Atlas, surplus: Floats, point: int) -> int:
    """Choose for a client that reaches no open site the one that is first paid for."""
    best, n = (math.inf, -1), 0
    while True:
        site, distance = nth(atlas, point, n)
        if site < 0:
            return best[1]
        if (distance - surplus[site], site) < best:
            best = (distance - surplus[site], site)
        n += 1
