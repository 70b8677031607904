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
from ocpkit_facility._space.nearest import nearest_open
from ocpkit_facility._space.savings import count_client, open_and_discount
from ocpkit_facility._space.solution import FlatSolution, OnlineSolution

_FUTURE_RATIO = 4.0
"""The most future clients that savings are counted for, for each client so far."""
_SWITCH_MARGIN = 0.2
"""A new leader has to promise a cost that is less by this share."""
_LEADER_SHARE = 0.6
"""The leader's site has to earn this share of what the client's best site does, for its cost."""

_CHECKPOINTS = 32
"""Marks lie 5% apart, so the later half of the clients has fewer."""
_CLIENTS, _LEADER, _OLDEST, _NEWEST, _UNCOUNTED = range(5)


class _Ranking(NamedTuple):
    """The advisers, of whom baselines cannot lead."""

    may_lead: Ints
    lacking: NDArray[np.uint8]  # by site, and then by adviser: it has the site, and we have not
    prices: Floats  # of all that we lack
    times: Ints  # a ring of marks: the number of clients,
    totals: Floats  # and what each adviser had paid then
    counters: Ints


class _ProposerState(NamedTuple):
    solution: FlatSolution
    ranking: _Ranking
    savings: Floats
    points: Ints
    expected: float  # 0 if the user has not said


@helper
def _leader(
    ranking: _Ranking, solution: FlatSolution, picks: Ints, totals: Floats, future: float
) -> int:
    """Find the adviser whom it would be cheapest to follow for `future` more clients.

    That costs the price of its sites that we lack, and then its cost per client. The latter is
    taken over the later half of the clients so far.
    """
    counters, count = ranking.counters, len(totals)
    t = counters[_CLIENTS]
    while counters[_OLDEST] < counters[_NEWEST]:
        if ranking.times[(counters[_OLDEST] + 1) % _CHECKPOINTS] > t / 2:
            break
        counters[_OLDEST] += 1
    since = counters[_OLDEST] % _CHECKPOINTS
    if t >= 1.05 * ranking.times[counters[_NEWEST] % _CHECKPOINTS]:
        counters[_NEWEST] += 1
        ranking.times[counters[_NEWEST] % _CHECKPOINTS] = t
        for s in range(count):
            ranking.totals[counters[_NEWEST] % _CHECKPOINTS * count + s] = totals[s]
    best, least, present = 0, math.inf, math.inf
    for s in range(count):
        if ranking.may_lead[s] and totals[s] < math.inf:
            if not (solution.opened.ranks[picks[s]] or ranking.lacking[picks[s] * count + s]):
                ranking.lacking[picks[s] * count + s] = 1
                ranking.prices[s] += solution.costs[picks[s]]
            paid = totals[s] - ranking.totals[since * count + s]
            estimate = ranking.prices[s] + future * paid / (t - ranking.times[since])
            present = estimate if s == counters[_LEADER] else present
            if estimate < least:
                best, least = s, estimate
    if least < (1 - _SWITCH_MARGIN) * present:
        counters[_LEADER] = best
    return counters[_LEADER]


@helper
def _propose(state: _ProposerState, t: int, picks: Picks, totals: Floats) -> tuple[int, float]:
    solution, ranking, savings, points, expected = state
    counters, costs, point = ranking.counters, solution.costs, points[t]
    if counters[_UNCOUNTED] >= 0:
        count_client(solution, savings, counters[_UNCOUNTED])
    counters[_CLIENTS], counters[_UNCOUNTED] = counters[_CLIENTS] + 1, -1
    # These are the future clients for each past one: for the leader's site, and for any other.
    advised, unadvised = _FUTURE_RATIO, 1.0
    if expected:  # The user's figure may be too low, so some clients are always expected.
        advised = max(expected / counters[_CLIENTS] - 1, 1 / (1 + _FUTURE_RATIO))
        unadvised = min(advised, _FUTURE_RATIO)
    future = 2 * advised * counters[_CLIENTS]
    leader = _leader(ranking, solution, picks.variables, totals, future)
    suggested, distance = picks.variables[leader], picks.service_costs[leader]  # type: ignore[index]
    nearest, to_open = nearest_open(solution.space, solution.opened, point)
    if nearest < 0:
        counters[_UNCOUNTED] = point
        return suggested, distance
    nearer = count_client(solution, savings, point)
    saved, cost = savings[suggested], costs[suggested]
    pays, most = nearer > 0 and distance < to_open and advised * saved >= cost, 0.0
    for i in range(nearer):
        site = solution.near.numbers[i]
        pays = pays and saved * costs[site] >= _LEADER_SHARE * savings[site] * cost
        surplus = unadvised * savings[site] - costs[site]
        if surplus > most or (surplus == most > 0 and site < nearest):
            nearest, to_open, most = site, solution.near.distances[i], surplus
    return (suggested, distance) if pays else (nearest, to_open)


@helper
def _took(state: _ProposerState, site: int) -> None:
    if state.solution.opened.ranks[site]:
        return
    ranking, cost = state.ranking, state.solution.costs[site]
    for s in range(len(ranking.prices)):
        ranking.prices[s] -= cost * ranking.lacking[site * len(ranking.prices) + s]
    open_and_discount(state.solution, state.savings, site)
    state.savings[site] = 0.0


class SavingsProposer:
    def __init__(self, context: Context, expected_clients: int | None) -> None:
        self._space, self._expected = space_of(context.setting), float(expected_clients or 0)
        self._solution = OnlineSolution(self._space)
        self._savings = np.zeros(len(self._space.sites))
        self._ranking: _Ranking | None = None
        self.step, self.took = _propose, _took

    def state(self, requests: Sequence[Client], roles: Sequence[str]) -> _ProposerState:
        space, count = self._space, len(roles)
        self._ranking = self._ranking or _Ranking(
            np.array([role != "baseline" for role in roles], dtype=np.int64),
            np.zeros(len(space.sites) * count, dtype=np.uint8),
            np.zeros(count),
            np.zeros(_CHECKPOINTS, dtype=np.int64),
            np.zeros(_CHECKPOINTS * count),
            np.array([0, count - 1, 0, 0, -1], dtype=np.int64),
        )
        solution, points = self._solution.flat, points_of(requests)
        return _ProposerState(solution, self._ranking, self._savings, points, self._expected)
