"""What each site would save the clients so far, given the sites that are open.

A client takes time for the sites that are nearer to it than any open one. An opening takes that
time again for each client that it is nearer to.
"""

from ocpkit.arrays import Floats, helper
from ocpkit_facility._space.arrays import Atlas
from ocpkit_facility._space.solution import Land, settle, survey
from ocpkit_facility._space.within import keep_weighty, sites_nearer


@helper
def count_client(atlas: Atlas, land: Land, savings: Floats, point: int) -> int:
    """Count a client that reaches an open site. Return how many `land.near` lists as nearer."""
    to_open = land.reach.distances[point]
    count = sites_nearer(atlas, point, to_open, land.near, land.nothing)
    land.clients[point] += 1
    for i in range(count):
        savings[land.near.points[i]] += to_open - land.near.distances[i]
    return count


@helper
def open_for_all(atlas: Atlas, land: Land, savings: Floats, site: int) -> None:
    found, gaining = land.crowd.found, survey(atlas, land, site)
    for i in range(keep_weighty(atlas, found, gaining, land.clients, land.listed)):
        point = land.listed[i]
        before, now = land.reach.distances[point], found.distances[point]
        for j in range(sites_nearer(atlas, point, before, land.near, land.nothing)):
            lost = before - max(land.near.distances[j], now)
            savings[land.near.points[j]] -= land.clients[point] * lost
    settle(land, gaining)
