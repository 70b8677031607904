"""Who runs, and under which names."""

from collections.abc import Collection, Sequence
from typing import Any

import attrs

from ocpkit._base.errors import InputError, PluginError
from ocpkit._base.parameters import convert, listed, spec_of
from ocpkit._contract.algorithm import Algorithm
from ocpkit._contract.job import Adviser, Member
from ocpkit._contract.predictor import OnlineBaseline, Predictor
from ocpkit._contract.problem import Defaults
from ocpkit._run.resolver import Resolver
from ocpkit.algorithms._built_in import BUILT_IN

MOST_PREDICTORS = 1024

GROUPS = ("best", "all")
"""Names that stand for several predictors."""

COUNT = "k"
"""What a sweep calls the number of predictors. It takes the listed ones in turn."""


@attrs.frozen(eq=False)
class Lineup:
    """`leanings` maps each algorithm's name to the baselines that it leans on."""

    predictors: list[Member[Predictor]]
    baselines: list[Member[OnlineBaseline]]
    algorithms: list[Member[Algorithm]]
    leanings: dict[str, list[Member[OnlineBaseline]]]
    shows_baselines: bool
    incumbent: Adviser | None
    hints: list[str]


def line_up(
    resolver: Resolver, predictors: object, baselines: object, algorithms: object, incumbent: object
) -> Lineup:
    """Resolve what the user named; None stands for the problem's default."""
    problem = resolver.problem
    defaults = problem.defaults(resolver.instance)
    if not isinstance(defaults, Defaults):
        raise PluginError(f"{problem.name}: defaults() must return an ocpkit.Defaults")
    given = listed(defaults.algorithms if algorithms is None else algorithms)
    distinct = {v if isinstance(v, str) else id(v): resolver.without_varied(v) for v in given}
    deciders = _members(resolver, "algorithm", list(distinct.values()), ())
    if incumbent is not None and not any(member.adviser.guarded for member in deciders):
        raise InputError(
            "--incumbent holds auto to a promise; add auto to --algorithm, or another algorithm "
            "that has guarded = True"
        )

    wanted = _wanted_predictors(resolver, defaults, predictors)
    hints = _hints(resolver, defaults, wanted) if deciders else []
    named = [] if baselines is None else listed(baselines)
    specs = named or list(defaults.baselines or resolver.own_baselines())
    shown = baselines is None or bool(named)
    first = specs[0] if named else defaults.robust_baseline or specs[0]
    needs = {member.adviser.leans_on for member in deciders}
    specs = specs if shown or "all" in needs else []
    home, place = _seat(resolver, incumbent, wanted, specs)
    count = len(specs)
    if "one" in needs and first not in specs:
        specs.append(first)
    if deciders and not wanted:
        raise InputError("the algorithms need at least one predictor; name one with --predictor")

    taken = [*(cls.name for cls in BUILT_IN), *(member.name for member in deciders)]
    chosen = _members(resolver, "predictor", wanted, taken)
    safe = _members(resolver, "baseline", specs, [*taken, *(m.name for m in chosen)])
    if not (chosen or safe):
        raise InputError("there is nothing to run; name a predictor or a baseline")
    advisers: Sequence[Adviser] = chosen if home is wanted else safe
    leanings = {}
    for member in deciders:
        kind = member.adviser.leans_on
        own = safe[:count] if kind == "all" else [safe[specs.index(first)]] if kind == "one" else []
        if member.adviser.guarded and home is specs and safe[place] not in own:
            own = [*own, safe[place]]
        leanings[member.name] = own
    return Lineup(chosen, safe, deciders, leanings, shown, advisers[place] if home else None, hints)


def _spelt_out(resolver: Resolver, defaults: Defaults, named: list[Any]) -> list[object]:
    """Replace `best` and `all` by their members, unless a predictor has that very name."""
    names = {value for value in named if isinstance(value, str)}
    wanted: list[object] = []
    for value in named:
        if not (isinstance(value, str) and value in GROUPS) or resolver.is_predictor(value):
            wanted.append(value)
            continue
        members = listed(defaults.best) if defaults.best else resolver.usual_predictors(defaults)
        if value == "all":
            own = [m for m in resolver.usual_predictors(defaults) if _is_own(resolver, m)]
            members = [*own, *resolver.plain_predictors(defaults.suits)]
        wanted += [name for name in dict.fromkeys(members) if name not in names]
        names.update(members)
    return wanted


def _is_own(resolver: Resolver, name: object) -> bool:
    """Say whether the instance brings this predictor itself."""
    return isinstance(name, str) and bool(resolver.problem.adapt(name, resolver.instance))


def _hints(resolver: Resolver, defaults: Defaults, wanted: list[object]) -> list[str]:
    usual, best = resolver.usual_predictors(defaults), listed(defaults.best or ())
    if not best or best == usual or [v if isinstance(v, str) else 0 for v in wanted] != usual:
        return []
    return [f"--predictor best runs the line-up that we recommend: {','.join(map(spec_of, best))}."]


def _wanted_predictors(resolver: Resolver, defaults: Defaults, given: object) -> list[object]:
    named = resolver.usual_predictors(defaults) if given is None else listed(given)
    wanted = [resolver.without_varied(value) for value in _spelt_out(resolver, defaults, named)]
    if COUNT in resolver.varied and wanted:
        k = convert(resolver.varied[COUNT], (int,), COUNT)
        wanted = [wanted[s % len(wanted)] for s in range(min(k, MOST_PREDICTORS + 1))]
    if len(wanted) > MOST_PREDICTORS:
        raise InputError(f"{len(wanted)} predictors are too many: the limit is {MOST_PREDICTORS}")
    return wanted


def _seat(
    resolver: Resolver, incumbent: object, predictors: list[object], baselines: list[object]
) -> tuple[list[object] | None, int]:
    """Find the incumbent among the predictors or the baselines, or add it. Say where it is."""
    if incumbent is None:
        return None, 0
    if len(found := listed(incumbent)) != 1:
        raise InputError("--incumbent takes one predictor or baseline")
    incumbent = resolver.without_varied(found[0])
    for role, home in (("predictor", predictors), ("baseline", baselines)):
        for place, name in enumerate(_names(resolver, role, home, ())):
            spellings = (name, home[place], resolver.labelled(role, home[place])[0])
            if home[place] is incumbent or (isinstance(incumbent, str) and incumbent in spellings):
                return home, place
    home = baselines if resolver.is_baseline(incumbent) else predictors
    home.append(incumbent)
    return home, len(home) - 1


def _names(
    resolver: Resolver, role: str, values: Sequence[object], taken: Collection[str]
) -> list[str]:
    names: dict[str, None] = {}
    for value in values:
        base = resolver.labelled(role, value)[1] or spec_of(value)
        name, copies, suffix = base, 1, f" ({role})" if base in taken else ""
        while name + suffix in names:
            copies += 1
            name = f"{base}#{copies}"
        names[name + suffix] = None
    return list(names)


def _members(
    resolver: Resolver, role: str, values: Sequence[object], taken: Collection[str]
) -> list[Member[Any]]:
    members: list[Member[Any]] = []
    for value, name in zip(values, _names(resolver, role, values, taken), strict=True):
        made = getattr(resolver, role)(resolver.labelled(role, value)[0])
        # Parameters stay out of the stream, so that a sweep over one meets the same noise.
        family = spec_of(value).partition(":")[0]
        kin = sum(member.stream.startswith(f"{role} {family} ") for member in members)
        members.append(Member(name, role, made, f"{role} {family} {kin}"))
    return members
