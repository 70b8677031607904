"""Tables with an element and its sets on each row, or a set and its elements."""

import re
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import cast

from ocpkit_setcover._readers import cells as lists
from ocpkit_setcover._readers.roles import roles_of
from ocpkit_setcover._readers.set_system import (
    COST,
    ELEMENT,
    ELEMENTS,
    SET,
    SETS,
    Builder,
    Place,
    SetSystem,
)

Number = Callable[[object, int, Place], float]
"""Reads the cost in a cell, given its column and place."""

_SAMPLE = 2000


def read_table(builder: Builder, layout: str | None) -> SetSystem:
    names = [*ELEMENT, *ELEMENTS, *SET, *SETS, *COST, "suggestion", "set 1", "note", "comment"]
    table = builder.source.table(names, ragged=True)
    builder.key_costs_by_text()
    rows = [(line, lists.rejoined(cells)) for line, cells in table.rows()]

    def number(cell: object, column: int, line: Place) -> float:
        return table.number(str(cell), column, cast(int, line), "the cost")

    return read_rows(builder, table.names or [], rows, layout, number, table.description)


def read_rows(
    builder: Builder,
    names: Sequence[str],
    rows: Sequence[tuple[Place, Sequence[object]]],
    layout: str | None,
    number: Number,
    description: str,
) -> SetSystem:
    """Read the rows of a table, from a file or from memory. `names` is its header, if any."""
    sample = [cells for _, cells in rows[:_SAMPLE]]
    roles = roles_of(builder.source, names, sample, layout)
    separator = lists.separator_of(row[c] for row in sample for c in roles.listed if c < len(row))
    for place, cells in rows:
        own = _cell(cells, roles.own)
        found: list[Hashable] = []
        for column, cell in enumerate(cells):
            if column not in roles.ignored and not lists.is_missing(cell):
                listed = column in roles.listed or (column >= len(names) > 0 and roles.listed)
                found += lists.members(cell, separator) if listed else [cell]
        if lists.is_missing(own):
            what = "set" if roles.by_sets else "element"
            raise builder.source.error(f"the {what} is empty", place)
        for element, sets in [(e, [own]) for e in found] if roles.by_sets else [(own, found)]:
            builder.add(element, sets, place)
        if roles.cost is not None and builder.given is None:
            cost = number(_cell(cells, roles.cost), roles.cost, place)
            for name in [own] if roles.by_sets else found:
                builder.price(name, cost, place)
    if not (layout or roles.by_sets or roles.listed) and builder.source.path:
        _refuse_if_misread(builder, sample, named=bool(names))
    shape = "sets and their elements" if roles.by_sets else "elements and their sets"
    pricing = (
        "" if roles.cost is None else f"costs from column {roles.cost + 1} ({names[roles.cost]})"
    )
    read_as = f"{shape}, {description}" if builder.source.path else description
    return builder.finish(read_as, pricing)


def _cell(cells: Sequence[object], column: int) -> object:
    return cells[column] if column < len(cells) else ""


def _refuse_if_misread(builder: Builder, rows: Sequence[Sequence[object]], *, named: bool) -> None:
    """Refuse a table whose sets have names that suggest another layout.

    Those are the names 0 and 1, which a matrix would give, and names that look like lists.
    """
    sets = {str(name) for own in builder.sets_of.values() for name in own}
    zeros = sum(sum(cell in ("0", "0.0") for cell in row[1:]) > 1 for row in rows)
    even = len(set(map(len, rows))) == 1 and (len(rows[0]) > 2 or builder.sets_of.keys() <= sets)
    cells = [cell for row in rows for cell in row[1:]]
    binary = 4 * sum(cell in ("0", "1") for cell in cells) > 3 * len(cells) and "0" in sets
    if (even and binary and (not named or len(rows[0]) > 3)) or 2 * zeros > len(rows):
        raise builder.source.error(
            "its sets would be named 0 and 1; pass --layout matrix if it is a 0/1 matrix, or "
            "--layout table if those are names"
        )
    if all(len(own) == 1 for own in builder.sets_of.values()) and (name := _a_list_among(sets)):
        raise builder.source.error(
            f'"{name:.60}" could be one set or several; head its column "sets" if it is a list, or '
            "pass --layout table"
        )
    if not named:
        check_direction(builder, surely=False)


def _a_list_among(names: Iterable[str]) -> str | None:
    """Find a name that seems to be a list of names, or give None.

    It has a ; or a |, or one of its words stands at another position in another name. In true
    names, such as "Depot 1" and "Depot 2", a word keeps its position.
    """
    places: dict[str, tuple[int, bool]] = {}
    for name in sorted(names):
        words = re.split(r"[\s,;|]+", name)
        for place, word in enumerate(words):
            first = places.setdefault(word, (place, len(words) > 1))
            if first[0] != place and re.search(r"\d|[,;|]", name):
                return name
        if re.search("[;|]", name):
            return name
    return None


def check_direction(builder: Builder, *, surely: bool) -> None:
    """Object if the elements have names such as S1 or set_2, since the rows may then be sets.

    It is an error with `surely`, or if the names spell out "set". Otherwise it is a warning.
    """

    def all_like(pattern: str, names: Iterable[Hashable]) -> bool:
        return all(re.fullmatch(pattern + r"[ _-]?\d+", str(name), re.I) for name in names)

    sets = (name for own in builder.sets_of.values() for name in own)
    if all_like("s(et)?", builder.sets_of) and not all_like("s(et)?", sets):
        doubt = (
            f'its elements would have names like "{next(iter(builder.sets_of))}"; pass --layout '
            "sets if those are sets, or --layout table"
        )
        if surely or all_like("set", builder.sets_of):
            raise builder.source.error(doubt)
        builder.source.warn(doubt)
