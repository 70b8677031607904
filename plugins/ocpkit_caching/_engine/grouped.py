"""The fractional cache for whole suggestions, and its greedy rounding.

The row asks that at most h pages' worth stay cached. With n pages at y < 1, what is left of it
is Σ y ≥ n − h over those pages, and adviser s covers that with the D pages that it has dropped
among them. So the repair's λ is (n − h)/D, and the printed rule's is 1. A request takes
O(groups + log h) time, amortized.
"""

import math
from typing import NamedTuple

import numpy as np

from ocpkit_caching._chunk import HIT, Array, Chunk, PageKeeper
from ocpkit_caching._compiled import inline, kernel, prefetch_page, prefetch_victims, routine
from ocpkit_caching._engine.directory import has_spare, sum_over_masks
from ocpkit_caching._engine.flow import TIGHT, advance, evicted, rate_of
from ocpkit_caching._engine.groups import (
    GONE,
    PAGE,
    WHOLE,
    Groups,
    attach,
    detach,
    empty_groups,
    evict_greedily,
    follow_growth,
    make_gone,
    release,
    share,
    sweep,
    top_page,
    unqueue,
    with_room,
)

REPAIRED, PRINTED, BBN = range(3)
"""The push. BBN's is 1/h on every page, as if one adviser dropped each page after its request."""

WORK = 5_000_000
"""A kernel returns after visiting about this many groups, so that Ctrl-C is heard."""


class Rule(NamedTuple):
    size: int
    push: int
    round_weights: bool
    pulls: Array  # scratch: 2·q·λ for each adviser


class Steps(NamedTuple):
    """A chunk as an engine takes it, and the arrays that the engine fills."""

    requests: Array
    weights: Array
    advice: Array  # [adviser, request]: the adviser's outcome
    trust: Array  # [request, adviser], or one row for all requests
    shares: Array  # y of the requested page, which is the share of its weight that is paid
    outcomes: Array


def steps_of(chunk: Chunk, advice: Array, trust: Array) -> Steps:
    count = len(chunk)
    outputs = (np.empty(count), np.empty(count, dtype=np.int32))
    return Steps(chunk.pages.view(np.uint32), chunk.weights, advice, trust, *outputs)


class Grouped(PageKeeper):
    """With `round_weights`, pages move as if weights were rounded down to powers of two."""

    PAGE = PAGE

    def __init__(self, size: int, advisers: int, push: int, *, round_weights: bool) -> None:
        super().__init__()
        self.groups = empty_groups(self.pages, size, advisers)
        self.rule = Rule(size, push, round_weights, np.zeros(advisers))

    def keeps(self) -> Array:
        return (self.pages["group"] != GONE) | self.pages["cached"]

    def serve(self, steps: Steps, start: int, stop: int) -> None:
        while start < stop:
            self.groups = with_room(self.groups, self.pages)
            start = _serve(self.groups, self.rule, steps, start, stop)

    def shares(self, pages: Array) -> Array:
        shares = np.empty(len(pages))
        _read_shares(self.groups, pages, shares)
        return shares


@kernel
def _read_shares(groups: Groups, pages: Array, shares: Array) -> None:
    for i, page in enumerate(pages):
        shares[i] = share(groups, page)


@inline
def _fetch(groups: Groups, rule: Rule, page: int, weight: float) -> None:
    item = groups.pages[page]
    if item.group > 0:
        release(groups, page)
    elif item.group == GONE:
        groups.tally[0].present += 1
        if item.cached:
            unqueue(groups, page)
        item.rate = rate_of(
            math.ldexp(0.5, math.frexp(weight)[1]) if rule.round_weights else weight
        )
    item.group = WHOLE


@inline
def _drop(groups: Groups, page: int, adviser: int) -> None:
    if groups.pages[page].group != GONE:
        y = share(groups, page)
        mask = detach(groups, page) if groups.pages[page].group > 0 else 0
        attach(groups, page, mask | (1 << adviser), y)
        groups.dropped[adviser] += 1


@inline
def _cover(groups: Groups, rule: Rule, trust: Array) -> None:
    """Run the flow until the cached mass is at most the cache's size."""
    while groups.tally[0].present > rule.size:
        left = groups.tally[0].present - rule.size
        live = groups.directory.live[0]
        deficit = left - evicted(groups.movers, live)
        if deficit <= TIGHT:
            return
        for adviser in range(len(rule.pulls)):
            tightening = left / groups.dropped[adviser] if rule.push == REPAIRED else 1.0
            pull = 2 * trust[adviser] * tightening
            rule.pulls[adviser] = 1 / rule.size if rule.push == BBN else pull
        sum_over_masks(groups.directory, rule.pulls, groups.movers.push)
        place = advance(groups.movers, live, deficit, not groups.tally[0].uneven)
        follow_growth(groups)
        if place < 0:
            return
        page = top_page(groups, place)
        release(groups, page)
        make_gone(groups, page)


@inline
def request(groups: Groups, rule: Rule, steps: Steps, t: int) -> None:
    """Serve one request. The directory must have a spare group for each adviser."""
    page, tally = steps.requests[t], groups.tally[0]
    y = steps.shares[t] = share(groups, page)
    _fetch(groups, rule, page, steps.weights[t])
    for adviser in range(len(steps.advice)):
        if steps.advice[adviser, t] > 0:
            _drop(groups, steps.advice[adviser, t], adviser)
    if y:
        sweep(groups)
        _cover(groups, rule, steps.trust[min(t, len(steps.trust) - 1)])
    if groups.pages[page].cached:
        steps.outcomes[t] = HIT
    else:
        steps.outcomes[t] = evict_greedily(groups) if tally.cached == rule.size else 0
        tally.cached = min(tally.cached + 1, rule.size)
        groups.pages[page].cached = True
    if steps.weights[t] == 0:
        # A free page goes to 1 at the next row that needs room. Now is as good, and simpler.
        make_gone(groups, page)
    elif rule.push == BBN:
        attach(groups, page, 1, 0.0)
        groups.dropped[0] += 1


@routine
def serve_some(groups: Groups, rule: Rule, steps: Steps, start: int, stop: int) -> int:
    """Serve requests from `start` on, and return the first that is not yet served."""
    work = 0
    for t in range(start, stop):
        work += groups.directory.live[0]
        if work > WORK + groups.directory.live[0] or not has_spare(
            groups.directory, len(rule.pulls)
        ):
            return t
        prefetch_page(groups.pages, steps.requests, t)
        prefetch_victims(groups.pages, steps.advice, t, rule.size)
        request(groups, rule, steps, t)
    return stop


@kernel
def _serve(groups: Groups, rule: Rule, steps: Steps, start: int, stop: int) -> int:
    return serve_some(groups, rule, steps, start, stop)
