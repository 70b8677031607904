"""The map of what one entry of a result has bought, with a scale, a legend and names."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ocpkit._output import figures
from ocpkit._results.result import Result
from ocpkit.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_KM_A_DEGREE = 111.195
_MOST_NAMES = 60


@figures.styled()
def map_figure(
    result: Result, name: str | None = None, width: float = figures.WIDE
) -> "Figure | None":
    entry = result._main() if name is None else result[name]
    solution = entry._solution
    if solution is None or not solution.axes:
        return None
    label, _, uses = list(solution.columns)[:3]
    rows = [row for row in solution.rows() if row[solution.axes[0]] is not None]
    rows.sort(key=lambda row: -row[uses])
    chosen = np.array([[row[axis] for axis in solution.axes] for row in rows], dtype=float)
    every = np.array([*result.places.values(), *chosen], dtype=float)
    on_earth = "lat" in solution.axes
    shrink = max(math.cos(math.radians(every[:, 1].mean())), 0.05) if on_earth else 1.0
    spans = np.ptp(every, axis=0) * (shrink, 1) + 1e-300
    figure = figures.new_figure(width, width * float(np.clip(spans[1] / spans[0], 0.5, 1.0)))
    axes = figure.subplots()
    dots = axes.scatter(
        every[:, 0], every[:, 1], s=4, color="#ADADAD", linewidth=0, rasterized=True
    )
    most, largest = rows[0][uses], 30 * width * min(1, 20 / len(rows)) ** 0.5

    def areas(counts: Floats) -> Floats:
        return np.maximum(largest * counts / most, 9)

    def circles(places: Floats, counts: Floats) -> "Artist":
        (x, y), sizes = places.T, areas(counts)
        return axes.scatter(x, y, s=sizes, color=figures.COLOURS[1], edgecolor="black", lw=0.6)

    counts = np.array([row[uses] for row in rows], dtype=float)
    circles(chosen, counts)
    lines: dict[str, Artist] = {"every place in the input": dots}
    for count in dict.fromkeys([most, rows[-1][uses]]):
        text = f"{solution.verb}, {count:,} {uses if count > 1 else uses.removesuffix('s')}"
        lines[text] = circles(np.full((1, 2), np.nan), np.array([count]))
    axes.margins(0.1)
    axes.set(xticks=[], yticks=[], frame_on=False)
    axes.set_aspect(1 / shrink, adjustable="datalim")
    noun = label + "s" * (len(rows) > 1)
    axes.set_title(f"{figures.caption(entry.name)} {solution.verb} {len(rows):,} {noun}")
    figures.add_legend(figure, lines)
    # The scale and the names are measured against the frame, which may not move after that.
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    axes.set(aspect="auto", autoscale_on=False)
    _add_scale(axes, _KM_A_DEGREE * shrink if on_earth else 1.0, "km" if on_earth else "units of x")
    radii = np.sqrt(areas(counts)) / 2
    _add_names(axes, [str(row[label]) for row in rows[:_MOST_NAMES]], chosen, radii)
    return figure


def _add_scale(axes: "Axes", per_x: float, unit: str) -> None:
    across = float(np.ptp(axes.get_xlim())) * per_x
    power = 10 ** math.floor(math.log10(across / 4))
    length = max(step * power for step in (1, 2, 5) if step * power <= across / 4 * (1 + 1e-9))
    ends = [0.02, 0.02 + length / across]
    axes.plot(ends, [0.02, 0.02], "k|-", transform=axes.transAxes, gid="scale")
    axes.text(
        ends[1] + 0.015, 0.02, f"{length:,g} {unit}", transform=axes.transAxes, va="center", size=8
    )


def _add_names(axes: "Axes", names: list[str], places: Floats, radii: Floats) -> None:
    """Write each name beside its circle, on the first side where it covers nothing.

    The names come busiest first. One that fits on no side is left out.
    """
    from matplotlib.patheffects import withStroke
    from matplotlib.transforms import Bbox

    taken, frame = [text.get_window_extent() for text in axes.texts], axes.get_window_extent()
    pixels = radii * axes.figure.dpi / 72
    for centre, reach in zip(axes.transData.transform(places), pixels, strict=True):
        taken.append(Bbox([centre - reach, centre + reach]))
    sides = [
        (1, 0, "left", "center"),
        (-1, 0, "right", "center"),
        (0, 1, "center", "bottom"),
        (0, -1, "center", "top"),
    ]
    for name, (x, y), radius in zip(names, places, radii + 2, strict=False):
        for right, up, ha, va in sides:
            text = axes.annotate(
                figures.caption(name, 20),
                (x, y),
                (right * radius, up * radius),
                textcoords="offset points",
                ha=ha,
                va=va,
                size=8,
                in_layout=False,
                path_effects=[withStroke(linewidth=2, foreground="white")],
            )
            box = text.get_window_extent()
            if frame.x0 <= box.x0 and box.x1 <= frame.x1 and not any(map(box.overlaps, taken)):
                taken.append(box)
                break
            text.remove()
