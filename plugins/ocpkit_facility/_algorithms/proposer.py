"""What `auto` tries first: one set of open sites, with advice that lowers their prices.

A site opens once its savings, over the clients who may yet come, are likely to pay for it. The
site that the leader suggests is given the benefit of the doubt. It is a heuristic; the guard
bounds its cost. docs/facility.md has the rule.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ocpkit import Context
from ocpkit.arrays import Floats, Ints, Picks, helper
from ocpkit_facility._model import Client, points_of, space_of
from ocpkit_facility._space.arrays import Atlas
from ocpkit_facility._space.nearest import nearest_open
from ocpkit_facility._space.savings import count_client, open_for_all
from ocpkit_facility._space.solution import Land, Territory

_BOLDNESS = 4.0
"""The most future clients that savings are counted for, for each client so far."""
_CLEAR_GAIN = 0.2
"""A new leader has to promise a cost that is less by this share."""
_RIVALRY = 0.6
"""The leader's site has to earn this share of what the client's best site does, for its cost."""

_MARKS = 32
"""Marks lie 5% apart, so the later half of the clients has fewer."""
_CLIENTS, _LEADER, _OLDEST, _NEWEST, _UNCOUNTED = range(5)


class _Race(NamedTuple):
    """The advisers, of whom baselines cannot lead."""

    may_lead: Ints
    lacking: NDArray[np.uint8]  # by site, and then by adviser: it has the site, and we have not
    prices: Floats  # of all that we lack
    times: Ints  # a ring of marks: the number of clients,
    totals: Floats  # and what each adviser had paid then
    counters: Ints


class _State(NamedTuple):
    atlas: Atlas
    land: Land
    race: _Race
    costs: Floats
    savings: Floats
    points: Ints
    expected: float  # 0 if the user has not said


@helper
def _leader(
    race: _Race, land: Land, costs: Floats, picks: Ints, totals: Floats, future: float
) -> int:
    """Find the adviser whom it would be cheapest to follow for `future` more clients.

    That costs the price of its sites that we lack, and then its cost per client. The latter is
    taken over the later half of the clients so far.
    """
    counters, count = race.counters, len(totals)
    t = counters[_CLIENTS]
    while counters[_OLDEST] < counters[_NEWEST]:
        if race.times[(counters[_OLDEST] + 1) % _MARKS] > t / 2:
            break
        counters[_OLDEST] += 1
    since = counters[_OLDEST] % _MARKS
    if t >= 1.05 * race.times[counters[_NEWEST] % _MARKS]:
        counters[_NEWEST] += 1
        race.times[counters[_NEWEST] % _MARKS] = t
        for s in range(count):
            race.totals[counters[_NEWEST] % _MARKS * count + s] = totals[s]
    best, least, present = 0, math.inf, math.inf
    for s in range(count):
        if race.may_lead[s] and totals[s] < math.inf:
            if not (land.opened.ranks[picks[s]] or race.lacking[picks[s] * count + s]):
                race.lacking[picks[s] * count + s] = 1
                race.prices[s] += costs[picks[s]]
            paid = totals[s] - race.totals[since * count + s]
            outlook = race.prices[s] + future * paid / (t - race.times[since])
            present = outlook if s == counters[_LEADER] else present
            if outlook < least:
                best, least = s, outlook
    if least < (1 - _CLEAR_GAIN) * present:
        counters[_LEADER] = best
    return counters[_LEADER]


@helper
def _step(state: _State, t: int, picks: Picks, totals: Floats) -> tuple[int, float]:
    atlas, land, race, costs, savings, points, expected = state
    counters, point = race.counters, points[t]
    if counters[_UNCOUNTED] >= 0:
        count_client(atlas, land, savings, counters[_UNCOUNTED])
    counters[_CLIENTS], counters[_UNCOUNTED] = counters[_CLIENTS] + 1, -1
    # These are the future clients for each past one: for the leader's site, and for any other.
    advised, unadvised = _BOLDNESS, 1.0
    if expected:  # The user's figure may be too low, so some clients are always expected.
        advised = max(expected / counters[_CLIENTS] - 1, 1 / (1 + _BOLDNESS))
        unadvised = min(advised, _BOLDNESS)
    future = 2 * advised * counters[_CLIENTS]
    leader = _leader(race, land, costs, picks.variables, totals, future)
    suggested, distance = picks.variables[leader], picks.service_costs[leader]  # type: ignore[index]
    nearest, to_open = nearest_open(atlas, land.opened, point)
    if nearest < 0:
        counters[_UNCOUNTED] = point
        return suggested, distance
    nearer = count_client(atlas, land, savings, point)
    saved, cost = savings[suggested], costs[suggested]
    pays, most = nearer > 0 and distance < to_open and advised * saved >= cost, 0.0
    for i in range(nearer):
        site = land.near.points[i]
        pays = pays and saved * costs[site] >= _RIVALRY * savings[site] * cost
        surplus = unadvised * savings[site] - costs[site]
        if surplus > most or (surplus == most > 0 and site < nearest):
            nearest, to_open, most = site, land.near.distances[i], surplus
    return (suggested, distance) if pays else (nearest, to_open)


@helper
def _took(state: _State, site: int) -> None:
    if state.land.opened.ranks[site]:
        return
    race = state.race
    for s in range(len(race.prices)):
        race.prices[s] -= state.costs[site] * race.lacking[site * len(race.prices) + s]
    open_for_all(state.atlas, state.land, state.savings, site)
    state.savings[site] = 0.0


class Proposer:
    def __init__(self, context: Context, expected_clients: int | None) -> None:
        self._space, self._expected = space_of(context.setting), float(expected_clients or 0)
        self._territory, self._savings = Territory(self._space), np.zeros(len(self._space.sites))
        self._race: _Race | None = None
        self.step, self.took = _step, _took

    def state(self, requests: Sequence[Client], roles: Sequence[str]) -> _State:
        space, count = self._space, len(roles)
        self._race = self._race or _Race(
            np.array([role != "baseline" for role in roles], dtype=np.int64),
            np.zeros(len(space.sites) * count, dtype=np.uint8),
            np.zeros(count),
            np.zeros(_MARKS, dtype=np.int64),
            np.zeros(_MARKS * count),
            np.array([0, count - 1, 0, 0, -1], dtype=np.int64),
        )
        land, points = self._territory.land, points_of(requests)
        return _State(
            space.atlas, land, self._race, space.costs, self._savings, points, self._expected
        )
