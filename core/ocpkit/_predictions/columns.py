"""A named column of the input, as numbers for an estimator."""

import contextlib
import math
import unicodedata
import zlib
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ocpkit._base.errors import InputError, quoted, warn

_SPELT = {"true": "1", "false": "0", "<na>": "nan"}
"""How spreadsheets and pandas spell what is a number, or none."""


class FeatureColumn:
    """A number stays as it is, and text becomes a number in [0, 1) by a hash.

    So a cell means the same in every run, and to an estimator that was fitted elsewhere. An empty
    cell is one more category among text, but among numbers it is a fault.
    """

    def __init__(self, name: str) -> None:
        self._name = name
        self._first: dict[str, str] = {}  # the first "number", "text" and "empty" cell

    def numbers(self, cells: Sequence[object]) -> NDArray[np.float64]:
        """Convert cells. One that is at `fault` gives no finite number."""
        if isinstance(cells, np.ndarray) and cells.dtype.kind in "biuf":
            return cells.astype(np.float64)
        texts = ["nan" if cell is None else str(cell) for cell in cells]
        known = {text: self._number(text) for text in dict.fromkeys(texts)}
        return np.fromiter(map(known.__getitem__, texts), np.float64, len(texts))

    def fault(self, cell: object) -> InputError:
        if cell is None or isinstance(cell, np.floating) or math.isnan(_read(str(cell))[1]):
            what = "is missing" if cell is None else f"is {quoted(cell)}"
        else:
            what = "has numbers, and an empty cell"
        return InputError(f"the feature {self._name} {what}; give it a value at every request")

    def _number(self, text: str) -> float:
        kind, number = _read(text)
        if kind in self._first or not math.isfinite(number):
            return number
        self._first[kind] = text
        if kind != "text" and self._first.keys() >= {"number", "empty"}:
            return math.nan
        if kind != "empty" and self._first.keys() >= {"number", "text"}:
            warn(
                f"the feature {self._name} has numbers, such as {self._first['number']}, and "
                f"text, such as {quoted(self._first['text'])}; text is taken as a category"
            )
        return number


def _read(text: str) -> tuple[str, float]:
    with contextlib.suppress(ValueError):
        if not math.isinf(number := float(_SPELT.get(text.lower(), text))):  # INF may be a code.
            return "number", number
    spelling = unicodedata.normalize("NFC", text).encode(errors="replace")
    return "text" if text else "empty", zlib.crc32(spelling) / 2**32
