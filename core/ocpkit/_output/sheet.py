"""Tables and the text around them, apart from how they are drawn."""

import itertools
import math
from collections.abc import Callable, Collection, Mapping, Sequence

import attrs

from ocpkit._contract.bounds import Bounds

PROVED = "proved"
"""The title of a column of bounds. A split table keeps it beside the ratio to its left."""


@attrs.frozen
class Grid:
    """One table, whose cells are already text.

    Attributes:
        columns: The columns' titles.
        text_columns: How many of the first columns hold words. The rest hold numbers.
        sections: Groups of rows, which are drawn with a line between them.
        title: The table's caption.
        keys: How many of the first columns identify a row. By default all that hold words do.
        best: The row and the column of each cell that is the best of its column.
    """

    columns: Sequence[str]
    text_columns: int
    sections: Sequence[Sequence[Sequence[str]]]
    title: str = ""
    keys: int = attrs.Factory(lambda self: self.text_columns, takes_self=True)
    best: Collection[tuple[int, int]] = ()

    def rows(self) -> list[Sequence[str]]:
        return [row for section in self.sections for row in section]

    def ranked(self, values: Mapping[int, Sequence[float | None]]) -> "Grid":
        """Set `best` from the numbers behind some columns: the least, and cells that look alike."""
        rows, best = self.rows(), set()
        for column, own in values.items():
            known = {r: value for r, value in enumerate(own) if value is not None}
            if known:
                least = rows[min(known, key=known.__getitem__)][column]
                best |= {(r, column) for r in known if least and rows[r][column] == least}
        return attrs.evolve(self, best=best)

    def parts(self, chars: int) -> list["Grid"]:
        """Split it into tables about `chars` characters wide at most. Each repeats the keys."""
        keys, rows = self.keys, self.rows()

        def width(column: int) -> int:
            cells = [*self.columns[column].split(), *(row[column] for row in rows)]
            return min(max(map(len, cells), default=0), chars // (keys + 1)) + 2

        groups: list[list[int]] = [[]]
        for column in (c for c in range(keys, len(self.columns)) if self.columns[c] != PROVED):
            bound = [column + 1] if PROVED in self.columns[column + 1 : column + 2] else []
            if groups[-1] and sum(map(width, [*range(keys), *groups[-1], column, *bound])) > chars:
                groups.append([])
            groups[-1] += [column, *bound]
        parts = [self.only([*range(keys), *own]) for own in groups]
        return [parts[0], *(attrs.evolve(part, title="") for part in parts[1:])]

    def only(self, kept: list[int]) -> "Grid":
        """Keep the columns at these indices, and drop the rows that then have only their keys."""
        numbers = itertools.count()
        numbered = [
            [(next(numbers), [row[c] for c in kept]) for row in own] for own in self.sections
        ]
        filled = [[(n, row) for n, row in own if any(row[self.keys :] or row)] for own in numbered]
        order = [number for own in filled for number, _ in own]
        return Grid(
            [self.columns[column] for column in kept],
            sum(column < self.text_columns for column in kept),
            [[row for _, row in own] for own in filled if own],
            self.title,
            self.keys,
            {(order.index(row), kept.index(column)) for row, column in self.best if column in kept},
        )


@attrs.frozen(kw_only=True)
class Sheet:
    """All that is shown about a run or a sweep, apart from figures, in no particular format.

    Attributes:
        title: The problem and the input.
        lead: The lines under the title, such as how the input was read.
        grids: The main tables.
        benchmarks: The name, the value and the meaning of each benchmark.
        notes: Footnotes and hints.
        headline: A sentence that names who paid least.
        finding: A sentence on how the main algorithm did against the best adviser.
        bought: The table of what the main entry bought.
        legend: Terms and their meanings.
    """

    title: str
    lead: Sequence[str]
    grids: Sequence[Grid]
    benchmarks: Sequence[Sequence[str]] = ()
    notes: Sequence[str] = ()
    headline: str = ""
    finding: str = ""
    bought: Grid | None = None
    legend: Sequence[tuple[str, str]] = ()


def number(value: float | None, rounding: Callable[[float], float] = round) -> str:
    """Show a number with as many digits as are useful. `rounding` may round it up or down."""
    if value is None:
        return ""
    if value == int(value) and abs(value) < 1e15:
        return f"{int(value):,}"
    if not 1e-3 <= abs(value) < 1e15:
        unit = 10.0 ** max(math.floor(math.log10(abs(value))) - 4, -300)
        return f"{rounding(value / unit) * unit:.4e}"
    places = 2 if abs(value) >= 100 else 4
    return f"{rounding(value * 10**places) / 10**places:,.{places}f}"


def amount(value: float, unit: str) -> str:
    """Show a number with its unit. Many bytes are shown in four digits, as in 12.35 MB."""
    if unit != "bytes" or not 1e4 <= value < 1e18:
        return f"{number(value)} {unit}".rstrip()
    power = int(math.log10(value)) // 3
    return f"{value / 1000**power:.4g} {' kMGTP'[power]}B"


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
