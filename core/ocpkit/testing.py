"""Contract checks for a plugin's own test suite.

Each raises ContractError, which is an AssertionError too, and says what is wrong. Keyword
arguments go to `ocpkit.run`: `input`, `plugins`, `limit`, and the problem's options. With no
`input` the problem's synthetic instance is used.
"""

import itertools
from typing import Any

from ocpkit._algorithms.buchbinder_naor import BuchbinderNaor
from ocpkit._errors import InputError, PluginError, PredictorError
from ocpkit._lineup import Resolver
from ocpkit._parameters import convert, fields, kinds
from ocpkit._predictor import OnlineBaseline, Predictor
from ocpkit._problem import Problem
from ocpkit._result import Entry, plain
from ocpkit._row import Costs, Row
from ocpkit._run import Run, request_of

__all__ = [
    "ContractError",
    "check_feasible",
    "check_online",
    "check_parameters",
    "check_predictor",
    "check_problem",
    "check_repeatable",
]


class ContractError(PluginError, AssertionError):
    """A check failed."""


def check_predictor(problem: Any, predictor: Any, **options: Any) -> None:
    """Run all four checks on a predictor or a baseline: a name, a class or an object."""
    if not isinstance(predictor, str):
        check_parameters(predictor if isinstance(predictor, type) else type(predictor))
    check_feasible(problem, predictor, **options)
    check_repeatable(problem, predictor, **options)
    check_online(problem, predictor, **options)
    run = _run(problem, options)
    resolver = Resolver(run.registry, run.problem, run.instance)
    resolve = resolver.baseline if _is_baseline(run, predictor) else resolver.predictor
    check_parameters(type(resolve(predictor)))


def check_feasible(problem: Any, predictor: Any, **options: Any) -> None:
    """Every suggestion covers its row, and nothing raises."""
    _entry(problem, predictor, options)


def check_repeatable(problem: Any, predictor: Any, **options: Any) -> None:
    """The same seed gives the same decisions."""
    first, second = (_entry(problem, predictor, options) for _ in range(2))
    if step := _first_difference(first, second):
        raise ContractError(
            f"{first.name} decides step {step} differently under the same seed; draw from "
            "context.rng, and keep state on self"
        )


def check_online(problem: Any, predictor: Any, **options: Any) -> None:
    """Cutting the input short changes no earlier decision, unless it is a declared oracle."""
    whole = _entry(problem, predictor, options)
    steps = len(_decisions(whole))
    for limit in sorted({steps // 7, steps // 2, steps - 1} - {0}) * (not whole.oracle):
        if step := _first_difference(
            whole, _entry(problem, predictor, {**options, "limit": limit})
        ):
            raise ContractError(
                f"{whole.name} looks ahead: step {step} changes when the input ends at {limit}; "
                "declare `oracle = True` if that is meant"
            )


def check_parameters(cls: type) -> None:
    """The class has attrs fields for its parameters, and each default parses back from text."""
    declared = vars(cls).get("__annotations__", {})
    if "__attrs_attrs__" not in vars(cls) and issubclass(cls, Problem | Predictor | OnlineBaseline):
        for name in (n for n, hint in declared.items() if "ClassVar" not in str(hint)):
            if not name.startswith("_"):
                raise ContractError(f"{name} is no parameter: {cls.__name__} needs @attrs.define")
    for keyword, field in fields(cls).items():
        if type(field.default) in (bool, int, float, str):
            try:
                parsed = convert(str(field.default), kinds(cls, field), keyword)
            except InputError as error:
                raise ContractError(f"{cls.__name__} refuses its own default: {error}") from None
            if parsed != field.default:
                raise ContractError(
                    f"{keyword}={field.default} would reach {cls.__name__} as {parsed!r}; "
                    "annotate the field as int, float, bool or str"
                )


def check_problem(problem: Any, **options: Any) -> None:
    """There is a priced row for each request, the same each time and whatever comes later.

    Any rounding gives whole decisions that cover the rows.
    """
    run = _run(problem, options)
    check_parameters(type(run.problem))
    rows = _rows(run)
    if len(rows) != len(run.instance.requests):
        raise ContractError(f"{len(run.instance.requests)} requests have {len(rows)} rows")
    if _rows(_run(problem, options)) != rows:
        raise ContractError("the same input and seed give other rows; draw only from rng")
    for limit in sorted({len(rows) // 7, len(rows) // 2, len(rows) - 1} - {0}):
        if _rows(_run(problem, {**options, "limit": limit})) != rows[:limit]:
            raise ContractError(f"the rows look ahead: they change when the input ends at {limit}")
    try:
        rounded = _run(problem, options, predictors=[], baselines=[BuchbinderNaor()])
        if type(run.problem).rounder is not Problem.rounder:
            rounded.result(False, _silent)
    except PluginError as error:
        raise ContractError(str(error)) from error


def _silent(task: str, share: float | None) -> None:
    pass


def _run(problem: Any, options: dict[str, Any], **chosen: Any) -> Run:
    rest = {**options, "algorithms": [], "benchmarks": [], **chosen}
    request = request_of(problem, rest.pop("input", None), rest.pop("plugins", ()), rest)
    return Run(request, request.inputs[0])


def _is_baseline(run: Run, adviser: Any) -> bool:
    if isinstance(adviser, str):
        name, problem = adviser.partition(":")[0], run.problem.name
        found = (run.registry.find(kind, name, problem) for kind in ("predictor", "baseline"))
        return [offer is not None for offer in found] == [False, True]
    return issubclass(adviser if isinstance(adviser, type) else type(adviser), OnlineBaseline)


def _entry(problem: Any, adviser: Any, options: dict[str, Any]) -> Entry:
    role = "baselines" if _is_baseline(_run(problem, options), adviser) else "predictors"
    run = _run(problem, options, **{"predictors": [], "baselines": [], role: [adviser]})
    try:
        return run.result(True, _silent).results[0]
    except PredictorError as error:
        raise ContractError(str(error)) from error


def _decisions(entry: Entry) -> list[Any]:
    assert entry.series is not None
    return plain(entry.series.decisions)


def _first_difference(first: Entry, second: Entry) -> int:
    pairs = zip(_decisions(first), _decisions(second), strict=False)
    return next((step for step, (a, b) in enumerate(pairs, 1) if a != b), 0)


def _rows(run: Run) -> list[Any]:
    instance = run.instance
    rows = []
    try:
        costs = Costs(instance.costs)
        for row in itertools.islice(run.problem.rows(instance), len(instance.requests) + 1):
            if not isinstance(row, Row):
                raise InputError(f"rows() yields {type(row).__name__}, not ocpkit.Row")
            priced = {variable: (a, costs[variable]) for variable, a in row.coefficients.items()}
            rows.append((priced, row.rhs, dict(row.service_costs or {})))
    except InputError as error:
        raise ContractError(f"step {len(rows) + 1}: {error}") from error
    return rows
