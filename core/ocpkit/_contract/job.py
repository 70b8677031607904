"""One instance and its line-up, as an engine receives them."""

import hashlib
from collections.abc import Callable
from typing import Generic, TypeAlias, TypeVar

import attrs
import numpy as np

from ocpkit._base.errors import PredictorError, described, warn
from ocpkit._contract.algorithm import Algorithm
from ocpkit._contract.bounds import Optimum
from ocpkit._contract.instance import Instance
from ocpkit._contract.predictor import Context, OnlineBaseline, Predictor
from ocpkit._contract.row import Vector
from ocpkit._contract.track import Track
from ocpkit.files import Source
from ocpkit.rules._limits import Limits

A = TypeVar("A", bound=Predictor | OnlineBaseline | Algorithm, covariant=True)


@attrs.frozen(eq=False)
class Member(Generic[A]):
    """A predictor, a baseline or an algorithm, under the name that the output gives it."""

    name: str
    role: str
    adviser: A
    stream: str
    """What its random stream is derived from. It does not depend on who else runs."""

    @property
    def oracle(self) -> bool:
        return isinstance(self.adviser, Predictor) and bool(self.adviser.oracle)

    def rng(self, seed: int) -> np.random.Generator:
        own = getattr(self.adviser, "seed", None)
        return (
            np.random.default_rng(own) if isinstance(own, int) else random_stream(seed, self.stream)
        )


Adviser: TypeAlias = Member[Predictor | OnlineBaseline]
Anyone: TypeAlias = Member[Predictor | OnlineBaseline | Algorithm]


def random_stream(seed: int, purpose: str) -> np.random.Generator:
    digest = hashlib.sha256(f"{seed} {purpose}".encode(errors="replace")).digest()
    return np.random.default_rng(int.from_bytes(digest))


@attrs.frozen(eq=False, kw_only=True)
class Job:
    """What `Problem.simulate` is asked to run.

    predictors, baselines: members, each with a `name`, an `adviser` and an `oracle` flag.
    algorithms: each algorithm's name, and the baselines that it leans on.
    deciders: for each of those names, a member whose `adviser` is the Algorithm.
    limits: for each guarded algorithm, its guard's Limits. The candidates are `advisers(name)`.
    tracks: one for each member's name, to be filled.
    benchmarks: those that are wanted. The engine bounds DYNAMIC, in `time_limit` seconds.
    threads: how many the engine may use. Results must not depend on it.
    optimum: solves the instance offline, at most once.
    progress: takes the share of the work that is done, or None if that is unknown.
    """

    instance: Instance
    source: Source
    costs: Vector
    predictors: list[Member[Predictor]]
    baselines: list[Member[OnlineBaseline]]
    algorithms: dict[str, list[Member[OnlineBaseline]]]
    deciders: dict[str, Member[Algorithm]] = attrs.field(factory=dict)
    limits: dict[str, Limits] = attrs.field(factory=dict)
    tracks: dict[str, Track]
    seed: int
    benchmarks: list[str]
    threads: int
    time_limit: float
    drop_failed: bool
    optimum: Callable[[], Optimum]
    progress: Callable[[float | None], None]

    def advisers(self, algorithm: str | None = None) -> list[Adviser]:
        """List the predictors, and then the baselines: those that an algorithm leans on, or all."""
        return [*self.predictors, *(self.algorithms[algorithm] if algorithm else self.baselines)]

    def context(self, setting: object, member: Anyone | None = None) -> Context:
        """Make a member's context, or a rounding's. Only an oracle's holds the future."""
        oracle = member is not None and member.oracle
        return Context(
            setting,
            member.rng(self.seed) if member else random_stream(self.seed, "rounding"),
            costs=self.costs,
            open=self.source.open,
            time_limit=self.time_limit,
            future=self.instance.requests if oracle else None,
            optimum=self.optimum if oracle else None,
        )

    def fail(self, member: Anyone, step: int, cause: Exception) -> None:
        """Report a member's fault: raise, or warn and return if it is to be dropped."""
        error = PredictorError(member.name, step, described(cause), member.role)
        self.tracks[member.name].failure = str(error)
        survivors = any(self.tracks[other.name].failure is None for other in self.predictors)
        promised = any(
            limits.incumbent is not None and self.advisers(name)[limits.incumbent] is member
            for name, limits in self.limits.items()
        )
        if promised or not (self.drop_failed and member.role == "predictor" and survivors):
            raise error from cause
        warn(f"{error}; it is dropped")
