"""Guard over BlindOracle (Chen et al., NeurIPS 2025). O(log h) a request, amortized.

It evicts the page with the highest score until a page evicted in this phase comes back. That
page is then guarded for the rest of the phase, and takes the place of a random old page: one
cached when the phase began and not requested since. A phase ends when no old page is left.
"""

import numpy as np

from ocpkit.arrays import draw
from ocpkit.kernels import inline, kernel
from ocpkit_caching._kernels.arrays import Array, grown, record
from ocpkit_caching._policies.bag import empty_bag, put, take, take_any
from ocpkit_caching._policies.heap import delete, insert, length, settle, with_room
from ocpkit_caching._policies.policy import Scorer
from ocpkit_caching._policies.predictive_marker import Phased, PhasedPolicy, start_phase
from ocpkit_caching._records.chunk import HIT, Chunk, Requests
from ocpkit_caching._records.room import Room


class GuardedOraclePolicy(PhasedPolicy):
    """The bag holds the guarded pages, and the heap the others. A second bag lists the old."""

    def __init__(self, size: int, scorer: Scorer, rng: np.random.Generator) -> None:
        super().__init__(size, scorer, rng)
        self._old = (empty_bag(), np.zeros(1, dtype=record(spot="i4")))

    def _serve(self, chunk: Chunk, room: Room) -> None:
        bag, spots = self._old
        self._old = (with_room(bag, self.size, chunk), grown(spots, len(self.pages)))
        scores, pool = self.scorer.scores(chunk), chunk.pool(self._uniforms)
        chunk.run(_serve, self.cache, self._old, chunk.requests, scores, pool, room.outcomes)


@inline
def _evict(cache: Phased, old: Array, spots: Array, page: int, uniform: float) -> int:
    pages, heap = cache.pages, cache.heap
    if not old[0]:
        start_phase(cache)
        for place in range(1, length(heap) + 1):
            put(old, spots, heap[place].page)
    if pages[page].evicted_in == cache.phase[0]:
        victim = delete(heap, pages, pages[take_any(old, spots, uniform)].place)
        put(cache.bag, pages, page)
    else:
        victim = delete(heap, pages, 1)
        if spots[victim].spot:
            take(old, spots, victim)
    pages[victim].evicted_in = cache.phase[0]
    return victim


@kernel
def _serve(
    cache: Phased,
    old_pages: tuple[Array, Array],
    requests: Requests,
    scores: Array,
    pool: Array,
    outcomes: Array,
) -> None:
    pages, heap = cache.pages, cache.heap
    old, spots = old_pages
    for t, page in enumerate(requests.pages):
        outcomes[t], uniform = HIT, draw(pool)
        if pages[page].place:
            settle(heap, pages, pages[page].place, page, scores[t], requests.clock[0] + t)
            if spots[page].spot:
                take(old, spots, page)
        elif not pages[page].spot:
            full = length(heap) + cache.bag[0] == cache.size
            outcomes[t] = _evict(cache, old, spots, page, uniform) if full else 0
            if not pages[page].spot:
                insert(heap, pages, page, scores[t], requests.clock[0] + t)
        pages[page].score, pages[page].time = scores[t], requests.clock[0] + t
