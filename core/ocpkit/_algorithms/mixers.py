"""The five algorithms, as ways to turn advice into a push on the flow.

docs/algorithms.md proves each guarantee.
"""

import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

import attrs

from ocpkit._algorithms.flow import Solution, suggested
from ocpkit._algorithms.ledger import Advice, advice_of
from ocpkit._algorithms.trust import TRUST_FLOOR, Trust
from ocpkit._row import Row, Vector

Advisers: TypeAlias = Sequence[Advice | None]
"""One step's advice, with None for an adviser that has been dropped."""


class Ocp:
    """Equal trust in k predictors: at most 6·ln(1 + k)·DYNAMIC."""

    repair = True
    reassign = False

    def __init__(self, costs: Vector) -> None:
        self.solution = Solution(costs)
        self.trust: list[float] = []

    def step(self, row: Row, predictors: Advisers, baselines: Advisers = ()) -> Vector:
        """Cover the row, and return the values that cover it."""
        live = sum(advice is not None for advice in predictors)
        self.trust = [(advice is not None) / live for advice in predictors]
        return self._cover(row, predictors)

    def _cover(self, row: Row, advisers: Advisers) -> Vector:
        suggestions = [advice.suggestion if advice else {} for advice in advisers]
        # The proof needs every suggestion to cover what the flow covers. Without this, the sliver
        # that rounding error leaves of a row would be bought at any price.
        least = min(advice.covered for advice in advisers if advice)
        row = row if least >= row.rhs else row._lowered(least)
        push = suggested(suggestions, self.trust, repair=self.repair)
        return self.solution.cover(row, push, reassign=self.reassign)


class Printed(Ocp):
    """The paper to the letter. Its proof fails once variables reach 1 in mid-row."""

    repair = False


class Robust(Ocp):
    """`ocp` on two suggestions, its own and the baseline's: within 6·ln 3 of the cheaper."""

    def __init__(self, costs: Vector) -> None:
        super().__init__(costs)
        self._inner = Ocp(costs)

    def step(self, row: Row, predictors: Advisers, baselines: Advisers = ()) -> Vector:
        return super().step(row, [advice_of(row, self._inner.step(row, predictors)), *baselines])


class _Reassigning(Ocp):
    reassign = True


class Adaptive(_Reassigning):
    """`ocp` with learned trust: at most 6·ln(1 + k/γ)·DYNAMIC, the baselines counted in k."""

    def __init__(self, costs: Vector) -> None:
        super().__init__(costs)
        self._equal_mix = _Reassigning(costs)
        self._learner: Trust | None = None

    def step(self, row: Row, predictors: Advisers, baselines: Advisers = ()) -> Vector:
        before = self._equal_mix.solution.cost
        self._equal_mix.step(row, predictors)
        advisers = [*predictors, *baselines]
        self._learner = self._learner or Trust(len(predictors), len(baselines))
        self.trust = self._learner.update(
            self._equal_mix.solution.cost - before,
            [advice.cost if advice else None for advice in advisers],
            boxed=row.service_costs is not None,
        )
        return self._cover(row, advisers)


@attrs.frozen
class Algorithm:
    """An algorithm that a user can pick, and its proved multiple of DYNAMIC for k advisers."""

    summary: str
    mixer: type[Ocp]
    bound: Callable[[int], float | None]


def _equal(k: int) -> float:
    return 6 * math.log(1 + k)


def _learned(k: int) -> float:
    return 6 * math.log(1 + k / TRUST_FLOOR)


ALGORITHMS = {
    "ocp": Algorithm("Equal trust in every predictor.", Ocp, _equal),
    "ocp-printed": Algorithm("The paper's rule, without the repair.", Printed, lambda k: None),
    "robust": Algorithm(
        "ocp on two suggestions: ocp's solution and the baseline's.",
        Robust,
        lambda k: _equal(2) * _equal(k),
    ),
    "adaptive": Algorithm("ocp with trust learned from recent costs.", Adaptive, _learned),
    "auto": Algorithm(
        "adaptive with the baselines as predictors. Recommended.", Adaptive, _learned
    ),
}
