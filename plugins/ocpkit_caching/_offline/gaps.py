"""OPT with sizes as a packing problem, and ways to bound it that need no solver.

A *gap* is the time between two consecutive requests for a page. Keeping the page through a gap
saves its weight, and uses its size at each time inside. The *room* at a time is the capacity less
the size of the page that is requested then.
"""

import math
import time
from typing import NamedTuple

import numpy as np

from ocpkit.kernels import inline, kernel
from ocpkit_caching._kernels.arrays import Array

_ROUNDS = 400


class Gaps(NamedTuple):
    """The gaps that span an overfull time: one whose gaps do not all fit in its room.

    Only overfull times are numbered. Any other gap can be kept at no loss, and is left out.
    """

    starts: Array
    stops: Array  # one past the last time inside
    sizes: Array
    weights: Array
    rooms: Array  # by time
    unavoidable: float  # what every cache pays: first requests, and pages that never fit


def gaps_of(pages: Array, weights: Array, sizes: Array, following: Array, capacity: int) -> Gaps:
    count, own_sizes, own_weights = len(pages), sizes[pages], weights[pages]
    fits = own_sizes <= capacity
    unavoidable = math.fsum(weights[1:][sizes[1:] <= capacity]) + float(own_weights[~fits].sum())
    rooms = np.where(fits, capacity - own_sizes, capacity)
    begins = np.flatnonzero(fits & (following <= count) & (own_weights > 0))
    starts, stops, widths = begins + 1, following[begins] - 1, own_sizes[begins]
    changes = np.bincount(starts, widths, count + 1) - np.bincount(stops, widths, count + 1)
    overfull = np.flatnonzero(np.cumsum(changes[:count]) > rooms)
    starts, stops = np.searchsorted(overfull, starts), np.searchsorted(overfull, stops)
    crossing = starts < stops
    # Consecutive times with the same gaps are merged into one, which has the least of their rooms.
    ends = np.unique(np.concatenate([starts[crossing], stops[crossing]]))
    least = np.minimum.reduceat(rooms[overfull], ends[:-1]) if len(ends) else rooms[:0]
    starts, stops = (np.searchsorted(ends, side[crossing]) for side in (starts, stops))
    return Gaps(starts, stops, widths[crossing], own_weights[begins[crossing]], least, unavoidable)


def lagrangian_bound(gaps: Gaps, deadline: float) -> tuple[float, Array]:
    """Bound the weight of the evicted gaps from below, by a price on the room at each time.

    A gap's *charge* is its size times the sum of the prices inside it. For any prices,
    Σ min(charge, weight) − Σ price·room is a lower bound. Each round raises the prices where the
    gaps whose weight exceeds their charge would not fit, and lowers them elsewhere.

    Returns:
        The best bound, and a priority for each gap: the higher, the more it is worth keeping.
    """
    areas = gaps.sizes * (gaps.stops - gaps.starts).astype(float)
    order = np.argsort(areas / gaps.weights)
    marginal = order[
        min(np.searchsorted(np.cumsum(areas[order]), gaps.rooms.sum(dtype=float)), len(order) - 1)
    ]
    prices = np.full(len(gaps.rooms), gaps.weights[marginal] / areas[marginal])
    sums, loads, kept = np.empty(len(prices) + 1), np.empty(len(prices) + 1), np.empty(len(areas))
    best, priorities = 0.0, gaps.weights / areas
    for done in range(_ROUNDS):
        bound = _reprice(gaps, prices, (sums, loads, kept), 1 + done / 20)
        if bound > best:
            best, priorities = bound, kept.copy()
        if time.monotonic() > deadline:
            break
    return best, priorities


@kernel
def _reprice(
    gaps: Gaps, prices: Array, scratch: tuple[Array, Array, Array], sharpness: float
) -> float:
    """Return the bound at these prices, less its possible rounding error, and update them."""
    sums, loads, kept = scratch
    bound = sums[0] = loads[len(prices)] = error = 0.0
    for t, price in enumerate(prices):
        sums[t + 1], loads[t] = sums[t] + price, 0.0
        bound -= price * gaps.rooms[t]
    for g in range(len(kept)):
        start, stop, size, weight = gaps.starts[g], gaps.stops[g], gaps.sizes[g], gaps.weights[g]
        charge = size * (sums[stop] - sums[start])
        bound += min(charge, weight)
        error += size * sums[stop]
        # The share that is kept falls smoothly from 1 to 0 as the charge passes the weight. With a
        # sharp threshold the loads would oscillate.
        margin = sharpness * (weight - charge) / (weight + charge)
        kept[g] = 0.5 + 0.5 * margin / math.sqrt(
            margin * margin + max(1 - (margin / sharpness) ** 2, 0.0) / 4
        )
        loads[start] += size * kept[g]
        loads[stop] -= size * kept[g]
    load = 0.0
    for t in range(len(prices)):
        load += loads[t]
        excess = (load - gaps.rooms[t]) / (abs(load) + gaps.rooms[t] + 1)
        prices[t] *= (1 + excess * 0.9) / (1 - excess * 0.9)
        prices[t] = min(max(prices[t], 1e-200), 1e200)
    return bound - 1e-15 * error


def packing_cost(gaps: Gaps, order: Array) -> float:
    """Keep each gap in turn that still fits, and return the weight of the others."""
    leaves = 1 << max(len(gaps.rooms) - 1, 1).bit_length()
    least, added = np.full(2 * leaves, 2**62), np.zeros(2 * leaves, dtype=np.int64)
    least[leaves : leaves + len(gaps.rooms)] = gaps.rooms
    evicted = np.zeros(len(order), dtype=bool)
    _pack(gaps, order, least, added, evicted)
    return math.fsum(gaps.weights[evicted])


@inline
def _subtract(least: Array, added: Array, start: int, stop: int, size: int) -> None:
    """Subtract `size` from the room at the times from `start` up to `stop`, in a segment tree.

    added[node] has been added to all of a node's times. least[node] is the least room among them,
    without what was added at the node's ancestors.
    """
    low, high = start + len(least) // 2, stop + len(least) // 2
    first, last = low, high - 1
    while low < high:
        if low & 1:
            least[low], added[low] = least[low] - size, added[low] - size
        if high & 1:
            least[high - 1], added[high - 1] = least[high - 1] - size, added[high - 1] - size
        low, high = (low + 1) >> 1, high >> 1
    while first > 1:
        first, last = first >> 1, last >> 1
        least[first] = min(least[2 * first], least[2 * first + 1]) + added[first]
        least[last] = min(least[2 * last], least[2 * last + 1]) + added[last]


@kernel
def _pack(gaps: Gaps, order: Array, least: Array, added: Array, evicted: Array) -> None:
    for node in range(len(least) // 2 - 1, 0, -1):
        least[node] = min(least[2 * node], least[2 * node + 1])
    for g in order:
        _subtract(least, added, gaps.starts[g], gaps.stops[g], gaps.sizes[g])
        if least[1] < 0:
            evicted[g] = True
            _subtract(least, added, gaps.starts[g], gaps.stops[g], -gaps.sizes[g])
