"""A set of pages from which one can be drawn uniformly.

A page's `spot` is its index in the bag, counted from 1, or 0. Item 0 holds the length.
"""

import numpy as np

from ocpkit.kernels import inline
from ocpkit_caching._kernels.arrays import Array, unsigned


def empty_bag() -> Array:
    return np.zeros(1, dtype=np.uint32)


@inline
def put(bag: Array, pages: Array, page: int) -> None:
    spot = unsigned(bag[0] + 1)
    bag[0], bag[spot], pages[page].spot = spot, page, spot


@inline
def take(bag: Array, pages: Array, page: int) -> int:
    length, spot = bag[0], unsigned(pages[page].spot)
    last = bag[length]
    bag[0], bag[spot] = length - 1, last
    pages[last].spot = spot
    pages[page].spot = 0
    return page


@inline
def take_any(bag: Array, pages: Array, uniform: float) -> int:
    """Remove and return the page that a number in [0, 1) picks."""
    return take(bag, pages, bag[unsigned(1 + int(uniform * bag[0]))])


@inline
def next_uniform(uniform: float) -> float:
    """Stretch one random number in [0, 1) into more, by a step of Knuth's 64-bit generator."""
    state = np.uint64(uniform * 2.0**53) * np.uint64(6364136223846793005)
    return ((state + np.uint64(1442695040888963407)) >> np.uint64(11)) / 2.0**53
