"""A set of pages from which one can be drawn uniformly.

A page's `spot` is its index in the bag, counted from 1, or 0. Item 0 holds the length.
"""

import numpy as np

from ocpkit_caching._chunk import Array
from ocpkit_caching._compiled import inline


def empty_bag() -> Array:
    return np.zeros(1, dtype=np.int32)


@inline
def put(bag: Array, pages: Array, page: int) -> None:
    bag[0] += 1
    bag[bag[0]] = page
    pages[page].spot = bag[0]


@inline
def take(bag: Array, pages: Array, page: int) -> int:
    spot, last = pages[page].spot, bag[bag[0]]
    bag[spot] = last
    pages[last].spot = spot
    pages[page].spot = 0
    bag[0] -= 1
    return page


@inline
def draw(bag: Array, pages: Array, uniform: float) -> int:
    """Remove and return the page that a number in [0, 1) picks."""
    return take(bag, pages, bag[1 + int(uniform * bag[0])])
