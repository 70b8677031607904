"""What the table of a result says, apart from how it is drawn."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import attrs

from ocpkit.offline import Bounds

if TYPE_CHECKING:
    from ocpkit._result import Entry, Result

_BENCHMARKS = {
    "opt": ("OPT", "the offline optimum"),
    "opt_lp": ("OPT (LP)", "its linear relaxation"),
    "dynamic": ("DYNAMIC", "the best suggestion at each step, in hindsight"),
    "static": ("STATIC", "the best single predictor"),
}


@attrs.frozen(kw_only=True)
class Sheet:
    """A table and the text around it. The first `text_columns` are text, the rest numbers."""

    title: str
    lead: Sequence[str]
    columns: Sequence[str]
    text_columns: int
    sections: Sequence[Sequence[Sequence[str]]]
    benchmarks: Sequence[Sequence[str]] = ()
    notes: Sequence[str] = ()
    finding: str = ""


def benchmark_name(key: str) -> str:
    return _BENCHMARKS.get(key, (key, ""))[0]


def number(value: float | None, rounding: Callable[[float], float] = round) -> str:
    if value is None:
        return ""
    if value == int(value) and abs(value) < 1e15:
        return f"{int(value):,}"
    if not 1e-3 <= abs(value) < 1e15:
        unit = 10.0 ** max(math.floor(math.log10(abs(value))) - 4, -300)
        return f"{rounding(value / unit) * unit:.4e}"
    places = 2 if abs(value) >= 100 else 4
    return f"{rounding(value * 10**places) / 10**places:,.{places}f}"


def span(bounds: Bounds) -> str:
    """Show an exact value as a number, and bounds as a range that is rounded outward."""
    if bounds.exact:
        return number(bounds.upper)
    return f"{number(bounds.lower, math.floor)} to {number(bounds.upper, math.ceil)}"


def ratio_span(ratio: Bounds | None, places: int = 3) -> str:
    if ratio is None:
        return ""
    if ratio.upper >= 1e6:
        return span(ratio)
    if ratio.exact:
        return f"{ratio.upper:.{places}f}"
    lower, upper = math.floor(ratio.lower * 10**places), math.ceil(ratio.upper * 10**places)
    return f"{lower / 10**places:.{places}f}–{upper / 10**places:.{places}f}"


def _figure(key: str, value: float | None) -> str:
    return f"{value:.2%}" if key.endswith("_ratio") and value is not None else number(value)


def run_sheet(result: "Result") -> Sheet:
    entries = result.results
    columns: dict[str, Callable[[Entry], str]] = {
        "": lambda e: e.name + (" *" if e.oracle else ""),
        "role": lambda e: e.role,
        "cost": lambda e: "dropped" if e.failure else number(e.cost),
        "× OPT": lambda e: ratio_span(result._ratios(e)["ratio_to_opt"]),
    }
    for key in dict.fromkeys(key for entry in entries for key in entry.details):
        if any(entry.details.get(key, entry.cost) != entry.cost for entry in entries):
            columns[key.replace("_", " ")] = lambda e, key=key: _figure(key, e.details.get(key))  # type: ignore[misc]
    columns["fractional"] = lambda e: number(e.fractional_cost)
    columns["× DYNAMIC"] = lambda e: (
        ratio_span(result._ratios(e)["ratio_to_dynamic"], 2) if e.role == "algorithm" else ""
    )
    columns["proved"] = lambda e: "" if e.bound is None else f"≤ {math.ceil(e.bound * 10) / 10}"
    columns = {title: cell for title, cell in columns.items() if any(map(cell, entries))}
    sections = [
        [[cell(entry) for cell in columns.values()] for entry in entries if entry.role == role]
        for role in ("predictor", "baseline", "algorithm")
    ]
    shown = dict(result.benchmarks)
    if "opt_lp" in shown and shown["opt_lp"].exact and shown["opt_lp"] == shown.get("opt"):
        del shown["opt_lp"]
    facts = [
        f"{key.replace('_', ' ')} {_figure(key, value)}" for key, value in result.facts.items()
    ]
    return Sheet(
        title=title_of(result),
        lead=[
            *([f"read as: {result.read_as}"] if result.read_as and not result.synthetic else []),
            *([result.read_as] if result.read_as and result.synthetic else []),
            ", ".join([f"requests {result.steps:,}", *facts]),
        ],
        columns=list(columns),
        text_columns=2,
        sections=[section for section in sections if section],
        benchmarks=[
            [name, span(shown[key]), what]
            for key, (name, what) in _BENCHMARKS.items()
            if key in shown
        ],
        notes=_notes(result),
        finding=_finding(result),
    )


def title_of(result: "Result") -> str:
    if result.synthetic:
        return f"{result.problem} on a synthetic instance (seed {result.seed})"
    return f"{result.problem} on {result.input}" + (", summed" if result.runs else "")


def _notes(result: "Result") -> list[str]:
    entries = result.results
    notes = [entry.failure for entry in entries if entry.failure]
    if any(entry.oracle for entry in entries):
        notes.append("* An oracle, which sees the future, or an algorithm that one advises.")
    if proved := [entry for entry in entries if entry.bound is not None]:
        additive = max(entry.additive for entry in proved)
        extra = f", plus at most {number(additive, math.ceil)}" if additive else ""
        notes.append(f"Proved: the fractional cost is within this multiple of DYNAMIC{extra}.")
    if not all(bounds.exact for bounds in result.benchmarks.values()):
        notes.append("A range holds the true value; a longer --time-limit may narrow it.")
    return notes


def _finding(result: "Result") -> str:
    """Answer the user's question in a sentence: did mixing beat the best predictor?"""
    done = [entry for entry in result.results if not entry.failure]
    predictors = [entry for entry in done if entry.role == "predictor"]
    algorithms = {entry.name: entry for entry in done if entry.role == "algorithm"}
    best = min(predictors or done, key=lambda entry: entry.paid)
    subject = algorithms.get("auto") or next(iter(algorithms.values()), best)
    ratio = ratio_span(result.ratio(subject.paid))
    sentence = f"{subject.name} pays {f'{ratio} × OPT' if ratio else number(subject.paid)}"
    if subject.cost is None:
        sentence += " in fractions"
    if subject is best:
        return f"{sentence}, the least of the predictors." if predictors[1:] else f"{sentence}."
    if not best.paid or subject.paid == best.paid:
        verdict = "the same as" if subject.paid == best.paid else "more than"
    else:
        change = subject.paid / best.paid - 1
        size = f"{abs(change):.1%}" if abs(change) >= 0.0005 else "under 0.1%"
        verdict = f"{size} {'more' if change > 0 else 'less'} than"
    oracle = ", an oracle" if best.oracle else ""
    return f"{sentence}: {verdict} the best predictor, {best.name}{oracle}."
