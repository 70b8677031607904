"""The figure of a sweep: a metric against the first axis, with a panel for each other setting."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ocpkit._base.errors import InputError
from ocpkit._output import figures
from ocpkit._output.sweep_layout import Curves, axis_label, curves_of, setting_of, sweep_title
from ocpkit._results.sweep import Sweep

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

MOST_PANELS = 24


@figures.styled()
def sweep_figure(
    sweep: Sweep, metric: str | None = None, width: float = figures.WIDE, *, titled: bool = True
) -> "Figure":
    curves = curves_of(sweep, metric)
    (axis, values), *others = sweep.axes.items() or [("", [""])]
    panels = list(dict.fromkeys(setting_of(cell)[1:] for cell in sweep.cells))
    if len(panels) > MOST_PANELS:
        raise InputError(f"the plot would have {len(panels)} panels; the limit is {MOST_PANELS}")
    columns = min(len(panels), 2 if width > figures.NARROW else 1)
    rows = -(-len(panels) // columns)
    height = 4.2 if len(panels) == 1 else 0.6 + 2.7 * rows
    figure = figures.new_figure(width, height, sweep_title(sweep) if titled else "")
    grid = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
    lines: dict[str, Line2D] = {}
    for axes, rest in zip(grid, panels, strict=False):
        places = _lay_axis(axes, values)
        at = {((value, *rest) if sweep.axes else ()): x for x, value in sorted(places)}
        lines |= _draw(axes, curves, at)
        if curves.metric in ("ratio_to_opt", "ratio_to_dynamic"):
            lines |= _draw_references(axes, sweep, at)
        pairs = zip(others, rest, strict=True)
        axes.set_title(figures.caption(", ".join(f"{n} = {v}" for (n, _), v in pairs), 44))
        label = f"cost {curves.label}" if curves.label.startswith("×") else curves.label
        axes.set(xlabel=figures.caption(axis_label(sweep, axis)), ylabel=label)
        if curves.metric.endswith("_ratio"):
            axes.yaxis.set_major_formatter(lambda value, _: f"{100 * value:g}%")
    for unused in grid[len(panels) :]:
        unused.set_visible(False)
    figures.add_legend(figure, lines)
    return figure


def _lay_axis(axes: "Axes", values: Any) -> list[tuple[float, Any]]:
    """Set up the x axis, and give each value's position on it.

    Numbers stand at their size, on a log scale if they span a factor of 16. Text is evenly spaced.
    """
    numeric = all(type(value) in (int, float) for value in values)
    places = [float(value) for value in values] if numeric else list(map(float, range(len(values))))
    if numeric and min(places) > 0 and max(places) >= 16 * min(places):
        axes.set_xscale("log")
        axes.minorticks_off()
    if len(values) <= 10 or not numeric or axes.get_xscale() == "log":
        stride = -(-len(values) // 10)
        axes.set_xticks(places[::stride], [figures.caption(str(v), 14) for v in values[::stride]])
    return list(zip(places, values, strict=True))


def _draw(axes: "Axes", curves: Curves, at: dict[tuple[object, ...], float]) -> dict[str, "Line2D"]:
    styles = figures.line_styles({name: curves.roles[name] for name in curves.points}, curves.main)
    lines = {}
    for name, own in curves.points.items():
        if points := [(x, own[key]) for key, x in at.items() if key in own]:
            x = [x for x, _ in points]
            lower, upper, half = np.array(
                [(p.lower, p.upper, p.interval or 0) for _, p in points]
            ).T
            ranged = " (upper bound)" if (lower < upper).any() else ""
            label = name.removesuffix(" *") + ranged + " *" * name.endswith(" *")
            (lines[label],) = axes.plot(x, upper, **styles[name])
            if ranged or half.any():
                colour = styles[name]["color"]
                floor = np.maximum(lower - half, 0)
                axes.fill_between(x, floor, upper + half, color=colour, alpha=0.15, lw=0)
    return lines


def _draw_references(
    axes: "Axes", sweep: Sweep, at: dict[tuple[object, ...], float]
) -> dict[str, "Line2D"]:
    """Draw the instances' `reference_ratios`, if any, and with them the least proved bound."""
    results = {setting_of(cell): cell.result for cell in sweep.cells if cell.result}
    curves: dict[str, list[tuple[float, float]]] = {}
    for key, x in at.items():
        if (result := results.get(key)) and result.reference_ratios:
            ratios = dict(result.reference_ratios)
            proved = sorted((entry.bound, entry.name) for entry in result.results if entry.bound)
            ratios |= {f"proved for {name}, × DYNAMIC": bound for bound, name in proved[:1]}
            for name, ratio in ratios.items():
                curves.setdefault(name, []).append((x, ratio))
    lines = {}
    for number, (name, points) in enumerate(curves.items(), 1):
        look = figures.reference_dashes(number)
        (lines[name],) = axes.plot(*np.array(points).T, color="black", lw=1.2, ls=look, zorder=4)
    return lines
