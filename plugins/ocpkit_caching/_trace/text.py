"""Traces as text: one id a line, or a table."""

import functools
import itertools
from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from ocpkit.files import Cells, Source, Table
from ocpkit_caching._kernels.arrays import Array
from ocpkit_caching._records.chunk import Column
from ocpkit_caching._trace.columns import (
    ID_NAMES,
    OTHER_NAMES,
    Guess,
    is_bare_twitter,
    known_layout,
    plausible_ids,
    size_column,
)
from ocpkit_caching._trace.numbering import Numbering, TextIds
from ocpkit_caching._trace.ranges import joined_ranges
from ocpkit_caching._trace.reader import RawRequests, Reader, Wanted

_OTHER_COLUMN = "choose another column with --{}-column"


class Text(Reader):
    def __init__(self, source: Source, wanted: Wanted) -> None:
        super().__init__(source, wanted)
        chosen = [choice for choice in wanted if isinstance(choice, str) and not choice.isdigit()]
        bare = not source.delimited and is_bare_twitter(source.peek_text() or "")
        names = [*ID_NAMES, *OTHER_NAMES, *chosen]
        self._open = functools.partial(source.table, names, unquoted=(7, 1) if bare else None)
        self._first = table = self._open()
        self._unread: Table | None = table
        numeric = all(row[0].isdigit() or row[0] == "*" for row in table.sample)
        self._has_checkpoints = wanted.id is None and table.width == 1 and numeric
        for what, choice in wanted.amounts().items():
            self._amounts[what] = table.column(choice, f"--{what}-column")
        spaced = table.description.startswith(("space", "tab"))
        layout = known_layout(table.sample, table.width, named=bool(table.names), spaced=spaced)
        self.size_column = size_column(table.names, layout[0] if layout else "")
        if wanted.id is not None:
            self._ids = [table.column(wanted.id, "--id-column")]
        else:
            self._ids = layout[1] if layout else [self._only_plausible(table)]
        parts = [layout[0]] if layout else []
        parts.append(table.description)
        if table.width > 1:
            parts.append(f"id from column {' + '.join(map(table.label, self._ids))}")
        for what, column in self._amounts.items():
            parts.append(f"{what} from column {table.label(column)}")
        self.description = ", ".join(parts)

    def _only_plausible(self, table: Table) -> int:
        found = plausible_ids(table.names, table.width, self._amounts.values())
        if not found:
            what = "weights" if self.weighted else "sizes"
            raise self.source.error(f"its only column cannot hold both the ids and the {what}")
        if len(found) > 1:
            whole_lines = "" if table.names else ", or --delimiter none if each line is one id"
            raise self.source.error(
                f"the ids could be in column {' or '.join(map(table.label, found[:12]))} "
                f"({table.description}); choose with --id-column{whole_lines}"
            )
        if table.width > 1 or not self.source.delimited:
            labels = list(map(table.label, range(table.width)))
            guess = Guess.of(self.source, found[0], labels, table.names, table.sample)
            self.guess = guess if table.width > 1 else None
        return found[0]

    def name_of(self, choice: str) -> str | None:
        column = self._first.column(choice, "the predictor")
        return self._first.names[column] if self._first.names else None

    def _numbering(self) -> Numbering:
        return TextIds()

    def _blocks(self, columns: Sequence[Column], limit: int) -> Iterator[RawRequests]:
        table, self._unread = self._unread or self._open(), None
        predicted = [table.column(str(name), "the predictor") for name in columns]
        wanted = [*self._ids, *self._amounts.values(), *predicted]
        for block in self._without_checkpoints(table.columns(wanted)):
            cells = {c: _first(part, limit) for c, part in zip(wanted, block, strict=True)}
            ids = cells[self._ids[-1]]
            for row in np.flatnonzero(ids.starts == ids.ends)[:1]:
                raise self.source.error("the id is empty", int(ids.lines[row]))
            amounts = {
                what: table.numbers(cells[c], c, what, _OTHER_COLUMN.format(what))
                for what, c in self._amounts.items()
            }
            asked = [
                table.numbers(cells[c], c, "prediction")
                if isinstance(name, str)
                else _values(table, cells[c], c)
                for name, c in zip(columns, predicted, strict=True)
            ]
            joined = _joined([cells[column] for column in self._ids])
            yield RawRequests(joined, ids.lines.item, amounts, asked)
            limit -= len(ids.lines)
            if limit == 0:
                return

    def _without_checkpoints(self, blocks: Iterator[list[Cells]]) -> Iterator[list[Cells]]:
        """Drop the lines that hold only *, with which the LIRS traces mark checkpoints."""
        warned = False
        for block in blocks:
            ids = block[0]
            if self._has_checkpoints and (ids.data == ord("*")).any():
                kept = (ids.ends - ids.starts != 1) | (ids.data[ids.starts] != ord("*"))
                if not (warned or kept.all()):
                    warned = True
                    self.source.warn(
                        f"line {ids.lines[kept.argmin()]} and others with only a * are skipped, "
                        "as checkpoint marks; pass --id-column 1 if * is an id"
                    )
                block = [Cells(c.data, c.starts[kept], c.ends[kept], c.lines[kept]) for c in block]
            if len(block[0].lines):
                yield block


def _first(cells: Cells, count: int) -> Cells:
    return Cells(cells.data, cells.starts[:count], cells.ends[:count], cells.lines[:count])


def _values(table: Table, cells: Cells, column: int) -> Array:
    """Read a feature's cells, each distinct one once."""
    _, firsts, kinds = np.unique(TextIds().number(cells), return_index=True, return_inverse=True)
    values = (table.value(cells.text(row), column, cells.lines.item(row)) for row in firsts)
    return np.fromiter(values, dtype=object)[kinds]


def _joined(parts: Sequence[Cells]) -> Cells:
    """Join the cells of each row with colons."""
    if len(parts) == 1:
        return parts[0]
    data = np.concatenate([*(part.data for part in parts), np.zeros(1, dtype=np.uint8)])
    offsets = itertools.accumulate((len(part.data) for part in parts), initial=0)
    starts = np.column_stack([p.starts + o for p, o in zip(parts, offsets, strict=False)]).ravel()
    lengths = np.column_stack([part.ends - part.starts + 1 for part in parts]).ravel()
    ends = np.cumsum(lengths)
    text = data[joined_ranges(starts, lengths)]
    text[ends - 1] = ord(":")
    text.flags.writeable = False  # The kernel is compiled for read-only text.
    count = len(parts)
    return attrs.evolve(
        parts[0],
        data=text,
        starts=(ends - lengths)[::count].copy(),
        ends=ends[count - 1 :: count] - 1,
    )
