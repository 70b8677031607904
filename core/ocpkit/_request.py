"""What a user asks of a run, checked before any work is done."""

import math
import os
from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from ocpkit._errors import InputError, unknown
from ocpkit._lineup import listed
from ocpkit._parameters import build, fields, parameter, split_spec
from ocpkit._problem import Problem
from ocpkit._registry import Registry, discover
from ocpkit.files import Source
from ocpkit.files._reading import Reading

BENCHMARKS = ("opt", "static", "dynamic")

_FILE_ENDINGS = (
    *(".txt", ".csv", ".tsv", ".bin", ".json", ".jsonl", ".tntp", ".graphml", ".gml", ".tr"),
    *(".gz", ".bz2", ".xz", ".zst", ".oraclegeneral"),
)


@attrs.frozen(kw_only=True)
class Settings:
    """The plain options that every problem has."""

    seed: int = parameter(0, "the seed of all randomness", least=0)
    limit: int | None = parameter(None, "use only the first N requests", least=1)
    time_limit: float = attrs.field(
        default=10.0, metadata={"help": "seconds for each offline benchmark of each input"}
    )
    threads: int | None = parameter(
        None, "threads for an engine that can use them (default: the cores)", least=1, most=256
    )
    drop_failed: bool = parameter(False, "drop a predictor that fails, and go on")

    def __attrs_post_init__(self) -> None:
        if not 0 <= self.time_limit <= math.inf:
            raise InputError(f"time-limit must be at least 0, not {self.time_limit}")


@attrs.frozen(kw_only=True, eq=False)
class Request:
    """The arguments of `ocpkit.run`. It pickles, so that a sweep can send it to a worker."""

    problem: Any
    inputs: Sequence[Any]
    predictors: Any = None
    baselines: Any = None
    algorithms: Any = None
    benchmarks: Any = None
    plugins: Sequence[Any] = ()
    options: Mapping[str, Any] = attrs.field(factory=dict)
    varied: Mapping[str, Any] = attrs.field(factory=dict)
    """Predictors' parameters that a sweep sets, as `key` or `name.key`, and their count `k`."""

    def benchmark_names(self) -> list[str]:
        names = listed(BENCHMARKS if self.benchmarks is None else self.benchmarks)
        for name in names:
            if name not in BENCHMARKS:
                raise unknown("benchmark", name, [*BENCHMARKS, "none"])
        return names

    def settings(self) -> Settings:
        return build(Settings, self._options_of(Settings), "")

    def reading(self) -> Reading:
        return build(Reading, self._options_of(Reading), "")

    def registry(self, opener: Source) -> Registry:
        paths = (str, os.PathLike)
        return discover(opener.open(p) if isinstance(p, paths) else p for p in self.plugins)

    def problem_class(self, registry: Registry) -> type[Problem]:
        if isinstance(self.problem, str):
            return registry.get("problem", self.problem).cls
        cls = self.problem if isinstance(self.problem, type) else type(self.problem)
        if not issubclass(cls, Problem):
            raise InputError(f"the problem must be a name or a Problem, not {self.problem!r}")
        return cls

    def built_problem(self, registry: Registry) -> Problem:
        cls = self.problem_class(registry)
        common = {*fields(Settings), *fields(Reading)}
        values = {key: value for key, value in self.options.items() if key not in common}
        for key in values:
            if key not in fields(cls):
                raise unknown(f"option of {cls.name}", key, [*fields(cls), *common])
        if isinstance(self.problem, Problem):
            if not values:
                return self.problem
            values = {key: getattr(self.problem, key) for key in fields(cls)} | values
        return build(cls, values, "")

    def files(self) -> list[str]:
        """List the paths that the run reads: inputs, plugins, and parameters marked as files."""
        registry = self.registry(Source())
        cls = self.problem_class(registry)
        given = {key: getattr(self.problem, key, None) for key in fields(cls)} | dict(self.options)
        values = [*self.inputs, *self.plugins, *_file_values(cls, given)]
        for kind, chosen in (("predictor", self.predictors), ("baseline", self.baselines)):
            for adviser in [] if chosen is None else listed(chosen):
                values += _files_of(adviser, [o.cls for o in registry.of(kind, cls.name)])
        return list(dict.fromkeys(os.fspath(v) for v in values if isinstance(v, str | os.PathLike)))

    def _options_of(self, cls: type) -> dict[str, Any]:
        return {key: value for key, value in self.options.items() if key in fields(cls)}


def _file_values(cls: type, values: Mapping[str, Any]) -> list[Any]:
    return [values.get(key) for key, field in fields(cls).items() if field.metadata.get("file")]


def _files_of(adviser: Any, classes: list[Any]) -> list[Any]:
    if not isinstance(adviser, str):
        values = {key: getattr(adviser, key, None) for key in fields(type(adviser))}
        return _file_values(type(adviser), values)
    name, colon, _ = adviser.partition(":")
    named = [cls for cls in classes if colon and cls.name == name.rpartition("/")[2]]
    return [value for cls in named for value in _file_values(cls, dict(split_spec(adviser)[1]))]


def inputs_of(value: Any) -> list[Any]:
    """Tell a list of paths from a list of data. [None] stands for the synthetic instance."""
    if isinstance(value, list | tuple) and value:
        if all(isinstance(item, os.PathLike) for item in value):
            return list(value)
        if all(isinstance(item, str | os.PathLike) and _names_a_file(item) for item in value):
            missing = [item for item in value if not os.path.isfile(item)]
            # Ids may look like file names, but then some repeat.
            if not missing or len(set(value)) == len(value):
                return list(value)
    return [value]


def _names_a_file(item: str | os.PathLike[str]) -> bool:
    return os.fspath(item).lower().endswith(_FILE_ENDINGS) or os.path.isfile(item)
