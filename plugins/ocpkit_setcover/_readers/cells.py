"""What a cell holds: nothing, a known name, or a list of several names."""

import re
from collections.abc import Hashable, Iterable, Sequence

import numpy as np

from ocpkit.files import folded

_BRACKETED = re.compile(
    r"(?:(?:np\.)?array\(|(?:frozen)?set\()?[\[{(](.*?)[\]})](?:, dtype.*)?\)?", re.S
)
_ITEM = re.compile(r"""'((?:[^'\\]|\\.)*+)'|"((?:[^"\\]|\\.)*+)"|([^,;'"]++)""", re.S)
_NUMPY = re.compile(r"np\.\w+\(([^()]*+)\)")


def is_missing(cell: object) -> bool:
    """Whether a cell is empty: None, no text, or pandas' NaN or NA."""
    return cell is None or (isinstance(cell, str) and not cell) or repr(cell) in ("nan", "<NA>")


def is_one_of(cell: object, names: Iterable[str]) -> bool:
    return folded(cell) in map(folded, names)


def is_list(cell: object) -> bool:
    """Whether a cell lists names. A tuple of numbers does not count, since it may name one set."""
    if isinstance(cell, str):
        return cell.startswith(("[", "{", "('", "array(", "frozenset(", "set("))
    return isinstance(cell, list | set | np.ndarray)


def rejoined(cells: Sequence[object]) -> list[object]:
    """Put together again a bracketed list that lacked quotes, and so was split at its commas."""
    joined: list[object] = []
    is_open = False
    for cell in cells:
        if is_open:
            joined[-1] = f"{joined[-1]}, {cell}"
        else:
            joined.append(cell)
        if isinstance(cell, str) and (is_open or is_list(cell)):
            is_open = not cell.endswith(("]", "}", ")"))
    return joined


def separator_of(cells: Iterable[object]) -> str:
    """Give the pattern that separates the names within these cells.

    Blanks separate names too, unless some name between other separators has a blank in it.
    """
    texts = (cell for cell in cells if isinstance(cell, str) and re.search("[,;|]", cell))
    spaced = any(re.search(r"[^\s,;|]\s+[^\s,;|]", text) for text in texts)
    return r"\s*[,;|]\s*" if spaced else r"[\s,;|]+"


def members(cell: object, separator: str) -> list[Hashable]:
    """Give the names in a cell: a collection, the way Python prints one, or separated text."""
    if isinstance(cell, np.ndarray):
        return cell.tolist()
    if isinstance(cell, set | frozenset):
        return sorted(cell, key=repr)  # Its own order differs from one process to the next.
    if isinstance(cell, list | tuple):
        return list(cell)
    if not isinstance(cell, str):
        return [] if is_missing(cell) else [cell]
    if not (match := _BRACKETED.fullmatch(cell) if len(cell) < 1 << 20 else None):
        return [] if cell == "set()" else [name for name in re.split(separator, cell) if name]
    inside = _NUMPY.sub(r"\1", match[1])
    if not re.search("[,;'\"]", inside):
        return list(inside.split())
    names = (single or double or bare.strip() for single, double, bare in _ITEM.findall(inside))
    return [name for name in names if name]
