"""The contract of a problem."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias

import attrs
import numpy as np

from ocpkit._errors import InputError
from ocpkit._instance import Instance
from ocpkit._predictor import Context, Predictor
from ocpkit._row import Costs, Row, Vector
from ocpkit._simulation import simulate
from ocpkit.files import Source
from ocpkit.offline import Bounds, Optimum
from ocpkit.offline._covering import covering_optimum

if TYPE_CHECKING:
    from ocpkit._job import Job

Rounding: TypeAlias = Callable[[Any, Row, Vector, Vector], Any]


@attrs.frozen(kw_only=True)
class Defaults:
    """What runs when the user names nothing. Each field holds names, as on the command line."""

    predictors: Sequence[str] | None = None
    """None is every predictor of the problem that needs no parameter and is no oracle."""
    baselines: Sequence[str] | None = None
    """None is the problem's own baselines, or `buchbinder-naor` if it has none."""
    robust_baseline: str | None = None
    """None is the first of the baselines."""
    algorithms: Sequence[str] = ("ocp", "robust", "auto")


class Problem(ABC):
    """Reads an instance and turns its requests into covering rows.

    `read` and `rows` alone earn a problem every algorithm, benchmark and report. A subclass's
    attrs fields are its options: `buy_cost` becomes the flag `--buy-cost`.
    """

    name: ClassVar[str]
    cost_names: ClassVar[tuple[str, str]] = ("fixed_cost", "service_cost")
    """What the output calls the two parts of a cost, where rows have box constraints."""

    @abstractmethod
    def read(self, source: Source) -> Instance:
        """Read a file or data in memory. Raise `source.error(...)` on bad input."""

    @abstractmethod
    def rows(self, instance: Instance) -> Iterable[Row]:
        """Yield one row for each request. A row must not depend on later requests."""

    def generate(self, rng: np.random.Generator, source: Source) -> Instance:
        """Make the synthetic instance that runs when there is no input.

        `source` holds no data; it opens any files that the options name.
        """
        raise InputError(f"{self.name} has no synthetic instance; give one with --input")

    def suggestion(self, row: Row, decision: Any) -> Any:
        """Turn a decision into values of the variables.

        By default a mapping stands for itself, and a variable, or a list or set of variables,
        is taken whole.
        """
        if isinstance(decision, Mapping):
            return decision
        return dict.fromkeys(decision if isinstance(decision, list | set) else [decision], 1.0)

    def defaults(self, instance: Instance) -> Defaults:
        """Choose what runs when the user names nothing."""
        return Defaults()

    def adapt(self, value: Any, instance: Instance) -> Predictor | None:
        """Make a predictor of a name that no plugin has, or of a plain function or object.

        By default a function of the request is accepted, and so is an object with `predict`.
        """
        return _Plain(value) if callable(getattr(value, "predict", value)) else None

    def rounder(self, context: Context) -> Rounding | None:
        """Start an online rounding, or return None to leave the solutions fractional.

        It is called after each step as `round(request, row, y, x)` and returns a whole
        decision. y is the whole fractional solution, and x the values that cover this row.
        """
        return None

    def optimum(self, instance: Instance, time_limit: float) -> Optimum:
        """Bound the offline optimum. Override this with a solver that knows the problem."""
        return covering_optimum(list(self.rows(instance)), Costs(instance.costs), time_limit)

    def simulate(self, job: "Job") -> Bounds | None:
        """Run the job, fill its tracks, and bound DYNAMIC if the job asks for that.

        Override this with a faster engine that gives the same answers.
        """
        return simulate(self, job)


@attrs.define
class _Plain(Predictor):
    wrapped: Any

    @property
    def oracle(self) -> bool:
        return bool(getattr(self.wrapped, "oracle", False))

    def start(self, context: Context) -> None:
        if hasattr(self.wrapped, "start"):
            self.wrapped.start(context)

    def predict(self, request: Any) -> Any:
        return getattr(self.wrapped, "predict", self.wrapped)(request)
