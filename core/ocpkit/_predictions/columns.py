"""A named column of the input, as numbers for an estimator."""

import math
import zlib
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ocpkit._base.errors import quoted, warn


class FeatureColumn:
    """A number stays as it is, and text becomes a number in [0, 1) by a hash.

    So a cell means the same in every run, and to an estimator that was fitted elsewhere.
    """

    def __init__(self, name: str) -> None:
        self.name = name
        self._first: dict[str, object] = {}  # the first "number", and the first "text"

    def numbers(self, cells: Sequence[object]) -> NDArray[np.float64]:
        """Convert cells. A missing one gives NaN."""
        if isinstance(cells, np.ndarray) and cells.dtype.kind in "biuf":
            return cells.astype(np.float64)
        texts = ["nan" if cell is None else str(cell) for cell in cells]
        known = {text: self._number(text) for text in dict.fromkeys(texts)}
        return np.fromiter(map(known.__getitem__, texts), np.float64, len(texts))

    def _number(self, text: str) -> float:
        try:
            kind, number = "number", float({"True": 1, "False": 0}.get(text, text))
        except ValueError:
            kind, number = "text", zlib.crc32(text.encode(errors="replace")) / 2**32
        if text in ("<NA>", "NaT") or not math.isfinite(number):  # The first two are pandas's.
            return math.nan
        if kind not in self._first:
            self._first[kind] = text
            if len(self._first) == 2:
                warn(
                    f"the feature {self.name} has numbers, such as {self._first['number']}, and "
                    f"text, such as {quoted(self._first['text'])}; text is taken as a category"
                )
        return number
