"""Traces in memory: any sequence of ids, or named columns."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ocpkit.files import Source
from ocpkit_caching._records.chunk import CHUNK
from ocpkit_caching._trace.numbering import IntegerIds, Numbering, ObjectIds
from ocpkit_caching._trace.reader import Wanted
from ocpkit_caching._trace.records import Batch, Records, Values, numbered


class InMemory(Records):
    ids_as_text = False

    def __init__(self, source: Source, wanted: Wanted) -> None:
        super().__init__(source, wanted)
        names, self._columns = self._split(source.data, as_rows=wanted != Wanted())
        self._refuse_if_uneven(self._columns)
        sample = list(zip(*(column[:1] for column in self._columns), strict=True))
        self._choose_columns("data in memory", names, sample, wanted)

    def _split(self, data: Any, *, as_rows: bool) -> tuple[list[str] | None, list[Values]]:
        if isinstance(data, Mapping) or hasattr(data, "columns"):
            names = list(getattr(data, "columns", data))
            return list(map(str, names)), [self._column(data[name]) for name in names]
        rows = self._column(data)
        if isinstance(rows, np.ndarray) and rows.ndim == 2:
            return None, list(rows.T)
        if as_rows and len(rows) and all(isinstance(row, tuple | list) for row in rows):
            try:
                return None, list(zip(*rows, strict=True))
            except ValueError:
                raise self.source.error("its rows differ in length") from None
        return None, [rows]

    def _column(self, values: object) -> Values:
        if not isinstance(values, Iterable) or isinstance(values, str | bytes | set | frozenset):
            raise self.source.error(f"expected a sequence of ids, not {type(values).__name__}")
        if hasattr(values, "__array__"):
            return np.atleast_1d(np.asarray(values))
        return values if isinstance(values, list | tuple) else list(values)

    def _flag(self, what: str) -> str:
        return f"{what}_column"

    def _numbering(self) -> Numbering:
        ids = self._columns[self._id]
        if isinstance(ids, np.ndarray) and ids.dtype.kind in "iu":
            return IntegerIds(lambda bits: bits.astype(ids.dtype).tolist())
        return ObjectIds()

    def _ids(self, values: Values, place: Callable[[int], int | str]) -> Values:
        integral = isinstance(values, np.ndarray) and values.dtype.kind in "iu"
        return values if integral else super()._ids(values, place)

    def _batches(self, columns: Sequence[int]) -> Iterator[Batch]:
        for start in range(0, len(self._columns[0]), CHUNK):
            parts = [self._columns[column][start : start + CHUNK] for column in columns]
            yield Batch(parts, numbered("request", start))
