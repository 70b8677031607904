"""The caching problem."""

import itertools
import shlex
from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from fractions import Fraction
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar

import attrs
import numpy as np

import ocpkit
from ocpkit import InputError, Instance, parameter
from ocpkit.files import Source
from ocpkit.offline import Bounds, Optimum
from ocpkit_caching._predictors.contracts import HasPolicy, PlainScore
from ocpkit_caching._predictors.forecasts import OnForecasts, OnModel
from ocpkit_caching._problem.capacity import capacity
from ocpkit_caching._problem.datasets import DATASETS
from ocpkit_caching._records.setting import Setting
from ocpkit_caching._simulation.checks import check_line_up, takes_sizes

if TYPE_CHECKING:
    from ocpkit_caching._trace.trace import Trace

_ROBUST_BY_DEFAULT = 256
"""`robust` takes O(h) a request, so it runs unasked only up to this cache size."""

_LAYOUTS = ("table", "json", "log", "arc", "oracle-general", "u32be", "u32le", "u64be", "u64le")


@attrs.define(kw_only=True)
class Caching(ocpkit.Problem):
    """Keep h pages at hand, and pay a page's weight to fetch it."""

    name = "caching"
    datasets = DATASETS
    guard_factor = 1.07
    simulates = (ocpkit.Algorithm,)
    _live_rehearsals: ClassVar[list[Callable[[], object]]] = []
    """The live caches are built on this class, so the entry point fills these in."""
    curve = MappingProxyType(
        {
            "vary": {"cache-size": "0.2%,0.5%,1%,2%,5%,10%,20%,50%"},
            "predictors": "best,lru",
            "baselines": "none",
            "algorithms": "auto",
            "benchmarks": "opt",
            "metric": "miss_ratio",
        }
    )

    cache_size: int | str = parameter(
        100, "pages, or with --size-column bytes, as in 30MB; or a share of all, as in 10%"
    )
    id_column: int | str | None = parameter(None, "the pages' ids: a name, or a number from 1")
    weight_column: int | str | None = parameter(
        None, "the cost of fetching a page (default: 1); name the sizes' column to count bytes"
    )
    size_column: int | str | None = parameter(
        None, "the room that a page takes (default: one slot)"
    )
    layout: str | None = parameter(None, "the trace's format (detected)", choices=_LAYOUTS)
    rounding: str = parameter(
        "greedy", "from fractions to a real cache", choices=("greedy", "randomized")
    )
    round_weights: bool = parameter(
        False, "move pages by weights rounded to powers of two: faster, with twice the bound"
    )

    def __attrs_post_init__(self) -> None:
        self._size_rule()

    def _size_rule(self) -> int | Fraction:
        return capacity(self.cache_size, sized=self.size_column is not None)

    def _size(self, trace: Any) -> int:
        rule = self._size_rule()
        return rule if isinstance(rule, int) else max(int(rule * trace.volume), 1)

    def read(self, source: Source) -> Instance:
        from ocpkit_caching._trace.formats import open_reader
        from ocpkit_caching._trace.reader import Wanted
        from ocpkit_caching._trace.trace import Trace

        choices = (Wanted(self.id_column, self.weight_column, self.size_column), self.layout)
        reader = source.once(("trace", *choices), lambda: open_reader(source, *choices))
        return self._instance(Trace(reader), reader.description)

    def generate(self, rng: np.random.Generator, source: Source) -> Instance:
        from ocpkit_caching._trace.synthetic import DESCRIPTION, synthetic_requests

        if (self.id_column, self.weight_column, self.size_column) != (None, None, None):
            raise InputError("the synthetic trace has no columns; name a file with --input")
        return attrs.evolve(self.read(Source(synthetic_requests(rng))), read_as=DESCRIPTION)

    def _instance(self, trace: "Trace", read_as: str) -> Instance:
        in_bytes = ["cache_size", "requested_bytes", "missed_bytes", *["cost"] * trace.weighs_sizes]
        return Instance(
            trace,
            lambda variable: trace.weight_of(variable[0]),
            read_as=read_as,
            units=dict.fromkeys(in_bytes if trace.sized else (), "bytes"),
        )

    def rows(self, instance: Instance) -> Iterator[ocpkit.Row]:
        """Yield the rows that the engine solves without building them.

        The variable (page, n) is the share of the page that is evicted after its n-th request.
        """
        trace: Any = instance.requests
        size, room = self._size(trace), trace.sizes.tolist()
        sizes = {label: room[page] for label, page in trace.load().page_of.items()}
        requests: Counter[Hashable] = Counter()
        for requested in trace:
            if sizes[requested] <= size:
                requests[requested] += 1
            others = {(page, n): sizes[page] for page, n in requests.items() if page != requested}
            yield ocpkit.Row(others, rhs=max(sum(sizes[page] for page in requests) - size, 0))

    def defaults(self, instance: Instance) -> ocpkit.Defaults:
        size = self._size_rule()
        sized, weighted = self.size_column is not None, self.weight_column is not None
        small = isinstance(size, int) and size <= _ROBUST_BY_DEFAULT and not sized
        even = not sized or getattr(instance.requests, "weighs_sizes", False)
        return ocpkit.Defaults(
            predictors=["lru", "lfu"],
            baselines=["greedy-dual" if sized or weighted else "marking"],
            robust_baseline="bbn",
            algorithms=["ocp", "robust", "auto"] if small else ["ocp", "auto"],
            best=["learned", "lru" if even else "gdsf"],
            suits=lambda kind: not sized or takes_sizes(kind),
        )

    def adapt(self, value: Any, instance: Instance) -> ocpkit.Predictor | None:
        if isinstance(value, ocpkit.Model):
            return OnModel(value)
        if isinstance(value, ocpkit.Forecaster):
            return OnForecasts(value)
        if callable(getattr(value, "score", value)):
            return PlainScore(value)
        return super().adapt(value, instance)

    def rehearsals(self) -> Iterator[dict[str, object] | Callable[[], object]]:
        yield from self._live_rehearsals
        pages = np.random.default_rng(0).zipf(1.3, 3000) % 400
        trace = {"id": pages, "size": 1 + pages % 7}
        for weight, size in itertools.product((None, "size"), repeat=2):
            columns = {"weight_column": weight, "size_column": size, "time_limit": 0.1}
            for lineup in (None, "best"):
                yield {"input": trace, "cache_size": 50, "predictors": lineup, **columns}

    def hints(self, job: ocpkit.Job) -> list[str]:
        from ocpkit_caching._offline.matching import sentences

        trace: Any = job.instance.requests
        hints = sentences(job, trace, self._size(trace))
        if trace.size_column and not trace.sized:
            flag = f"--size-column {shlex.quote(trace.size_column)}"
            hints.append(f"Every page took one slot. For a cache of so many bytes, add {flag}.")
        return hints

    def optimum(self, instance: Instance, time_limit: float) -> Optimum:
        from ocpkit_caching._offline import optimum, sized

        trace: Any = instance.requests
        solve = sized.optimum if trace.sized else optimum.optimum
        return Optimum(solve(trace, self._size(trace), time_limit))

    def _setting(self, job: ocpkit.Job, size: int, *, weighted: bool) -> Setting:
        rng = job.context(None).rng if self.rounding == "randomized" else None
        return Setting(size, weighted, self.size_column is not None, self.round_weights, rng)

    def simulate(self, job: ocpkit.Job) -> Bounds | None:
        from ocpkit_caching._simulation.whole_trace import simulate

        trace: Any = job.instance.requests
        # Refuse a line-up before a long trace is read to find the cache's size.
        check_line_up(job, self._setting(job, 1, weighted=trace.weighted))
        advisers = [member.adviser for member in job.predictors]
        columns = [c for a in advisers if isinstance(a, HasPolicy) for c in a._columns()]
        trace.want([name for column in columns for name in column.bind(trace.name_of)])
        if job.source.shared or {"opt", "dynamic"} & set(job.benchmarks):
            trace.load()
        return simulate(job, trace, self._setting(job, self._size(trace), weighted=trace.weighted))
