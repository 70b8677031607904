"""Many ranges of whole numbers as one array."""

import numpy as np

from ocpkit_caching._kernels.arrays import Array


def joined_ranges(starts: Array, lengths: Array) -> Array:
    """Put the ranges end to end: starts [5, 1] and lengths [2, 3] give [5, 6, 1, 2, 3]."""
    before = np.cumsum(lengths) - lengths
    return np.repeat(starts - before, lengths) + np.arange(lengths.sum())
