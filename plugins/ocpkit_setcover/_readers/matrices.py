"""Tables of 0 and 1, with an element a row. With a column of costs they have a set a row."""

import itertools
import re
from collections.abc import Hashable, Sequence
from typing import NamedTuple

from ocpkit_setcover._readers.cells import is_one_of
from ocpkit_setcover._readers.set_system import COST, ELEMENT, SET, SETS, Builder, Place, SetSystem

_ONES = {"1", "true", "yes", "x"}
_ZEROS = {"0", "false", "no", "", "nan"}
_SAMPLE = 300


class _Shape(NamedTuple):
    """Where the names and the costs lie in a matrix.

    Attributes:
        names: The header, if there is one.
        labelled: Whether each row starts with its name.
        cost: The column of costs, if there is one.
    """

    names: Sequence[object] | None
    labelled: bool
    cost: int | None


def _bit(cell: object) -> bool | None:
    text = str(cell).lower()
    if text in _ONES or text in _ZEROS:
        return text in _ONES
    match = re.fullmatch(r"([01])(?:[.,]0*)?(?:e[-+]?0+)?", text)
    return match[1] == "1" if match else None


def _shape(rows: Sequence[Sequence[object]], *, named: bool = False) -> _Shape:
    first, body = rows[0], [row for row in rows[1:_SAMPLE] if not is_one_of(row[0], COST)]
    named = named or any(_bit(cell) is None for cell in first[1:]) or first[0] == ""
    if named and body and all(len(row) == len(first) + 1 and row[-1] != "" for row in body):
        first = ["", *first]  # R writes no name above the rows' names.
    body = body if named else [first, *body]
    labelled = any(_bit(row[0]) is None for row in body)
    labelled |= named and (first[0] == "" or is_one_of(first[0], ELEMENT + SET))
    cost = next((c for c, cell in enumerate(first) if named and is_one_of(cell, COST)), None)
    return _Shape(first if named else None, labelled and cost != 0, cost)


def _count_titles(rows: Sequence[Sequence[object]]) -> int:
    """Count the titles above the matrix."""
    return sum(1 for _ in itertools.takewhile(lambda r: " " in str(r[0]) and not any(r[1:]), rows))


def looks_binary(rows: Sequence[Sequence[object]], *, named: bool = False) -> bool:
    """Whether the rows look like a 0/1 matrix, and not like lists of sets' names."""
    if len(rows := rows[_count_titles(rows) : _SAMPLE]) < 2:
        return False
    names, labelled, cost = _shape(rows, named=named)
    if any(is_one_of(name, SET + SETS) for name in (names or ())[labelled:]):
        return False
    body = [row for row in rows[names is not None :] if not is_one_of(row[0], COST)]
    cells = [[c for i, c in enumerate(row) if i >= labelled and i != cost] for row in body]
    bits = [[_bit(cell) for cell in row] for row in cells]
    if not bits or any(None in row for row in bits) or not any(map(any, bits)):
        return False
    if names is not None and all(str(name).isdigit() for name in names):
        countings = [list(map(str, range(n, n + len(names)))) for n in (0, 1)]
        return len(names) > 2 and list(map(str, names)) in countings
    if names is not None:
        heads = [name for name in names[labelled:] if name != ""]
        return len(set(heads)) == len(heads) > 1 + (cost is not None)
    # With no header, it takes rows of one length, over two digits wide, to rule out names of sets.
    digits = all(str(cell)[:1] in ("0", "1", "") for row in cells for cell in row)
    return digits and len(set(map(len, cells))) == 1 and sum(c != "" for c in cells[0]) > 2


def read_matrix(builder: Builder, *, by_sets: bool) -> SetSystem:
    table = builder.source.table(ragged=True, is_data=lambda cells: True)
    rows: list[tuple[Place, Sequence[object]]] = list(table.rows())
    rows = rows[min(_count_titles([cells for _, cells in rows[:_SAMPLE]]), len(rows) - 1) :]
    rows = [(1, table.names), *rows] if table.names else rows
    return read_bits(builder, rows, by_sets=by_sets, named=bool(table.names))


def read_bits(
    builder: Builder, rows: Sequence[tuple[Place, Sequence[object]]], *, by_sets: bool, named: bool
) -> SetSystem:
    """Read a 0/1 matrix. Its rows are sets if `by_sets` or its header says so, or else elements."""
    source = builder.source
    names, labelled, cost = _shape([cells for _, cells in rows[:_SAMPLE]], named=named)
    by_sets = by_sets or cost is not None or bool(names and labelled and is_one_of(names[0], SET))
    heads = list(names or ["", *map(str, range(1, len(rows[0][1]) + 1 - labelled))][not labelled :])
    while heads[-1] == "" or (names is None and rows[0][1][len(heads) - 1] == ""):
        heads.pop()
        if not heads:
            raise source.error("the matrix has no columns", rows[0][0])
    columns: dict[int, Hashable] = {c: heads[c] for c in range(labelled, len(heads)) if c != cost}
    if len(set(columns.values())) < len(columns):
        raise source.error("two columns have the same name", rows[0][0])
    body = rows[names is not None :]
    labels = [cells[0] if labelled else str(n) for n, (_, cells) in enumerate(body, 1)]
    if len(set(labels)) < len(labels):
        raise source.error("its first column is neither 0 and 1, nor a name for each row")
    if source.path:
        builder.key_costs_by_text(labels if by_sets else columns.values())
    holders: dict[Hashable, list[Hashable]] = {name: [] for name in columns.values()}
    for label, (place, cells) in zip(labels, body, strict=True):
        if len(cells) < len(heads) or any(cell != "" for cell in cells[len(heads) :]):
            raise source.error(f"expected {len(heads)} cells but found {len(cells)}", place)
        if labelled and not by_sets and is_one_of(label, COST):
            for c, name in columns.items():
                builder.price(name, source.number(str(cells[c]), "the cost", place), place)
            continue
        for c in (c for c in columns if _bit(cells[c]) is None):
            raise source.error(f'"{cells[c]!s:.40}" is neither 0 nor 1', place)
        spellings = {str(cells[c]).lower()[:1] for c in columns}
        if "0" in spellings and not spellings.isdisjoint({"", "n"}):
            raise source.error("a cell is missing, in a row that spells out its zeros", place)
        marked = [name for c, name in columns.items() if _bit(cells[c])]
        if cost is not None:
            builder.price(label, source.number(str(cells[cost]), "the cost", place), place)
        for element in marked if by_sets else ():
            holders[element].append(label)
        if not by_sets:
            builder.add(label, marked, place)
    for element, sets in holders.items() if by_sets else ():
        builder.add(element, sets, f"element {element}")
    return builder.finish(f"a 0/1 matrix, {'a set' if by_sets else 'an element'} a row")
