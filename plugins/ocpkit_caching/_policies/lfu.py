"""Evict the page with the fewest requests, the least recent on a tie. O(log h) a request."""

from ocpkit.kernels import kernel
from ocpkit_caching._kernels.arrays import Array, record
from ocpkit_caching._kernels.prefetch import prefetch_page
from ocpkit_caching._policies.heap import empty_heap, place_for, settle, with_room
from ocpkit_caching._policies.policy import Policy
from ocpkit_caching._records.chunk import Chunk
from ocpkit_caching._records.room import Room, bypasses


class LfuPolicy(Policy):
    PAGE = record(count="i8", place="i4")

    def __init__(self, size: int, *, forget: bool) -> None:
        super().__init__(size)
        self._heap = empty_heap()
        self._forget = forget

    def remembered(self) -> Array:
        return self.pages["place" if self._forget else "count"] != 0

    def _serve(self, chunk: Chunk, room: Room) -> None:
        self._heap = with_room(self._heap, self.size, chunk)
        chunk.run(_serve, self._heap, self.pages, room, self._forget, chunk.clock, chunk.unsigned)


@kernel
def _serve(
    heap: Array, pages: Array, room: Room, forget: bool, clock: Array, requests: Array
) -> None:
    for t, page in enumerate(requests):
        prefetch_page(pages, requests, t)
        if bypasses(room, t, page):
            continue
        item = pages[page]
        item.count = 1 if forget and not item.place else item.count + 1
        place = place_for(heap, pages, room, t, page)
        settle(heap, pages, place, page, -float(item.count), clock[0] + t)
