"""One event of the flow dy/dt = (y + g)/w, for groups of pages that move together.

y is the evicted share of a page, g its push and w its weight over its size.
Over a time t every page of a group goes from y to y + (y + g)·growth,
where growth = exp(t/w) − 1.
"""

import math
from typing import NamedTuple

import numpy as np

from ocpkit.kernels import inline
from ocpkit_caching._kernels.arrays import Array, grown
from ocpkit_caching._kernels.lanes import Lanes, added, bits, least, load, most, spread, store
from ocpkit_caching._kernels.loops import blocks, few, members, position

TIGHT = 1e-12
"""A cache that is over its size by less than this many pages is within it."""

_PRECISION = 1e-14
_SERIES = tuple(1 / math.factorial(n) for n in range(10))


class Movers(NamedTuple):
    """One item for each group. An empty one has a count, total, top and push of 0."""

    count: Array  # type: ignore[assignment]  # Σ size
    total: Array  # Σ size·y
    top: Array  # max y
    push: Array
    rate: Array  # size/w
    growth: Array


def no_movers() -> Movers:
    return Movers(*(np.zeros(0) for _ in Movers._fields))


def more_movers(movers: Movers, length: int) -> Movers:
    return Movers(*(grown(column, length) for column in movers))


@inline
def rate_of(weight: float) -> float:
    """A page of weight 0 never joins a group, so its rate is never used."""
    return 1 / weight if weight else 0.0


@inline
def column_sum(column: Array, extent: int) -> float:
    total = spread(0.0)
    for i in blocks(extent):
        total += load(column, i)
    return added(total)


@inline
def advance(movers: Movers, extent: int, deficit: float, even: bool) -> int:
    """Move to the next event. Return the group whose top page has reached 1, or -1 if tight.

    `even` promises that all rates are equal.
    """
    first = _even_event(movers, extent, deficit) if even else _event(movers, extent, deficit)
    for i in blocks(extent):
        top, growth = load(movers.top, i), load(movers.growth, i)
        store(movers.total, i, load(movers.total, i) + _base(movers, i) * growth)
        store(movers.top, i, top + (top + load(movers.push, i)) * growth)
    return first


@inline
def _base(movers: Movers, i: int) -> Lanes:
    """Σ (y + g) for each group of a block."""
    return load(movers.total, i) + load(movers.count, i) * load(movers.push, i)


@inline
def _growth_to_one(movers: Movers, i: int) -> Lanes:
    """It is infinite for a group that does not move."""
    top = load(movers.top, i)
    return max(1 - top, 0.0) / max(top + load(movers.push, i), 0.0)


@inline
def _even_event(movers: Movers, extent: int, deficit: float) -> int:
    """All groups grow alike, so events can be compared by growth, with no logarithm."""
    base, soonest = spread(0.0), spread(np.inf)
    for i in blocks(extent):
        needed = _growth_to_one(movers, i)
        store(movers.growth, i, needed)
        base, soonest = base + _base(movers, i), min(soonest, needed)
    growth, first = deficit / added(base), -1
    if bits(soonest < growth):
        growth = least(soonest)
        first = position(movers.growth, extent, growth)
    for i in blocks(extent):
        store(movers.growth, i, growth)
    return first


@inline
def expm1(x: Lanes) -> Lanes:
    """exp(x) − 1 for x from 0 to 240. Sum the series below 1/16, and double x back up."""
    doublings = 12 if bits(x > 1.0) else 4
    small, c = x * (1 / (1 << doublings)), _SERIES
    # Estrin's scheme: unlike in Horner's, the terms do not wait for each other.
    square = small * small
    low = (c[2] + c[3] * small) + square * (c[4] + c[5] * small)
    high = (c[6] + c[7] * small) + square * (c[8] + c[9] * small)
    result = small + square * (low + square * square * high)
    for _ in few(doublings):
        result = result * (result + 2.0)
    return result


@inline
def _grow(movers: Movers, extent: int, time: float) -> tuple[float, float, float]:
    """Set the growth over `time`. Return what it adds to Σ y, and two derivatives of that."""
    gain = speed = acceleration = spread(0.0)
    for i in blocks(extent):
        base, rate = _base(movers, i), load(movers.rate, i)
        # Only a group that does not move has no event to stop the time short of this cap.
        growth = expm1(min(rate * time, 240.0))
        store(movers.growth, i, growth)
        gain += base * growth
        speed += base * (1 + growth) * rate
        acceleration += base * (1 + growth) * rate * (rate * time)
    return added(gain), added(speed), added(acceleration) / time


@inline
def _shorten(movers: Movers, extent: int, step: float) -> None:
    """Take a small step off the time that the growth is for."""
    for i in blocks(extent):
        x, growth = load(movers.rate, i) * step, load(movers.growth, i)
        store(movers.growth, i, growth - (1 + growth) * x * (1 - x * (1 / 2 - x * (1 / 6))))


@inline
def _too_long(movers: Movers, extent: int, deficit: float) -> tuple[float, float]:
    """Return a time by which the deficit is made up, and the highest rate.

    It is the time that one exponential at the mean rate would take, by Jensen's inequality.
    """
    speeds = accelerations = highest = spread(0.0)
    for i in blocks(extent):
        rate = load(movers.rate, i)
        speeds += _base(movers, i) * rate
        accelerations += _base(movers, i) * rate * rate
        highest = max(highest, rate)
    slowness = 1 / added(speeds)
    linear, mean_rate = deficit * slowness, max(added(accelerations) * slowness, 1e-151)
    x = linear * mean_rate
    # The fraction is never below the logarithm, and is quicker.
    time = linear * ((6 + x) / (6 + 4 * x)) if x < 1 / 16 else math.log1p(x) / mean_rate
    return time, most(highest)


@inline
def _event(movers: Movers, extent: int, deficit: float) -> int:
    time, highest_rate = _too_long(movers, extent, deficit)
    first = -1
    for i in blocks(extent):
        needed = _growth_to_one(movers, i)
        store(movers.growth, i, needed)
        # ln(1 + x) ≥ 2x/(2 + x) rules most groups out without a logarithm.
        for lane in members(bits(2 * needed < load(movers.rate, i) * time * (2 + needed))):
            arrival = math.log1p(movers.growth[i + lane]) / movers.rate[i + lane]
            if arrival < time:
                time, first = arrival, i + lane
    # Newton's steps on a convex sum descend to its root. Near it, one of second order ends them.
    while True:
        gain, speed, acceleration = _grow(movers, extent, time)
        step = (gain - deficit) / speed
        if not step > _PRECISION * time:
            return first
        if step * (step * highest_rate) ** 2 < _PRECISION * time:
            _shorten(movers, extent, step * (1 + step * acceleration / (2 * speed)))
            return -1
        time, first = time - step, -1
