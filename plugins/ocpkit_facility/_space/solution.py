"""Someone's open sites, and how far every point is from them."""

import math
from typing import NamedTuple

import numpy as np

from ocpkit.arrays import Floats, Ints, helper
from ocpkit_facility._space.arrays import Atlas, grown
from ocpkit_facility._space.nearest import Opened, open_site
from ocpkit_facility._space.space import Space
from ocpkit_facility._space.within import Crowd, Found, Reach, around

NO_REACH = Reach(np.zeros(0), np.zeros(0))


class Land(NamedTuple):
    opened: Opened
    reach: Reach
    crowd: Crowd
    clients: Floats  # by point: how many of them still count
    listed: Ints  # room for a list of points
    near: Found  # and for one of sites
    nothing: Reach


class Territory:
    """Keeps its arrays as long as the space's points, which a planner adds to."""

    def __init__(self, space: Space) -> None:
        self._space, self._count, room = space, space.count, len(space.sites) + 1
        self._land = Land(
            space.opened(),
            Reach(np.full(space.count, np.inf), np.full(2 * space.crowd.tree.leaves, np.inf)),
            space.crowd,
            np.zeros(space.count),
            np.empty(space.count, dtype=np.int64),
            Found(np.empty(room, dtype=np.int64), np.empty(room)),
            NO_REACH,
        )

    @property
    def land(self) -> Land:
        space, land, first = self._space, self._land, self._count
        if first < space.count:
            self._count, crowd = space.count, space.crowd
            distances, peaks = grown(land.reach.distances, space.count), land.reach.peaks
            new = np.arange(first, space.count)
            distances[new] = space.nearest(new, land.opened).service_costs
            if crowd is not land.crowd:
                peaks = np.full(2 * crowd.tree.leaves, np.inf)
            self._land = land._replace(
                reach=Reach(distances, peaks),
                crowd=crowd,
                clients=grown(land.clients, space.count),
                listed=grown(land.listed, space.count),
            )
        return self._land


@helper
def survey(atlas: Atlas, land: Land, site: int) -> int:
    """Open a site, and find the points that it is nearer to. `settle` then moves them."""
    open_site(land.opened, site)
    return around(atlas, land.crowd, atlas.site_points[site], math.inf, land.reach)


@helper
def settle(land: Land, count: int) -> None:
    found = land.crowd.found
    for i in range(count):
        land.reach.distances[found.points[i]] = found.distances[found.points[i]]
