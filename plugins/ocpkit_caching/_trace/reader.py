"""What every reader of traces does: turn blocks of ids and numbers into checked chunks."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ocpkit.files import Source, amount_fault
from ocpkit.kernels import kernel
from ocpkit_caching._kernels.arrays import Array, grown, record
from ocpkit_caching._kernels.prefetch import prefetch_page
from ocpkit_caching._records.chunk import CHUNK, MOST_PAGES, Chunk, Column
from ocpkit_caching._trace.columns import Guess
from ocpkit_caching._trace.numbering import Numbering

LARGEST = 10**15
_HEAVIEST, _HEAVIEST_SIZED = 1e150, 1e100
_SUSPECT_LENGTH = 5
"""A trace of so many requests or more is suspect if no id in it comes twice."""
_ONES = np.ones(CHUNK)


def weight_fault(weight: float, sized: bool = False) -> str | None:
    """Say what is wrong with a weight, if anything.

    The limits keep the squares of weights, and of their inverses, finite.
    """
    most = _HEAVIEST_SIZED if sized else _HEAVIEST
    return amount_fault(weight, least=1 / most, most=most)


def size_fault(size: float) -> str | None:
    whole = "it must be a whole number; give sizes in bytes, or in another small unit"
    return amount_fault(size, most=LARGEST) or (None if size == int(size) else whole)


Choice: TypeAlias = int | str | None


class Wanted(NamedTuple):
    """The columns that the user chose, by name or by number from 1."""

    id: Choice = None
    weight: Choice = None
    size: Choice = None

    def amounts(self) -> dict[str, int | str]:
        """Give the columns of "weight" and "size", as far as they were chosen."""
        chosen = {"weight": self.weight, "size": self.size}
        return {what: choice for what, choice in chosen.items() if choice is not None}


class RawRequests(NamedTuple):
    """Consecutive requests, as a format stores them."""

    ids: Any
    place: Callable[[int], int | str]
    """Names the place of the block's i-th request."""
    amounts: Mapping[str, Array]
    """The "weight" and the "size" of each request, as far as the user chose columns for them."""
    columns: Sequence[Array]
    """Those that were asked for: predictions as numbers, and features as they are."""


