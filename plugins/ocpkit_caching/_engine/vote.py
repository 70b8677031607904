"""The vote: on a miss, evict the page that the greatest weight of experts has dropped.

It is deterministic, and a heuristic. Among pages that the same experts have dropped, the one
that has waited longest goes. A miss takes O(groups) time.
"""

from typing import NamedTuple

import numpy as np

from ocpkit_caching._chunk import HIT, Array, Chunk, PageKeeper, grown, record
from ocpkit_caching._compiled import inline, kernel, prefetch_page, prefetch_victims, unsigned
from ocpkit_caching._engine import directory
from ocpkit_caching._engine.grouped import WORK
from ocpkit_caching._engine.lanes import load, most, spread, store, where
from ocpkit_caching._engine.loops import NONE, between, blocks, few, members, position
from ocpkit_caching._engine.trust import Trust
from ocpkit_caching._policies.queues import QUEUE, push, remove


class _Ballot(NamedTuple):
    pages: Array  # a page that some expert has dropped is in its group's queue
    directory: directory.Directory
    queues: Array  # group g has queue g + 1; the length of queue 0 counts the cached pages
    votes: Array
    size: int


class Vote(PageKeeper):
    PAGE = record(newer="u4", older="u4", queue="u4", cached="?")

    def __init__(self, size: int) -> None:
        super().__init__()
        queues = np.zeros(1, dtype=QUEUE)
        self._ballot = _Ballot(self.pages, directory.empty_directory(), queues, np.zeros(0), size)

    def keeps(self) -> Array:
        return self.pages["cached"]

    def serve(self, chunk: Chunk, victims: Array, trust: Trust) -> Array:
        self.reserve(chunk)
        requests, outcomes = chunk.unsigned, np.empty(len(chunk), dtype=np.int32)
        start = 0
        while start < len(chunk):
            ballot = self._ballot
            roomy = directory.with_spare(ballot.directory, len(victims))
            length = len(roomy.masks)
            queues, votes = grown(ballot.queues, length + 1), grown(ballot.votes, length)
            self._ballot = _Ballot(self.pages, roomy, queues, votes, ballot.size)
            start = _serve(self._ballot, requests, victims, trust, outcomes, start)
        return outcomes


@inline
def _leave_group(ballot: _Ballot, page: int) -> int:
    """Return the experts that had dropped the page."""
    queue = ballot.pages[page].queue
    if queue == 0:
        return 0
    remove(ballot.pages, ballot.queues, page)
    ballot.directory.counts[unsigned(queue - 1)] -= 1
    return ballot.directory.masks[unsigned(queue - 1)]


@inline
def _drop(ballot: _Ballot, victims: Array, t: int) -> None:
    dropping = 0
    for expert in few(len(victims)):
        dropping |= ballot.pages[victims[expert, t]].cached << expert
    for expert in members(dropping):
        page = victims[expert, t]
        mask = _leave_group(ballot, page) | (1 << expert)
        found = directory.find(ballot.directory, mask)
        group = unsigned(directory.add(ballot.directory, mask) if found == NONE else found)
        ballot.directory.counts[group] += 1
        push(ballot.pages, ballot.queues, group + 1, page)


@inline
def _evict(ballot: _Ballot, trust: Array, experts: int) -> int:
    # Every expert holds the requested page, so each has dropped some page of this full cache.
    extent, greatest = ballot.directory.extent[0], spread(0.0)
    for i in blocks(extent):
        votes = directory.sum_over_masks(ballot.directory, i, trust, experts)
        store(ballot.votes, i, where(load(ballot.directory.counts, i) > 0, votes, 0.0))
        greatest = max(greatest, load(ballot.votes, i))
    victim = ballot.queues[unsigned(position(ballot.votes, extent, most(greatest)) + 1)].oldest
    _leave_group(ballot, victim)
    ballot.pages[victim].cached = False
    return victim


@kernel
def _serve(
    ballot: _Ballot, requests: Array, victims: Array, trust: Trust, outcomes: Array, start: int
) -> int:
    pages, cached = ballot.pages, ballot.queues[0]
    stop = min(len(requests), start + 1 + WORK // ballot.directory.extent[0])
    for t in between(start, stop):
        if not directory.has_spare(ballot.directory, len(victims)):
            return t
        prefetch_page(pages, requests, t)
        prefetch_victims(pages, victims, t, ballot.size)
        page = requests[t]
        _leave_group(ballot, page)
        _drop(ballot, victims, t)
        outcomes[t] = HIT
        if not pages[page].cached:
            full = cached.length == ballot.size
            outcomes[t] = _evict(ballot, trust.rows[trust.row_at[t]], len(victims)) if full else 0
            cached.length, pages[page].cached = min(cached.length + 1, ballot.size), True
    return stop
