"""The algorithms, one row at a time."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ocpkit._base.errors import InputError, PredictorError, described, quoted, warn
from ocpkit._base.parameters import build, spec_of
from ocpkit._contract.algorithm import parts_of
from ocpkit._contract.instance import Instance
from ocpkit._contract.job import Member
from ocpkit._contract.parts import Combining
from ocpkit._contract.predictor import Context
from ocpkit._contract.problem import Problem
from ocpkit._contract.row import Costs, Row, Vector, feasible
from ocpkit._engine.block import Block
from ocpkit._engine.guarded import GuardedStream
from ocpkit._engine.single_row import cover_evenly
from ocpkit._engine.steps import Step
from ocpkit._engine.streams import Stream, own_stream
from ocpkit._engine.workspace import Workspace
from ocpkit._run.registry import discover
from ocpkit._run.request import Settings
from ocpkit._run.resolver import Resolver
from ocpkit.algorithms import Auto, Ocp
from ocpkit.algorithms._buchbinder_naor import BuchbinderNaor
from ocpkit.files import Source
from ocpkit.rules._limits import MARGIN, Limits


class _Rows(Problem):
    """Rows that come one by one, for which only the algorithms of every problem will do."""

    name = "rows given one at a time"

    def read(self, source: Source) -> Instance:
        return Instance([])

    def rows(self, instance: Instance) -> Iterable[Row]:
        return ()


class _Stepwise:
    def __init__(
        self,
        costs: object,
        algorithm: object = None,
        *,
        drop_failed: bool = False,
        incumbent: str | int | None = None,
        margin: float | None = None,
    ) -> None:
        if algorithm is None:
            algorithm = Ocp if incumbent is None else Auto
        problem = _Rows()
        self._algorithm = Resolver(discover(), problem, Instance([])).algorithm(algorithm)
        parts = parts_of(self._algorithm)
        if incumbent is not None and not parts.guarded:
            raise InputError(f"an incumbent holds auto to a promise, not {spec_of(algorithm)}")
        if incumbent is None and margin is not None:
            raise InputError(
                "a margin goes with an incumbent, the adviser that it is a margin over"
            )
        margin = build(Settings, {"margin": margin}, "").margin
        self._incumbent = None if incumbent is None else str(incumbent)
        self._margin = MARGIN if margin is None else margin
        self._is_guarded = (parts.guarded and not parts.fractional) or incumbent is not None
        is_blind = parts.combining in (Combining.EQUAL_TRUST, Combining.WITH_BASELINE)
        self._prices_advice = self._is_guarded or parts.steers or not is_blind
        is_alone = not self._prices_advice and self._algorithm.leans_on == "none"
        self._is_even = is_alone and parts.combining is Combining.EQUAL_TRUST
        self._repair = parts.repair
        self._costs = Costs(costs)
        self._numbered = not callable(costs) and not hasattr(costs, "items")
        self._drop_failed = drop_failed
        self._dropped: set[str] = set()
        self._predictors: dict[str, Stream] = {}
        self._work = Workspace(self._costs, stepwise=True)
        self._steps = 0

        def values(row: Row, decision: object) -> Vector:
            return feasible(problem.suggestion(row, decision), row, self._costs)

        rng = Member("", "", self._algorithm, f"algorithm {self._algorithm.name} 0").rng(0)
        context = Context(None, rng, costs=self._costs)
        self._algorithm.start(context)
        self._own = own_stream(self._algorithm, self._work, values)
        self._payer = self._own or Stream(self._work)
        self._values = values
        self._baselines: dict[str, Stream] = {}
        if self._algorithm.leans_on != "none":
            self._baselines[BuchbinderNaor.name] = BuchbinderNaor()._engine_stream(self._work)

    @property
    def solution(self) -> Any:
        """The values y so far: an array if the costs were a sequence, or else a dict."""
        levels = dict(zip(self._work, map(float, self._payer.ledger.levels), strict=False))
        if not self._numbered:
            return dict.fromkeys(self._costs, 0.0) | levels
        values = np.zeros(len(self._costs))
        values[np.array(list(levels), dtype=np.intp)] = list(levels.values())
        return values

    @property
    def cost(self) -> float:
        """What the solution has cost so far."""
        return self._payer.cost

    @property
    def trust(self) -> list[float]:
        """The weight of each suggestion at the last step; the baseline's comes last."""
        return [] if self._own is None or self._own.trust is None else list(self._own.trust)

    def _step(
        self, coefficients: object, rhs: float, service_costs: object, suggestions: object
    ) -> Vector:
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
        if self._is_even and service_costs is None:
            return cover_evenly(self._payer, row, checked.values(), self._repair)
        block = Block.of(self._work, [Step(self._steps, None, row)])
        advice = []
        for name in named:
            if name not in self._predictors:
                self._predictors[name] = Stream(self._work, "predictor")
            own = block.given("predictor", [(checked[name],) * 2] if name in checked else [])
            advice.append(self._predictors[name].pay(block, own) if self._prices_advice else own)
        advice += [baseline.cover(block, []) for baseline in self._baselines.values()]
        try:
            made = [self._own.serve(block, advice, many=False)] if self._own else []
        except Exception as error:
            name = spec_of(self._algorithm)
            raise PredictorError(name, self._steps, described(error), "algorithm") from error
        if self._is_guarded and not isinstance(self._payer, GuardedStream):
            names = [*named, *self._baselines]
            place = None if self._incumbent is None else names.index(self._incumbent)
            limits, has_own = Limits(incumbent=place, margin=self._margin), self._own is not None
            self._payer = GuardedStream(self._work, limits, len(names), self._values, has_own)
        paid = self._payer.cover(block, advice + made) if self._is_guarded else made[0]
        return dict(paid.values(0))

    def _named(self, suggestions: Any) -> dict[str, object]:
        if not hasattr(suggestions, "__iter__"):
            raise InputError("suggestions must be a list of them, or a mapping from names")
        is_named = type(suggestions) is not list and isinstance(suggestions, Mapping)
        pairs = suggestions.items() if is_named else enumerate(suggestions)
        named = {str(name): suggestion for name, suggestion in pairs}
        if not named:
            raise InputError("there are no suggestions; give at least one")
        if self._incumbent not in (None, *named, *self._baselines):
            raise InputError(
                f"the incumbent {quoted(self._incumbent)} is not among the suggestions: "
                + ", ".join([*named, *self._baselines])
            )
        if not ((self._algorithm.remembers or self._is_guarded) and self._predictors):
            return named
        if named.keys() | self._dropped != self._predictors.keys():
            name, known = self._algorithm.name, list(self._predictors)
            raise InputError(f"{name} needs the same predictors at every step: {known}")
        return {name: named.get(name) for name in self._predictors}

    def _checked(self, row: Row, named: dict[str, object]) -> dict[str, Vector]:
        checked: dict[str, Vector] = {}
        failures = []
        for name, suggestion in named.items():
            if name not in self._dropped:
                try:
                    checked[name] = feasible(suggestion, row, self._costs)
                except InputError as error:
                    failures.append(PredictorError(name, self._steps + 1, str(error)))
        for failure in failures:
            if failure.predictor == self._incumbent or not (self._drop_failed and checked):
                raise failure
        if not checked:
            raise InputError(f"step {self._steps + 1}: every predictor has been dropped")
        for failure in failures:
            warn(f"{failure}; it is dropped")
            self._dropped.add(failure.predictor)
        return checked


