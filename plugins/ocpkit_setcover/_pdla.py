"""The primal-dual learning-augmented rule for set cover (Bamas, Maggiori and Svensson, 2020).

Only the paper's abstract could be opened. The rule is written from memory of it, has not been
checked against its text, and so claims no bound. docs/rivals.md spells it out.
"""

import bisect
import math
from collections.abc import Hashable, Sequence

import attrs

import ocpkit


@attrs.define
class Pdla(ocpkit.Algorithm):
    """Raises an element's sets in rounds, the advised ones faster. Unchecked against its paper."""

    name = "pdla"
    problem = "setcover"
    fractional = True
    distrust: float = ocpkit.parameter(
        0.5, "the share of each round that ignores the advice (λ)", least=0, most=1
    )

    def start(self, context: ocpkit.Context) -> None:
        self._costs = context.costs
        # The rule is for costs of at least 1.
        self._unit = min([1.0, *filter(None, context.costs.values())])
        self._advised: set[Hashable] = set()
        self._levels: dict[Hashable, float] = {}

    def decide(
        self, request: object, row: ocpkit.Row, advice: Sequence[ocpkit.Advice | None]
    ) -> dict[Hashable, float]:
        self._advised.update(name for item in advice if item for name in item.suggestion)
        sets, levels = list(row.coefficients), self._levels
        if not row.holds({name: levels.get(name, 0.0) for name in sets}):
            free = [name for name in sets if not self._costs[name]]
            levels.update(dict.fromkeys(free, 1.0) or self._raised(sets))
        return {name: levels[name] for name in sets if name in levels}

    def _raised(self, sets: list[Hashable]) -> dict[Hashable, float]:
        """Give the sets' values after the fewest rounds that cover the element.

        A round takes the value x of a set of cost w to x·(1 + 1/w) + b/w, where b is larger for an
        advised set. So n rounds take it to (x + b)·(1 + 1/w)^n − b, and n is found by bisection.
        """
        favour = (1 - self.distrust) / sum(name in self._advised for name in sets)
        terms = [
            (
                self._levels.get(name, 0.0),
                self.distrust / len(sets) + favour * (name in self._advised),
                math.log1p(self._unit / self._costs[name]),
            )
            for name in sets
        ]

        def after(rounds: float) -> list[float]:
            return [x + (x + b) * math.expm1(min(rounds * rate, 700)) for x, b, rate in terms]

        def covers(rounds: float) -> bool:
            return math.fsum(min(level, 1.0) for level in after(rounds)) >= 1 - 1e-12

        most = 1.0
        while not covers(most):
            most *= 2
        # Past 2^52 rounds, a float cannot tell one from the next.
        stride = max(most / 2**52, 1.0)
        counts = range(int(most / stride) + 1)
        rounds = stride * bisect.bisect_left(counts, True, key=lambda n: covers(n * stride))
        return {name: min(x, 1.0) for name, x in zip(sets, after(rounds), strict=True)}
