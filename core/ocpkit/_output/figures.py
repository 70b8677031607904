"""What all figures share: their look, and how they are saved."""

import contextlib
import io
import itertools
import os
import textwrap
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

from ocpkit._base.atomic import ending_of, write_whole
from ocpkit._base.errors import InputError, printable

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.figure import Figure

Dashes: TypeAlias = tuple[int, tuple[float, ...]]

WIDE, NARROW = 7.5, 4.0
"""Widths in inches: for a page, and for a phone."""

# Mostly Okabe and Ito's palette, made for colour blindness. Lines differ in shape too.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#6B6B6B", "#882255")

_MARKERS = "osD^vP*X"
_DASHES: dict[str, tuple[float, ...]] = {
    "algorithm": (),
    "predictor": (3.7, 1.6),
    "baseline": (6.4, 1.6, 1, 1.6),
    "benchmark": (1, 1.65),
}
PLOT_FORMATS = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
_STYLE: Any = {
    "text.parse_math": False,
    "text.usetex": False,
    "svg.hashsalt": "ocpkit",
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "grid.color": "#E6E6E6",
    "legend.frameon": False,
}


@contextlib.contextmanager
def styled() -> Iterator[None]:
    import matplotlib

    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def new_figure(width: float, height: float, title: str = "") -> "Figure":
    from matplotlib.figure import Figure

    figure = Figure(figsize=(width, height), layout="constrained")
    if title:
        figure.suptitle(textwrap.fill(caption(title, 160), int(width * 10)), fontsize=11)
    return figure


def caption(text: str, most: int = 34) -> str:
    """Make a user's text fit for a figure: printable, and cut in the middle if it is too long."""
    text = printable(text)
    return text if len(text) <= most else f"{text[: most // 2 - 1]}…{text[-(most // 2) :]}"


def reference_dashes(number: int) -> Dashes:
    """Give the dashes of the black reference line with this number: solid, dotted, or dash-dot."""
    return 0, [(), (1, 2)][number] if number < 2 else (7, 2.5, *(1, 2.5) * (number - 2))


def line_styles(roles: Mapping[str, str], main: str) -> dict[str, dict[str, Any]]:
    """Give each name in `roles` its line's style. The algorithms get the first colours.

    The dashes show the role. When the colours run out and repeat, dots are added to the dashes, so
    that no two lines look the same.
    """
    styles: dict[str, dict[str, object]] = {}
    first = sorted(roles, key=lambda name: (roles[name] != "algorithm", name != main))
    rounds: Counter[tuple[str, str]] = Counter()
    for name, colour, marker in zip(first, itertools.cycle(COLOURS), itertools.cycle(_MARKERS)):
        role = roles[name]
        colour = "black" if role == "benchmark" else colour
        again = rounds[colour, role]
        rounds[colour, role] += 1
        dashes = (*(_DASHES[role] or (8, 1)), *(1, 1) * again) if again else _DASHES[role]
        styles[name] = {
            "color": colour,
            "marker": None if role == "benchmark" else marker,
            "markersize": 4.5,
            "linestyle": (0, dashes),
            "linewidth": 2.0 if role == "algorithm" else 1.2,
            "zorder": 3 if role == "algorithm" else 2,
        }
    return styles


def add_legend(figure: "Figure", lines: Mapping[str, "Artist"]) -> None:
    # The space keeps a name that starts with an underscore from being hidden.
    labels = [f" {caption(name)}" for name in lines]
    oracles = any(name.endswith(" *") for name in lines)
    width = figure.get_figwidth()
    columns = max(int(width / (0.75 + 0.075 * max(map(len, labels), default=0))), 1)
    figure.set_figheight(figure.get_figheight() + 0.21 * (-(-len(lines) // columns) + oracles))
    figure.legend(
        list(lines.values()),
        labels,
        loc="outside lower center",
        ncols=columns,
        handlelength=2.8,
        columnspacing=1.0,
        title="* sees the future, or is advised by one that does" if oracles else None,
        title_fontsize=8,
    )


def plot_format(path: str | os.PathLike[str]) -> str:
    kind = ending_of(path)
    if kind not in PLOT_FORMATS:
        raise InputError(f"{path}: a plot's name must end in .png, .svg or .pdf")
    return kind


def rendered(figure: "Figure", kind: str) -> bytes:
    image = io.BytesIO()
    with styled():
        figure.savefig(image, format=kind, dpi=160, metadata=PLOT_FORMATS[kind])
    return image.getvalue()


def save_figure(figure: "Figure", path: str | os.PathLike[str]) -> None:
    write_whole(path, rendered(figure, plot_format(path)))
