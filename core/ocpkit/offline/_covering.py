"""OPT for any covering rows: the integer program and its linear relaxation."""

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence

import numpy as np

from ocpkit._contract.bounds import Bounds, Optimum
from ocpkit._contract.row import SLACK, Row, Vector
from ocpkit.arrays import clock
from ocpkit.offline._solvers import Program, minimize

_SMALL, _LINEAR = 20_000, 150_000
"""The most nonzeros at which OR-Tools is likely to solve set cover, and to solve its relaxation."""


def covering_optimum(rows: Sequence[Row], costs: Vector, time_limit: float) -> Optimum:
    """Bound OPT within the time limit. Set cover has a method of its own, for large instances."""
    rows = [row for row in rows if row.rhs]
    if not all(
        row.service_costs is None and {*row.coefficients.values()} == {row.rhs} for row in rows
    ):
        return _by_programs(rows, costs, time_limit)
    deadline, entries = clock() + time_limit, sum(len(row.coefficients) for row in rows)
    found = Optimum(Bounds(0, math.inf))
    if entries <= _SMALL:
        found = _by_programs(rows, costs, 0.8 * time_limit)
        if found.bounds.exact or not time_limit:
            return found
    return _as_set_cover(rows, costs, found, deadline)


def _as_set_cover(rows: Sequence[Row], costs: Vector, found: Optimum, deadline: float) -> Optimum:
    """Improve on `found`, for rows that any one of their variables covers."""
    from scipy.sparse import csr_matrix

    from ocpkit.offline._set_cover import program_of, set_cover

    listed = [i for row in rows for i in row.coefficients]
    numbers = {i: number for number, i in enumerate(dict.fromkeys(listed))}
    columns = np.fromiter(map(numbers.__getitem__, listed), np.int64, len(listed))
    starts = np.cumsum([0, *(len(row.coefficients) for row in rows)])
    matrix = csr_matrix((np.ones(len(columns)), columns, starts), shape=(len(rows), len(numbers)))
    variables, prices = list(numbers), np.array([costs[i] for i in numbers])
    relaxation = found.relaxation or Bounds(0, prices[columns[starts[:-1]]].sum())
    if _SMALL < len(columns) <= _LINEAR:
        seconds = (deadline - clock()) / 3
        relaxation, _ = minimize(program_of(matrix, prices), relaxation, seconds, relax=True)
    known = found.bounds.narrowed(relaxation.lower)
    bounds, chosen, lower = set_cover(matrix, prices, known, deadline - clock())
    solution = found.solution if chosen is None else {variables[i]: 1.0 for i in chosen.tolist()}
    return Optimum(bounds, solution, relaxation.narrowed(lower, bounds.upper))


def _by_programs(rows: Sequence[Row], costs: Vector, time_limit: float) -> Optimum:
    """Start from quick bounds, then solve the linear relaxation, and then the integer program."""
    deadline = clock() + time_limit
    taken, upper = _greedy(rows, costs)
    known = Bounds(_dual_ascent(rows, costs), upper)
    if known.exact:
        return Optimum(known, dict.fromkeys(taken, 1.0), known)
    variables = list(dict.fromkeys(i for row in rows for i in row.coefficients))
    program = _program(rows, variables, costs)
    relaxation, _ = minimize(program, known, (deadline - clock()) / 2, relax=True)
    known = known.narrowed(relaxation.lower)
    bounds, values = minimize(program, known, deadline - clock())
    if values is not None:
        taken = [variables[number] for number in np.flatnonzero(values[: len(variables)])]
    return Optimum(bounds, dict.fromkeys(taken, 1.0), relaxation.narrowed(upper=bounds.upper))


def _program(rows: Sequence[Row], variables: list[Hashable], costs: Vector) -> Program:
    program = Program()
    program.variables([costs[i] for i in variables])
    number = {i: position for position, i in enumerate(variables)}
    for boxed in (False, True):
        some = [row for row in rows if (row.service_costs is not None) == boxed]
        owners = np.repeat(program.constraints(len(some), 1), [len(r.coefficients) for r in some])
        columns = np.array([number[i] for row in some for i in row.coefficients], dtype=np.intp)
        if boxed:
            x = program.variables([_service(row, i) for row in some for i in row.coefficients])
            boxes = program.constraints(len(x), upper=0)
            program.set(boxes, x)
            program.set(boxes, columns, -1)
            columns = x
        program.set(owners, columns, [a / r.rhs for r in some for a in r.coefficients.values()])
    return program


def _service(row: Row, variable: Hashable) -> float:
    return 0.0 if row.service_costs is None else row.service_costs[variable]


def _greedy(rows: Sequence[Row], costs: Vector) -> tuple[list[Hashable], float]:
    """Cover each row by its cheapest additions, then drop what later ones made needless."""
    taken: dict[Hashable, bool] = {}  # True if a row with box constraints uses it: it must stay.
    service = 0.0
    for row in rows:
        left = row.rhs
        prices = {
            i: (_service(row, i) + (0.0 if i in taken else costs[i])) / min(a, left)
            for i, a in row.coefficients.items()
        }
        for variable in sorted(prices, key=prices.__getitem__):
            if left <= SLACK * row.rhs:
                break
            taken[variable] = taken.get(variable, False) or row.service_costs is not None
            service += _service(row, variable)
            left -= row.coefficients[variable]
    surplus = [-row.rhs * (1 - SLACK) for row in rows]
    uses = defaultdict(list)
    for position, row in enumerate(rows):
        for variable in taken.keys() & row.coefficients.keys():
            share = min(row.coefficients[variable], row.rhs)
            surplus[position] += share
            uses[variable].append((position, share))
    for variable in sorted(taken, key=costs.__getitem__, reverse=True):
        if not taken[variable] and all(surplus[j] >= share for j, share in uses[variable]):
            del taken[variable]
            for position, share in uses[variable]:
                surplus[position] -= share
    return list(taken), math.fsum(costs[i] for i in taken) + service


def _dual_ascent(rows: Sequence[Row], costs: Vector) -> float:
    """Raise each row's dual until a variable is paid for: a lower bound on the LP optimum."""
    unpaid: dict[Hashable, float] = {}
    total = 0.0
    for row in sorted(rows, key=lambda row: len(row.coefficients)):
        items = row.coefficients.items()
        dual = min((_service(row, i) + unpaid.setdefault(i, costs[i])) / a for i, a in items)
        if dual:
            for variable, a in items:
                charge = max(dual * a - _service(row, variable), 0.0)
                unpaid[variable] = max(unpaid[variable] - charge, 0.0)
            total += dual * row.rhs
    return total
