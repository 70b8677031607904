"""Fotakis's deterministic algorithm for equal opening costs.

Reference: D. Fotakis, "On the Competitive Ratio for Online Facility Location", Algorithmica 2008.
A client takes time for the points within r/x of it, and an opening that time for each that pays.
"""

from typing import NamedTuple

import attrs
import numpy as np

from ocpkit import Context, parameter
from ocpkit.arrays import Floats, Ints, helper, portable
from ocpkit_facility._advisers.baseline import FacilityBaseline
from ocpkit_facility._space.arrays import Atlas, grown
from ocpkit_facility._space.nearest import cheapest, nearest_open
from ocpkit_facility._space.solution import Land, Territory, settle, survey
from ocpkit_facility._space.within import around, keep_weighty


@attrs.define
class Fotakis(FacilityBaseline):
    """Opens a site where clients that have not yet paid for one have gathered.

    A new client at distance r from the open sites looks at the unpaid clients within r/x. If
    their distances to the open sites add up to the opening cost, they pay for one: at the client
    if r alone does, and otherwise at the centre of the smallest ball that holds most of the sum.
    Where that place is no site, the site that is cheapest for it stands in.
    """

    name = "fotakis"
    ratio = "O(log n / log log n) on a metric with equal costs, a site at each client, and x ≥ 10"
    x: float = parameter(10.0, "how much tighter than r a gathering must be", least=1)

    def start(self, context: Context) -> None:
        super().start(context)
        self._territory, self._potentials = Territory(self._space), np.zeros(0)
        self._gathered = np.zeros(0, dtype=np.int64)
        self._warned = not self._space.is_metric or np.ptp(self._space.costs) > 0
        if np.ptp(self._space.costs) > 0:
            self._lapse("the opening costs differ")

    def _serve(self, points: Ints, sites: Ints, distances: Floats) -> None:
        space = self._space
        self._potentials = grown(self._potentials, space.count)
        self._gathered = grown(self._gathered, space.count)
        rule = _Rule(
            float(self.x), space.costs, float(space.costs.min()), self._gathered, self._potentials
        )
        strays = _serve_all(space.atlas, self._territory.land, rule, points, sites, distances)
        if strays and not self._warned:
            self._warned = True
            self._lapse("some clients are not at a site")


class _Rule(NamedTuple):
    x: float
    costs: Floats
    least_cost: float
    gathered: Ints
    potentials: Floats  # by point, and 0 for all that are not gathered


@portable
def _serve_all(
    atlas: Atlas, land: Land, rule: _Rule, points: Ints, sites: Ints, distances: Floats
) -> bool:
    """`land.clients` counts the unpaid. Say whether any client had no site at its place."""
    strays = False
    for t in range(len(points)):
        point = points[t]
        sites[t], distances[t] = nearest_open(atlas, land.opened, point)
        if distances[t] == 0:
            continue  # It adds nothing to any sum.
        land.clients[point] += 1
        site, distance = cheapest(atlas, point, 1.0, rule.costs, rule.least_cost)
        strays, radius, total = strays or distance > 0, distances[t] / rule.x, 0.0
        found = around(atlas, land.crowd, point, radius, land.nothing)
        count = keep_weighty(atlas, land.crowd.found, found, land.clients, rule.gathered)
        for i in range(count):
            total += land.clients[rule.gathered[i]] * land.reach.distances[rule.gathered[i]]
        if total < rule.costs[site]:
            continue
        if distances[t] < rule.costs[site]:
            centre = _centre(atlas, land, rule, count, radius, total / 2)
            site = cheapest(atlas, centre, 1.0, rule.costs, rule.least_cost)[0]
        for i in range(count):
            land.clients[rule.gathered[i]] = rule.potentials[rule.gathered[i]] = 0.0
        settle(land, survey(atlas, land, site))
        sites[t], distances[t] = nearest_open(atlas, land.opened, point)
    return strays


@helper
def _centre(atlas: Atlas, land: Land, rule: _Rule, count: int, radius: float, half: float) -> int:
    """Halve the radius while several balls hold over half of the potential."""
    found, centre = land.crowd.found, -1
    for i in range(count):
        point = rule.gathered[i]
        rule.potentials[point] = land.clients[point] * land.reach.distances[point]
    while True:
        best, most, heavy, is_spread = -1, -1.0, 0, False
        for i in range(count):
            held, near = 0.0, around(atlas, land.crowd, rule.gathered[i], radius, land.nothing)
            for j in range(keep_weighty(atlas, found, near, rule.potentials, land.listed)):
                held += rule.potentials[land.listed[j]]
                is_spread = is_spread or found.distances[land.listed[j]] > 0
            heavy += held > half
            if held > most:
                best, most = rule.gathered[i], held
        if centre >= 0 and most <= half:
            return centre
        if heavy <= 1 or not is_spread:
            return best
        centre, radius = best, radius / 2
