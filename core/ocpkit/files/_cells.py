"""Splitting one line into cells."""

import functools
import re

BLANK = " \t"


class OpenQuote(Exception):
    """A quoted cell does not close on this line."""


@functools.cache
def _cell(delimiter: str) -> re.Pattern[str]:
    pad = "[ ]*+" if delimiter == "\t" else "[ \t]*+"
    end = {"": r"\Z", " ": r"(?:[ \t]++|\Z)"}.get(delimiter) or rf"{pad}(?:[{delimiter}]|\Z)"
    bare = {"": r".*+", " ": r"[^ \t]*+"}.get(delimiter) or rf"[^{delimiter}]*+"
    return re.compile(rf'{pad}(?:"((?:[^"]|"")*+)(?:"{end}|(\Z))|({bare}){end})', re.S)


def split(line: str, delimiter: str) -> list[str]:
    """Split at the delimiter: " " is any run of spaces and tabs, and "" is none at all.

    Cells lose the blanks around them. Quotes count only if they enclose a whole cell.
    """
    if delimiter in ("", " "):
        line = line.strip(BLANK)
    if '"' not in line:
        if delimiter == " ":
            return [cell for cell in line.replace("\t", " ").split(" ") if cell] or [""]
        return [cell.strip(BLANK) for cell in line.split(delimiter)] if delimiter else [line]
    cells = []
    position = 0
    while True:
        match = _cell(delimiter).match(line, position)
        assert match is not None
        inside, unclosed, bare = match.groups()
        if unclosed is not None:
            raise OpenQuote
        cells.append((bare if inside is None else inside.replace('""', '"')).strip(BLANK))
        position = match.end()
        if position == len(line):
            ends_open = delimiter not in ("", " ") and line.endswith(delimiter)
            return [*cells, ""] if ends_open else cells


def split_unquoted(line: str, width: int, free: int) -> list[str]:
    """Split at commas into `width` cells, with quotes as plain text.

    Any further commas are taken to be part of the cell at index `free`.
    """
    cells = line.split(",")
    if (surplus := len(cells) - width) > 0:
        cells[free : free + surplus + 1] = [",".join(cells[free : free + surplus + 1])]
    return [cell.strip(BLANK) for cell in cells]


def rejoined(cells: list[str], delimiter: str) -> list[str]:
    """Undo the splits that fell inside brackets."""
    joined: list[str] = []
    depth = 0
    for cell in cells:
        if depth > 0:
            joined[-1] += delimiter + cell
        else:
            joined.append(cell)
        depth += sum(map(cell.count, "([{")) - sum(map(cell.count, ")]}"))
    return joined
