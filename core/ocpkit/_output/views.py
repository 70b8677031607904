"""Each way of showing a result or a sweep. `metric` is what a sweep shows."""

import json
from collections.abc import Callable
from typing import TypeAlias

import attrs

from ocpkit._base.atomic import PathLike, ending_of, write_whole
from ocpkit._base.errors import InputError
from ocpkit._output.figures import PLOT_FORMATS, save_figure
from ocpkit._output.latex import as_latex
from ocpkit._output.layout import run_sheet
from ocpkit._output.maps import map_figure
from ocpkit._output.markup import as_html
from ocpkit._output.report import run_report, sweep_report
from ocpkit._output.run_plots import cost_figure
from ocpkit._output.sheet import Sheet
from ocpkit._output.solution import as_geojson, solution_sheet
from ocpkit._output.spreadsheet import as_csv
from ocpkit._output.sweep_layout import sweep_sheet
from ocpkit._output.sweep_plot import sweep_figure
from ocpkit._output.terminal import as_text
from ocpkit._results.plain import plain
from ocpkit._results.result import Result
from ocpkit._results.sweep import Sweep

Outcome: TypeAlias = Result | Sweep


def _sheet(outcome: Outcome, metric: str | None = None) -> Sheet:
    return sweep_sheet(outcome, metric) if isinstance(outcome, Sweep) else run_sheet(outcome)


def text(outcome: Outcome, metric: str | None = None, *, styled: bool = False) -> str:
    return as_text(_sheet(outcome, metric), styled=styled)


def html(outcome: Outcome) -> str:
    return as_html(_sheet(outcome))


def latex(outcome: Outcome, metric: str | None = None) -> str:
    if isinstance(outcome, Sweep):
        return as_latex(sweep_sheet(outcome, metric, for_a_paper=True))
    # Hints, and how the file was read, are of no use to a paper's reader.
    return as_latex(run_sheet(attrs.evolve(outcome, hints=[], read_as="")))


def solution(result: Result, path: str, name: str | None) -> None:
    """Write what an entry has bought, in the format that the path's extension names."""
    ending = ending_of(path)
    rows = plain(result.solution(name))
    if ending in PLOT_FORMATS:
        if (figure := map_figure(result, name)) is None:
            raise InputError(f"{path}: a map needs one input, and coordinates")
        return save_figure(figure, path)
    writers: dict[str, Callable[[], str]] = {
        "csv": lambda: as_csv(rows).removesuffix("\n"),
        "json": lambda: json.dumps(rows, indent=2),
        "geojson": lambda: as_geojson(result, name),
        "tex": lambda: as_latex(solution_sheet(result, name)),
    }
    text = writers[ending]() if ending in writers else as_text(solution_sheet(result, name))
    return write_whole(path, text + "\n")


def plot(outcome: Outcome, path: PathLike, metric: str | None = None) -> None:
    figure = sweep_figure(outcome, metric) if isinstance(outcome, Sweep) else cost_figure(outcome)
    save_figure(figure, path)


def report(outcome: Outcome, path: PathLike, metric: str | None = None) -> None:
    page = sweep_report(outcome, metric) if isinstance(outcome, Sweep) else run_report(outcome)
    write_whole(path, page)
