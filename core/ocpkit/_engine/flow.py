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
    Ledger,
    RowArrays,
    Scratch,
    StreamArrays,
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
def cover_all(stream: StreamArrays, pushes: Pushes) -> None:
    """Cover each row of a block, and write the x that covers it into the stream's slot."""
    rows, store, scratch, ledger, offset = stream
    sums = ledger.sums
    for t in range(len(rows.rhs)):
        before, rhs, is_boxed = sums[FIXED] + sums[SERVICE], rows.rhs[t], rows.boxed[t] != 0
        count = _start_at_held(rows, t, ledger, scratch)
        covered = _covered(scratch, count)
        if is_boxed or rhs - covered > TIGHT * rhs:
            rhs = _reachable(stream, pushes.advisers, t)
        if rhs - covered > TIGHT * rhs:
            count = _take_free(rows, t, ledger, scratch, count)
            covered = _covered(scratch, count)
        reassigned = is_boxed and (pushes.reassigns or covered > rhs)
        while rhs - covered > TIGHT * rhs:
            if len(pushes.advisers.offsets):
                count = _push_toward(stream, t, rhs, pushes, count)
            else:
                count = _push_evenly(rows, t, scratch, count)
            horizon = _horizon(ledger, scratch, count)
            if horizon < 0:
                break  # Every variable is at 1, and the row is short by rounding error alone.
            share = _share_of(scratch, count, horizon, rhs - covered)
            _advance(ledger, scratch, count, horizon, share)
            covered = _covered(scratch, count)
        slot = offset + t
        first = last = store.starts[slot]
        if reassigned:
            last = _nearest_mass(stream, t, rhs, first)
        for i in range(count):
            variable = scratch.variables[i]
            scratch.places[variable] = 0
            if scratch.x[i] > 0 and (pushes.lists_levels or not reassigned):
                x = 0.0 if reassigned else scratch.x[i]
                last = write(store, last, variable, x, scratch.coefficients[i], scratch.services[i])
        for j in range(first, last):
            store.levels[j] = ledger.levels[store.variables[j]]
        sums[SERVICE] += service_of(store, first, last) if is_boxed else 0.0
        store.starts[slot + 1], store.totals[slot] = last, sums[FIXED] + sums[SERVICE]
        store.costs[slot] = store.totals[slot] - before


@routine
def _reachable(stream: StreamArrays, advisers: AdviserIndex, t: int) -> float:
    """Give the row's right-hand side, or less if a suggestion falls short by rounding error.

    The proof needs every suggestion to cover what the flow covers. Otherwise the sliver that one
    leaves of the row would be bought at any price.
    """
    store, least = stream.store, stream.rows.rhs[t]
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
    scratch.coefficients[count], scratch.services[count] = a, service
    scratch.x[count] = scratch.pushes[count] = 0.0
    return count + 1


@routine
def _covered(scratch: Scratch, count: int) -> float:
    coefficients, x, total, error = scratch.coefficients, scratch.x, 0.0, 0.0
    for i in range(count):
        total, error = add(total, error, coefficients[i] * x[i])
    return total + error


@routine
def _start_at_held(rows: RowArrays, t: int, ledger: Ledger, scratch: Scratch) -> int:
    """Set x to y where there is no service cost. Return how many variables that uses."""
    variables, services, levels, count = rows.variables, rows.services, ledger.levels, 0
    for j in range(rows.starts[t], rows.starts[t + 1]):
        if services[j]:
            break
        if levels[variables[j]] > 0:
            count = _join(scratch, count, variables[j], rows.coefficients[j], 0.0)
            scratch.x[count - 1] = levels[variables[j]]
    return count


@routine
def _take_free(rows: RowArrays, t: int, ledger: Ledger, scratch: Scratch, count: int) -> int:
    """Raise to 1 the variables that cost nothing at all, which takes no time."""
    variables, services, prices = rows.variables, rows.services, ledger.prices
    for j in range(rows.starts[t], rows.starts[t + 1]):
        if services[j]:
            break
        if not prices[variables[j]]:
            count = _join(scratch, count, variables[j], rows.coefficients[j], 0.0)
            scratch.x[scratch.places[variables[j]] - 1] = ledger.levels[variables[j]] = 1.0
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
def _is_at_one(scratch: Scratch, variable: int) -> bool:
    return scratch.places[variable] > 0 and scratch.x[scratch.places[variable] - 1] >= 1


