"""Pairing heaps of pages, largest key on top. The links live in the pages' own records.

`after` is a page's right sibling. `before` is its left sibling, or its parent if it has none. Most
pages arrive in falling order of key. Each then hangs under the one before, which makes the heap a
path, where every operation takes constant time.
"""

from ocpkit.kernels import inline, routine
from ocpkit_caching._kernels.arrays import Array, Record, record, unsigned
from ocpkit_caching._records.room import size_of

HEAP = record(root="u4", last="u4")
"""`last` is the latest arrival, or any other page of the heap. Both are 0 in an empty heap."""


@inline
def _hang(pages: Array, parent: int, page: int) -> None:
    pages[page].before, pages[page].after = parent, pages[parent].child
    pages[pages[parent].child].before = page  # Record 0 is a sink for such writes.
    pages[parent].child = page


@inline
def _meld(pages: Array, first: int, second: int) -> int:
    if pages[second].key > pages[first].key:
        first, second = second, first
    _hang(pages, first, second)
    return first


@inline
def insert(pages: Array, heap: Record, page: int) -> None:
    pages[page].child = 0
    if heap.root == 0:
        heap.root = page
    elif pages[page].key <= pages[heap.last].key:
        _hang(pages, heap.last, page)
    else:
        heap.root = _meld(pages, heap.root, page)
    heap.last = page


@routine
def _merge_siblings(pages: Array, child: int) -> int:
    """Meld them in pairs from the left, and then the pairs from the right."""
    pairs = unsigned(0)
    while child:
        second = pages[child].after
        following = pages[second].after if second else second
        pair = _meld(pages, child, second) if second else child
        pages[pair].after, pairs, child = pairs, pair, following
    merged, pairs = pairs, pages[pairs].after
    while pairs:
        following = pages[pairs].after
        merged, pairs = _meld(pages, pairs, merged), following
    return merged


@inline
def _heir(pages: Array, page: int) -> int:
    child = pages[page].child
    return _merge_siblings(pages, child) if child and pages[child].after else child


@inline
def pop(pages: Array, heap: Record) -> int:
    page = heap.root
    heap.root = _heir(pages, page)
    heap.last = heap.root if heap.last == page else heap.last
    return page


@inline
def delete(pages: Array, heap: Record, page: int) -> None:
    """Remove any page. Its children, merged, take its place."""
    if page == heap.root:
        pop(pages, heap)
        return
    link, heir = pages[page], _heir(pages, page)
    if page == heap.last:
        heap.last = heir or link.before
    if heir:
        pages[heir].after, pages[link.after].before = link.after, heir
    else:
        heir = link.after
    pages[heir].before = link.before
    if pages[link.before].child == page:
        pages[link.before].child = heir
    else:
        pages[link.before].after = heir


@routine
def rekey(pages: Array, root: int, scale: float, shift: float, sizes: Array | None) -> float:
    """Apply an increasing map to every key, which keeps the order. Return Σ size·key."""
    total, page = 0.0, unsigned(root)
    while page:
        pages[page].key = min(max(scale * pages[page].key + shift, 0.0), 1.0)
        total += size_of(sizes, page) * pages[page].key
        if pages[page].child:
            page = pages[page].child
            continue
        while page != root and not pages[page].after:
            while pages[pages[page].before].child != page:
                page = pages[page].before
            page = pages[page].before
        page = unsigned(0) if page == root else pages[page].after
    return total
