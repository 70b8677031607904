"""The general engine: runs a job on any problem's rows."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from ocpkit._algorithms.ledger import Advice, Ledger
from ocpkit._algorithms.mixers import ALGORITHMS
from ocpkit._errors import InputError, PluginError, described
from ocpkit._row import Row, Vector, feasible
from ocpkit.offline import Bounds
from ocpkit.offline._dynamic import Choices

if TYPE_CHECKING:
    from ocpkit._job import Job
    from ocpkit._lineup import Member
    from ocpkit._problem import Problem

_BLOCK = 512


def simulate(problem: "Problem", job: "Job") -> Bounds | None:
    advisers = {m.name: _Adviser(problem, job, m) for m in [*job.predictors, *job.baselines]}
    algorithms = [_Algorithm(problem, job, name) for name in job.algorithms]
    everyone: list[_Adviser | _Algorithm] = [*advisers.values(), *algorithms]
    choices = Choices(job.costs) if "dynamic" in job.benchmarks else None
    total = len(job.instance.requests)
    boxed = False
    labels: list[Any] = []
    for step, request, row in _steps(problem, job):
        labels.append(getattr(request, "label", request))
        boxed |= row.service_costs is not None
        advice = {name: adviser.advise(step, request, row) for name, adviser in advisers.items()}
        predicted = [advice[member.name] for member in job.predictors]
        for algorithm in algorithms:
            leaned_on = [advice[member.name] for member in job.algorithms[algorithm.name]]
            algorithm.serve(request, row, predicted, leaned_on)
        if choices:
            choices.add(row, [item.suggestion for item in predicted if item])
        if step % _BLOCK == 0 or step == total:
            requests = np.fromiter(labels, dtype=object)
            for runner in everyone:
                runner.flush(requests)
            labels.clear()
            job.progress(step / total)
    for runner in everyone:
        runner.finish(boxed)
    if choices is None:
        return None
    job.progress(None)
    return choices.solve(job.time_limit)


def _steps(problem: "Problem", job: "Job") -> Iterator[tuple[int, Any, Row]]:
    rows = problem.rows(job.instance)
    rows = iter(rows if isinstance(rows, Iterable) else ())
    for step, request in enumerate(job.instance.requests, 1):
        try:
            row = next(rows, None)
            if not isinstance(row, Row):
                raise PluginError(f"{problem.name}, step {step}: rows() must yield an ocpkit.Row")
            # Price the row now, so that a bad cost is not blamed on the first predictor to ask.
            for variable in () if row._order else row.coefficients:
                job.costs[variable]
        except InputError as error:
            raise job.source.error(str(error), f"the row of step {step}") from error
        yield step, request, row


class _Runner:
    """Buffers one track's steps, and rounds them if they are fractional."""

    def __init__(self, problem: "Problem", job: "Job", name: str, *, rounds: bool) -> None:
        self.name = name
        self._problem = problem
        self._job = job
        self._track = job.tracks[name]
        self._ledger = Ledger(job.costs)
        self._rounding = problem.rounder(job.context(job.instance.setting)) if rounds else None
        self._buffer: dict[str, list[Any]] = {}

    def _note(self, key: str, value: Any) -> None:
        self._buffer.setdefault(key, []).append(value)

    def _take(self, row: Row, decision: Any) -> Advice:
        """Check a decision and pay for it."""
        suggestion = feasible(self._problem.suggestion(row, decision), row, self._job.costs)
        advice = self._ledger.follow(row, suggestion)
        self._note("cost", advice.cost)
        self._note("decisions", suggestion if isinstance(decision, dict) else decision)
        return advice

    def _round(self, request: Any, row: Row, paid: float, y: Vector, x: Vector) -> None:
        self._note("fractional_cost", paid)
        if self._rounding is None:
            self._note("decisions", dict(x) if self._track.recording else None)
            return
        try:
            self._take(row, self._rounding(request, row, y, x))
            if not self._ledger.whole:
                raise InputError("its decision is not whole")
        except Exception as error:
            raise PluginError(
                f"the rounding of {self._problem.name}: {described(error)}"
            ) from error

    def flush(self, requests: Any) -> None:
        block: dict[str, Any] = self._buffer
        if block:
            block["decisions"] = np.fromiter(block["decisions"], dtype=object)
            self._track.add(**block, requests=requests[: len(block["decisions"])])
        self._buffer = {}

    def _split(self, payer: Any) -> None:
        parts = (payer.fixed_cost, payer.service_cost)
        self._track.details.update(zip(self._problem.cost_names, parts, strict=True))


class _Adviser(_Runner):
    """A predictor or a baseline."""

    def __init__(self, problem: "Problem", job: "Job", member: "Member") -> None:
        fractional = member.role == "baseline" and member.adviser.fractional
        super().__init__(problem, job, member.name, rounds=fractional)
        self._member = member
        self._fractional = Ledger(job.costs) if fractional else None
        try:
            member.adviser.start(job.context(job.instance.setting, member))
        except Exception as error:
            job.fail(member, 0, error)

    def advise(self, step: int, request: Any, row: Row) -> Advice | None:
        if self._track.failure:
            return None
        adviser = self._member.adviser
        try:
            if self._member.role == "predictor":
                return self._take(row, adviser.predict(request))
            decision = adviser.decide(request, row)
            if self._fractional is None:
                return self._take(row, decision)
            x = feasible(self._problem.suggestion(row, decision), row, self._job.costs)
        except Exception as error:
            self._job.fail(self._member, step, error)
            return None
        advice = self._fractional.follow(row, x)
        self._round(request, row, advice.cost, self._fractional.levels, x)
        return advice

    def finish(self, boxed: bool) -> None:
        if boxed:
            unrounded = self._fractional and not self._rounding
            self._split(self._fractional if unrounded else self._ledger)
        if not self._ledger.whole:
            self._track.declare_fractional()


class _Algorithm(_Runner):
    def __init__(self, problem: "Problem", job: "Job", name: str) -> None:
        super().__init__(problem, job, name, rounds=True)
        self._mixer = ALGORITHMS[name].mixer(job.costs)

    def serve(
        self, request: Any, row: Row, predicted: list[Advice | None], leaned_on: list[Advice | None]
    ) -> None:
        solution = self._mixer.solution
        before = solution.cost
        x = self._mixer.step(row, predicted, leaned_on)
        if self._track.recording:
            self._note("trust", self._mixer.trust)
        self._round(request, row, solution.cost - before, solution.levels, x)

    def finish(self, boxed: bool) -> None:
        if boxed:
            self._split(self._ledger if self._rounding else self._mixer.solution)
