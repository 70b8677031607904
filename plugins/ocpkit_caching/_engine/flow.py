"""One event of the flow dy/dt = (y + g)/w, for groups of pages that move together.

y is the evicted share of a page, g its push and w its weight. Over a time t every page of a
group goes from y to y + (y + g)·growth, where growth = exp(t/w) − 1.
"""

import math
from typing import NamedTuple

import numpy as np

from ocpkit_caching._chunk import Array, grown
from ocpkit_caching._compiled import inline, routine, summing

TIGHT = 1e-12
"""A cache that is over its size by less than this many pages is within it."""

_SMALL = 1 / 16
_SERIES = tuple(1 / math.factorial(n) for n in range(9, 0, -1))


class Movers(NamedTuple):
    """One item for each group."""

    count: Array  # type: ignore[assignment]
    total: Array  # Σ y
    top: Array  # max y
    push: Array
    rate: Array  # 1/w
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
def copy_mover(movers: Movers, source: int, target: int) -> None:
    movers.count[target] = movers.count[source]
    movers.total[target] = movers.total[source]
    movers.top[target] = movers.top[source]
    movers.rate[target] = movers.rate[source]


@summing
def evicted(movers: Movers, live: int) -> float:
    total = 0.0
    for i in range(live):
        total += movers.total[i]
    return total


@summing
def _moments(movers: Movers, live: int) -> tuple[float, float]:
    """Return the first two derivatives of Σ y in time."""
    speed = acceleration = 0.0
    for i in range(live):
        share = (movers.total[i] + movers.count[i] * movers.push[i]) * movers.rate[i]
        speed += share
        acceleration += share * movers.rate[i]
    return speed, acceleration


@inline
def _grow(movers: Movers, live: int, time: float) -> None:
    """Set each group's growth over `time`."""
    large = 0
    for i in range(live):
        exponent = movers.rate[i] * time
        large += exponent > _SMALL
        series = 0.0
        for coefficient in _SERIES:
            series = (series + coefficient) * min(exponent, _SMALL)
        movers.growth[i] = series
    for i in range(live if large else 0):
        if movers.rate[i] * time > _SMALL:
            # Only an empty group, which has no event to stop the time, can reach this cap.
            movers.growth[i] = math.expm1(min(movers.rate[i] * time, 240.0))


@summing
def _gain(movers: Movers, live: int) -> tuple[float, float]:
    """Return what the growth adds to Σ y, and the derivative of that in time."""
    gain = speed = 0.0
    for i in range(live):
        base = movers.total[i] + movers.count[i] * movers.push[i]
        gain += base * movers.growth[i]
        speed += base * (1 + movers.growth[i]) * movers.rate[i]
    return gain, speed


@inline
def advance(movers: Movers, live: int, deficit: float, even: bool) -> int:
    """Move to the next event. Return the group whose top page has reached 1, or -1 if tight.

    `even` promises that all rates are equal.
    """
    first = _even_event(movers, live, deficit) if even else _event(movers, live, deficit)
    _apply(movers, live)
    return first


@summing
def _whole_base(movers: Movers, live: int) -> float:
    whole = 0.0
    for i in range(live):
        whole += movers.total[i] + movers.count[i] * movers.push[i]
    return whole


@inline
def _even_event(movers: Movers, live: int, deficit: float) -> int:
    """All groups grow alike, so events can be compared by growth, with no logarithm."""
    for i in range(live):
        top, push = movers.top[i], movers.push[i]
        movers.growth[i] = (1 - top) / max(top + push, 1e-100)
    growth, first = deficit / _whole_base(movers, live), -1
    # Counting uses vector instructions, and often spares the search.
    arriving = 0
    for i in range(live):
        arriving += movers.growth[i] < growth
    for i in range(live if arriving else 0):
        if movers.growth[i] < growth:
            growth, first = movers.growth[i], i
    for i in range(live):
        movers.growth[i] = max(growth, 0.0)
    return first


@routine
def _event(movers: Movers, live: int, deficit: float) -> int:
    speed, acceleration = _moments(movers, live)
    # One exponential at the mean rate overshoots, by Jensen's inequality, and Newton's steps on
    # the convex sum descend to the root from there.
    mean_rate = max(acceleration / speed, 1e-151)
    time = math.log1p(deficit * (mean_rate / speed)) / mean_rate
    first = -1
    for i in range(live):
        left, push = max(1 - movers.top[i], 0.0), movers.push[i]
        # ln x ≥ 1 − 1/x rules most groups out without a logarithm.
        if left < time * movers.rate[i] * (1 + push) and movers.count[i]:
            arrival = math.log1p(left / (max(movers.top[i], 0.0) + push)) / movers.rate[i]
            if arrival < time:
                time, first = arrival, i
    while True:
        _grow(movers, live, time)
        gain, speed = _gain(movers, live)
        step = (gain - deficit) / speed
        if not step > 1e-14 * time:
            break
        time, first = time - step, -1
    return first


@inline
def _apply(movers: Movers, live: int) -> None:
    for i in range(live):
        movers.total[i] += (movers.total[i] + movers.count[i] * movers.push[i]) * movers.growth[i]
    for i in range(live):
        movers.top[i] += (movers.top[i] + movers.push[i]) * movers.growth[i]
