"""A whole run: input, line-up, simulation, benchmarks, result."""

import functools
import math
import os
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import attrs

from ocpkit._algorithms.mixers import ALGORITHMS
from ocpkit._errors import InputError, PluginError
from ocpkit._instance import Instance
from ocpkit._job import Job
from ocpkit._lineup import Lineup, Resolver, random_stream
from ocpkit._parameters import fields
from ocpkit._problem import Problem
from ocpkit._request import Request, inputs_of
from ocpkit._result import Entry, Result, Series
from ocpkit._row import Costs
from ocpkit._totals import total
from ocpkit._track import RECORDED_STEPS, Track
from ocpkit.files import Source
from ocpkit.offline import Bounds, Optimum

Progress: TypeAlias = Callable[[str, float | None], None]

_CHOICES = ("predictors", "baselines", "algorithms", "benchmarks")


def run(
    problem: Any,
    input: Any = None,
    *,
    predictors: Any = None,
    baselines: Any = None,
    algorithms: Any = None,
    benchmarks: Any = None,
    plugins: Iterable[Any] = (),
    record: bool | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Result:
    """Run predictors, baselines and algorithms on a problem, and compare them with benchmarks.

    problem: a name, or a Problem.
    input: a path, a list of paths, or data in memory. None is the problem's synthetic instance.
    predictors, baselines: names with parameters, objects, or for predictors plain functions.
    algorithms, benchmarks: names. For these four, None is the default and [] is none.
    plugins: files or modules to load beside the installed plugins.
    record: True keeps every step in each entry's `series`, and False none. By default a run
        of more than 262,144 steps keeps evenly spaced ones, and no decisions.
    progress: called with what is being done, and the share done or None.
    options: any other flag of `ocp-run`, such as seed, limit, time_limit or cache_size.
    """
    options |= dict(zip(_CHOICES, (predictors, baselines, algorithms, benchmarks), strict=True))
    return execute(request_of(problem, input, plugins, options), record, progress)


def live_job(
    problem: Problem,
    *,
    predictors: Any = None,
    baselines: Any = None,
    algorithms: Any = None,
    **options: Any,
) -> Job:
    """Resolve a line-up for requests that are yet to come, as `run` would.

    It is for a plugin's step-by-step class. There is no future, so oracles are refused.
    """
    names = {"predictors": predictors, "baselines": baselines, "algorithms": algorithms}
    live = Run(Request(problem=problem, inputs=[], benchmarks=[], options=options, **names), None)
    live.instance = Instance([])
    lineup = live.lineup()
    if oracles := [member.name for member in lineup.predictors if member.oracle]:
        raise InputError(f"{oracles[0]} is an oracle: it needs the whole input, so use ocpkit.run")
    needed = [m for m in lineup.baselines if any(m in own for own in lineup.algorithms.values())]
    return live.job(attrs.evolve(lineup, baselines=needed), False, lambda task, share: None)


def request_of(problem: Any, input: Any, plugins: Any, options: dict[str, Any]) -> Request:
    """Gather keyword arguments, as `run` and `sweep` take them."""
    chosen: dict[str, Any] = {key: options.get(key) for key in _CHOICES}
    return Request(
        problem=problem,
        inputs=inputs_of(input),
        plugins=[plugins] if isinstance(plugins, str | os.PathLike) else list(plugins),
        options={key: value for key, value in options.items() if key not in _CHOICES},
        **chosen,
    )


def execute(request: Request, record: bool | None, progress: Progress | None) -> Result:
    runs = [Run(request, value) for value in request.inputs]
    for each in runs:
        each.check_input()
    results = []
    for position, each in enumerate(runs):

        def report(task: str, share: float | None, done: int = position) -> None:
            if progress and len(runs) > 1:
                progress(f"{task}, input {done + 1}", (done + (share or 0.0)) / len(runs))
            elif progress:
                progress(task, share)

        results.append(each.result(record, report))
        each.release()
    return total(results)


class Run:
    """One input of a request."""

    def __init__(self, request: Request, value: Any, **sharing: Any) -> None:
        self.request = request
        self.settings = request.settings()
        self.source = Source(value, _reading=request.reading(), **sharing)
        self.synthetic = value is None
        self.registry = request.registry(Source(**sharing))
        self.problem = request.built_problem(self.registry)
        self.wanted = request.benchmark_names()
        self.known_optimum: Optimum | None = None

    def check_input(self) -> None:
        """Fail on a missing file now, not after the inputs before it have run."""
        if self.source.path not in (None, "-") and not os.path.exists(self.source.name):
            raise self.source.error("no such file")

    def release(self) -> None:
        vars(self).pop("instance", None)

    @functools.cached_property
    def instance(self) -> Instance:
        # A sweep runs the cells of one instance in a row, so the latest is all that it needs.
        latest: dict[str, Instance] = self.source.once("latest instance", dict)
        key = repr(
            (self.simple_options(), self.settings.limit, self.synthetic and self.settings.seed)
        )
        if key not in latest:
            latest.clear()
            latest[key] = self._new_instance()
        return attrs.evolve(latest[key], facts=dict(latest[key].facts))

    def _new_instance(self) -> Instance:
        if self.synthetic:
            rng = random_stream(self.settings.seed, "instance")
            instance = self.problem.generate(rng, self.source)
        else:
            instance = self.problem.read(self.source)
        if not isinstance(instance, Instance):
            method = "generate" if self.synthetic else "read"
            raise PluginError(f"{self.problem.name}: {method}() must return an ocpkit.Instance")
        if not hasattr(instance.requests, "__len__"):
            raise PluginError(f"{self.problem.name}: requests must be a sequence, such as a list")
        if self.settings.limit is not None:
            instance = attrs.evolve(instance, requests=instance.requests[: self.settings.limit])
        requests = instance.requests
        if not (len(requests) if hasattr(requests, "shape") else requests):
            raise self.source.error("it holds no requests")
        return instance

    def lineup(self) -> Lineup:
        request = self.request
        resolver = Resolver(self.registry, self.problem, self.instance, request.varied)
        return resolver.lineup(request.predictors, request.baselines, request.algorithms)

    def optimum(self) -> Optimum:
        if self.known_optimum is None:
            self.known_optimum = self.problem.optimum(self.instance, self.settings.time_limit)
        return self.known_optimum

    def job(self, lineup: Lineup, record: bool | None, progress: Progress) -> Job:
        capacity = {None: RECORDED_STEPS, True: math.inf, False: 0}[record]
        members = [*lineup.predictors, *lineup.baselines]
        tracks = {
            name: Track(capacity) for name in [*(m.name for m in members), *lineup.algorithms]
        }
        for name, baselines in lineup.algorithms.items():
            learns_baselines = baselines if name == "auto" else []
            advisers = [member.name for member in [*lineup.predictors, *learns_baselines]]
            tracks[name].bound = ALGORITHMS[name].bound(len(advisers))
            tracks[name].advisers = ["ocp", baselines[0].name] if name == "robust" else advisers
        try:
            costs = Costs(self.instance.costs)
        except InputError as error:
            raise self.source.error(str(error)) from None
        return Job(
            instance=self.instance,
            source=self.source,
            costs=costs,
            predictors=lineup.predictors,
            baselines=lineup.baselines,
            algorithms=lineup.algorithms,
            tracks=tracks,
            seed=self.settings.seed,
            benchmarks=[name for name in self.wanted if lineup.predictors or name == "opt"],
            threads=self.settings.threads or min(os.cpu_count() or 1, 8),
            time_limit=self.settings.time_limit,
            drop_failed=self.settings.drop_failed,
            optimum=self.optimum,
            progress=lambda share: progress("running", share),
        )

    def result(self, record: bool | None, progress: Progress) -> Result:
        progress("reading", None)
        lineup = self.lineup()
        job = self.job(lineup, record, progress)
        dynamic = self.problem.simulate(job)
        progress("solving OPT", None)
        entries = _entries(lineup, job.tracks)
        instance = self.instance
        return Result(
            problem=self.problem.name,
            input="synthetic" if self.synthetic else self.source.name,
            synthetic=self.synthetic,
            steps=max(track.steps for track in job.tracks.values()),
            seed=self.settings.seed,
            options=self.simple_options(),
            read_as=instance.read_as,
            facts=instance.facts,
            reference_ratios=instance.reference_ratios,
            places={} if record is False else {str(k): list(v) for k, v in instance.places.items()},
            benchmarks=self._benchmarks(entries, dynamic if "dynamic" in job.benchmarks else None),
            results=entries,
        )

    def simple_options(self) -> dict[str, Any]:
        values = {key: getattr(self.problem, key) for key in fields(type(self.problem))}
        return {
            key: os.fspath(value) if isinstance(value, os.PathLike) else value
            for key, value in values.items()
            if isinstance(value, str | int | float | os.PathLike)
        }

    def _benchmarks(self, entries: list[Entry], dynamic: Bounds | None) -> dict[str, Bounds]:
        """Let each benchmark narrow the next: LP ≤ OPT ≤ DYNAMIC ≤ STATIC, for whole ones."""
        finished = [entry for entry in entries if not entry.failure]
        static = min((e.paid for e in finished if e.role == "predictor"), default=math.inf)
        whole = all(entry.cost is not None for entry in entries if entry.role == "predictor")
        found = {}
        if dynamic:
            dynamic = dynamic.narrowed(upper=static)
        if "opt" in self.wanted:
            optimum = self.optimum()
            best = min((e.cost for e in finished if e.cost is not None), default=math.inf)
            best = min(best, dynamic.upper) if dynamic and whole else best
            found["opt"] = optimum.bounds.narrowed(upper=best)
            if optimum.relaxation:
                found["opt_lp"] = optimum.relaxation.narrowed(upper=min(e.paid for e in finished))
            floor = found["opt"] if whole else optimum.relaxation
            if dynamic and floor:
                dynamic = dynamic.narrowed(floor.lower)
        if "static" in self.wanted and static < math.inf:
            found["static"] = Bounds(static, static)
        return found | ({"dynamic": dynamic} if dynamic else {})


def _entries(lineup: Lineup, tracks: dict[str, Track]) -> list[Entry]:
    def entry(name: str, role: str, oracle: bool) -> Entry:
        track = tracks[name]
        series = track.series()
        advisers = tuple(track.advisers) if "trust" in series else ()
        return Entry(
            name=name,
            role=role,
            # What a dropped predictor paid until then is no cost to compare with.
            cost=None if track.failure else track.totals.get("cost"),
            fractional_cost=None if track.failure else track.totals.get("fractional_cost"),
            oracle=oracle,
            bound=track.bound,
            additive=track.additive,
            baselines=tuple(member.name for member in lineup.algorithms.get(name, ())),
            failure=track.failure,
            details={} if track.failure else track.details,
            series=Series(**series, advisers=advisers) if series else None,
        )

    members = [*lineup.predictors, *(lineup.baselines if lineup.shows_baselines else ())]
    advised = any(member.oracle for member in lineup.predictors)
    return [
        *(entry(member.name, member.role, member.oracle) for member in members),
        *(entry(name, "algorithm", advised) for name in lineup.algorithms),
    ]
