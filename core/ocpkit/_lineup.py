"""From the names and objects that a user gives to the members of a run."""

import copy
import hashlib
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import attrs
import numpy as np

from ocpkit._algorithms.mixers import ALGORITHMS
from ocpkit._errors import InputError, PluginError, quoted, unknown
from ocpkit._instance import Instance
from ocpkit._parameters import build, convert, fields, join_spec, spec_of, split_spec
from ocpkit._predictor import OnlineBaseline, Predictor
from ocpkit._problem import Defaults, Problem
from ocpkit._registry import Registry

MOST_PREDICTORS = 1024

COUNT = "k"
"""What a sweep calls the number of predictors. It takes the listed ones in turn."""


@attrs.frozen(eq=False)
class Member:
    """A predictor or a baseline, under the name that the output gives it."""

    name: str
    role: str
    adviser: Any
    stream: str
    """What its random stream is derived from. It does not depend on who else runs."""

    @property
    def oracle(self) -> bool:
        return self.role == "predictor" and bool(self.adviser.oracle)

    def rng(self, seed: int) -> np.random.Generator:
        own = getattr(self.adviser, "seed", None)
        return (
            np.random.default_rng(own) if isinstance(own, int) else random_stream(seed, self.stream)
        )


@attrs.frozen(eq=False)
class Lineup:
    """Who runs. `algorithms` maps each algorithm to the baselines that it leans on."""

    predictors: list[Member]
    baselines: list[Member]
    algorithms: dict[str, list[Member]]
    shows_baselines: bool


def random_stream(seed: int, purpose: str) -> np.random.Generator:
    digest = hashlib.sha256(f"{seed} {purpose}".encode(errors="replace")).digest()
    return np.random.default_rng(int.from_bytes(digest))


def listed(value: Any) -> list[Any]:
    """Turn "a,b", a sequence or a single object into a list. "none" is the empty list."""
    if isinstance(value, str):
        value = value.split(",")
    items = list(value) if isinstance(value, list | tuple) else [value]
    items = [item.strip() if isinstance(item, str) else item for item in items]
    return [item for item in items if not (isinstance(item, str) and item in ("", "none"))]


