"""Meyerson's randomized algorithm.

Reference: A. Meyerson, "Online Facility Location", FOCS 2001. A client takes O(sites) time.
"""

import attrs
import numpy as np

from ocpkit import Context, parameter
from ocpkit_facility._baseline import FacilityBaseline
from ocpkit_facility._geometry import Array


@attrs.define
class Meyerson(FacilityBaseline):
    """Opens a site with probability the distance that it saves over its cost.

    Costs fall into classes by powers of two. Each class's nearest site is tried, for what it
    saves over the open sites and the cheaper classes.
    """

    name = "meyerson"
    ratio = "O(log n) in expectation on a metric"
    seed: int | None = parameter(None, "fixes its randomness, whatever --seed is", least=0)

    def start(self, context: Context) -> None:
        super().start(context)
        costs = self._space.costs
        levels = np.where(costs > 0, np.frexp(costs)[1], -2000)
        self._classes = [np.flatnonzero(levels == level) for level in np.unique(levels)]

    def _arrive(self, point: int, distances: Array, to_open: float) -> None:
        for sites in self._classes:
            site = int(sites[distances[sites].argmin()])
            if distances[site] < to_open:
                if self._rng.random() * self._space.costs[site] < to_open - distances[site]:
                    self._opened.add(site)
                to_open = distances[site]
