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

    def __init__(self) -> None:
        self.pages = np.zeros(1, dtype=self.PAGE)

    def reserve(self, chunk: Chunk) -> None:
        self.pages = grown(self.pages, chunk.page_count + 1)

    def remembered(self) -> NDArray[np.bool_]:
        """Mark the pages that it would treat differently from pages never seen."""
        raise NotImplementedError

    def forget(self, pages: Array) -> None:
        """Clear these pages' records, before their numbers are used again."""
        self.pages[pages[pages < len(self.pages)]] = 0
