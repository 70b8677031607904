"""The entries of a live cache: by key, by age, and within the limit. It takes no lock."""

import contextlib
import copy
import math
from collections import OrderedDict
from collections.abc import Callable
from typing import Any

from ocpkit_caching._live.chain import REFILL, UNCOUNTED
from ocpkit_caching._live.engine import LiveConfig
from ocpkit_caching._live.entry import BATCH, GONE, CacheEntry
from ocpkit_caching._live.evictor import Evictor
from ocpkit_caching._live.recorder import Recorder

_FEW = 1024


class EntryStore:
    """Each operation adds what it drops to `dropped`, so that no finalizer runs in its middle.

    It counts the entries, the requests `drained`, the `sets` among those, the `misses`, and the
    `refills`: the sets that are taken to answer a miss.
    """

    def __init__(
        self, config: LiveConfig, maxsize: float, ttl: float | None, timer: Callable[[], float]
    ) -> None:
        self.evictor, self.maxsize = Evictor(config), maxsize
        self.ttl, self.timer = ttl, timer
        self.by_key: dict[Any, CacheEntry] = {}
        self.by_age: OrderedDict[CacheEntry, None] | None = None if ttl is None else OrderedDict()
        self.buffer: list[CacheEntry] = []
        """The hits and the new entries that the engine has yet to be given."""
        self.dropped: list[Any] = []
        self.total: float = 0
        self.count = self.drained = self.sets = self.misses = self.refills = 0
        self.recorder: Recorder | None = None
        self.is_consistent = True
        """If an operation fails and leaves this false, `restart` is the only one left."""
        # Entries of size 0 would never have to go, so their number has a limit of its own.
        self._most_empty = max(maxsize, _FEW)

    def put(self, entry: CacheEntry) -> None:
        if self.ttl is not None:
            entry.deadline = (now := self.timer()) + self.ttl
            self.expire(now)
        old, entry.counted_as = self.by_key.get(entry.key), UNCOUNTED
        if old is not None and old.value is not GONE:
            self.delete(old)
        elif self.refills < self.misses:
            self.refills, entry.counted_as = self.refills + 1, REFILL
        self.is_consistent = False
        self.by_key[entry.key] = entry
        self.buffer.append(entry)
        self.total += entry.size
        self.count += 1
        self.sets += 1
        if self.by_age is not None:
            self.by_age[entry] = None
        while self.total > self.maxsize or (not entry.size and self.count > self._most_empty):
            victim = self.next_victim(entry)
            self._drop(victim)
            self.evictor.entries[victim.page] = None
        if len(self.buffer) >= BATCH:
            self._drain()
        self.is_consistent = True

    def next_victim(self, but: CacheEntry | None = None) -> CacheEntry:
        """Give an evictable entry if there is one, or else the entry that came first."""
        while True:
            evictable = self.evictor.evictable
            while evictable:
                entry = evictable.popleft()
                if entry.is_evictable and entry.value is not GONE:
                    return entry
            if not self._drain():
                return next(e for e in self.by_key.values() if e.value is not GONE and e is not but)

    def delete(self, entry: CacheEntry) -> None:
        self.is_consistent = False
        if self.recorder or self.evictor.config.lineup["incumbent"] is not None:
            self._drain()  # These need its buffered hits, which are skipped once it is gone.
        self._drop(entry)
        self.is_consistent = True

    def expire(self, now: float) -> None:
        while self.by_age and (entry := next(iter(self.by_age))).deadline <= now:
            self.delete(entry)

    def drain(self, _: None = None) -> None:
        self.is_consistent = False
        self._drain()
        self.is_consistent = True

    def restart(self, entries: list[CacheEntry]) -> None:
        """Give these entries to a new engine. It is also the way out of any fault in the old."""
        old = self.evictor
        self.dropped += (old, list(self.by_key.values()), list(self.by_key))
        self.evictor, self.total, self.count = Evictor(old.config), 0, 0
        self.evictor.lru_excess, self.drained = old.lru_excess, self.drained + len(self.buffer)
        kept = [copy.copy(entry) for entry in entries if entry.value is not GONE]
        for entry in self.by_key.values():
            self.dropped.append(entry.value)
            entry.value = GONE
        for table in (self.by_key, self.buffer, self.by_age or []):
            table.clear()
        for entry in self._oldest_first(kept):
            with contextlib.suppress(Exception):  # A key whose hash fails is left out.
                if self.total + entry.size <= self.maxsize:
                    self.evictor.adopt(entry)
                    self.index(entry)
        self.is_consistent = True

    def index(self, entry: CacheEntry) -> None:
        self.by_key[entry.key] = entry
        self.total, self.count = self.total + entry.size, self.count + 1
        if self.by_age is not None:
            self.by_age[entry] = None

    def clone(self) -> tuple["EntryStore", list[CacheEntry]]:
        """Copy all but the keys and values. The copy has yet to `index` its entries."""
        clones = {e: copy.copy(e) for e in self.by_key.values() if e.value is not GONE}
        clone = copy.copy(self)
        clone.evictor = self.evictor.clone(clones)
        clone.by_key, clone.buffer, clone.dropped, clone.recorder = {}, [], [], None
        clone.by_age, clone.total, clone.count = (
            None if self.by_age is None else OrderedDict(),
            0,
            0,
        )
        return clone, self._oldest_first(list(clones.values()))

    def _oldest_first(self, entries: list[CacheEntry]) -> list[CacheEntry]:
        return entries if self.by_age is None else sorted(entries, key=lambda entry: entry.deadline)

    def _drain(self) -> bool:
        requests = self.buffer[:]
        del self.buffer[: len(requests)]
        self.drained += len(requests)
        if self.recorder:
            for entry in requests:
                self.recorder.note(entry.key_hash, entry.cost, math.ceil(entry.size))
        self.evictor.serve(requests)
        return bool(requests)

    def _drop(self, entry: CacheEntry) -> None:
        self.dropped += (entry.value, entry.key)
        key, entry.value, entry.key = entry.key, GONE, None
        self.count -= 1
        self.total = self.total - entry.size if self.count else 0
        if self.by_age is not None:
            del self.by_age[entry]
        try:  # noqa: SIM105
            del self.by_key[key]
        except Exception:  # A key whose hash has changed or fails stays listed, with no value.
            pass
