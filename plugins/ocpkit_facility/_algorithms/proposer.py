"""The site that `auto` proposes for each client. The core's guard may overrule it.

A site opens once its savings on the clients so far, scaled to the clients that may yet come, would
pay for it. The *leader* is the adviser that looks cheapest to follow, and the site that it suggests
is scaled more generously than the others. This is a heuristic; the guard bounds its cost.

docs/facility.md has the rule. Its a and b are `advised` and `unadvised` here.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ocpkit import Context
from ocpkit.arrays import Floats, Ints, Picks
from ocpkit.kernels import routine
from ocpkit_facility._model import Client, points_of, space_of
from ocpkit_facility._space.nearest import nearest_open
from ocpkit_facility._space.savings import count_client, open_and_discount
from ocpkit_facility._space.solution import FlatSolution, OnlineSolution

_FUTURE_RATIO = 4.0
"""The future clients that are assumed for each client so far, when the user has not said.

It applies to the leader's site. With `--expected-clients` it is the limit for other sites.
"""
_SWITCH_MARGIN = 0.2
"""An adviser takes the lead only if its estimated cost is below the leader's by this share."""
_LEADER_SHARE = 0.6
"""The leader's site opens only if its savings ÷ cost is at least this share of any other's.

It is compared with the sites that are nearer to the client than any open one.
"""

_CHECKPOINTS = 32
"""The size of the ring of checkpoints. They lie 5% apart, so the later half of a run has fewer."""
_CLIENTS, _LEADER, _OLDEST, _NEWEST, _UNCOUNTED = range(5)
"""The positions in `_Ranking.counters`."""


class _Ranking(NamedTuple):
    """What is needed to choose the leader among the advisers.

    Attributes:
        may_lead: For each adviser, 1 unless it is a baseline.
        lacking: For each site and then each adviser, 1 if it suggested the site while it was
            closed.
        prices: For each adviser, the cost of opening those of its sites that are still closed.
        times: A ring of checkpoints, with the number of clients at each.
        totals: For each checkpoint and then each adviser, what the adviser had paid by then.
        counters: The number of clients so far; the leader; the oldest and the newest checkpoint in
            use; and the point of a client that is not yet in the savings because it reached no open
            site, or −1.
    """

    may_lead: Ints
    lacking: NDArray[np.uint8]
    prices: Floats
    times: Ints
    totals: Floats
    counters: Ints


class _ProposerState(NamedTuple):
    """What the guard passes to `_propose` and `_took` during one block of clients.

    Attributes:
        solution: The sites that `auto` has opened.
        ranking: The advisers' standing.
        savings: What each site would save the clients so far.
        points: The point of each client in the block.
        expected: The number of clients that the user expects in all, or 0 if none was given.
    """

    solution: FlatSolution
    ranking: _Ranking
    savings: Floats
    points: Ints
    expected: float


@routine
def _leader(
    ranking: _Ranking, solution: FlatSolution, picks: Ints, totals: Floats, future: float
) -> int:
    """Find the adviser that would be cheapest to follow for `future` more clients.

    `picks` has each adviser's site for this client, and `totals` its cost so far. Following one
    costs the price of its sites that are still closed, plus its cost per client. The latter is
    taken since the checkpoint before the later half of the clients so far.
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
    if least == math.inf:  # No predictor is a candidate any more, so a baseline has to lead.
        while totals[best] == math.inf and best < count - 1:
            best += 1
        return best
    if least < (1 - _SWITCH_MARGIN) * present:
        counters[_LEADER] = best
    return counters[_LEADER]


@routine
def _propose(state: _ProposerState, t: int, picks: Picks, totals: Floats) -> tuple[int, float]:
    """Propose a site for client t of the block, and give its distance.

    It is the leader's site if that pays. Otherwise it is the nearer site whose scaled savings most
    exceed its cost, and if there is none, the nearest open site.
    """
    solution, ranking, savings, points, expected = state
    counters, costs, point = ranking.counters, solution.costs, points[t]
    if counters[_UNCOUNTED] >= 0:
        count_client(solution, savings, counters[_UNCOUNTED])
    counters[_CLIENTS], counters[_UNCOUNTED] = counters[_CLIENTS] + 1, -1
    # The future clients for each one so far: as assumed for the leader's site, and for others.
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


@routine
def _took(state: _ProposerState, site: int) -> None:
    """Record the site that the guard has chosen, which need not be the one that was proposed."""
    if state.solution.opened.ranks[site]:
        return
    ranking, cost = state.ranking, state.solution.costs[site]
    for s in range(len(ranking.prices)):
        ranking.prices[s] -= cost * ranking.lacking[site * len(ranking.prices) + s]
    open_and_discount(state.solution, state.savings, site)
    state.savings[site] = 0.0


class SavingsProposer:
    """Keeps the proposer's arrays from block to block. It is an `ocpkit.arrays.Proposal`."""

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
