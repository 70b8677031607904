"""What a cache knows of each page."""

import numpy as np
from numpy.typing import NDArray

from ocpkit_caching._kernels.arrays import Array, grown
from ocpkit_caching._records.chunk import Chunk


class PageTable:
    """Has a record of the type PAGE for each page, by number.

    A live cache gives a page's number to another page once no table remembers it.
    """

    PAGE: np.dtype[np.generic]
    IN_USE: tuple[str, ...] = ()
    """A page is remembered while one of these fields is not 0, or with none named its record."""

    def __init__(self) -> None:
        self.pages = np.zeros(1, dtype=self.PAGE)

    def reserve(self, chunk: Chunk) -> None:
        self.pages = grown(self.pages, chunk.page_count + 1)

    def remembered(self) -> NDArray[np.bool_]:
        """Mark the pages that it would treat differently from pages never seen."""
        columns = [self.pages[field] for field in self.IN_USE] or [self.pages]
        return np.logical_or.reduce([column != 0 for column in columns])

    def forget(self, pages: Array) -> None:
        """Clear these pages' records, before their numbers are used again."""
        self.pages[pages[pages < len(self.pages)]] = 0
