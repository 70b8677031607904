"""The vote: on a miss, evict the page that the greatest weight of experts has dropped.

It is deterministic, and a heuristic. Among pages that the same experts have dropped, the one
that has waited longest goes. A miss takes O(groups) time.
"""

from typing import NamedTuple

import numpy as np

from ocpkit_caching._chunk import HIT, Array, Chunk, PageKeeper, grown, record
from ocpkit_caching._compiled import inline, kernel, prefetch_page, prefetch_victims
from ocpkit_caching._engine.directory import (
    Directory,
    discard,
    empty_directory,
    find_or_add,
    has_spare,
    sum_over_masks,
    with_spare,
)
from ocpkit_caching._engine.grouped import WORK
from ocpkit_caching._policies.queues import QUEUE, push, remove


class _Ballot(NamedTuple):
    pages: Array  # a page that some expert has dropped is in its group's queue
    directory: Directory
    queues: Array  # by group; queue 0 is unused, and its length counts the cached pages
    votes: Array  # by place
    size: int


class Vote(PageKeeper):
    PAGE = record(newer="u4", older="u4", queue="u4", cached="?")

    def __init__(self, size: int) -> None:
        super().__init__()
        queues = np.zeros(1, dtype=QUEUE)
        self._ballot = _Ballot(self.pages, empty_directory(size), queues, np.zeros(0), size)

    def keeps(self) -> Array:
        return self.pages["cached"]

    def serve(self, chunk: Chunk, advice: Array, trust: Array) -> Array:
        self.reserve(chunk)
        outcomes = np.empty(len(chunk), dtype=np.int32)
        start = 0
        while start < len(chunk):
            ballot = self._ballot
            directory = with_spare(ballot.directory, len(advice))
            queues, votes = (grown(a, len(directory.groups)) for a in (ballot.queues, ballot.votes))
            self._ballot = _Ballot(self.pages, directory, queues, votes, ballot.size)
            start = _serve(self._ballot, chunk.pages, advice, trust, outcomes, start)
        return outcomes


@inline
def _leave_group(ballot: _Ballot, page: int) -> int:
    """Return the experts that had dropped the page."""
    group = ballot.pages[page].queue
    if group == 0:
        return 0
    mask = ballot.directory.masks[ballot.directory.entries[group].place]
    remove(ballot.pages, ballot.queues, page)
    if ballot.queues[group].length == 0:
        discard(ballot.directory, group)
    return mask


@inline
def _evict(ballot: _Ballot, trust: Array) -> int:
    # Every expert holds the requested page, so each has dropped some page of this full cache.
    sum_over_masks(ballot.directory, trust, ballot.votes)
    best, most = 0, -1.0
    for place in range(ballot.directory.live[0]):
        if ballot.votes[place] > most:
            best, most = place, ballot.votes[place]
    victim = ballot.queues[ballot.directory.groups[best]].oldest
    _leave_group(ballot, victim)
    ballot.pages[victim].cached = False
    return victim


@kernel
def _serve(
    ballot: _Ballot, requests: Array, advice: Array, trust: Array, outcomes: Array, start: int
) -> int:
    pages, cached = ballot.pages, ballot.queues[0]
    stop = min(len(requests), start + 1 + WORK // (ballot.directory.live[0] + 1))
    for t in range(start, stop):
        if not has_spare(ballot.directory, len(advice)):
            return t
        prefetch_page(pages, requests, t)
        prefetch_victims(pages, advice, t, ballot.size)
        page = requests[t]
        _leave_group(ballot, page)
        for expert in range(len(advice)):
            dropped = advice[expert, t]
            if dropped > 0 and pages[dropped].cached:
                mask = _leave_group(ballot, dropped) | (1 << expert)
                push(pages, ballot.queues, find_or_add(ballot.directory, mask, 0.0), dropped)
        outcomes[t] = HIT
        if not pages[page].cached:
            outcomes[t] = _evict(ballot, trust[t]) if cached.length == ballot.size else 0
            cached.length, pages[page].cached = min(cached.length + 1, ballot.size), True
    return stop
