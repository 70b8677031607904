"""Covering instances as records: first the costs, then each row with its suggestions."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from ocpkit import InputError, Instance, Row
from ocpkit.files import Source, amount_fault
from ocpkit_setcover._model import CoveringRequest

_Records = Iterable[tuple[str, object]]
_KEYS = ("row", "suggestions", "rhs", "service_costs")


def records_of_file(source: Source) -> Iterator[tuple[str, object]]:
    """Give the records of a JSON list or of JSON Lines, each after its place in the file."""
    if re.match(r"\s*\[", source.peek_text() or ""):
        yield from ((f"record {n}", record) for n, record in enumerate(source.json(), 1))
        return
    for number, line in source.lines():
        yield f"line {number}", source.json(line, number)


def records_in_memory(source: Source) -> Iterator[tuple[str, object]]:
    """Take a list of records, or a mapping of the costs, a matrix of rows, and suggestions."""
    data = source.data
    if not isinstance(data, Mapping):
        if not isinstance(data, Iterable):
            raise source.error(f"expected records or a mapping, not {type(data).__name__}")
        yield from ((f"record {number}", record) for number, record in enumerate(data, 1))
        return
    if not {"costs", "rows"} <= data.keys() <= {"costs", "rows", "suggestions", "rhs"}:
        raise source.error("expected the keys costs and rows, and perhaps suggestions and rhs")
    rows = _matrix_rows(data["rows"])
    suggestions = {name: _matrix_rows(m) for name, m in dict(data.get("suggestions", {})).items()}
    sides = np.ravel(data.get("rhs", 1)).tolist()
    sides *= len(rows) if len(sides) == 1 else 1
    if any(len(part) != len(rows) for part in [*suggestions.values(), sides]):
        raise source.error(f"suggestions and rhs need one item for each of the {len(rows)} rows")
    yield "costs", {"costs": data["costs"]}
    for j, row in enumerate(rows):
        own = {name: matrix[j] for name, matrix in suggestions.items()}
        yield f"row {j + 1}", {"row": row, "rhs": sides[j], "suggestions": own}


def _matrix_rows(matrix: Any) -> list[Any]:
    if not hasattr(matrix, "tocsr"):
        return list(np.asarray(matrix) if hasattr(matrix, "__array__") else matrix)
    rows = matrix.tocsr(copy=True)
    rows.sum_duplicates()
    indices, values = (np.split(part, rows.indptr[1:-1]) for part in (rows.indices, rows.data))
    pairs = zip(indices, values, strict=True)
    return [dict(zip(i.tolist(), v.tolist(), strict=True)) for i, v in pairs]


def read_records(source: Source, records: _Records, read_as: str) -> Instance:
    """Make an instance of `covering`. Its setting lists the predictors that the records name."""
    costs: list[float] | None = None
    steps = []
    for place, record in records:
        try:
            if costs is None:
                costs = _costs(record)
            else:
                steps.append(_step(record, len(costs), f"{source.name}, {place}"))
        except InputError as error:
            raise source.error(str(error), place) from None
    authors = list(dict.fromkeys(name for step in steps for name in step.suggestions))
    return Instance(steps, costs, authors, read_as=read_as, facts={"variables": len(costs or ())})


def _costs(record: Any) -> list[float]:
    costs: Any = record.get("costs") if isinstance(record, Mapping) else None
    if not (isinstance(costs, list | tuple) or np.ndim(costs) == 1):
        raise InputError('the first record must be {"costs": [...]}')
    return [_amount(cost, f"the cost of variable {i}") for i, cost in enumerate(costs)]


def _amount(value: object, what: str) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float | np.number):
        raise InputError(f"{what} is {value!r:.40}, which is not a number")
    if fault := amount_fault(value):
        raise InputError(f"{what} is {value!s:.40}; {fault}")
    return float(value)


def _vector(values: object, variables: int, what: str) -> dict[int, float]:
    if not isinstance(values, Mapping):
        if not isinstance(values, list | tuple | np.ndarray) or len(values) != variables:
            raise InputError(f"{what} must map variables to numbers, or list all {variables}")
        values = dict(enumerate(values))
    vector = {}
    for key, value in values.items():
        if not re.fullmatch(r"0|[1-9][0-9]{0,17}", str(key)) or int(key) >= variables:
            cause = f"{what} has variable {key!s:.40}, out of the range 0 to {variables - 1}"
            raise InputError(cause)
        vector[int(key)] = _amount(value, f"in {what}, the value of variable {key}")
    return vector


def _step(record: object, variables: int, place: str) -> CoveringRequest:
    if not isinstance(record, Mapping) or "row" not in record:
        raise InputError('expected a record with "row" and "suggestions"')
    for key in record:
        # Unknown keys are allowed as the user's notes, but a misspelt key would change the result.
        stem = str(key).strip().lower().rstrip("s")
        if key not in _KEYS and stem in [known.rstrip("s") for known in _KEYS]:
            raise InputError(f'unknown key "{key}"; the keys are {", ".join(_KEYS)}')
    service = record.get("service_costs")
    row = Row(
        _vector(record["row"], variables, "the row"),
        _amount(record.get("rhs", 1), "rhs"),
        None if service is None else _vector(service, variables, "service_costs"),
    )
    given = record.get("suggestions", {})
    if not isinstance(given, Mapping):
        raise InputError('"suggestions" must map the names of predictors to their suggestions')
    suggestions = {}
    for name, values in given.items():
        suggestions[str(name)] = _vector(values, variables, f'the suggestion of "{name}"')
    return CoveringRequest(row, suggestions, place)
