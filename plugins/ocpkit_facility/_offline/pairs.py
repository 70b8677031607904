"""The offline problem as a list of pairs of client and site."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ocpkit.arrays import Floats, Ints, Picks, portable
from ocpkit_facility._space.flat import FlatSpace
from ocpkit_facility._space.metrics import Array
from ocpkit_facility._space.nearest import cheapest_site, nth_nearest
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


def list_pairs(space: Space, demand: Demand, quotas: Array, known: Pairs | None = None) -> Pairs:
    """List up to `quotas` pairs for each client. One with a room of 0 keeps those that it has."""
    known = known or empty_pairs(len(quotas), 0)
    room = np.where(quotas > 0, np.minimum(quotas, len(space.sites)), np.diff(known.starts)).sum()
    pairs = empty_pairs(len(quotas), int(room))
    _fill_pairs(space.flat, demand, quotas.astype(np.int64), known, pairs)
    end = pairs.starts[-1]
    return pairs._replace(sites=pairs.sites[:end], costs=pairs.costs[:end])


@portable
def _fill_pairs(space: FlatSpace, demand: Demand, quotas: Ints, known: Pairs, pairs: Pairs) -> None:
    for j in range(len(quotas)):
        first = at = pairs.starts[j]
        alone, is_cut = math.inf, False
        if not quotas[j]:
            alone, is_cut = known.alone[j], known.is_cut[j]
            for k in range(known.starts[j], known.starts[j + 1]):
                pairs.sites[at], pairs.costs[at], at = known.sites[k], known.costs[k], at + 1
        while quotas[j]:
            site, distance = nth_nearest(space, demand.points[j], at - first)
            cost = demand.weights[j] * distance
            if cost >= alone:
                break
            if at - first == quotas[j]:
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
    chosen = demand._replace(points=demand.points[clients], weights=demand.weights[clients])
    _own_sites(space.flat, chosen, float(demand.opening_costs.min()), sites, distances)
    return Picks(sites, distances)


@portable
def _own_sites(
    space: FlatSpace, demand: Demand, least_cost: float, sites: Ints, distances: Floats
) -> None:
    points, weights, costs = demand
    for j in range(len(points)):
        sites[j], distances[j] = cheapest_site(space, points[j], weights[j], costs, least_cost)