@attrs.frozen
class Resolver:
    """Looks names up within one problem."""

    registry: Registry
    problem: Problem
    instance: Instance
    varied: Mapping[str, Any] = attrs.field(factory=dict)

    def lineup(self, predictors: Any, baselines: Any, algorithms: Any) -> Lineup:
        """Resolve what the user named; None stands for the problem's default."""
        defaults = self.problem.defaults(self.instance)
        if not isinstance(defaults, Defaults):
            raise PluginError(f"{self.problem.name}: defaults() must return an ocpkit.Defaults")
        names = listed(defaults.algorithms if algorithms is None else algorithms)
        for name in names:
            if name not in ALGORITHMS:
                raise unknown("algorithm", name, ALGORITHMS)
        if predictors is None:
            predictors = defaults.predictors or self._plain_predictors()
        wanted = [self._without_varied(value) for value in listed(predictors)]
        if COUNT in self.varied and wanted:
            k = convert(self.varied[COUNT], (int,), COUNT)
            wanted = [wanted[s % len(wanted)] for s in range(min(k, MOST_PREDICTORS + 1))]
        if len(wanted) > MOST_PREDICTORS:
            raise InputError(
                f"{len(wanted)} predictors are too many: the limit is {MOST_PREDICTORS}"
            )
        if names and not wanted:
            raise InputError(
                "the algorithms need at least one predictor; name one with --predictor"
            )
        chosen = _members("predictor", wanted, self.predictor, taken=ALGORITHMS)

        named = [] if baselines is None else listed(baselines)
        shown = baselines is None or bool(named)
        specs = named or list(defaults.baselines or self._own_baselines())
        count = len(specs) if shown or "auto" in names else 0
        for_robust = specs[0] if named else defaults.robust_baseline or specs[0]
        specs = specs[:count]
        if "robust" in names and for_robust not in specs:
            specs.append(for_robust)
        guards = _members(
            "baseline", specs, self.baseline, taken=[*ALGORITHMS, *(m.name for m in chosen)]
        )
        leans = {"auto": guards[:count]}
        if "robust" in names:
            leans["robust"] = [guards[specs.index(for_robust)]]
        if not (chosen or guards):
            raise InputError("there is nothing to run; name a predictor or a baseline")
        return Lineup(chosen, guards, {name: leans.get(name, []) for name in names}, shown)

    def predictor(self, value: Any) -> Predictor:
        if isinstance(value, str):
            # The instance's own predictors come first: their names may hold any character.
            own = self.problem.adapt(value, self.instance)
            return own or self._from_spec("predictor", value)
        value = _fresh(value)
        if not isinstance(value, Predictor):
            if adapted := self.problem.adapt(value, self.instance):
                return adapted
            raise InputError(f"{quoted(value)} is not a predictor for {self.problem.name}")
        self._check_scope(value)
        if varied := self._varied_for(type(value)):
            given = {key: getattr(value, f.name) for key, f in fields(type(value)).items()}
            value = build(type(value), given | varied, spec_of(type(value)))
        for field in fields(type(value)).values():
            if field.metadata.get("nested"):
                object.__setattr__(value, field.name, self.predictor(getattr(value, field.name)))
        return value

    def baseline(self, value: Any) -> OnlineBaseline:
        value = self._from_spec("baseline", value) if isinstance(value, str) else _fresh(value)
        if not isinstance(value, OnlineBaseline):
            raise InputError(f"{quoted(value)} is not an OnlineBaseline")
        self._check_scope(value)
        return value

    def _varied_for(self, cls: Any) -> dict[str, Any]:
        names = {key: (key, f"{spec_of(cls)}.{key}") for key in fields(cls)}
        return {key: self.varied[n] for key in names for n in names[key] if n in self.varied}

    def _without_varied(self, value: Any) -> Any:
        """Leave a varied parameter out of a spec, so that its name is the same in every cell."""
        if not (self.varied and isinstance(value, str) and "=" in value):
            return value
        name, pairs = split_spec(value)
        hidden = {key.removeprefix(f"{name}.") for key in self.varied}
        return join_spec(name, [pair for pair in pairs if pair[0].replace("-", "_") not in hidden])

    def _check_scope(self, value: Any) -> None:
        if getattr(value, "problem", "*") not in ("*", self.problem.name):
            raise InputError(f"{spec_of(value)} serves {value.problem}, not {self.problem.name}")

    def _from_spec(self, kind: str, spec: str) -> Any:
        name, pairs = split_spec(spec)
        offer = self.registry.find(kind, name, self.problem.name)
        if offer is None:
            known = [offer.cls.name for offer in self.registry.of(kind, self.problem.name)]
            if kind == "predictor":
                own = self.problem.defaults(self.instance).predictors or ()
                known += [name for name in own if self.problem.adapt(name, self.instance)]
            if others := [o.cls.problem for o in self.registry.of(kind) if o.cls.name == name]:
                raise InputError(
                    f"the {kind} {name} serves {' and '.join(others)}, not {self.problem.name}; "
                    f"choose from: {', '.join(sorted(known)) or 'none'}"
                )
            raise unknown(kind, name, known)
        nested = {key for key, field in fields(offer.cls).items() if field.metadata.get("nested")}
        values: dict[str, Any] = {}
        for position, (key, value) in enumerate(pairs):
            if key in values:
                raise InputError(f"{spec}: the parameter {key} is given twice")
            if key in nested:
                values[key] = join_spec(value, pairs[position + 1 :])
                break
            values[key] = value
        varied = self._varied_for(offer.cls) if kind == "predictor" else {}
        built = build(offer.cls, values | varied, name)
        return self.predictor(built) if nested else built

    def _plain_predictors(self) -> list[str]:
        return [
            offer.cls.name
            for offer in self.registry.of("predictor", self.problem.name)
            if offer.cls.oracle is not True
            and all(field.default is not attrs.NOTHING for field in fields(offer.cls).values())
        ]

    def _own_baselines(self) -> list[str]:
        offers = self.registry.of("baseline", self.problem.name)
        own = [offer.cls.name for offer in offers if offer.cls.problem != "*"]
        return own or [offers[0].cls.name]


def _fresh(value: Any) -> Any:
    """Copy a user's object, so that what it learns in one run is not foresight in the next."""
    fields(value if isinstance(value, type) else type(value))
    if isinstance(value, type):
        return build(value, {}, spec_of(value))
    try:
        return copy.deepcopy(value)
    except (TypeError, copy.Error):
        return value  # It holds a lock, a file or a connection, and so is shared on purpose.


def _members(
    role: str, values: list[Any], make: Callable[[Any], Any], taken: Iterable[str]
) -> list[Member]:
    members: dict[str, Member] = {}
    for value in values:
        name = base = spec_of(value)
        suffix = f" ({role})" if base in taken else ""
        copies = 1
        while name + suffix in members:
            copies += 1
            name = f"{base}#{copies}"
        # Parameters stay out of the stream, so that a sweep over one meets the same noise.
        family = base.partition(":")[0]
        kin = sum(member.stream.startswith(f"{role} {family} ") for member in members.values())
        members[name + suffix] = Member(name + suffix, role, make(value), f"{role} {family} {kin}")
    return list(members.values())
