"""The size of the pages with y < 1 that each adviser has dropped, for the repair."""

from typing import NamedTuple

from ocpkit.kernels import inline
from ocpkit_caching._kernels.arrays import Array
from ocpkit_caching._kernels.lanes import flags, load, padded_zeros, store, where
from ocpkit_caching._kernels.loops import blocks


class Drops(NamedTuple):
    counts: Array
    pulls: Array  # trust over count; while the cache is over its size, only one that is out has 0
    advisers: int


def no_drops(advisers: int) -> Drops:
    return Drops(padded_zeros(advisers), padded_zeros(advisers), advisers)


@inline
def recount(drops: Drops, trust: Array, gained: int, lost: int, size: float = 1.0) -> None:
    """Count one more page for the advisers of one mask, and `size` less for those of the other.

    Call it before the heaps are changed, so that the processor divides while it works on them.
    """
    for i in blocks(len(trust)):
        change = where(flags(gained >> i), 1.0, 0.0) - where(flags(lost >> i), size, 0.0)
        counts = load(drops.counts, i) + change
        store(drops.counts, i, counts)
        store(drops.pulls, i, load(trust, i) / max(counts, 1.0))
