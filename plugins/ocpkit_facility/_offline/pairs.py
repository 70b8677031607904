"""The offline problem as a list of pairs of client and site."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ocpkit.arrays import Floats, Ints, Picks, portable
from ocpkit_facility._space.arrays import Atlas
from ocpkit_facility._space.metrics import Array
from ocpkit_facility._space.nearest import cheapest, nth
from ocpkit_facility._space.space import Space


class Pairs(NamedTuple):
    """Each client's pairs, from the cheapest. Clients at one point are merged.

    A client may go it `alone`, for what its own best site would cost to open and connect to. Pairs
    that cost more can never be used, and are left out. If there is no room even for the rest, the
    client `is_cut`: going alone costs what the first pair left out would, and the optimum is a
    lower bound.
    """

    starts: Ints
    sites: NDArray[np.int32]
    costs: Floats
    alone: Floats
    is_cut: NDArray[np.bool_]

    @property
    def clients(self) -> Array:
        return np.repeat(np.arange(len(self.alone), dtype=np.int32), np.diff(self.starts))

    def only(self, kept: Array) -> "Pairs":
        starts = np.append(0, np.cumsum(kept))[self.starts]
        return self._replace(starts=starts, sites=self.sites[kept], costs=self.costs[kept])


class Demand(NamedTuple):
    points: Ints
    weights: Floats
    opening_costs: Floats


def empty_pairs(clients: int, room: int) -> Pairs:
    starts, is_cut = np.zeros(clients + 1, dtype=np.int64), np.zeros(clients, dtype=bool)
    return Pairs(starts, np.empty(room, np.int32), np.empty(room), np.zeros(clients), is_cut)


def gathered(space: Space, demand: Demand, rooms: Array, known: Pairs | None = None) -> Pairs:
    """List up to `rooms` pairs for each client. One with a room of 0 keeps those that it has."""
    known = known or empty_pairs(len(rooms), 0)
    room = np.where(rooms > 0, np.minimum(rooms, len(space.sites)), np.diff(known.starts)).sum()
    pairs = empty_pairs(len(rooms), int(room))
    _gather(space.atlas, demand, rooms.astype(np.int64), known, pairs)
    return pairs._replace(
        sites=pairs.sites[: pairs.starts[-1]], costs=pairs.costs[: pairs.starts[-1]]
    )


@portable
def _gather(atlas: Atlas, demand: Demand, rooms: Ints, known: Pairs, pairs: Pairs) -> None:
    for j in range(len(rooms)):
        first = at = pairs.starts[j]
        alone, is_cut = math.inf, False
        if not rooms[j]:
            alone, is_cut = known.alone[j], known.is_cut[j]
            for k in range(known.starts[j], known.starts[j + 1]):
                pairs.sites[at], pairs.costs[at], at = known.sites[k], known.costs[k], at + 1
        while rooms[j]:
            site, distance = nth(atlas, demand.points[j], at - first)
            cost = demand.weights[j] * distance
            if cost >= alone:
                break
            if at - first == rooms[j]:
                alone, is_cut = cost, True
                break
            pairs.sites[at], pairs.costs[at], at = site, cost, at + 1
            alone = min(alone, cost + demand.opening_costs[site])
        while at > first and pairs.costs[at - 1] >= alone:
            at -= 1
        pairs.starts[j + 1], pairs.alone[j], pairs.is_cut[j] = at, alone, is_cut


def own_sites(space: Space, demand: Demand, clients: Array) -> Picks:
    """Give the site that each of these clients opens if it goes alone."""
    sites, distances = np.empty(len(clients), dtype=np.int64), np.empty(len(clients))
    _own_sites(space.atlas, demand, float(demand.opening_costs.min()), clients, sites, distances)
    return Picks(sites, distances)


@portable
def _own_sites(
    atlas: Atlas, demand: Demand, least_cost: float, clients: Ints, sites: Ints, distances: Floats
) -> None:
    for i in range(len(clients)):
        point, weight = demand.points[clients[i]], demand.weights[clients[i]]
        sites[i], distances[i] = cheapest(atlas, point, weight, demand.opening_costs, least_cost)
