"""CLOCK (Corbató, 1968). O(1) a request, amortized.

A hit marks its page. The oldest page is evicted, unless it is marked: then it loses the mark and
goes round again.
"""

from ocpkit.kernels import kernel
from ocpkit_caching._kernels.arrays import Array
from ocpkit_caching._kernels.prefetch import prefetch_page
from ocpkit_caching._policies.queues import (
    QueuePolicy,
    Queues,
    move,
    oldest,
    push,
    remove,
)
from ocpkit_caching._records.chunk import Chunk
from ocpkit_caching._records.room import Room, bypasses, evict, fetch, hit, must_evict

_CACHED = 1


class ClockPolicy(QueuePolicy):
    def _serve(self, chunk: Chunk, room: Room) -> None:
        chunk.run(_serve, self.queues(chunk), room, chunk.pages)


@kernel
def _serve(queues: Queues, room: Room, requests: Array) -> None:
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
            while links[oldest(queues, _CACHED)].mark:
                links[move(queues, _CACHED, oldest(queues, _CACHED))].mark = 0
            evict(room, t, remove(queues, oldest(queues, _CACHED)))
        push(queues, _CACHED, page)
