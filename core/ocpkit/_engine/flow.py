"""The exact, event-driven solver for one covering row, with box constraints or without.

Each variable rises at dx/dt = (a/c)(x + g), where a is its coefficient, c what a unit of it
costs just now, and g its push. Between events that is x(t) = (x + g)·exp(a·t/c) − g. An event
is a variable reaching its ceiling (its box y, or 1) or the row becoming tight. With d moving
variables an event takes O(d) time, and a row has at most 2d + 1 of them.

Reference: Anand, Ge, Kumar and Panigrahi, "Online Algorithms with Multiple Predictions",
ICML 2022, Algorithms 1 and 2, with every variable doubled.
"""

import math
from typing import NamedTuple

from ocpkit._engine.records import (
    FIXED,
    SERVICE,
    AdviserIndex,
    DecisionStore,
    Ledger,
    RowArrays,
    Scratch,
    add,
    service_of,
    write,
)
from ocpkit.arrays import Floats
from ocpkit.kernels import inline, portable, routine

TIGHT = 1e-13
"""A row that lacks less than this share of its right-hand side holds."""


class Pushes(NamedTuple):
    """How the flow is pushed. With no advisers every variable of a row is pushed alike."""

    advisers: AdviserIndex
    trust: Floats  # by step, and then by adviser
    repair: bool  # suggestions are made tight on what the variables at 1 leave of the row
    reassigns: bool  # a boxed row is in the end served from its nearest open mass
    lists_levels: bool  # variables that have moved but do not serve get entries too, of value 0


@portable
def cover_all(
    rows: RowArrays,
    store: DecisionStore,
    offset: int,
    ledger: Ledger,
    scratch: Scratch,
    pushes: Pushes,
) -> None:
    """Cover each row of a block, and write the x that covers it into the slot `offset + t`."""
    for t in range(len(rows.rhs)):
        before = ledger.sums[FIXED] + ledger.sums[SERVICE]
        rhs = _reachable(rows, store, pushes.advisers, t)
        count = _free_start(rows, t, rhs, ledger, scratch)
        deficit = _deficit(scratch, count, rhs)
        reassigned = rows.boxed[t] != 0 and (pushes.reassigns or deficit < 0)
        while deficit > TIGHT * rhs:
            if len(pushes.advisers.offsets):
                count = _push_toward(store, t, rhs, pushes, scratch, count)
            else:
                count = _push_evenly(rows, t, scratch, count)
            horizon = _horizon(ledger, scratch, count)
            if horizon < 0:
                break  # Every variable is at 1, and the row is short by rounding error alone.
            _advance(ledger, scratch, count, horizon, _share_of(scratch, count, horizon, deficit))
            deficit = _deficit(scratch, count, rhs)
        slot = offset + t
        first = last = store.starts[slot]
        if reassigned:
            last = _nearest_mass(rows, t, rhs, ledger, store, first)
        for i in range(count):
            variable = scratch.variables[i]
            scratch.places[variable] = 0
            if scratch.x[i] > 0 and (pushes.lists_levels or not reassigned):
                x = 0.0 if reassigned else scratch.x[i]
                last = write(store, last, variable, x, scratch.coefficients[i], scratch.services[i])
        for j in range(first, last):
            store.levels[j] = ledger.levels[store.variables[j]]
        ledger.sums[SERVICE] += service_of(store, first, last)
        store.starts[slot + 1], store.totals[slot] = last, ledger.sums[FIXED] + ledger.sums[SERVICE]
        store.costs[slot] = store.totals[slot] - before


@routine
def _reachable(rows: RowArrays, store: DecisionStore, advisers: AdviserIndex, t: int) -> float:
    """Give the row's right-hand side, or less if a suggestion falls short by rounding error.

    The proof needs every suggestion to cover what the flow covers. Otherwise the sliver that one
    leaves of the row would be bought at any price.
    """
    least = rows.rhs[t]
    for s in range(len(advisers.offsets)):
        if t < advisers.until[s]:
            slot, total, error = advisers.offsets[s] + t, 0.0, 0.0
            for j in range(store.starts[slot], store.starts[slot + 1]):
                total, error = add(total, error, store.coefficients[j] * store.values[j])
            least = min(least, total + error)
    return least


