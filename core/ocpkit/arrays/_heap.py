"""A binary heap in two arrays, ordered by key and then by item."""

from ocpkit.arrays._forms import Floats, Ints
from ocpkit.kernels import inline


@inline
def push(keys: Floats, items: Ints, size: int, key: float, item: int) -> int:
    """Add an item to a heap.

    Args:
        keys, items: The heap's arrays, with room for one more.
        size: How many items it has.
        key, item: What to add.

    Returns:
        The new size.
    """
    at = size
    while at:
        above = (at - 1) >> 1
        if keys[above] < key or (keys[above] == key and items[above] < item):
            break
        keys[at], items[at] = keys[above], items[above]
        at = above
    keys[at], items[at] = key, item
    return size + 1


@inline
def pop(keys: Floats, items: Ints, size: int) -> int:
    """Remove a heap's least item, which is at index 0.

    Args:
        keys, items: The heap's arrays.
        size: How many items it has: at least one.

    Returns:
        The new size.
    """
    size -= 1
    key, item, at, below = keys[size], items[size], 0, 1
    while below < size:
        left, right = keys[below], keys[below + 1]
        below += (right < left) | ((right == left) & (items[below + 1] < items[below]))
        if key < keys[below] or (key == keys[below] and item <= items[below]):
            break
        keys[at], items[at] = keys[below], items[below]
        at, below = below, 2 * below + 1
    keys[at], items[at] = key, item
    return size
