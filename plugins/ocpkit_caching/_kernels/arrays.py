"""The arrays that kernels work on. Importing this does not import numba."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

Array: TypeAlias = NDArray[Any]
Record: TypeAlias = Any
"""An item of a structured array. In compiled code its fields are attributes."""

unsigned: Any = np.uint32
"""An index of this type is quicker, since it cannot count from the end."""
signed: Any = np.int64

LINE = 64
"""The bytes in a line of the processor's cache."""


def record(**fields: str) -> np.dtype[np.void]:
    return np.dtype(list(fields.items()), align=True)


def aligned_zeros(length: int, dtype: DTypeLike = np.float64) -> Array:
    """Start on a cache line, so that a block or a record seldom lies across two."""
    size = length * np.dtype(dtype).itemsize
    memory = np.zeros(size + LINE, dtype=np.uint8)
    start = -memory.ctypes.data % LINE
    return memory[start : start + size].view(dtype)


def grown(array: Array, length: int) -> Array:
    """Return the array, or a copy with zeros added if it is shorter than `length`."""
    if len(array) >= length:
        return array
    length = max(length, 2 * len(array))
    if array.dtype.hasobject:
        return np.concatenate([array, np.zeros(length - len(array), dtype=object)])
    larger = aligned_zeros(length, array.dtype)
    larger.view(np.uint8)[: array.nbytes] = array.view(np.uint8)  # Faster than field by field.
    return larger