class Reader(ABC):
    description: str
    size_column: str | None = None
    """A column that seems to hold sizes."""
    guess: Guess | None = None
    """Set if the column of ids was guessed among several: neither user nor format named it."""

    def __init__(self, source: Source, wanted: Wanted) -> None:
        self.source = source
        self.weighted, self.sized = wanted.weight is not None, wanted.size is not None
        self._amounts: dict[str, Any] = {}
        """The column for each of `wanted.amounts()`, by index or name. A subclass finds them."""
        self.loaded: dict[int | None, Any] = {}
        """Whole traces by limit, for the runs that share this reader."""
        self.resized: dict[int | None, int] = {}
        """How many pages changed size, by limit, once the trace has been read."""

    @property
    def weighs_sizes(self) -> bool:
        """Whether the weights are the sizes."""
        return self.sized and self._amounts["size"] == self._amounts.get("weight")

    @abstractmethod
    def name_of(self, choice: str) -> str | None:
        """Find a column that a predictor asks for, and give the trace's name for it, if any."""

    @abstractmethod
    def _numbering(self) -> Numbering: ...

    @abstractmethod
    def _blocks(self, columns: Sequence[Column], limit: int) -> Iterator[RawRequests]:
        """Yield at most `limit` requests, with these columns."""

    def chunks(self, columns: Sequence[Column], limit: int | None) -> Iterator[Chunk]:
        numbering, first_weights, first_sizes = self._numbering(), _FirstValues(), _FirstValues()
        sizes = np.zeros(1, dtype=np.int64) if self.sized else None
        time = 1
        for block in self._blocks(columns, limit or 2**62):
            self._check(block, columns)
            if numbering.count > MOST_PAGES - 2**22:
                raise self.source.error("it has more than two billion distinct pages")
            pages = numbering.number(block.ids)
            weights = block.amounts.get("weight")
            if weights is not None:
                weights = first_weights.keep(pages, weights, numbering.count)
            if sizes is not None:
                sizes = grown(sizes, numbering.count + 1)
                sizes[pages] = first_sizes.keep(pages, block.amounts["size"], numbering.count)
            asked = dict(zip(columns, block.columns, strict=True))
            for start in range(0, len(pages), CHUNK):
                part = slice(start, start + CHUNK)
                yield Chunk(
                    time + start,
                    pages[part],
                    _ONES[: len(pages[part])] if weights is None else weights[part],
                    numbering.count,
                    numbering.labels,
                    {name: values[part] for name, values in asked.items()},
                    sizes,
                )
            time += len(pages)
        if time == 1:
            raise self.source.error("it holds no requests")
        if numbering.count == time - 1 and self.source.path is not None:
            self._report_no_repeats(numbering.count, whole=numbering.count != limit)
        self.resized[limit] = first_sizes.changed()
        if (changed := first_weights.changed()) and not self.weighs_sizes:
            self.source.warn(
                f"{changed:,} {'page changes' if changed == 1 else 'pages change'} weight; "
                "each keeps its first"
            )

    def _report_no_repeats(self, count: int, *, whole: bool) -> None:
        """Object to a trace in which no id comes twice: the ids may be in another column.

        The evidence is weak if the trace is short, or if --limit kept it from being read `whole`.
        """
        guess = self.guess
        if guess and whole and (guess.alternative or count >= _SUSPECT_LENGTH):
            other = f", while column {guess.alternative} does" if guess.alternative else ""
            raise self.source.error(
                f"column {guess.column} never repeats{other}, so it may hold no ids; name the "
                "ids with --id-column"
            )
        if count >= _SUSPECT_LENGTH and (whole or guess):
            self.source.warn(f"no id comes twice in {count:,} requests; see --id-column")

    def _check(self, block: RawRequests, columns: Sequence[Column]) -> None:
        if (sizes := block.amounts.get("size")) is not None:
            sound = (sizes >= 0) & (sizes <= LARGEST) & (sizes == np.rint(sizes))
            for i in np.flatnonzero(~sound)[:1]:
                cause = f"the size is {sizes[i]:g}; {size_fault(sizes[i])}"
                raise self.source.error(cause, block.place(int(i)))
        if (weights := block.amounts.get("weight")) is not None:
            most = _HEAVIEST_SIZED if self.sized else _HEAVIEST
            sound = (weights == 0) | ((weights >= 1 / most) & (weights <= most))
            for i in np.flatnonzero(~sound)[:1]:
                cause = f"the weight is {weights[i]:g}; {weight_fault(weights[i], self.sized)}"
                raise self.source.error(cause, block.place(int(i)))
        for name, values in zip(columns, block.columns, strict=True):
            for i in np.flatnonzero(np.isnan(values))[:1] if isinstance(name, str) else ():
                cause = f"the prediction in column {name} is NaN; write inf or -1 for never"
                raise self.source.error(cause, block.place(int(i)))


class _FirstValues:
    """Keeps each page's first weight, or its first size, and notes if a later one differs."""

    def __init__(self) -> None:
        self._pages = np.zeros(1, dtype=record(weight="f8", seen="?", changed="?"))

    def keep(self, pages: Array, weights: Array, page_count: int) -> Array:
        """Return the weight or size that each request's page had at its first request."""
        self._pages, kept = grown(self._pages, page_count + 1), np.empty(len(pages))
        _keep_first(self._pages, pages, np.require(weights, np.float64, ["C", "A", "W"]), kept)
        return kept

    def changed(self) -> int:
        return int(np.count_nonzero(self._pages["changed"]))


@kernel
def _keep_first(records: Array, pages: Array, weights: Array, kept: Array) -> None:
    for t, page in enumerate(pages):
        prefetch_page(records, pages, t)
        own = records[page]
        kept[t] = own.weight = own.weight if own.seen else weights[t]
        own.seen, own.changed = True, own.changed or own.weight != weights[t]
