"""OPT with sizes as a packing problem, and ways to bound it that need no solver.

Between two requests of a page lies a gap. Keeping the page over it saves its weight, and takes its
size from the room that the requested page leaves at each time inside.
"""

import math
import time
from typing import NamedTuple

import numpy as np

from ocpkit.kernels import inline, kernel
from ocpkit_caching._kernels.arrays import Array

_ROUNDS = 400


class Gaps(NamedTuple):
    """The gaps that cross a time at which not all can be kept. Only such times are numbered."""

    starts: Array
    stops: Array  # one past the last time inside
    sizes: Array
    weights: Array
    rooms: Array  # by time
    certain: float  # what every cache pays


def gaps_of(pages: Array, weights: Array, sizes: Array, following: Array, capacity: int) -> Gaps:
    count, own_sizes, own_weights = len(pages), sizes[pages], weights[pages]
    fits = own_sizes <= capacity
    certain = math.fsum(weights[1:][sizes[1:] <= capacity]) + float(own_weights[~fits].sum())
    rooms = np.where(fits, capacity - own_sizes, capacity)
    begins = np.flatnonzero(fits & (following <= count) & (own_weights > 0))
    starts, stops, widths = begins + 1, following[begins] - 1, own_sizes[begins]
    changes = np.bincount(starts, widths, count + 1) - np.bincount(stops, widths, count + 1)
    crowded = np.flatnonzero(np.cumsum(changes[:count]) > rooms)
    starts, stops = np.searchsorted(crowded, starts), np.searchsorted(crowded, stops)
    crossing = starts < stops
    # Times between the same ends of gaps count as one, with the least of their rooms.
    ends = np.unique(np.concatenate([starts[crossing], stops[crossing]]))
    least = np.minimum.reduceat(rooms[crowded], ends[:-1]) if len(ends) else rooms[:0]
    starts, stops = (np.searchsorted(ends, side[crossing]) for side in (starts, stops))
    return Gaps(starts, stops, widths[crossing], own_weights[begins[crossing]], least, certain)


def priced(gaps: Gaps, deadline: float) -> tuple[float, Array]:
    """Bound the cost of the gaps from below, by a price on the room at each time.

    Any prices give a bound. They rise where the gaps that pay their way would overfill the cache.
    With the bound comes how far each gap pays its way at the best prices.
    """
    rents = gaps.sizes * (gaps.stops - gaps.starts).astype(float)
    order = np.argsort(rents / gaps.weights)
    marginal = order[
        min(np.searchsorted(np.cumsum(rents[order]), gaps.rooms.sum(dtype=float)), len(order) - 1)
    ]
    prices = np.full(len(gaps.rooms), gaps.weights[marginal] / rents[marginal])
    sums, loads, kept = np.empty(len(prices) + 1), np.empty(len(prices) + 1), np.empty(len(rents))
    best, merits = 0.0, gaps.weights / rents
    for done in range(_ROUNDS):
        bound = _reprice(gaps, prices, (sums, loads, kept), 1 + done / 20)
        if bound > best:
            best, merits = bound, kept.copy()
        if time.monotonic() > deadline:
            break
    return best, merits


@kernel
def _reprice(
    gaps: Gaps, prices: Array, scratch: tuple[Array, Array, Array], sharpness: float
) -> float:
    sums, loads, kept = scratch
    bound = sums[0] = loads[len(prices)] = error = 0.0
    for t, price in enumerate(prices):
        sums[t + 1], loads[t] = sums[t] + price, 0.0
        bound -= price * gaps.rooms[t]
    for g in range(len(kept)):
        start, stop, size, weight = gaps.starts[g], gaps.stops[g], gaps.sizes[g], gaps.weights[g]
        rent = size * (sums[stop] - sums[start])
        bound += min(rent, weight)
        error += size * sums[stop]
        # A smooth step from keeping to evicting, or the loads would jump to and fro.
        lead = sharpness * (weight - rent) / (weight + rent)
        kept[g] = 0.5 + 0.5 * lead / math.sqrt(
            lead * lead + max(1 - (lead / sharpness) ** 2, 0.0) / 4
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


def packed(gaps: Gaps, order: Array) -> float:
    """Keep each gap in turn that still fits, and return the weight of the others."""
    leaves = 1 << max(len(gaps.rooms) - 1, 1).bit_length()
    least, added = np.full(2 * leaves, 2**62), np.zeros(2 * leaves, dtype=np.int64)
    least[leaves : leaves + len(gaps.rooms)] = gaps.rooms
    evicted = np.zeros(len(order), dtype=bool)
    _pack(gaps, order, least, added, evicted)
    return math.fsum(gaps.weights[evicted])


@inline
def _take(least: Array, added: Array, start: int, stop: int, size: int) -> None:
    """Lower a range of a segment tree, in which a node has the least room below it."""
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
        _take(least, added, gaps.starts[g], gaps.stops[g], gaps.sizes[g])
        if least[1] < 0:
            evicted[g] = True
            _take(least, added, gaps.starts[g], gaps.stops[g], -gaps.sizes[g])