@inline
def _join(scratch: Scratch, count: int, variable: int, a: float, service: float) -> int:
    """Give a variable a place among the `count` of this step, and return their new number."""
    if scratch.places[variable]:
        return count
    scratch.places[variable], scratch.variables[count] = count + 1, variable
    scratch.coefficients[count], scratch.services[count], scratch.x[count] = a, service, 0.0
    scratch.pushes[count] = 0.0
    return count + 1


@routine
def _deficit(scratch: Scratch, count: int, rhs: float) -> float:
    total, error = 0.0, 0.0
    for i in range(count):
        total, error = add(total, error, scratch.coefficients[i] * scratch.x[i])
    return rhs - (total + error)


@routine
def _free_start(rows: RowArrays, t: int, rhs: float, ledger: Ledger, scratch: Scratch) -> int:
    """Make the moves that cost nothing and so take no time. Return how many variables they use."""
    near, count = rows.starts[t], 0
    while near < rows.starts[t + 1] and not rows.services[near]:
        variable = rows.variables[near]
        if ledger.levels[variable] > 0:
            count = _join(scratch, count, variable, rows.coefficients[near], 0.0)
            scratch.x[count - 1] = ledger.levels[variable]
        near += 1
    if _deficit(scratch, count, rhs) > TIGHT * rhs:
        for j in range(rows.starts[t], near):
            variable = rows.variables[j]
            if not ledger.prices[variable]:
                count = _join(scratch, count, variable, rows.coefficients[j], 0.0)
                scratch.x[scratch.places[variable] - 1] = ledger.levels[variable] = 1.0
    return count


@routine
def _push_evenly(rows: RowArrays, t: int, scratch: Scratch, count: int) -> int:
    share = rows.rhs[t] / (rows.starts[t + 1] - rows.starts[t])
    for j in range(rows.starts[t], rows.starts[t + 1]):
        variable, a = rows.variables[j], rows.coefficients[j]
        count = _join(scratch, count, variable, a, rows.services[j])
        scratch.pushes[scratch.places[variable] - 1] = min(share / a, 1e150)
    return count


@inline
def _is_live(store: DecisionStore, j: int, scratch: Scratch, repair: bool) -> bool:
    """Say whether a suggestion's entry still pushes: it is in the row, and has not stopped at 1."""
    place = scratch.places[store.variables[j]]
    return store.coefficients[j] > 0 and not (repair and place > 0 and scratch.x[place - 1] >= 1)


@routine
def _push_toward(
    store: DecisionStore, t: int, rhs: float, pushes: Pushes, scratch: Scratch, count: int
) -> int:
    """Set g = 2·Σ q·λ·z, where q is the trust in a suggestion z, and λ scales z to be tight."""
    stopped, error, advisers = 0.0, 0.0, len(pushes.advisers.offsets)
    for i in range(count):
        scratch.pushes[i] = 0.0
        if pushes.repair and scratch.x[i] >= 1:
            stopped, error = add(stopped, error, scratch.coefficients[i])
    left = rhs - (stopped + error)
    for s in range(advisers):
        if t >= pushes.advisers.until[s]:
            continue
        slot, covered = pushes.advisers.offsets[s] + t, 0.0
        for j in range(store.starts[slot], store.starts[slot + 1]):
            if _is_live(store, j, scratch, pushes.repair):
                covered += store.coefficients[j] * store.values[j]
        weight = 2 * pushes.trust[t * advisers + s] * left
        for j in range(store.starts[slot], store.starts[slot + 1]):
            if covered and _is_live(store, j, scratch, pushes.repair):
                variable = store.variables[j]
                count = _join(scratch, count, variable, store.coefficients[j], store.services[j])
                scratch.pushes[scratch.places[variable] - 1] += weight * (store.values[j] / covered)
    return count


