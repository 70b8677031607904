"""Following a decision lazily: buying of it only what the row still needs."""

from oracles.plain.solution import SLACK


def lazily(solution, row, wanted):
    """Cover the row by what is held and what is wanted, at no more service cost than `wanted`."""
    a, held = row.coefficients, solution.levels
    wanted = {i: z for i, z in wanted.items() if i in a}
    if row.service_costs is None:
        x = from_stock(solution, row, first=wanted)
        for i in sorted(wanted, key=lambda i: solution.costs[i] / a[i]):
            if not row.holds(x):
                x[i] = max(wanted[i], x.get(i, 0.0))
        return x
    x = from_stock(solution, row)
    ours, theirs = row.service_cost(x), row.service_cost(wanted)
    must_buy = any(z > held.get(i, 0.0) for i, z in wanted.items())
    return x if row.holds(x) and (ours < theirs or (ours == theirs and must_buy)) else wanted


def from_stock(solution, row, first=()):
    """Cover as much of the row as what is held can: by `first`, and then by the nearest."""
    held, x = solution.levels, {}
    may_split = row.service_costs is not None and not solution.is_whole()
    for i in dict.fromkeys([*first, *row.nearest_first()]):
        if i in held and (left := row.rhs - row.covered(x)) > SLACK * row.rhs:
            x[i] = min(held[i], left / row.coefficients[i]) if may_split else held[i]
    return x
