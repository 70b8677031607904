"""The baseline that every covering problem has."""

from typing import Any

import attrs

from ocpkit._algorithms.flow import Solution
from ocpkit._predictor import Context, OnlineBaseline
from ocpkit._row import Row, Vector


@attrs.define
class BuchbinderNaor(OnlineBaseline):
    """Fractional covering that pushes every variable of a row alike.

    It is the flow of `ocp` with g = 1/(a·d), for a row of d variables. The ratio is proved for
    set cover rows without box constraints; on other rows it is a heuristic.
    """

    name = "buchbinder-naor"
    problem = "*"
    ratio = "2·ln(1 + d) on set cover rows of at most d variables"
    fractional = True

    def start(self, context: Context) -> None:
        self._solution = Solution(context.costs)

    def decide(self, request: Any, row: Row) -> Vector:
        return self._solution.cover(row, _even_push)


def _even_push(row: Row, full: set[Any]) -> Vector:
    share = row.rhs / len(row.coefficients)
    return {i: min(share / a, 1e150) for i, a in row.coefficients.items()}
