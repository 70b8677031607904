"""Groups of pages, found by the advisers that have dropped them.

A group is a place in some columns. One that empties will most likely fill again, so it keeps its
place until a new group needs it.
"""

from typing import NamedTuple

import numpy as np

from ocpkit.kernels import inline
from ocpkit_caching._kernels.arrays import Array, grown, unsigned
from ocpkit_caching._kernels.lanes import WIDTH, Lanes, bits, load, padded, spread, store, where
from ocpkit_caching._kernels.loops import NONE, few, position

_LISTED = 1 << 12


class Directory(NamedTuple):
    masks: Array  # bit s is set if adviser s has dropped the group's pages; 0 at an unused place
    counts: Array  # of pages
    latest: Array  # by mask, for the small ones: the last place that it had
    extent: Array  # one number: the end of the last block in use
    ample: bool = False  # whether it has a place for every group that there can be


def empty_directory() -> Directory:
    latest = np.zeros(_LISTED, dtype=np.uint32)
    return Directory(np.zeros(0, dtype=np.int64), np.zeros(0), latest, np.full(1, WIDTH))


def with_spare(directory: Directory, spare: int) -> Directory:
    if directory.ample:
        return directory
    masks = grown(directory.masks, int(directory.extent[0]) + padded(spare) + WIDTH)
    if masks is directory.masks:
        return directory
    return directory._replace(masks=masks, counts=grown(directory.counts, len(masks)))


def made_ample(directory: Directory, advisers: int, pages: int, rates: float = 1) -> Directory:
    """Make room for all groups at once, since a live cache's chain cannot stop to grow an array.

    Each group has a page, and a mask and a rate of its own.
    """
    most = int(min(pages, 2.0**advisers * rates))
    masks = grown(directory.masks, padded(most) + 3 * WIDTH)
    return directory._replace(masks=masks, counts=grown(directory.counts, len(masks)), ample=True)


@inline
def has_spare(directory: Directory, spare: int) -> bool:
    return directory.ample or directory.extent[0] + spare + WIDTH <= len(directory.masks)


@inline
def find(directory: Directory, mask: int) -> int:
    """Return the group with this mask, or NONE."""
    if np.uint64(mask) >= _LISTED:
        return position(directory.masks, directory.extent[0], mask)
    group = directory.latest[np.uint64(mask)]
    return int(group) if directory.masks[group] == mask else NONE


@inline
def add(directory: Directory, mask: int) -> int:
    """Give a new group the first empty place, unless the first block has an unused one."""
    last = directory.extent[0] - WIDTH
    if last and not bits(load(directory.counts, last) > 0):
        store(directory.masks, last, 0)
        directory.extent[0] = last
    extent = directory.extent[0]
    group = position(directory.masks, WIDTH, 0)
    if group == NONE:
        group = position(directory.counts, extent + WIDTH, 0.0)
    directory.extent[0] = max(extent, (group | WIDTH - 1) + 1)
    directory.masks[unsigned(group)] = mask
    if mask < _LISTED:
        directory.latest[np.uint64(mask)] = group
    return group


@inline
def sum_over_masks(
    directory: Directory, start: int, values: Array, advisers: int, bit: int
) -> Lanes:
    """For each group of a block, add up values[s] where bit s of its mask is `bit`.

    `values` is padded, with zeros if `bit` is 0.
    """
    masks, sums = load(directory.masks, start), spread(0.0)
    for quartet in few((advisers + 3) >> 2):
        at = 4 * quartet
        low = where(masks & 1 == bit, values[at], 0.0) + where(
            masks & 2 == 2 * bit, values[at + 1], 0.0
        )
        high = where(masks & 4 == 4 * bit, values[at + 2], 0.0) + where(
            masks & 8 == 8 * bit, values[at + 3], 0.0
        )
        sums += low + high
        masks = masks >> 4
    return sums
