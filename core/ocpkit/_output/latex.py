"""A sheet as LaTeX. It needs only booktabs, and compiles with any engine."""

import re
import unicodedata
from collections.abc import Sequence

from ocpkit._base.errors import printable
from ocpkit._output.sheet import Grid, Sheet

_PAGE_CHARS = 76
"""About so many characters of \\small fit across a page of the class `article`."""
_LONGEST = 30
_SPELT = {
    **{sign: "\\" + sign for sign in "#$%&_{}"},
    **{sign: f"{{{sign}}}" for sign in "[]*"},  # After \\ these would be its arguments.
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\texttt{\char18}",
    "×": r"$\times$",
    "±": r"$\pm$",
    "≤": r"$\le$",
    "·": r"$\cdot$",
    "–": "--",
    "…": r"\dots{}",
    "ß": r"\ss{}",
    **{
        own: f"\\{name}{{}}"
        for own, name in zip("æÆøØœŒłŁ", ["ae", "AE", "o", "O", "oe", "OE", "l", "L"], strict=True)
    },
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)


def escaped(text: str) -> str:
    """Escape text for LaTeX. A letter that the default fonts lack is given as in (U+4E2D)."""

    def spelt(sign: str) -> str:
        if sign in _SPELT or sign.isascii():
            return _SPELT.get(sign, sign)
        base, *marks = list(unicodedata.normalize("NFD", sign))
        if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
            return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
        return f"(U+{ord(sign):04X})"

    signs = unicodedata.normalize("NFC", printable(text))
    pairs = zip(signs, [*signs[1:], ""], strict=False)
    return "".join(spelt(sign) + "{}" * (sign == after == "-") for sign, after in pairs)


def _cell(text: str) -> str:
    """Escape a cell. Long text goes in a box, in which it may break across lines."""
    if len(text) <= _LONGEST:
        return escaped(text)
    broken = r"\allowbreak{}".join(map(escaped, re.findall(r"\w{1,12}\W?|.", text, re.S)))
    return rf"\parbox[t]{{13em}}{{\raggedright {broken}}}"


def _head(title: str, side: str) -> str:
    """Escape a column's title. A long one gets a line for each word, to keep the column narrow."""
    words = title.split()
    if len(title) <= 8 or len(words) < 2 + title.startswith("×") or max(map(len, words)) > _LONGEST:
        return _cell(title)
    lines = re.findall(r"(?:× )?\S+", title)
    return (
        rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}"
        + r"\\".join(map(escaped, lines))
        + r"\end{tabular}"
    )


def _tabular(grid: Grid) -> list[str]:
    def line(cells: Sequence[str]) -> str:
        return "    " + " & ".join(cells) + r" \\"

    sides = ("l" * grid.text_columns).ljust(len(grid.columns), "r")
    lines = [rf"  \begin{{tabular}}{{{sides}}}", r"    \toprule"]
    lines.append(line(list(map(_head, grid.columns, sides))))
    count = 0
    for section in grid.sections:
        lines.append(r"    \midrule")
        for row in section:
            cells = enumerate(map(_cell, row))
            lines.append(
                line([rf"\textbf{{{t}}}" if (count, c) in grid.best else t for c, t in cells])
            )
            count += 1
    return [*lines, r"    \bottomrule", r"  \end{tabular}"]


def _without_extra_text(grid: Grid) -> Grid:
    """Drop the text columns other than the keys, such as the role, which the sections show."""
    return grid.only([*range(grid.keys), *range(grid.text_columns, len(grid.columns))])


def as_latex(sheet: Sheet) -> str:
    parts = [part for grid in sheet.grids for part in _without_extra_text(grid).parts(_PAGE_CHARS)]
    sentences = [
        sheet.title,
        *sheet.lead,
        *(f"{name} is {value}" for name, value, _ in sheet.benchmarks),
    ]
    sentences += [part.title for part in parts]
    sentences += ["The best of each column is in bold"] * any(part.best for part in parts)
    caption = " ".join(f"{text.rstrip('.')}." for text in [*sentences, *sheet.notes] if text)
    lines = [r"% This needs \usepackage{booktabs}.", r"\begin{table}[htbp]", r"  \centering\small"]
    lines.append(rf"  \caption{{{escaped(caption)}}}")
    for part in parts:
        lines += [r"  \par\medskip", *_tabular(part)]
    return "\n".join([*lines, r"\end{table}"])
