"""The flow: while a row is uncovered, each x < 1 rises at dx/dt = (a/c)(x + g)."""

import math
from collections import defaultdict

from scipy.optimize import brentq

from oracles.plain.solution import joined

TIGHT = 1e-13
"""A row that lacks less than this share of its right-hand side holds."""


def suggested(suggestions, trust, *, repair=True):
    """Push toward the suggestions: g = 2·Σ q·λ·z, where λ scales z to be tight.

    With `repair` a suggestion is made tight on what the variables at 1 leave of the row.
    Without, it is made tight on the whole row, as the paper prints it.
    """

    def push(row, full):
        a, stopped = row.coefficients, full if repair else set()
        left = row.rhs - math.fsum(a[i] for i in stopped)
        g = defaultdict(float)
        for suggestion, q in zip(suggestions, trust, strict=True):
            moving = {i: z for i, z in suggestion.items() if i in a and i not in stopped}
            for i, z in moving.items():
                g[i] += 2 * q * left * z / row.covered(moving)
        return g

    return push


def evenly(row, full):
    """Push as `buchbinder-naor` does: g = 1/(a·d), for a row of d variables."""
    a = row.coefficients
    return {i: row.rhs / (a[i] * len(a)) for i in row.nearest_first()}


def cover(solution, row, push, *, reassign=False):
    """Run the flow until the row holds, and return the x that serves it.

    `push` gives g for a row and the set of its variables that stand at 1. With `reassign`, a row
    with box constraints is in the end served from its nearest open mass.
    """
    costs, y = solution.costs, solution.levels
    boxed = row.service_costs is not None
    service = row.service_costs or dict.fromkeys(row.coefficients, 0.0)

    def is_uncovered():
        return row.covered(x) < row.rhs * (1 - TIGHT)

    # What costs nothing takes no time: x jumps to y, and a free variable to 1.
    near = [i for i in row.nearest_first() if not service[i]]
    x = {i: y[i] for i in near if i in y}
    if is_uncovered():
        x |= {i: 1.0 for i in near if not costs[i]}
    y = joined(y, x)
    if boxed and row.covered(x) > row.rhs:
        x = _nearest_mass(row, y)
    while is_uncovered():
        g = push(row, {i for i in x if x[i] >= 1})
        x = _at_next_event(row, x, y, g, service, costs)
        y = joined(y, x)
    x = _nearest_mass(row, y) if boxed and reassign else x
    solution.take(row, x, y)
    return x


def _at_next_event(row, x, y, g, service, costs):
    """Give x when a variable meets its y or 1, or when the row becomes tight."""
    paths = {}
    for i in x | g:
        start, push, held = x.get(i, 0.0), g.get(i, 0.0), y.get(i, 0.0)
        if start < 1 and start + push > 0:
            cost, ceiling = (service[i], held) if start < held else (service[i] + costs[i], 1.0)
            rate = row.coefficients[i] / cost
            arrival = math.log1p((ceiling - start) / (start + push)) / rate
            paths[i] = (start, push, rate, ceiling, arrival)

    def at(time):
        moved = dict(x)
        for i, (start, push, rate, ceiling, arrival) in paths.items():
            level = start + (start + push) * math.expm1(rate * time)
            moved[i] = ceiling if time >= arrival * (1 - 1e-15) else level
        return moved

    def surplus(time):
        return row.covered(at(time)) - row.rhs

    time = min(arrival for *_, arrival in paths.values())
    if surplus(time) > TIGHT * row.rhs:
        time = brentq(surplus, 0, time, xtol=1e-300, disp=False)
    return at(time)


def _nearest_mass(row, y):
    x = {}
    for i in row.nearest_first():
        if i in y and (left := row.rhs - row.covered(x)) > TIGHT * row.rhs:
            x[i] = min(y[i], left / row.coefficients[i])
    return x