class OnlineCovering(_Stepwise):
    """Fractional online covering with suggestions, one row at a time.

    Args:
        costs: The variables' costs: a sequence, a mapping, or a function of the variable.
        algorithm: An Algorithm, or a name that `ocp-run --list` shows for every problem. By default
            it is `ocp`, or with an incumbent `auto`. `robust` and `auto` lean on `buchbinder-naor`.
        drop_failed: Drop a predictor whose suggestion is infeasible, with a warning.
        incumbent: A suggestion's name or index, or "buchbinder-naor". `cost` is then never above
            1 + `margin` times what the incumbent has paid.
        margin: By default 0.05.

    Raises:
        InputError: A cost is negative, the algorithm is unknown, or it cannot keep the promise.

    Example:
        >>> import ocpkit
        >>> cover = ocpkit.OnlineCovering(costs=[1, 2])
        >>> y = cover.step({0: 1, 1: 1}, suggestions=[{0: 1}, {1: 1}])
        >>> round(y[0] + y[1], 9), round(cover.cost, 4)
        (1.0, 1.3028)
    """

    def step(self, row: object, suggestions: object, rhs: float = 1.0) -> Vector:
        """Raise the solution until Σ row[i]·y[i] ≥ rhs. A step that raises changes nothing.

        Args:
            row: The coefficients, as a mapping, a dense vector or a sparse row.
            suggestions: A list of vectors in such forms, or a mapping from predictors' names.
            rhs: The right-hand side.

        Returns:
            The row's positive y, by variable.

        Raises:
            InputError: The row cannot be covered, or the predictors are not those of earlier steps.
            PredictorError: A suggestion does not cover the row.
        """
        return self._step(row, rhs, None, suggestions)


class OnlineBoxCovering(_Stepwise):
    """`OnlineCovering` with box constraints: each row is served by an x ≤ y of its own.

    It takes the same `costs`, `algorithm`, `drop_failed`, `incumbent` and `margin`.
    """

    @property
    def service_cost(self) -> float:
        """The part of the cost that was paid for the x."""
        return self._payer.fixed_and_service_cost[1]

    def step(
        self, row: object, service_costs: object, suggestions: object, rhs: float = 1.0
    ) -> Vector:
        """Find an x with Σ row[i]·x[i] = rhs, and raise y to it.

        Args:
            row: The coefficients, as for `OnlineCovering.step`.
            service_costs: What a unit of each x costs.
            suggestions: Values of x.
            rhs: The right-hand side.

        Returns:
            The positive x, by variable.

        Raises:
            InputError: As for `OnlineCovering.step`, or a variable has no service cost.
        """
        return self._step(row, rhs, service_costs, suggestions)
