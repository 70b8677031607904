"""The deterministic combiner of Fiat et al. (1991), as Antoniadis et al. (2020) run it.

The rule and its default are those of the latter authors' code. docs/rivals.md has the sources.
"""

import math
from collections.abc import Sequence

import attrs

import ocpkit


@attrs.define
class Fiat(ocpkit.Follower):
    """Follows the predictors in turn, each while its cost is within a growing budget."""

    name = "fiat"
    growth: float = ocpkit.parameter(
        0.01, "each turn raises the budget by this share, over k − 1", least=1e-4, most=1e4
    )

    def start(self, context: ocpkit.Context) -> None:
        self._turn = 0

    def leader(self, costs: Sequence[float]) -> int:
        # Turn n belongs to predictor n mod k, and has the budget (1 + growth/(k − 1))^n. Turns
        # whose budget is below even the least cost are skipped at once.
        step = math.log1p(self.growth / max(len(costs) - 1, 1))
        self._turn = max(self._turn, math.floor(math.log(max(min(costs), 1)) / step))
        while math.log(max(costs[self._turn % len(costs)], 1)) > self._turn * step * (1 + 1e-12):
            self._turn += 1
        return self._turn % len(costs)
