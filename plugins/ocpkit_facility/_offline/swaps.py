"""Local search that opens, closes and swaps sites. A sweep over all sites takes O(pairs) time.

Reference: R. Whitaker, "A Fast Algorithm for the Greedy Interchange", INFOR 1983.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ocpkit.arrays import Floats, Ints, clock
from ocpkit.kernels import portable, routine
from ocpkit_facility._offline.pairs import Pairs
from ocpkit_facility._space.metrics import Array

_CUT_FACTOR = 1.3
"""A client whose list is cut is assumed to find some site at this multiple of its `alone`."""


class _BySite(NamedTuple):
    """The pairs, grouped by site. Site i has those from starts[i] up to starts[i + 1]."""

    starts: Ints
    clients: NDArray[np.int32]
    costs: Floats


class _SwapState(NamedTuple):
    """The current solution, with what is needed to price a move quickly.

    Attributes:
        opening_costs: The opening cost of each site.
        opened: Whether each site is open.
        used: Each client's site, or the number of sites if it goes alone.
        paid: What each client pays there.
        next_best: What each client would pay if that site closed.
        losses: For each open site, how much more its clients would pay without it.
        reliefs: For each open site, how much of that loss the closed site on trial would prevent.
        touched: The sites whose relief is not 0.
    """

    opening_costs: Floats
    opened: NDArray[np.bool_]
    used: Ints
    paid: Floats
    next_best: Floats
    losses: Floats
    reliefs: Floats
    touched: Ints


class SwapSearch:
    """Local search on one list of pairs, from any starting solution."""

    def __init__(self, pairs: Pairs, opening_costs: Floats) -> None:
        self._pairs = pairs._replace(alone=pairs.alone * np.where(pairs.is_cut, _CUT_FACTOR, 1))
        starts = np.zeros(len(opening_costs) + 2, dtype=np.int64)
        self._by_site = _BySite(starts, np.empty_like(pairs.sites), np.empty_like(pairs.costs))
        _transpose(pairs, self._by_site)
        self._costs = opening_costs

    def improved(self, opened: Array, tried: Array, deadline: float) -> tuple[Array, Array]:
        """Start from the `opened` sites, and sweep over the `tried` ones while that helps.

        Give each client's site, or −1 if it goes alone, and what each client pays.
        """
        clients, sites = len(self._pairs.alone), len(opened)
        paid, next_best = np.zeros((2, clients))
        losses, reliefs = np.zeros((2, sites + 1))
        used, touched = np.full(clients, sites), np.empty(sites + 1, dtype=np.int64)
        opened = opened.copy()
        state = _SwapState(self._costs, opened, used, paid, next_best, losses, reliefs, touched)
        while _sweep(self._pairs, self._by_site, state, tried) and clock() < deadline:
            pass
        return np.where(used < sites, used, -1), paid


@portable
def _transpose(pairs: Pairs, by_site: _BySite) -> None:
    """Fill `by_site` from the pairs, by a counting sort."""
    starts = by_site.starts
    for k in range(len(pairs.sites)):
        starts[pairs.sites[k] + 2] += 1
    for site in range(1, len(starts)):
        starts[site] += starts[site - 1]
    for j in range(len(pairs.alone)):
        for k in range(pairs.starts[j], pairs.starts[j + 1]):
            at = starts[pairs.sites[k] + 1]
            by_site.clients[at], by_site.costs[at] = j, pairs.costs[k]
            starts[pairs.sites[k] + 1] += 1


@routine
def _assign(pairs: Pairs, state: _SwapState, j: int) -> None:
    """Find client j's best and second-best open site, and bring `losses` up to date."""
    state.losses[state.used[j]] -= state.next_best[j] - state.paid[j]
    used, paid, next_best = len(state.opened), pairs.alone[j], pairs.alone[j]
    for k in range(pairs.starts[j], pairs.starts[j + 1]):
        if state.opened[pairs.sites[k]]:
            if used < len(state.opened):
                next_best = pairs.costs[k]
                break
            used, paid = pairs.sites[k], pairs.costs[k]
    state.used[j], state.paid[j], state.next_best[j] = used, paid, next_best
    state.losses[used] += next_best - paid


@routine
def _flip(pairs: Pairs, by_site: _BySite, state: _SwapState, site: int) -> None:
    """Open a closed site or close an open one, and reassign the clients that this may affect."""
    state.opened[site] = not state.opened[site]
    for k in range(by_site.starts[site], by_site.starts[site + 1]):
        if by_site.costs[k] <= state.next_best[by_site.clients[k]]:
            _assign(pairs, state, by_site.clients[k])


@portable
def _sweep(pairs: Pairs, by_site: _BySite, state: _SwapState, tried: Ints) -> bool:
    """Try each site once, and say whether anything changed.

    An open site is closed if that pays. A closed one is opened if that pays, on its own or in
    exchange for the open site that it best replaces.
    """
    costs, moved, least = state.opening_costs, False, 0.0
    for j in range(len(state.used)):
        _assign(pairs, state, j)
        least += 1e-11 * state.paid[j]
    for i in range(len(tried)):
        site, count = tried[i], 0
        gain = -costs[site]
        if state.opened[site]:
            if costs[site] - state.losses[site] > least + 1e-11 * costs[site]:
                _flip(pairs, by_site, state, site)
                moved = True
            continue
        for k in range(by_site.starts[site], by_site.starts[site + 1]):
            j, cost = by_site.clients[k], by_site.costs[k]
            gain += max(state.paid[j] - cost, 0.0)
            relief = state.next_best[j] - max(cost, state.paid[j])
            if relief > 0:
                if not state.reliefs[state.used[j]]:
                    state.touched[count], count = state.used[j], count + 1
                state.reliefs[state.used[j]] += relief
        closing, spared = -1, 0.0
        for n in range(count):
            other = state.touched[n]
            if costs[other] - state.losses[other] + state.reliefs[other] > spared:
                closing, spared = other, costs[other] - state.losses[other] + state.reliefs[other]
            state.reliefs[other] = 0.0
        if gain + spared > least + 1e-11 * costs[site]:
            _flip(pairs, by_site, state, site)
            if closing >= 0:
                _flip(pairs, by_site, state, closing)
            moved = True
    return moved
