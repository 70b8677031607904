"""A sheet as HTML."""

import html
from collections.abc import Mapping, Sequence

from ocpkit._base.errors import printable
from ocpkit._output.sheet import Grid, Sheet

_LONG_WORD = 10


def escaped(text: str) -> str:
    return html.escape(printable(text))


def paragraphs(lines: Sequence[str], kind: str) -> str:
    return "".join(f'<p class="{kind}">{escaped(line)}</p>' for line in lines if line)


def _table(grid: Grid) -> str:
    def row(cells: Sequence[str], tag: str) -> str:
        inner = ""
        for position, cell in enumerate(cells):
            side = "left" if position < grid.text_columns else "right"
            # A name may break anywhere, and a figure only at a blank.
            is_long = max(map(len, cell.split()), default=0) > _LONG_WORD
            wrap = "anywhere" if is_long and (side == "left" or tag == "th") else "normal"
            inner += (
                f'<{tag} style="text-align:{side};overflow-wrap:{wrap}">{escaped(cell)}</{tag}>'
            )
        return f"<tr>{inner}</tr>"

    head = f"<thead>{row(grid.columns, 'th')}</thead>" * any(grid.columns)
    bodies = ("".join(row(cells, "td") for cells in part) for part in grid.sections)
    body = "".join(f"<tbody>{own}</tbody>" for own in bodies)
    return f"{paragraphs([grid.title], 'caption')}<table>{head}{body}</table>"


def tables(grids: Sequence[Grid | None], screens: Mapping[str, int] | None = None) -> str:
    """Draw the tables, each split into parts as the screen's width requires.

    `screens` maps a CSS class to the characters that fit across. A table is drawn for each class,
    and the page's style shows only the one that suits the screen. With None nothing is split.
    """
    drawn = ""
    for grid in filter(None, grids):
        classes: dict[str, list[str]] = {}
        for name, chars in (screens or {"": 10**6}).items():
            classes.setdefault("".join(map(_table, grid.parts(chars))), []).append(name)
        drawn += "".join(f'<div class="{" ".join(own)}">{t}</div>' for t, own in classes.items())
    return drawn


def benchmarks(sheet: Sheet) -> str:
    rows = [[f"{name} = {value}", meaning] for name, value, meaning in sheet.benchmarks]
    return _table(Grid(["", ""], 2, [rows])) if rows else ""


def legend(sheet: Sheet) -> str:
    items = (f"<b>{escaped(term)}</b> {escaped(meaning)}" for term, meaning in sheet.legend)
    return "".join(f'<p class="note">{item}</p>' for item in items)


def as_html(sheet: Sheet) -> str:
    """Draw the sheet for a notebook."""
    return (
        f"<div><p><b>{escaped(sheet.title)}</b></p>{paragraphs(sheet.lead, 'lead')}"
        f"{tables(sheet.grids)}{benchmarks(sheet)}{tables([sheet.bought])}"
        f"{paragraphs([sheet.finding], 'finding')}{paragraphs(sheet.notes, 'note')}"
        f"{legend(sheet)}</div>"
    )
