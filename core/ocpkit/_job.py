"""One instance and its line-up, as an engine receives them."""

from collections.abc import Callable
from typing import Any

import attrs

from ocpkit._errors import PredictorError, described, warn
from ocpkit._instance import Instance
from ocpkit._lineup import Member, random_stream
from ocpkit._predictor import Context
from ocpkit._row import Vector
from ocpkit._track import Track
from ocpkit.files import Source
from ocpkit.offline import Optimum


@attrs.frozen(eq=False, kw_only=True)
class Job:
    """What `Problem.simulate` is asked to run.

    predictors, baselines: members, each with a `name`, an `adviser` and an `oracle` flag.
    algorithms: each algorithm's name, and the baselines that it leans on.
    tracks: one for each of those names, to be filled.
    benchmarks: those that are wanted. The engine bounds DYNAMIC, in `time_limit` seconds.
    threads: how many the engine may use. Results must not depend on it.
    optimum: solves the instance offline, at most once.
    progress: takes the share of the work that is done, or None if that is unknown.
    """

    instance: Instance
    source: Source
    costs: Vector
    predictors: list[Member]
    baselines: list[Member]
    algorithms: dict[str, list[Member]]
    tracks: dict[str, Track]
    seed: int
    benchmarks: list[str]
    threads: int
    time_limit: float
    drop_failed: bool
    optimum: Callable[[], Optimum]
    progress: Callable[[float | None], None]

    def context(self, setting: Any, member: Member | None = None) -> Context:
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

    def fail(self, member: Member, step: int, cause: Exception) -> None:
        """Report a member's fault: raise, or warn and return if it is to be dropped."""
        error = PredictorError(member.name, step, described(cause), member.role)
        self.tracks[member.name].failure = str(error)
        survivors = any(self.tracks[other.name].failure is None for other in self.predictors)
        if not (self.drop_failed and member.role == "predictor" and survivors):
            raise error from cause
        warn(f"{error}; it is dropped")
