"""The state of a fractional cache: each page's evicted share y, held lazily by group.

Pages of one weight that the same advisers have dropped share a map y = scale·key + shift. It is
increasing, so a heap by key keeps its order while the map changes. Each group has two heaps:
the pages that the greedily rounded cache holds, and the others.
"""

from typing import NamedTuple

import numpy as np

from ocpkit_caching._chunk import Array, grown, record
from ocpkit_caching._compiled import inline
from ocpkit_caching._engine import pairing
from ocpkit_caching._engine.directory import (
    Directory,
    discard,
    empty_directory,
    find_or_add,
    with_spare,
)
from ocpkit_caching._engine.flow import Movers, copy_mover, more_movers, no_movers

GONE, WHOLE = 0, -1
"""The `group` of a page with y = 1, and of one that no adviser has dropped, so that y = 0."""

PAGE = record(key="f8", rate="f8", child="u4", sibling="u4", before="u4", group="i4", cached="?")
_TALLY = record(
    rate="f8", uneven="?", empty="i8", present="i8", cached="i8", first_gone="u4", last_gone="u4"
)
_FOLD_AT = 1000.0


class Groups(NamedTuple):
    pages: Array
    directory: Directory
    movers: Movers
    heaps: Array  # for group g, item 2·g + 1 has the cached pages and item 2·g the others
    scale: Array  # by place, as are the next two
    shift: Array
    cached_key: Array  # the largest key among the group's cached pages
    dropped: Array  # by adviser: how many pages with y < 1 it has dropped
    tally: Array  # `present` counts the pages with y < 1; `uneven` is set once two rates differ


def empty_groups(pages: Array, size: int, advisers: int) -> Groups:
    pages["key"][0] = -1e150  # So an empty heap, whose root is 0, has a key below all others.
    return Groups(
        pages,
        empty_directory(size),
        no_movers(),
        np.zeros(0, dtype=pairing.HEAP),
        *(np.zeros(0), np.zeros(0), np.zeros(0)),
        np.zeros(advisers, dtype=np.int64),
        np.zeros(1, dtype=_TALLY),
    )


def with_room(groups: Groups, pages: Array) -> Groups:
    directory = with_spare(groups.directory, len(groups.dropped) + 1)
    length = len(directory.groups)
    if pages is groups.pages and length == len(groups.directory.groups):
        return groups
    columns = {name: getattr(groups, name) for name in ("scale", "shift", "cached_key")}
    return groups._replace(
        pages=pages,
        directory=directory,
        movers=more_movers(groups.movers, length),
        heaps=grown(groups.heaps, 2 * length),
        **{name: grown(column, length) for name, column in columns.items()},
    )


@inline
def share(groups: Groups, page: int) -> float:
    """Return the page's y."""
    group = groups.pages[page].group
    if group <= 0:
        return 1.0 if group == GONE else 0.0
    place = groups.directory.entries[group].place
    return min(max(groups.scale[place] * groups.pages[page].key + groups.shift[place], 0.0), 1.0)


@inline
def _refresh_tops(groups: Groups, group: int, place: int) -> None:
    cached = groups.pages[groups.heaps[2 * group + 1].root].key
    others = groups.pages[groups.heaps[2 * group].root].key
    groups.cached_key[place] = cached
    groups.movers.top[place] = groups.scale[place] * max(cached, others) + groups.shift[place]


@inline
def attach(groups: Groups, page: int, mask: int, y: float) -> None:
    """Put a whole page into the group of this mask, at the share y."""
    item, movers, new_place = groups.pages[page], groups.movers, groups.directory.live[0]
    group = item.group = find_or_add(groups.directory, mask, item.rate)
    place = groups.directory.entries[group].place
    tally = groups.tally[0]
    if place == new_place:
        tally.uneven, tally.rate = tally.uneven or 0 < tally.rate != item.rate, item.rate
        movers.count[place], movers.rate[place] = 0.0, item.rate
        tally.empty += 1
    if movers.count[place] == 0:
        movers.total[place], groups.scale[place], groups.shift[place] = 0.0, 1.0, 0.0
        tally.empty -= 1
    item.key = (y - groups.shift[place]) / groups.scale[place]
    pairing.insert(groups.pages, groups.heaps[2 * group + item.cached], page)
    movers.count[place] += 1
    movers.total[place] += y
    _refresh_tops(groups, group, place)


