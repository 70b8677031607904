"""Which columns hold the elements, the sets and the costs."""

import itertools
import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from ocpkit.files import Source, folded, words_of
from ocpkit_setcover._readers.cells import is_list, is_missing, is_one_of
from ocpkit_setcover._readers.set_system import COST, ELEMENT, ELEMENTS, SET, SETS

_Sample = Sequence[Sequence[object]]

_NOTES = {
    *("note", "notes", "comment", "comments", "remark", "remarks", "description", "status"),
    *("date", "time", "timestamp", "created", "updated", "source", "count", "size", "unnamed"),
}
_NUMBER = re.compile(r"[$€£]?[-+.,\d]+([eE][-+]?\d+)?")


class Roles(NamedTuple):
    """What each column of a table holds.

    Attributes:
        by_sets: Whether a row names a set and then its elements. Otherwise it names an element and
            then its sets. What follows the name is called the row's members.
        own: The column with the row's own name.
        ignored: The columns that hold no members. All others do, also past the header's end.
        listed: The columns in which one cell lists several members.
        cost: The column of costs, if there is one.
    """

    by_sets: bool
    own: int
    ignored: Collection[int]
    listed: Collection[int]
    cost: int | None


def roles_of(source: Source, names: Sequence[str], rows: _Sample, layout: str | None) -> Roles:
    """Work out the columns' roles from the header's `names` and a sample of the rows."""

    def find(wanted: Collection[str]) -> list[int]:
        return [c for c, name in enumerate(names) if is_one_of(name, wanted)]

    costs = find(COST) or [c for c, n in enumerate(names) if {"cost", "price"} & {*words_of(n)}]
    if len(costs) > 1 and len(costs := find(["cost"]) or costs) > 1:
        listing = " or ".join(names[c] for c in costs)
        raise source.error(f'the costs could be in {listing}; head the right one "cost"')
    usable = [c for c, name in enumerate(names) if c not in costs and not _is_note(name)]
    if len(usable) > 2 and folded(names[0]) in ("", "index") and 0 in usable:
        usable.remove(0)
    elif len(usable) < 2:
        usable = [c for c in range(len(names)) if c not in costs]
    by_sets = layout == "sets" or (
        not (find(ELEMENT) or find(SETS))
        and bool(find(ELEMENTS) or (usable and usable[0] in find(SET)))
    )
    one, other, others = (SET, ELEMENT, ELEMENTS) if by_sets else (ELEMENT, SET, SETS)
    named = find(other) + find(others)
    named += [c for c in usable if [w for w in words_of(names[c]) if w.isalpha()] == [other[0]]]
    free = [c for c in usable if c not in named]
    own = next(iter(find(one) or free), 0)
    if named and len(free) > 1 and not find(one) and _only_numbers_rows(own, free, rows):
        raise source.error(
            f"the {one[0]}s could be in {' or '.join(names[c] for c in free)}; head the right one "
            f'"{one[0]}"'
        )
    kept = named or free
    ignored = {own, *costs, *(c for c in range(len(names)) if c not in kept)}
    width = max(map(len, rows), default=0)
    columns = {c: _column(rows, c) for c in range(width) if c not in ignored}
    of_lists = [c for c, cells in columns.items() if cells and all(map(is_list, cells))]
    listed = find(others) + of_lists
    if not (layout or named or listed):
        _refuse_if_ambiguous(source, names, rows, own, columns)
    return Roles(by_sets, own, ignored, listed, costs[0] if costs else None)


def _is_note(name: str) -> bool:
    return not _NOTES.isdisjoint(words_of(name))


def _column(rows: _Sample, column: int) -> list[object]:
    return [row[column] for row in rows if column < len(row) and not is_missing(row[column])]


def _repeats(rows: _Sample, column: int) -> bool:
    cells = list(map(str, _column(rows, column)))
    return len(set(cells)) < len(cells)


def _only_numbers_rows(own: int, free: Sequence[int], rows: _Sample) -> bool:
    """Whether column `own` may be a mere row number: it never repeats, and another does."""
    return not _repeats(rows, own) and any(_repeats(rows, column) for column in free)


def _refuse_if_ambiguous(
    source: Source, names: Sequence[str], rows: _Sample, own: int, columns: dict[int, list[object]]
) -> None:
    """Refuse a table whose header does not say where the sets are, if a column may hold none.

    The sign is a third column that could be costs, or a column that shares no name with the others.
    """
    texts = {c: list(map(str, cells)) for c, cells in columns.items()}
    full = [c for c, cells in texts.items() if len(cells) == len(rows)]
    numeric = [c for c in full if all(map(_NUMBER.fullmatch, texts[c]))]
    triples = not names and len(texts) == 2 and full == [1, 2] and 2 in numeric
    if triples and not (1 in numeric and all(map(str.isdigit, texts[2]))):
        raise source.error(
            "its third column could hold sets or costs; add the header element,set,cost, or "
            "pass --layout table if they are sets"
        )
    stems = {tuple(filter(str.isalpha, words_of(names[c]))) for c in texts if c < len(names)}
    for column in full if len(texts) > 1 and len(stems) != 1 else ():
        rest = set(itertools.chain(*(cells for c, cells in texts.items() if c != column)))
        priced = column in numeric and not any(map(_NUMBER.fullmatch, rest))
        odd = bool(names) or _repeats(rows, own) or priced
        if odd and rest.isdisjoint(texts[column]):
            raise source.error(
                f"column {names[column] if column < len(names) else column + 1} shares no name "
                "with the others, so not all may hold sets; head them element,set,cost or "
                "set,cost,elements, or pass --layout table if all are sets"
            )