@routine
def _push_toward(stream: StreamArrays, t: int, rhs: float, pushes: Pushes, count: int) -> int:
    """Set g = 2·Σ q·λ·z, where q is the trust in a suggestion z, and λ scales z to be tight."""
    store, scratch, (offsets, until) = stream.store, stream.scratch, pushes.advisers
    stopped = error = 0.0  # What the variables at 1 cover. Without the repair they do not count.
    for i in range(count):
        scratch.pushes[i] = 0.0
        if pushes.repair and scratch.x[i] >= 1:
            stopped, error = add(stopped, error, scratch.coefficients[i])
    left = rhs - (stopped + error)
    for s in range(len(offsets)):
        if t >= until[s]:
            continue
        slot, covered = offsets[s] + t, 0.0
        entries = range(store.starts[slot], store.starts[slot + 1])
        for j in entries:
            if not (stopped and _is_at_one(scratch, store.variables[j])):
                covered += store.coefficients[j] * store.values[j]
        weight = 2 * pushes.trust[t * len(offsets) + s] * left
        for j in entries:
            variable, a = store.variables[j], store.coefficients[j]
            if covered and a > 0 and not (stopped and _is_at_one(scratch, variable)):
                count = _join(scratch, count, variable, a, store.services[j])
                scratch.pushes[scratch.places[variable] - 1] += weight * (store.values[j] / covered)
    return count


@routine
def _horizon(ledger: Ledger, scratch: Scratch, count: int) -> float:
    """Give the time until a variable meets its ceiling, or −1 if none can move.

    A variable's pace, c/a, is the time in which x + g grows by a factor of e, or 0 if it rests.
    Its key is the time of its own arrival.
    """
    _, variables, coefficients, services, x, pushes, paces, ceilings, keys, _ = scratch
    horizon = -1.0
    for i in range(count):
        base, paces[i] = x[i] + pushes[i], 0.0
        if x[i] >= 1 or base < 1e-300:
            continue
        price, ceilings[i] = services[i], ledger.levels[variables[i]]
        if x[i] >= ceilings[i]:
            price, ceilings[i] = price + ledger.prices[variables[i]], 1.0
        pace = price / coefficients[i]
        paces[i] = 1e-300 if pace < 1e-300 else 1e300 if pace > 1e300 else pace
        keys[i] = paces[i] * math.log1p((ceilings[i] - x[i]) / base)
        horizon = keys[i] if horizon < 0 or keys[i] < horizon else horizon
    return horizon


@routine
def _share_of(scratch: Scratch, count: int, horizon: float, deficit: float) -> float:
    """Give the share of the horizon after which the row is tight, or 1 if that lies beyond.

    Time is counted in horizons, which bounds every exponent however far apart the costs are. The
    coverage is convex in it, so its tangent at 0 overshoots and Newton's steps only descend.
    """
    coefficients, x, pushes, paces = scratch.coefficients, scratch.x, scratch.pushes, scratch.paces
    slope = 0.0
    for i in range(count):
        slope += coefficients[i] * (x[i] + pushes[i]) * (horizon / paces[i]) if paces[i] else 0.0
    share = deficit / slope if deficit < slope else 1.0
    while True:
        excess, error, slope, pace, exponent, growth = -deficit, 0.0, 0.0, 0.0, 0.0, 0.0
        for i in range(count):
            if paces[i]:
                if paces[i] != pace:
                    pace, exponent = paces[i], horizon / paces[i]
                    growth = math.expm1(exponent * share)
                mass = coefficients[i] * (x[i] + pushes[i])
                excess, error = add(excess, error, mass * growth)
                slope += mass * exponent * (1 + growth)
        excess += error
        if excess <= 1e-15 * deficit or share - excess / slope == share:
            return share
        share -= excess / slope


@routine
def _advance(ledger: Ledger, scratch: Scratch, count: int, horizon: float, share: float) -> None:
    """Move x to the next event, and pay for the y that it lifts."""
    _, variables, _, _, x, pushes, paces, ceilings, keys, _ = scratch
    levels, pace, growth = ledger.levels, 0.0, 0.0
    for i in range(count):
        if not paces[i]:
            continue
        if paces[i] != pace:
            pace, growth = paces[i], math.expm1(share * (horizon / paces[i]))
        x[i] += (x[i] + pushes[i]) * growth
        if (share == 1 and keys[i] == horizon) or x[i] > ceilings[i] * (1 - 1e-15):
            x[i] = ceilings[i]
        if x[i] > levels[variables[i]]:
            ledger.sums[FIXED] += ledger.prices[variables[i]] * (x[i] - levels[variables[i]])
            levels[variables[i]] = x[i]


@routine
def _nearest_mass(stream: StreamArrays, t: int, rhs: float, at: int) -> int:
    """Write the cheapest x ≤ y that covers the row, from the entry `at`. Return where it ends."""
    rows, levels, left = stream.rows, stream.ledger.levels, rhs
    for j in range(rows.starts[t], rows.starts[t + 1]):
        variable, a = rows.variables[j], rows.coefficients[j]
        if levels[variable] > 0:
            x = min(levels[variable], left / a)
            at = write(stream.store, at, variable, x, a, rows.services[j])
            left -= a * x
            if left <= TIGHT * rhs:
                break
    return at
