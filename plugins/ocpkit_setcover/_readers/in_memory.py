"""Instances as Python's data, which is also how JSON spells them."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ocpkit import InputError
from ocpkit_setcover._readers import matrices, tables
from ocpkit_setcover._readers.cells import members
from ocpkit_setcover._readers.set_system import Builder, Place, SetSystem

_UNIVERSE = {"universe", "elements"}


def read_json(builder: Builder, layout: str | None) -> SetSystem:
    source = builder.source
    text = source.text()
    try:
        data = source.json(text)
    except InputError:
        lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip()]
        if len(lines) < 2 or not lines[0][1].rstrip().endswith(("]", "}")):
            raise
        data = [source.json(line, number) for number, line in lines]
    builder.key_costs_by_text()
    return read_data(builder, data, layout, "JSON")


def read_data(builder: Builder, data: Any, layout: str | None, kind: str) -> SetSystem:
    """Take each element's sets, each set's elements, records, a DataFrame, or a 0/1 matrix."""
    universe: Iterable[Hashable] = ()
    if isinstance(data, Mapping) and _is_wrapped(data):
        if "costs" in data:
            builder.given = _own_costs(builder, data["costs"])
        universe = next((_names(builder, data[key], key) for key in _UNIVERSE & {*data}), ())
        data, layout = (data["rows"], layout) if "rows" in data else (data["sets"], "sets")
    builder.sets_of.update({element: {} for element in universe})
    system = _read(builder, data, layout, kind)
    for element in (element for element in system.elements if not element.sets):
        raise builder.source.error("it is in no set", f"element {element.label}")
    return system


def _is_wrapped(data: Mapping[object, object]) -> bool:
    """Whether a mapping has the instance's parts, under keys such as "sets" and "costs".

    Otherwise its keys are the elements or the sets themselves.
    """
    if data.keys() == {"costs", "rows"}:
        return True
    if "sets" not in data or not data.keys() <= {"sets", "costs", "name", *_UNIVERSE}:
        return False
    own = data["sets"]
    nested = isinstance(own, list) and all(isinstance(item, list | dict | set) for item in own)
    return nested or isinstance(own, Mapping)


def _own_costs(builder: Builder, costs: Any) -> dict[Hashable, float]:
    if not isinstance(costs, Iterable) or isinstance(costs, str):
        raise builder.source.error("its costs must be a list, or a mapping from sets")
    pairs = costs.items() if hasattr(costs, "items") else enumerate(costs)
    if builder.source.path is None:
        return dict(pairs)
    return {str(k): builder.source.number(str(v), "the cost", f"set {k}") for k, v in pairs}


def _read(builder: Builder, data: Any, layout: str | None, kind: str) -> SetSystem:
    if hasattr(data, "columns"):
        return _frame(builder, data, layout, kind)
    if not (isinstance(data, Iterable) or hasattr(data, "tocsr")):
        raise builder.source.error(f"expected each element's sets, not {type(data).__name__}")
    pairs: list[tuple[Hashable, Any]]
    if hasattr(data, "tocsr") or (isinstance(data, np.ndarray) and data.ndim == 2):
        pairs = list(enumerate(_rows_of_matrix(builder, data)))
    else:
        pairs = list(data.items() if hasattr(data, "items") else enumerate(data))
        values = [value for _, value in pairs]
        if values and all(isinstance(value, Mapping) for value in values):
            if builder.source.path or any({"elements", "sets", "set"} & {*own} for own in values):
                return _records(builder, pairs, layout, kind, keyed=hasattr(data, "items"))
        elif _are_bits(builder, values, layout):
            pairs = list(zip(dict(pairs), _rows_of_matrix(builder, np.array(values)), strict=True))
    for own, listed in pairs:
        own = str(own) if builder.source.path else own
        if layout == "sets":
            for element in _names(builder, listed, f"set {own}"):
                builder.add(element, [own], f"set {own}")
        else:
            builder.add(own, _names(builder, listed, f"element {own}"), f"element {own}")
    if builder.source.path and not layout and builder.sets_of:
        tables.check_direction(builder, surely=True)
    return builder.finish(kind + ", sets and their elements" * (layout == "sets"))


def _names(builder: Builder, listed: Any, place: Place) -> list[Hashable]:
    try:
        if isinstance(listed, str):
            raise TypeError
        own = listed if isinstance(listed, set | frozenset | np.ndarray) else list(listed)
        names = list(dict.fromkeys(members(own, "")))
    except TypeError:
        what = "its sets" if str(place).startswith("element ") else "its elements"
        raise builder.source.error(f"expected {what}, not {listed!r:.60}", place) from None
    if builder.source.path and None in names:
        raise builder.source.error("a name is null", place)
    return list(map(str, names)) if builder.source.path else names


def _are_bits(builder: Builder, rows: Sequence[object], layout: str | None) -> bool:
    """Whether the rows are a 0/1 matrix. Rows of equal length could also name the sets 0 and 1.

    Unless the layout says which, a row that repeats a value makes it a matrix, and a warning tells
    the user of the choice.
    """
    lists = [row for row in rows if isinstance(row, list | tuple | np.ndarray) and np.iterable(row)]
    cells = (cell for row in lists for cell in row)
    even = len(lists) == len(rows) and len(set(map(len, lists))) == 1
    if not (even and all(isinstance(c, int | float | np.generic) and c in (0, 1) for c in cells)):
        if layout == "matrix":
            raise builder.source.error("a matrix has rows of one length, of 0 and 1")
        return False
    if layout in ("matrix", "table") or len(lists[0]) < 2:
        return layout == "matrix"
    is_matrix = any(len(set(row)) < len(row) for row in lists)
    builder.source.warn(
        f"its lists of 0 and 1 are read as {'a matrix' if is_matrix else 'the names of two sets'}; "
        "give the layout matrix or table to say which they are"
    )
    return is_matrix


def _rows_of_matrix(builder: Builder, data: object) -> list[np.ndarray]:
    from scipy.sparse import csr_array

    matrix = csr_array(data, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if (matrix.data != 1).any():
        cause = "a matrix of elements by sets holds 0 and 1; others are `covering`"
        raise builder.source.error(cause)
    return np.split(matrix.indices, matrix.indptr[1:-1])


def _frame(builder: Builder, frame: Any, layout: str | None, kind: str) -> SetSystem:
    names = frame.columns.tolist()
    columns = [frame.iloc[:, column].tolist() for column in range(len(names))]
    cells = [list(row) for row in zip(*columns, strict=True)]
    if layout == "matrix" or matrices.looks_binary([names, *cells[:300]], named=True):
        if (cells and all(cell in (0, 1) for cell in columns[0])) or "cost" in names[:1]:
            names = ["", *names]
            cells = [[label, *row] for label, row in zip(frame.index, cells, strict=True)]
        rows = [(f"row {number}", row) for number, row in enumerate([names, *cells])]
        return matrices.read_bits(builder, rows, by_sets=layout == "sets", named=True)
    return _rows(builder, list(map(str, names)), cells, layout, kind)


def _records(
    builder: Builder,
    pairs: Sequence[tuple[object, Mapping[object, object]]],
    layout: str | None,
    kind: str,
    *,
    keyed: bool,
) -> SetSystem:
    def spelled(value: object) -> object:
        if isinstance(value, list):
            return list(map(spelled, value))
        return str(value) if builder.source.path and value is not None else value

    names = list(dict.fromkeys(name for _, record in pairs for name in record))
    # A record's key, or else its position, names it if none of its fields does.
    keyed = keyed or {*map(str, names)} <= {"elements", "sets", "cost", "weight"}
    rows = [[key] * keyed + [record.get(name) for name in names] for key, record in pairs]
    heads = ["name"] * keyed + list(map(str, names))
    return _rows(builder, heads, [list(map(spelled, row)) for row in rows], layout, kind)


def _rows(
    builder: Builder, names: list[str], cells: list[list[object]], layout: str | None, kind: str
) -> SetSystem:
    def number(cell: object, column: int, place: Place) -> float:
        return builder.source.number("" if cell is None else str(cell), "the cost", place)

    if len(names) < 2:
        raise builder.source.error("it needs the columns element and set")
    rows = [(f"row {n}", row) for n, row in enumerate(cells, 1)]
    try:
        return tables.read_rows(builder, names, rows, layout, number, kind)
    except TypeError:
        raise builder.source.error("a list or a mapping stands where a name should") from None
