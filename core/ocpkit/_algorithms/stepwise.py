"""The algorithms, one row at a time."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ocpkit._algorithms.buchbinder_naor import BuchbinderNaor
from ocpkit._algorithms.ledger import Advice, Ledger
from ocpkit._algorithms.mixers import ALGORITHMS
from ocpkit._errors import InputError, PredictorError, unknown, warn
from ocpkit._predictor import Context
from ocpkit._row import Costs, Row, Vector, feasible


class _Stepwise:
    def __init__(self, costs: Any, algorithm: str = "ocp", *, drop_failed: bool = False) -> None:
        if algorithm not in ALGORITHMS:
            raise unknown("algorithm", algorithm, ALGORITHMS)
        self._costs = Costs(costs)
        self._numbered = not callable(costs) and not hasattr(costs, "items")
        self._mixer = ALGORITHMS[algorithm].mixer(self._costs)
        self._learns = algorithm in ("adaptive", "auto")
        self._drop_failed = drop_failed
        self._dropped: set[str] = set()
        self._ledgers: dict[str, Ledger] = {}
        self._steps = 0
        self._baseline = BuchbinderNaor() if algorithm in ("robust", "auto") else None
        self._baseline_ledger = Ledger(self._costs)
        if self._baseline:
            self._baseline.start(Context(None, np.random.default_rng(0), costs=self._costs))

    @property
    def solution(self) -> Any:
        """The values y so far: an array if the costs were a sequence, or else a dict."""
        levels = self._mixer.solution.levels
        if not self._numbered:
            return dict.fromkeys(self._costs, 0.0) | levels
        values = np.zeros(len(self._costs))
        for variable, level in levels.items():
            values[int(variable)] = level
        return values

    @property
    def cost(self) -> float:
        """What the solution has cost so far."""
        return self._mixer.solution.cost

    @property
    def trust(self) -> list[float]:
        """The weight of each suggestion at the last step; the baseline's comes last."""
        return list(self._mixer.trust)

    def _step(self, coefficients: Any, rhs: float, service_costs: Any, suggestions: Any) -> Vector:
        # Everything is checked before anything moves, so that a refused step changes nothing.
        try:
            row = Row(coefficients, rhs, service_costs)
            for variable in row.coefficients:
                self._costs[variable]
            named = self._named(suggestions)
        except InputError as error:
            raise InputError(f"step {self._steps + 1}: {error}") from None
        checked = self._checked(row, named)
        self._steps += 1
        advice: list[Advice | None] = []
        for name in named:
            ledger = self._ledgers.setdefault(name, Ledger(self._costs))
            advice.append(ledger.follow(row, checked[name]) if name in checked else None)
        baselines = []
        if self._baseline:
            baselines.append(self._baseline_ledger.follow(row, self._baseline.decide(None, row)))
        return dict(self._mixer.step(row, advice, baselines))

    def _named(self, suggestions: Any) -> dict[str, Any]:
        if not isinstance(suggestions, Iterable):
            raise InputError("suggestions must be a list of them, or a mapping from names")
        pairs = suggestions.items() if isinstance(suggestions, Mapping) else enumerate(suggestions)
        named = {str(name): suggestion for name, suggestion in pairs}
        if not named:
            raise InputError("there are no suggestions; give at least one")
        if not (self._learns and self._ledgers):
            return named
        if named.keys() | self._dropped != self._ledgers.keys():
            raise InputError(
                f"learned trust needs the same predictors at every step: {list(self._ledgers)}"
            )
        return {name: named.get(name) for name in self._ledgers}

    def _checked(self, row: Row, named: dict[str, Any]) -> dict[str, Vector]:
        checked: dict[str, Vector] = {}
        failures = []
        for name, suggestion in named.items():
            if name not in self._dropped:
                try:
                    checked[name] = feasible(suggestion, row, self._costs)
                except InputError as error:
                    failures.append(PredictorError(name, self._steps + 1, str(error)))
        if failures and not (self._drop_failed and checked):
            raise failures[0]
        if not checked:
            raise InputError(f"step {self._steps + 1}: every predictor has been dropped")
        for failure in failures:
            warn(f"{failure}; it is dropped")
            self._dropped.add(failure.predictor)
        return checked


class OnlineCovering(_Stepwise):
    """Fractional online covering with suggestions, one row at a time.

    `costs` is a sequence, a mapping, or a function of the variable. `algorithm` is any name
    that `ocp-run --list` shows; `robust` and `auto` lean on `buchbinder-naor`. With
    `drop_failed`, a predictor whose suggestion is infeasible is dropped with a warning.
    """

    def step(self, row: Any, suggestions: Any, rhs: float = 1.0) -> Vector:
        """Raise the solution until Σ row[i]·y[i] ≥ rhs; return the row's positive y.

        The row and each suggestion is a mapping, a dense vector or a sparse row. `suggestions`
        lists them, or maps predictors' names to them. A step that raises changes nothing.
        """
        return self._step(row, rhs, None, suggestions)


class OnlineBoxCovering(_Stepwise):
    """`OnlineCovering` with box constraints: each row is served by an x ≤ y of its own."""

    @property
    def service_cost(self) -> float:
        """The part of the cost that was paid for the x."""
        return self._mixer.solution.service_cost

    def step(self, row: Any, service_costs: Any, suggestions: Any, rhs: float = 1.0) -> Vector:
        """Return an x with Σ row[i]·x[i] = rhs, raising y to it. Suggestions are values of x."""
        return self._step(row, rhs, service_costs, suggestions)
