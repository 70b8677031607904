"""A cache of values, as a mapping."""

import contextlib
import datetime
import functools
import numbers
import os
import time
from collections.abc import Callable, ItemsView, Iterator, MutableMapping, ValuesView
from typing import Any, NamedTuple, TypeVar, cast

from ocpkit import InputError
from ocpkit_caching._live.entry import (
    BATCH,
    GONE,
    CacheEntry,
    Features,
    checked_cost,
    checked_features,
    checked_size,
)
from ocpkit_caching._live.recorder import Recorder
from ocpkit_caching._live.thread_safe import REENTERED, State, ThreadSafe

K = TypeVar("K")
V = TypeVar("V")

_LARGEST = 10**15
_MOST_SLACK = 32
"""The engine is smaller than the mapping by at most so many entries."""


class Stats(NamedTuple):
    """Counts of lookups. `lru_misses` is what LRU would have missed of the same."""

    hits: int
    misses: int
    lru_misses: int


def _timestamp(timer: Callable[[], object]) -> float:
    return cast(datetime.datetime, timer()).timestamp()


class AdaptiveCache(ThreadSafe, MutableMapping[K, V]):
    """A mapping that holds at most `maxsize`, and evicts by `auto`. Threads may share it.

    Args:
        maxsize: The most entries, or the most that their sizes may add up to.
        getsizeof: Gives a value's size. Without it each entry counts 1.
        ttl, timer: An entry expires so long after it was set, by this clock.
        predictors, incumbent, margin, seed: As in `ocpkit.run`. A predictor that fails is dropped.

    Raises:
        InputError: `maxsize` or `ttl` is negative or no number, or the line-up is not valid.

    Example:
        >>> import ocpkit_caching
        >>> cache = ocpkit_caching.AdaptiveCache(1000)
        >>> cache.set("report", "42 pages", cost=30)
        >>> cache.get("report"), cache.get("memo"), cache.stats().hits
        ('42 pages', None, 1)
    """

    def __init__(
        self,
        maxsize: float,
        getsizeof: Callable[[V], float] | None = None,
        *,
        ttl: float | datetime.timedelta | None = None,
        timer: Callable[[], float] = time.monotonic,
        predictors: object = "best",
        incumbent: object = None,
        margin: float | None = None,
        seed: int = 0,
    ) -> None:
        from ocpkit_caching._live.engine import LiveConfig
        from ocpkit_caching._live.store import EntryStore

        ThreadSafe.__init__(self)
        if not (isinstance(maxsize, numbers.Real) and float(maxsize) >= 0):
            raise InputError(f"maxsize must be a number of at least 0, not {maxsize!r}")
        if isinstance(ttl, datetime.timedelta):
            ttl = ttl.total_seconds()
            if isinstance(timer(), datetime.datetime):
                timer = functools.partial(_timestamp, timer)
        if ttl is not None and not (isinstance(ttl, numbers.Real) and float(ttl) >= 0):
            raise InputError(f"ttl must be a number of seconds of at least 0, not {ttl!r}")
        if getsizeof is not None:
            vars(self)["getsizeof"] = getsizeof
        self._sized: bool = (
            getsizeof is not None or type(self).getsizeof is not AdaptiveCache.getsizeof
        )
        lineup = {"predictors": predictors, "incumbent": incumbent, "margin": margin, "seed": seed}
        capacity = max(int(min(maxsize, _LARGEST)), 1)
        slack = capacity // 128 if self._sized else min(capacity // 64, _MOST_SLACK)
        config = LiveConfig(
            options={"cache_size": capacity - slack * (incumbent is None)},
            lineup={**lineup, "algorithms": ["auto:flow=false"], "drop_failed": True},
            weighted=True,
            sized=self._sized,
            shadow_size=capacity,
        )
        self._store: EntryStore = EntryStore(config, maxsize, ttl, timer)
        self._store.evictor.engine.precompile()

    @staticmethod
    def getsizeof(value: object) -> float:
        """Give the size of a `value`: 1, unless the constructor or a subclass says otherwise."""
        return 1

    @property
    def maxsize(self) -> float:
        return self._store.maxsize

    @property
    def currsize(self) -> float:
        with self._lock:
            self.expire()
            return self._store.total

    def get(self, key: K, default: Any = None) -> Any:
        """Give the value of a `key`, which counts as a hit, or else the `default`."""
        # A hit takes no lock. It only joins the buffer, which is drained later.
        store = self._store
        entry = store.by_key.get(key)
        if entry is not None:
            value = entry.value
            if value is not GONE and (store.ttl is None or store.timer() < entry.deadline):
                store.buffer.append(entry)
                if len(store.buffer) >= BATCH:
                    self._drain()
                return value
        store.misses += 1
        return default

    def __getitem__(self, key: K) -> V:
        value: V = AdaptiveCache.get(self, key, GONE)
        return self.__missing__(key) if value is GONE else value

    def __missing__(self, key: K) -> V:
        raise KeyError(key)

    def set(self, key: K, value: V, cost: float = 1.0, features: Features = None) -> None:
        """Store a value, and evict others if that needs room.

        Args:
            key, value: The entry.
            cost: What a miss on it would cost, in any one unit. Dear entries are kept longer.
            features: A value for each name in a Model's `features`. Hits on it have the same.

        Raises:
            ValueError: The value is larger than `maxsize`. The key's old value is dropped.
            InputError: The cost or the size is negative, or no number, or `features` is no mapping.
        """
        size = checked_size(self.getsizeof(value)) if self._sized else 1
        if size > self._store.maxsize:
            self.pop(key, None)  # The old value is out of date, even if the new does not fit.
            raise ValueError("value too large")
        entry = CacheEntry(key, value, size, 1.0 if cost == 1 else checked_cost(cost))
        if features is not None:
            entry.features = checked_features(features)
        self._change(self._store.put, entry)

    __setitem__ = set

    def __delitem__(self, key: K) -> None:
        self.pop(key)

    def pop(self, key: K, default: Any = GONE) -> Any:
        """Remove a `key` and give its value, or else give the `default` or raise KeyError."""
        with self._lock:
            if entry := self._fresh(key):
                value = entry.value
                self._change(self._store.delete, entry)
                return value
        if default is GONE:
            raise KeyError(key)
        return default

    def popitem(self) -> tuple[K, V]:
        """Remove and give the entry that would be evicted next. Raise KeyError if there is none."""
        with self._lock:
            if not len(self):
                raise KeyError("the cache is empty")
            item: tuple[K, V] = self._change(self._pop_victim, None)
            return item

    def setdefault(self, key: K, default: Any = None) -> Any:
        """Give the value of a `key`, after storing the `default` if it has none."""
        with self._lock:
            if (value := self.get(key, GONE)) is GONE:
                self[key] = value = default
            return value

    def clear(self) -> None:
        """Drop every entry, and all that was learned."""
        self._change(self._store.restart, [])

    def expire(self) -> None:
        """Drop the expired entries now. Setting and counting do so too."""
        with self._lock:
            if self._store.by_age and not self._busy:
                self._change(self._store.expire, self._store.timer())

    def __contains__(self, key: object) -> bool:
        return self._fresh(key) is not None

    def __len__(self) -> int:
        with self._lock:
            self.expire()
            return self._store.count

    def __iter__(self) -> Iterator[K]:
        return (key for key, _ in self._items())

    def items(self) -> ItemsView[K, V]:
        """Give a snapshot. Like `in`, `values` and iteration, it counts as no hit."""
        return dict(self._items()).items()

    def values(self) -> ValuesView[V]:
        return dict(enumerate(value for _, value in self._items())).values()

    def __repr__(self) -> str:
        return f"{type(self).__name__}(maxsize={self.maxsize}, currsize={self.currsize})"

    def stats(self) -> Stats:
        """Count the hits and misses so far, and the misses that LRU would have had."""
        with self._lock:
            self._drain()
            store, misses = self._store, self._store.misses
            return Stats(store.drained - store.sets, misses, misses + store.evictor.lru_excess)

    @contextlib.contextmanager
    def recording(self, path: str | os.PathLike[str]) -> Iterator[None]:
        """Write the hits and sets to a trace, with hashes for keys, while the `with` block lasts.

        Args:
            path: A CSV file that does not exist yet.

        Raises:
            InputError: The file cannot be made, or a recording is running.
        """
        with self._lock:
            if self._store.recorder:
                raise InputError("this cache is being recorded already")
            self._drain()
            self._store.recorder = recorder = Recorder(path, sized=self._sized)
        try:
            yield
        finally:
            with self._lock:
                self._drain()
                self._store.recorder = None
                recorder.close()

    def _reset(self) -> None:
        with self._lock:
            self.clear()
            store = self._store
            store.misses = store.refills = store.drained = store.sets = store.evictor.lru_excess = 0

    def _fresh(self, key: object) -> CacheEntry | None:
        entry = self._store.by_key.get(key)
        if entry is None or entry.value is GONE:
            return None
        return entry if self._store.ttl is None or self._store.timer() < entry.deadline else None

    def _items(self) -> list[tuple[K, V]]:
        with self._lock:
            self.expire()
            return [
                (e.key, e.value) for e in list(self._store.by_key.values()) if e.value is not GONE
            ]

    def _drain(self) -> None:
        with self._lock:
            if not self._busy:
                self._change(self._store.drain, None)

    def _change(self, operation: Callable[[Any], Any], argument: object) -> Any:
        """Run an operation of the store under the lock. Rebuild the store if it breaks off."""
        store = self._store
        with self._lock:
            if self._busy:
                raise RuntimeError(REENTERED)
            try:
                self._busy = True
                return operation(argument)
            except BaseException:
                if not store.is_consistent:
                    store.restart(list(store.by_key.values()))
                raise
            finally:
                # What was dropped lives until this returns, so its finalizers run after the change.
                self._busy, store.dropped, _ = False, [], store.dropped

    def _pop_victim(self, _: None) -> tuple[K, V]:
        self._store.drain()
        entry = self._store.next_victim()
        item = (entry.key, entry.value)
        self._store.delete(entry)
        return item

    def _state(self) -> State:
        self._drain()
        store, entries = self._store.clone()
        # Another process may have another clock, so what counts is the time that each has left.
        is_local = self._store.ttl is not None and self._store.timer is time.monotonic
        epoch = time.time() - time.monotonic() if is_local else None
        return vars(self) | {"_store": store, "entries": entries, "epoch": epoch}

    def __setstate__(self, state: State) -> None:
        entries, epoch = state.pop("entries"), state.pop("epoch")
        super().__setstate__(state)
        self._store.evictor.engine.precompile()
        shift = 0.0 if epoch is None else epoch - (time.time() - time.monotonic())
        for entry in entries:
            if shift:
                entry.deadline += shift
            self._store.index(entry)

    def _after_fork(self, *, is_consistent: bool) -> None:
        if self._store.recorder:
            self._store.recorder.abandon()
        if not is_consistent:
            self._store.restart(list(self._store.by_key.values()))
