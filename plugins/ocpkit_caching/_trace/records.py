"""Traces whose requests come as named fields, a batch at a time."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from ocpkit.files import folded
from ocpkit_caching._kernels.arrays import Array
from ocpkit_caching._records.chunk import Column
from ocpkit_caching._trace.columns import Guess, last_part, plausible_ids, size_column
from ocpkit_caching._trace.numbering import Numbering, ObjectIds
from ocpkit_caching._trace.reader import Choice, RawRequests, Reader, Wanted

Values: TypeAlias = Sequence[object] | Array
SAMPLE = 300


class Batch(NamedTuple):
    """Some columns of consecutive requests. `place(i)` locates the i-th request, for errors."""

    columns: Sequence[Values]
    place: Callable[[int], int | str]


class Records(Reader):
    """A reader of named fields. A subclass calls `_choose_columns` once it knows their names."""

    ids_as_text = True
    """Whether ids are turned into text, as for every file. Data in memory keeps its objects."""

    def _choose_columns(
        self,
        kind: str,
        names: list[str] | None,
        sample: Sequence[Sequence[object]],
        wanted: Wanted,
        known_ids: str | None = None,
    ) -> None:
        if not sample or not len(sample[0]):
            raise self.source.error("it holds no requests")
        self._names = names
        self._labels = names or [str(column + 1) for column in range(len(sample[0]))]
        self._amounts = {what: self._find(own, what) for what, own in wanted.amounts().items()}
        self.size_column = size_column(names)
        if (chosen := known_ids if wanted.id is None else wanted.id) is not None:
            self._id = self._find(chosen, "id")
        else:
            self._id = self._guessed(sample)
        self.description = kind
        if len(self._labels) > 1:
            self.description += f", id from column {self._labels[self._id]}"
        for what, column in self._amounts.items():
            self.description += f", {what} from column {self._labels[column]}"

    @abstractmethod
    def _batches(self, columns: Sequence[int]) -> Iterator[Batch]: ...

    def _refuse_if_uneven(self, columns: Iterable[Values]) -> None:
        if len({len(column) for column in columns}) > 1:
            raise self.source.error("its columns differ in length")

    def _flag(self, what: str) -> str:
        return f"--{what}-column"

    def _guessed(self, sample: Sequence[Sequence[object]]) -> int:
        found = plausible_ids(self._names, len(self._labels), self._amounts.values())
        if len(found) != 1:
            listing = ", ".join(self._labels[:30])
            raise self.source.error(f"choose the ids with {self._flag('id')}, from {listing}")
        if len(self._labels) > 1 and self.ids_as_text:
            self.guess = Guess.of(self.source, found[0], self._labels, self._names, sample)
        return found[0]

    def _find(self, choice: Choice, what: str) -> int:
        names = self._names or []
        numbers = [str(column + 1) for column in range(len(self._labels))]
        for known, key in (
            (names, str(choice)),
            (list(map(folded, names)), folded(choice)),
            (list(map(last_part, names)), folded(choice)),
            (numbers, str(choice)),
        ):
            if known.count(key) == 1:
                return known.index(key)
        asker = "the predictor" if what == "prediction" else self._flag(what)
        listing = ", ".join(self._labels[:30])
        raise self.source.error(f'{asker} asks for "{choice}", but the columns are {listing}')

    def name_of(self, choice: str) -> str | None:
        return self._names[self._find(choice, "prediction")] if self._names else None

    def _numbering(self) -> Numbering:
        return ObjectIds()

    def _blocks(self, columns: Sequence[Column], limit: int) -> Iterator[RawRequests]:
        predicted = [self._find(str(name), "prediction") for name in columns]
        wanted = [self._id, *self._amounts.values(), *predicted]
        for batch, place in self._batches(wanted):
            values = {column: own[:limit] for column, own in zip(wanted, batch, strict=True)}
            amounts = {
                what: self._numbers(values[column], what, place)
                for what, column in self._amounts.items()
            }
            asked = [
                self._numbers(own, "prediction", place) if isinstance(name, str) else as_cells(own)
                for name, own in zip(columns, (values[c] for c in predicted), strict=True)
            ]
            yield RawRequests(self._ids(values[self._id], place), place, amounts, asked)
            if (limit := limit - len(batch[0])) <= 0:
                return

    def _ids(self, values: Values, place: Callable[[int], int | str]) -> Values:
        ids = values.tolist() if isinstance(values, np.ndarray) else values
        if not {str, int}.issuperset(map(type, ids)):
            for i, label in enumerate(ids):
                if cause := id_fault(label):
                    raise self.source.error(cause, place(i))
        return list(map(str, ids)) if self.ids_as_text else ids

    def _numbers(self, values: Values, what: str, place: Callable[[int], int | str]) -> Array:
        # NumPy converts a file's values only if all are numbers. It would turn None into NaN, and
        # would not read text by the rules for decimal marks.
        if isinstance(values, np.ndarray):
            plain = values.dtype.kind in "biuf"
        else:
            plain = {int, float}.issuperset(map(type, values))
        try:
            if plain or not self.ids_as_text:
                return np.array(values, dtype=np.float64).reshape(len(values))
        except (OverflowError, TypeError, ValueError):
            pass
        texts = ("" if value is None else str(value) for value in values)
        return np.array([self.source.number(t, what, place(i)) for i, t in enumerate(texts)])


def as_cells(values: Values) -> Array:
    return values if isinstance(values, np.ndarray) else np.fromiter(values, dtype=object)


def id_fault(label: object) -> str | None:
    try:
        hash(label)
    except TypeError:
        return f"a {type(label).__name__} cannot be an id: it is not hashable"
    try:
        missing = label is None or bool(label != label)
    except TypeError:
        missing = True  # pandas.NA refuses to be compared.
    return f"the id is missing ({label})" if missing else None


def numbered(what: str, done: int) -> Callable[[int], str]:
    return lambda i: f"{what} {done + i + 1}"