@inline
def detach(groups: Groups, page: int) -> int:
    """Take a page out of its group, leaving it whole, and return the group's mask."""
    item, directory, movers = groups.pages[page], groups.directory, groups.movers
    group = item.group
    place = directory.entries[group].place
    mask = directory.masks[place]
    movers.count[place] -= 1
    movers.total[place] -= groups.scale[place] * item.key + groups.shift[place]
    item.group = WHOLE
    pairing.delete(groups.pages, groups.heaps[2 * group + item.cached], page)
    _refresh_tops(groups, group, place)
    movers.total[place] *= movers.count[place] > 0
    groups.tally[0].empty += movers.count[place] == 0
    return mask


@inline
def sweep(groups: Groups) -> None:
    """Discard the empty groups once they are many. Most fill again soon, so they linger."""
    directory, movers, tally = groups.directory, groups.movers, groups.tally[0]
    if tally.empty > 6 + directory.live[0] // 8:
        tally.empty = 0
        for place in range(directory.live[0] - 1, -1, -1):
            if movers.count[place] == 0:
                discard(directory, directory.groups[place])
                last = directory.live[0]
                copy_mover(movers, last, place)
                groups.scale[place], groups.shift[place] = groups.scale[last], groups.shift[last]
                groups.cached_key[place] = groups.cached_key[last]


@inline
def release(groups: Groups, page: int) -> None:
    """Detach a page for good, so that its advisers no longer count it as dropped."""
    mask = detach(groups, page)
    for adviser in range(len(groups.dropped)):
        groups.dropped[adviser] -= (mask >> adviser) & 1


@inline
def make_gone(groups: Groups, page: int) -> None:
    """Set a whole page's y to 1. If the rounded cache holds it, it queues there for eviction."""
    item, tally = groups.pages[page], groups.tally[0]
    item.group = GONE
    tally.present -= 1
    if item.cached:
        item.before, item.sibling = tally.last_gone, 0
        if tally.last_gone:
            groups.pages[tally.last_gone].sibling = page
        else:
            tally.first_gone = page
        tally.last_gone = page


@inline
def unqueue(groups: Groups, page: int) -> None:
    item, tally = groups.pages[page], groups.tally[0]
    if item.before:
        groups.pages[item.before].sibling = item.sibling
    else:
        tally.first_gone = item.sibling
    if item.sibling:
        groups.pages[item.sibling].before = item.before
    else:
        tally.last_gone = item.before


@inline
def top_page(groups: Groups, place: int) -> int:
    group = groups.directory.groups[place]
    others = groups.heaps[2 * group].root
    if groups.pages[others].key > groups.cached_key[place]:
        return others
    return groups.heaps[2 * group + 1].root


@inline
def _compose(groups: Groups) -> int:
    movers, overgrown = groups.movers, 0
    for i in range(groups.directory.live[0]):
        groups.shift[i] += (groups.shift[i] + movers.push[i]) * movers.growth[i]
    for i in range(groups.directory.live[0]):
        groups.scale[i] += groups.scale[i] * movers.growth[i]
        overgrown += groups.scale[i] > _FOLD_AT
    return overgrown


@inline
def follow_growth(groups: Groups) -> None:
    """Compose each map with the latest growth. Fold a large one into its keys, or digits go."""
    for place in range(groups.directory.live[0] if _compose(groups) else 0):
        if groups.scale[place] > _FOLD_AT:
            group = groups.directory.groups[place]
            scale, shift = groups.scale[place], groups.shift[place]
            total = pairing.rekey(groups.pages, groups.heaps[2 * group + 1].root, scale, shift)
            total += pairing.rekey(groups.pages, groups.heaps[2 * group].root, scale, shift)
            groups.movers.total[place], groups.scale[place], groups.shift[place] = total, 1.0, 0.0
            _refresh_tops(groups, group, place)


@inline
def evict_greedily(groups: Groups) -> int:
    """Take the page with the largest y out of the rounded cache."""
    victim = groups.tally[0].first_gone
    if victim:
        unqueue(groups, victim)
    else:
        best, best_share = 0, -np.inf
        for place in range(groups.directory.live[0]):
            y = groups.scale[place] * groups.cached_key[place] + groups.shift[place]
            if y > best_share:
                best, best_share = place, y
        group = groups.directory.groups[best]
        victim = groups.heaps[2 * group + 1].root
        pairing.delete(groups.pages, groups.heaps[2 * group + 1], victim)
        pairing.insert(groups.pages, groups.heaps[2 * group], victim)
        _refresh_tops(groups, group, best)
    groups.pages[victim].cached = False
    return victim