@routine
def _horizon(ledger: Ledger, scratch: Scratch, count: int) -> float:
    """Give the time until a variable meets its ceiling, or −1 if none can move.

    A variable's pace, c/a, is the time in which x + g grows by a factor of e, or 0 if it rests.
    Its key is the time of its own arrival.
    """
    horizon = -1.0
    for i in range(count):
        variable, level = scratch.variables[i], scratch.x[i]
        base = level + scratch.pushes[i]
        scratch.paces[i] = 0.0
        if level >= 1 or base < 1e-300:
            continue
        price, ceiling = scratch.services[i], ledger.levels[variable]
        if level >= ceiling:
            price, ceiling = price + ledger.prices[variable], 1.0
        scratch.paces[i] = min(max(price / scratch.coefficients[i], 1e-300), 1e300)
        scratch.ceilings[i] = ceiling
        scratch.keys[i] = scratch.paces[i] * math.log1p((ceiling - level) / base)
        horizon = scratch.keys[i] if horizon < 0 else min(horizon, scratch.keys[i])
    return horizon


@routine
def _share_of(scratch: Scratch, count: int, horizon: float, deficit: float) -> float:
    """Give the share of the horizon after which the row is tight, or 1 if that lies beyond.

    Time is counted in horizons, which bounds every exponent however far apart the costs are. The
    coverage is convex in it, so its tangent at 0 overshoots and Newton's steps only descend.
    """
    share, started = 0.0, False
    while True:
        excess, error, slope, pace, exponent, growth = -deficit, 0.0, 0.0, 0.0, 0.0, 0.0
        for i in range(count):
            if scratch.paces[i]:
                if scratch.paces[i] != pace:
                    pace = scratch.paces[i]
                    exponent = horizon / pace
                    growth = math.expm1(exponent * share)
                mass = scratch.coefficients[i] * (scratch.x[i] + scratch.pushes[i])
                excess, error = add(excess, error, mass * growth)
                slope += mass * exponent * (1 + growth)
        excess += error
        if not started:
            share, started = deficit / slope if deficit < slope else 1.0, True
        elif excess <= 1e-15 * deficit or share - excess / slope == share:
            return share
        else:
            share -= excess / slope


@routine
def _advance(ledger: Ledger, scratch: Scratch, count: int, horizon: float, share: float) -> None:
    """Move x to the next event, and pay for the y that it lifts."""
    pace, growth = 0.0, 0.0
    for i in range(count):
        if not scratch.paces[i]:
            continue
        if scratch.paces[i] != pace:
            pace = scratch.paces[i]
            growth = math.expm1(share * (horizon / pace))
        variable, level = (
            scratch.variables[i],
            scratch.x[i] + (scratch.x[i] + scratch.pushes[i]) * growth,
        )
        if (share == 1 and scratch.keys[i] == horizon) or level > scratch.ceilings[i] * (1 - 1e-15):
            level = scratch.ceilings[i]
        scratch.x[i] = level
        if level > ledger.levels[variable]:
            ledger.sums[FIXED] += ledger.prices[variable] * (level - ledger.levels[variable])
            ledger.levels[variable] = level


@routine
def _nearest_mass(
    rows: RowArrays, t: int, rhs: float, ledger: Ledger, store: DecisionStore, at: int
) -> int:
    """Write the cheapest x ≤ y that covers the row, from the entry `at`. Return where it ends."""
    left = rhs
    for j in range(rows.starts[t], rows.starts[t + 1]):
        variable, a = rows.variables[j], rows.coefficients[j]
        if ledger.levels[variable] > 0:
            x = min(ledger.levels[variable], left / a)
            at = write(store, at, variable, x, a, rows.services[j])
            left -= a * x
            if left <= TIGHT * rhs:
                break
    return at
