"""Groups of pages, found by the advisers that have dropped them and by weight.

A group keeps its number while it lives. The live groups also fill the places 0, 1, ... with no
gaps, so that a loop over them runs through plain arrays.
"""

from typing import NamedTuple

import numpy as np

from ocpkit_caching._chunk import Array, grown, record
from ocpkit_caching._compiled import inline

_ENTRY = record(rate="f8", chain="u4", place="u4", bucket="u4")


class Directory(NamedTuple):
    buckets: Array
    entries: Array  # by group
    groups: Array  # by place; past the live ones come the numbers that are free again
    masks: Array  # by place; bit s is set if adviser s has dropped the group's pages
    live: Array
    sums: Array  # scratch for `sum_over_masks`


def empty_directory(cache_size: int) -> Directory:
    buckets = np.zeros(1 << min(max(cache_size.bit_length(), 10), 17), dtype=np.uint32)
    parts = (np.zeros(0, dtype) for dtype in (_ENTRY, np.uint32, np.int64))
    return Directory(buckets, *parts, np.zeros(1, dtype=np.int64), np.zeros(32))  # type: ignore[call-arg]


def with_spare(directory: Directory, spare: int) -> Directory:
    length = int(directory.live[0]) + 2 * spare + 2
    return directory._replace(
        entries=grown(directory.entries, length),
        groups=grown(directory.groups, length),
        masks=grown(directory.masks, length),
    )


@inline
def has_spare(directory: Directory, spare: int) -> bool:
    return directory.live[0] + spare + 2 <= len(directory.groups)


@inline
def find_or_add(directory: Directory, mask: int, rate: float) -> int:
    key = np.uint64(mask) * np.uint64(0xD6E8FEB86659FD93) + np.float64(rate).view(np.uint64)
    mixed = (key ^ (key >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
    bucket = np.int64(mixed >> np.uint64(47)) & (len(directory.buckets) - 1)
    group = directory.buckets[bucket]
    while group:
        entry = directory.entries[group]
        if entry.rate == rate and directory.masks[entry.place] == mask:
            return group
        group = entry.chain
    place = directory.live[0]
    directory.live[0] += 1
    group = directory.groups[place] = directory.groups[place] or place + 1
    entry = directory.entries[group]
    entry.rate, entry.place, entry.bucket = rate, place, bucket
    entry.chain, directory.buckets[bucket] = directory.buckets[bucket], group
    directory.masks[place] = mask
    return group


@inline
def discard(directory: Directory, group: int) -> None:
    """Remove a group. The one at the last place, now `live[0]`, takes its place."""
    entry = directory.entries[group]
    before = directory.buckets[entry.bucket]
    if before == group:
        directory.buckets[entry.bucket] = entry.chain
    else:
        while directory.entries[before].chain != group:
            before = directory.entries[before].chain
        directory.entries[before].chain = entry.chain
    directory.live[0] -= 1
    last = directory.live[0]
    moved = directory.groups[last]
    directory.groups[entry.place], directory.groups[last] = moved, group
    directory.masks[entry.place] = directory.masks[last]
    directory.entries[moved].place = entry.place


@inline
def sum_over_masks(directory: Directory, values: Array, sums: Array) -> None:
    """Set sums[place] to the sum of values[s] over the bits s of that place's mask."""
    live, table = directory.live[0], directory.sums
    for low in range(0, len(values), 5):
        bits = min(len(values) - low, 5)
        for bit in range(bits):
            for subset in range(1 << bit):
                table[(1 << bit) + subset] = table[subset] + values[low + bit]
        for place in range(live):
            part = table[np.uint64((directory.masks[place] >> low) & 31)]
            sums[place] = sums[place] + part if low else part
