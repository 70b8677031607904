"""Tables that go with an instance: sets' costs, and suggestions."""

from collections.abc import Collection, Hashable, Iterable

from ocpkit.files import Source, Table
from ocpkit_setcover._readers.set_system import COST, ELEMENT, SET, SetCosts, check_cost

_SET = (*SET, "sets", "suggestion", "set 1")

_Suggested = tuple[int, str]


def _first(table: Table, names: Collection[str], otherwise: int) -> int:
    return next(iter(table.find(names)), otherwise)


def read_costs(source: Source) -> SetCosts:
    if source.path is None:
        data = source.data
        if not isinstance(data, Iterable):
            raise source.error("costs must be a file, a mapping from sets, or a sequence")
        return dict(data.items() if hasattr(data, "items") else enumerate(data))
    table = source.table([*_SET, *COST])
    if table.width < 2 or (table.width > 2 and not (table.find(_SET) and table.find(COST))):
        raise source.error("expected two columns, set and cost")
    priced = _first(table, COST, 1)
    own = _first(table, _SET, 1 - priced)
    costs: dict[Hashable, float] = {}
    for line, cells in table.rows():
        cost = table.number(cells[priced], priced, line, "the cost")
        check_cost(source, cost, line)
        if costs.setdefault(cells[own], cost) != cost:
            raise source.error(f"set {cells[own]} has a second, different cost", line)
    return costs


def read_suggestions(
    source: Source, sets: Collection[str]
) -> tuple[list[_Suggested], dict[str, _Suggested]]:
    """Return (line, set) by step if the file has one column, and by element if it has two."""
    table = source.table([*ELEMENT, *_SET], is_data=lambda cells: any(c in sets for c in cells))
    if table.width > 2 and not (table.find(_SET) and table.find(ELEMENT)):
        raise source.error("expected one column of sets, or two of elements and sets")
    if table.width == 1:
        return [(line, cells[0]) for line, cells in table.rows()], {}
    chosen = _first(table, _SET, 1)
    own = _first(table, ELEMENT, 1 - chosen)
    by_element: dict[str, _Suggested] = {}
    for line, cells in table.rows():
        if by_element.setdefault(cells[own], (line, cells[chosen]))[1] != cells[chosen]:
            raise source.error(f"element {cells[own]} has a second, different set", line)
    return [], by_element
