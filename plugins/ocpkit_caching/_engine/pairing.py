"""Pairing heaps of pages, largest key on top. The links live in the pages' own records.

A heap is named by its root, and 0 is the empty heap. `before` is a page's left sibling, or its
parent if it has none.
"""

from ocpkit_caching._chunk import Array
from ocpkit_caching._compiled import inline, routine


@inline
def meld(pages: Array, first: int, second: int) -> int:
    if first == 0 or second == 0:
        return first + second
    if pages[second].key > pages[first].key:
        first, second = second, first
    winner, loser = pages[first], pages[second]
    loser.before, loser.sibling = first, winner.child
    pages[winner.child].before = second  # Record 0 is a sink for such writes.
    winner.child = second
    return first


@inline
def insert(pages: Array, root: int, page: int) -> int:
    pages[page].child = 0
    return meld(pages, root, page)


@routine
def delete(pages: Array, root: int, page: int) -> int:
    """Remove any page, and return the new root."""
    link = pages[page]
    if page == root:
        root = 0
    else:
        if pages[link.before].child == page:
            pages[link.before].child = link.sibling
        else:
            pages[link.before].sibling = link.sibling
        pages[link.sibling].before = link.before
    child, pairs = link.child, 0
    while child:
        second = pages[child].sibling
        following = pages[second].sibling if second else 0
        pair = meld(pages, child, second)
        pages[pair].sibling, pairs, child = pairs, pair, following
    merged = 0
    while pairs:
        following = pages[pairs].sibling
        merged, pairs = meld(pages, pairs, merged), following
    return meld(pages, root, merged)


@routine
def rekey(pages: Array, root: int, scale: float, shift: float) -> float:
    """Apply an increasing map to every key, which keeps the order. Return the keys' sum."""
    total, page = 0.0, root
    while page:
        pages[page].key = min(max(scale * pages[page].key + shift, 0.0), 1.0)
        total += pages[page].key
        if pages[page].child:
            page = pages[page].child
            continue
        while page != root and not pages[page].sibling:
            while pages[pages[page].before].child != page:
                page = pages[page].before
            page = pages[page].before
        page = 0 if page == root else pages[page].sibling
    return total
