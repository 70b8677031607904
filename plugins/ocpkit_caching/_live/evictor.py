"""Which entries of a mapping may be dropped.

The engine is given the hits and the new entries in batches, and is never told of a deletion. An
entry that it evicts becomes *evictable*, and stays until the mapping needs its room. The engine's
size for a page is never below the entry's, so once it has seen every request, dropping the
evictable entries makes enough room. Its capacity is a little below the mapping's, so that one
batch leaves some for the next.
"""

import copy
import math
from collections import deque
from collections.abc import Hashable

from ocpkit_caching._live.chain import UNCOUNTED
from ocpkit_caching._live.engine import LiveConfig, LiveEngine
from ocpkit_caching._live.entry import BATCH, GONE, CacheEntry

_DRIFT = 4
"""A page keeps its first cost and size while the true ones are within this factor."""


class Evictor:
    """Ties entries to the engine's pages.

    It knows a key by its hash, and so calls none of its methods, unless a user's predictor runs.
    """

    def __init__(self, config: LiveConfig) -> None:
        self.config, self.engine = config, LiveEngine(config)
        self.evictable: deque[CacheEntry] = deque()
        """Oldest first. Some may have had a hit since, or have been dropped."""
        self.lru_excess = 0
        """The lookups that LRU would have missed, less those that the mapping did."""
        self.entries: list[CacheEntry | None] = [None]
        self._hashes: list[Hashable] = [GONE]  # by page, as are the entries
        self._pages: dict[Hashable, int] = {}

    def serve(self, requests: list[CacheEntry]) -> None:
        """Serve the hits and the new entries since the last call, in order."""
        for start in range(0, len(requests), BATCH):
            batch = requests[start : start + BATCH]
            if len(self.engine.free) < len(batch):
                self._collect(len(batch))
            if pages := [e.page or self._admit(e) for e in batch if e.value is not GONE]:
                live = (e for e in batch if e.value is not GONE) if self.engine.features else ()
                self._apply(self.engine.serve(pages, [getattr(e, "features", None) for e in live]))
                self.lru_excess += self.engine.shadow_misses[0]
        if len(self.evictable) > 2 * len(self.entries):
            self.evictable = deque(dict.fromkeys(e for e in self.evictable if e.value is not GONE))

    def adopt(self, entry: CacheEntry) -> None:
        """Take in an entry as evictable, with no request to the engine."""
        if not self.engine.free:
            self._collect(1)
        self._admit(entry)
        entry.is_evictable = True
        self.evictable.append(entry)

    def clone(self, clones: dict[CacheEntry, CacheEntry]) -> "Evictor":
        """Make a copy, in which these clones stand for the entries."""
        clone = copy.copy(self)
        clone.engine = self.engine.clone()
        clone._hashes, clone._pages = self._hashes.copy(), self._pages.copy()
        clone.entries = [entry and clones.get(entry) for entry in self.entries]
        clone.evictable = deque(clones[entry] for entry in self.evictable if entry in clones)
        return clone

    def _admit(self, entry: CacheEntry) -> int:
        """Give a new entry its key's former page, if that still suits it. Return its request."""
        engine = self.engine
        key_hash = entry.key_hash if engine.is_chained else entry.key
        room = 1 if engine.sizes is None else min(math.ceil(entry.size), engine.capacity)
        page, counted_as = self._pages.get(key_hash, 0), entry.counted_as
        if page:
            # A former entry is still listed if it was deleted, which LRU would have missed too, or
            # if another key has the same hash and holds the page.
            if (former := self.entries[page]) is not None:
                page, counted_as = page * (former.value is GONE), UNCOUNTED
            if page and not self._suits(page, entry.cost, room):
                # A new page for every change of size would never get a history, so round up.
                page, room = 0, min(room + room // 4, engine.capacity)
        if not page:
            page = self._pages[key_hash] = engine.admit(entry.key, entry.cost, room)
            self._hashes[page] = key_hash
        entry.page, entry.is_evictable, self.entries[page] = page, False, entry
        return page + counted_as

    def _suits(self, page: int, cost: float, room: int) -> bool:
        engine, sizes = self.engine, self.engine.sizes
        if sizes is not None and not room <= sizes.item(page) <= _DRIFT * max(room, 1):
            return False
        # A predictor that knows pages by their keys would take a second page for the first.
        first = engine.weights.item(page)
        return first == cost or cost / _DRIFT <= first <= cost * _DRIFT or not engine.is_chained

    def _apply(self, events: list[int]) -> None:
        entries, evictable = self.entries, self.evictable
        for event in events:
            if (entry := entries[abs(event)]) is not None:
                entry.is_evictable = event < 0
                if event < 0:
                    evictable.append(entry)

    def _collect(self, needed: int) -> None:
        entries, hashes, pages = self.entries, self._hashes, self._pages
        held = (entry.page for entry in filter(None, entries) if entry.value is not GONE)
        for page in self.engine.collect(held, needed):
            if pages.get(hashes[page]) == page:
                del pages[hashes[page]]
            entries[page], hashes[page] = None, GONE
        added = len(self.engine.weights) - len(entries)
        entries += [None] * added
        hashes += [GONE] * added
