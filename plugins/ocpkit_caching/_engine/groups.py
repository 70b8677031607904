"""The state of a fractional cache: each page's evicted share y, held lazily by group.

Pages of one weight for their size that the same advisers have dropped share a map
y = scale·key + shift. It is increasing, so a heap by key keeps its order while the map changes.
"""

from typing import NamedTuple

import numpy as np

from ocpkit.kernels import inline
from ocpkit_caching._engine import directory, greedy, pairing
from ocpkit_caching._engine.directory import Directory
from ocpkit_caching._engine.drops import Drops, no_drops
from ocpkit_caching._engine.flow import Movers, more_movers, no_movers
from ocpkit_caching._engine.greedy import GONE, GROUPED, NO_KEY, WHOLE, heap_of, top_key
from ocpkit_caching._kernels.arrays import Array, grown, record, unsigned
from ocpkit_caching._kernels.lanes import bits, load, most, spread, store, where
from ocpkit_caching._kernels.loops import NONE, blocks, members, position, trailing_zeros
from ocpkit_caching._policies.queues import QUEUE
from ocpkit_caching._records.room import size_of

PAGE = record(rate="f8", **greedy.PAGE)
_TALLY = record(rate="f8", uneven="?", **greedy.TALLY)
_FOLD_AT = 1000.0


class Groups(NamedTuple):
    pages: Array
    directory: Directory
    movers: Movers
    heaps: Array
    scale: Array  # 0 for an empty group, as is the shift
    shift: Array
    cached_key: Array  # the largest key among the group's cached pages
    queues: Array
    drops: Drops  # only the repaired push keeps it true
    tally: Array  # `uneven` is set once two rates differ
    sizes: Array | None = None  # by page


def empty_groups(pages: Array, advisers: int) -> Groups:
    pages["key"][0] = NO_KEY
    return Groups(
        pages,
        directory.empty_directory(),
        no_movers(),
        np.zeros(0, dtype=pairing.HEAP),
        *(np.zeros(0), np.zeros(0), np.zeros(0)),
        np.zeros(2, dtype=QUEUE),
        no_drops(advisers),
        np.zeros(1, dtype=_TALLY),
    )


def with_room(groups: Groups, pages: Array, sizes: Array | None = None, spare: int = 0) -> Groups:
    roomy = directory.with_spare(groups.directory, max(groups.drops.advisers, spare) + 1)
    fits = roomy is groups.directory and roomy.counts is groups.movers.count
    if fits and pages is groups.pages and sizes is groups.sizes:
        return groups
    length = len(roomy.masks)
    return groups._replace(
        pages=pages,
        sizes=sizes,
        directory=roomy,
        movers=more_movers(groups.movers, length)._replace(count=roomy.counts),
        heaps=grown(groups.heaps, 2 * length),
        scale=grown(groups.scale, length),
        shift=grown(groups.shift, length),
        cached_key=grown(groups.cached_key, length),
    )


@inline
def share(groups: Groups, page: int) -> float:
    """Return the page's y."""
    item = groups.pages[page]
    if item.state != GROUPED:
        return 1.0 if item.state == GONE else 0.0
    return min(max(groups.scale[item.group] * item.key + groups.shift[item.group], 0.0), 1.0)


@inline
def _refresh_tops(groups: Groups, group: int) -> None:
    cached, others = top_key(groups, group, True), top_key(groups, group, False)
    groups.cached_key[group] = cached
    groups.movers.top[group] = groups.scale[group] * max(cached, others) + groups.shift[group]


@inline
def _find(groups: Groups, mask: int, rate: float) -> int:
    found = NONE
    for i in blocks(groups.directory.extent[0]):
        same = (load(groups.directory.masks, i) == mask) & (load(groups.movers.rate, i) == rate)
        found = i + trailing_zeros(bits(same)) if bits(same) else found
    return found


@inline
def attach(groups: Groups, page: int, mask: int, y: float) -> None:
    """Put a whole page into the group of this mask, at the share y."""
    item, movers = groups.pages[page], groups.movers
    found = _find(groups, mask, item.rate)
    group = unsigned(directory.add(groups.directory, mask) if found == NONE else found)
    scale, shift, cached = max(groups.scale[group], 1.0), groups.shift[group], item.cached
    key, lives = (y - shift) / scale, movers.count[group] > 0
    top = max(movers.top[group], scale * key + shift)
    cached_key = max(groups.cached_key[group] if lives else NO_KEY, key if cached else NO_KEY)
    movers.count[group] += size_of(groups.sizes, page)
    movers.total[group] += size_of(groups.sizes, page) * y
    movers.top[group], movers.rate[group] = top, item.rate
    groups.scale[group], groups.cached_key[group] = scale, cached_key
    item.state, item.group, item.key = GROUPED, group, key
    pairing.insert(groups.pages, heap_of(groups, group, cached), page)


@inline
def detach(groups: Groups, page: int) -> int:
    """Take a page out of its group, leaving it whole, and return the group's mask."""
    item, movers = groups.pages[page], groups.movers
    group, item.state = item.group, WHOLE
    mask = groups.directory.masks[group]
    pairing.delete(groups.pages, heap_of(groups, group, item.cached), page)
    movers.count[group] -= size_of(groups.sizes, page)
    # An empty group is brought to rest by arithmetic, since a branch here is hard to predict.
    lives = min(movers.count[group], 1.0)
    y = groups.scale[group] * item.key + groups.shift[group]
    movers.total[group] = (movers.total[group] - size_of(groups.sizes, page) * y) * lives
    groups.scale[group] *= lives
    groups.shift[group] *= lives
    _refresh_tops(groups, group)
    return mask


@inline
def _fold(groups: Groups, group: int) -> None:
    scale, shift = groups.scale[group], groups.shift[group]
    total = 0.0
    for cached in (True, False):
        root = heap_of(groups, group, cached).root
        total += pairing.rekey(groups.pages, root, scale, shift, groups.sizes)
    groups.movers.total[group], groups.scale[group], groups.shift[group] = total, 1.0, 0.0
    _refresh_tops(groups, group)


@inline
def follow_growth(groups: Groups) -> None:
    """Compose each map with the latest growth. Fold a steep one into its keys, to keep digits."""
    for i in blocks(groups.directory.extent[0]):
        scale, shift = load(groups.scale, i), load(groups.shift, i)
        growth = load(groups.movers.growth, i)
        store(groups.shift, i, shift + (shift + load(groups.movers.push, i)) * growth)
        store(groups.scale, i, scale + scale * growth)
        for lane in members(bits(load(groups.scale, i) > _FOLD_AT)):
            _fold(groups, i + lane)


@inline
def evict_greedily(groups: Groups) -> int:
    if groups.queues[greedy.WAITING].oldest:
        return greedy.evict_gone(groups)
    extent, shares, largest = groups.directory.extent[0], groups.movers.growth, spread(-np.inf)
    for i in blocks(extent):
        y = load(groups.scale, i) * load(groups.cached_key, i) + load(groups.shift, i)
        y = where(load(groups.movers.count, i) > 0, y, -np.inf)
        store(shares, i, y)
        largest = max(largest, y)
    return greedy.evict_from(groups, unsigned(position(shares, extent, most(largest))))
