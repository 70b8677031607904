"""SIEVE (Zhang, Yang, Yue, Vigfusson and Rashmi, NSDI 2024). O(1) a request, amortized.

A hand sweeps from the oldest page to the newest, clears the marks that hits leave, and evicts
the first page without one.
"""

import numpy as np

from ocpkit.kernels import kernel
from ocpkit_caching._kernels.arrays import Array
from ocpkit_caching._kernels.prefetch import prefetch_page
from ocpkit_caching._policies.queues import (
    QueuePolicy,
    Queues,
    oldest,
    push,
    remove,
)
from ocpkit_caching._records.chunk import Chunk
from ocpkit_caching._records.room import Room, bypasses, evict, fetch, hit, must_evict

_CACHED = 1


class SievePolicy(QueuePolicy):
    def __init__(self, size: int) -> None:
        super().__init__(size)
        self._hand = np.zeros(1, dtype=np.int32)

    def _serve(self, chunk: Chunk, room: Room) -> None:
        chunk.run(_serve, self.queues(chunk), room, self._hand, chunk.pages)


@kernel
def _serve(queues: Queues, room: Room, hand: Array, requests: Array) -> None:
    links = queues.links
    for t, page in enumerate(requests):
        prefetch_page(links, requests, t)
        if bypasses(room, t, page):
            continue
        if links[page].queue:
            hit(room, t)
            links[page].mark = 1
            continue
        fetch(room, t, page)
        while must_evict(room):
            victim = hand[0] or oldest(queues, _CACHED)
            while links[victim].mark:
                links[victim].mark = 0
                victim = links[victim].after or oldest(queues, _CACHED)
            hand[0] = links[victim].after
            evict(room, t, remove(queues, victim))
        push(queues, _CACHED, page)
