"""A trace: streamed if it can be, and loaded whole when someone needs its future."""

import functools
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from ocpkit.kernels import kernel
from ocpkit_caching._kernels.arrays import Array, grown
from ocpkit_caching._kernels.prefetch import prefetch
from ocpkit_caching._records.chunk import CHUNK, Chunk, Column
from ocpkit_caching._trace.reader import Reader


@attrs.define(eq=False, slots=False)
class _Loaded:
    pages: Array
    weights: Array
    """By page."""
    columns: dict[Column, Array]
    last: Chunk

    @functools.cached_property
    def next_requests(self) -> Array:
        following = np.empty(len(self.pages), dtype=np.int32 if len(self.pages) < 2**30 else int)
        upcoming = np.zeros(self.last.page_count + 1, dtype=following.dtype)
        for stop in range(len(self.pages), 0, -64 * CHUNK):
            _find_next_requests(self.pages, max(stop - 64 * CHUNK, 0), stop, upcoming, following)
        return following

    @functools.cached_property
    def page_of(self) -> dict[Hashable, int]:
        labels = self.last.labels(np.arange(self.last.page_count + 1))
        return {label: page for page, label in enumerate(labels)}


@kernel
def _find_next_requests(
    pages: Array, start: int, stop: int, upcoming: Array, following: Array
) -> None:
    """Fill following[start:stop] backward. `upcoming` has each page's next request, or 0."""
    for t in range(stop - 1, start - 1, -1):
        prefetch(upcoming, pages[max(t - 16, 0)])
        following[t] = upcoming[pages[t]] or len(pages) + t + 1
        upcoming[pages[t]] = t + 1


class Trace(Sequence[object]):
    """The requests, in chunks or as a sequence of ids. An oracle gets it as `context.future`."""

    def __init__(self, reader: Reader, limit: int | None = None) -> None:
        self._reader = reader
        self._limit = limit
        self._columns: list[Column] = []
        self.weighted, self.sized = reader.weighted, reader.sized
        self.weighs_sizes, self.size_column = reader.weighs_sizes, reader.size_column

    def want(self, columns: Sequence[Column]) -> None:
        """Choose the columns that every chunk will include."""
        self._columns = list(dict.fromkeys(columns))

    def name_of(self, column: str) -> str | None:
        return self._reader.name_of(column)

    def load(self) -> _Loaded:
        loaded: _Loaded | None = self._reader.loaded.get(self._limit)
        if loaded is None or not loaded.columns.keys() >= set(self._columns):
            columns = list(dict.fromkeys([*self._columns, *(loaded.columns if loaded else ())]))
            pages, weights = [], np.zeros(1)
            parts: dict[Column, list[Array]] = {name: [] for name in columns}
            for chunk in self._reader.chunks(columns, self._limit):
                pages.append(chunk.pages)
                if self.weighted:
                    weights = grown(weights, chunk.page_count + 1)
                    weights[chunk.pages] = chunk.weights
                for name in columns:
                    parts[name].append(chunk.columns[name])
            count = chunk.page_count + 1
            loaded = self._reader.loaded[self._limit] = _Loaded(
                np.concatenate(pages),
                weights[:count] if self.weighted else np.ones(count),
                {name: np.concatenate(values) for name, values in parts.items()},
                chunk,
            )
        return loaded

    def chunks(self) -> Iterator[Chunk]:
        if self._limit not in self._reader.loaded:
            yield from self._reader.chunks(self._columns, self._limit)
            return
        loaded, ones = self.load(), np.ones(CHUNK)
        for start in range(0, len(loaded.pages), CHUNK):
            pages = loaded.pages[start : start + CHUNK]
            yield attrs.evolve(
                loaded.last,
                time=start + 1,
                pages=pages,
                weights=loaded.weights[pages] if self.weighted else ones[: len(pages)],
                columns={name: c[start : start + CHUNK] for name, c in loaded.columns.items()},
            )

    def share_done(self, chunk: Chunk) -> float | None:
        if self._limit in self._reader.loaded:
            return (chunk.time + len(chunk) - 1) / len(self)
        share = self._reader.source.share_read
        return max(share or 0.0, chunk.time / self._limit) if self._limit else share

    @property
    def page_count(self) -> int:
        return self.load().last.page_count

    @property
    def sizes(self) -> Array:
        """The room that each page takes."""
        last = self.load().last
        sizes = np.zeros(1, dtype=np.int64) if last.sizes is None else last.sizes
        return np.maximum(grown(sizes, last.page_count + 1)[: last.page_count + 1], 1)

    @property
    def volume(self) -> int:
        """The room that all pages take together."""
        return sum(self.sizes[1:].tolist()) if self.sized else self.page_count

    @property
    def resized(self) -> int:
        """How many pages changed size. It is known once the trace has been read."""
        return self._reader.resized[self._limit]

    @property
    def next_requests(self) -> Array:
        """For each request, the time of the next request for the same page.

        A last request at time t gets the trace's length plus t, so that among pages that never
        come again Belady's rule evicts the most recent.
        """
        return self.load().next_requests

    def weight_of(self, label: Hashable) -> float:
        return float(self.load().weights[self.load().page_of[label]])

    def __bool__(self) -> bool:
        return True  # The readers refuse an empty trace.

    def __len__(self) -> int:
        return len(self.load().pages)

    def __iter__(self) -> Iterator[Hashable]:
        self.load()
        return (label for chunk in self.chunks() for label in chunk.labels(chunk.pages))

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice) and index == slice(index.stop) and (index.stop or 0) > 0:
            return Trace(self._reader, min(index.stop, self._limit or index.stop))
        found = self.load().last.labels(np.atleast_1d(self.load().pages[index]))
        return found.tolist() if isinstance(index, slice) else found[0]
