"""What it costs to follow one stream of suggestions."""

import math
from typing import Any, NamedTuple

from ocpkit._row import Row, Vector


class Advice(NamedTuple):
    """A feasible suggestion, and what it adds to its own author's cost."""

    suggestion: Vector
    cost: float
    covered: float
    """How much of the row it covers, which may fall short by rounding error."""


def advice_of(row: Row, suggestion: Vector, cost: float = 0.0) -> Advice:
    a = row.coefficients
    return Advice(suggestion, cost, math.fsum([a.get(i, 0.0) * z for i, z in suggestion.items()]))


class Ledger:
    """The least solution that dominates every suggestion so far."""

    def __init__(self, costs: Vector) -> None:
        self._costs = costs
        self.levels: dict[Any, float] = {}
        self.fixed_cost = 0.0
        self.service_cost = 0.0
        self.whole = True

    def follow(self, row: Row, suggestion: Vector) -> Advice:
        fixed = service = 0.0
        for variable, value in suggestion.items():
            self.whole &= value == 1
            rise = value - self.levels.get(variable, 0.0)
            if rise > 0:
                fixed += self._costs[variable] * rise
                self.levels[variable] = value
            if row.service_costs is not None:
                service += row.service_costs.get(variable, 0.0) * value
        self.fixed_cost += fixed
        self.service_cost += service
        return advice_of(row, suggestion, fixed + service)
