"""The offline problem as a list of pairs of a client and a site.

Clients at one point are merged into one, with a weight. A client *goes alone* if it uses none of
its pairs, and pays in full to open and connect to the site that is cheapest for it.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ocpkit.arrays import Floats, Ints, Picks
from ocpkit.kernels import portable
from ocpkit_facility._space.flat import FlatSpace
from ocpkit_facility._space.metrics import Array
from ocpkit_facility._space.nearest import cheapest_site, nth_nearest
from ocpkit_facility._space.space import Space


class Pairs(NamedTuple):
    """For each client, the sites that it might use, from the cheapest to connect to.

    A pair that costs as much as going alone is never needed, and is left out. If even the rest are
    too many, the client's list is *cut* short. Going alone is then priced as the first pair that
    was left out, so the optimum over these pairs is a lower bound on the true one.

    Attributes:
        starts: Client j has the pairs from starts[j] up to starts[j + 1].
        sites: The site of each pair.
        costs: The connection cost of each pair, which is the distance times the client's weight.
        alone: What each client pays if it goes alone.
        is_cut: Whether each client's list is cut.
    """

    starts: Ints
    sites: NDArray[np.int32]
    costs: Floats
    alone: Floats
    is_cut: NDArray[np.bool_]

    @property
    def clients(self) -> Array:
        """The client of each pair."""
        return np.repeat(np.arange(len(self.alone), dtype=np.int32), np.diff(self.starts))

    def only(self, kept: Array) -> "Pairs":
        """Keep the pairs at which this mask is true."""
        starts = np.append(0, np.cumsum(kept))[self.starts]
        return self._replace(starts=starts, sites=self.sites[kept], costs=self.costs[kept])


class Demand(NamedTuple):
    """The point and the weight of each merged client, and the opening cost of each site."""

    points: Ints
    weights: Floats
    opening_costs: Floats


def empty_pairs(clients: int, room: int) -> Pairs:
    starts, is_cut = np.zeros(clients + 1, dtype=np.int64), np.zeros(clients, dtype=bool)
    return Pairs(starts, np.empty(room, np.int32), np.empty(room), np.zeros(clients), is_cut)


def list_pairs(space: Space, demand: Demand, quotas: Array, known: Pairs | None = None) -> Pairs:
    """List up to quotas[j] pairs for client j. With a quota of 0 it keeps its `known` pairs."""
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
    """Give the site that each of these clients opens if it goes alone, and its distance."""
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
