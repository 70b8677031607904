"""The general engine's side of the guard: its moves, their prices, and the debts that they make.

The moves on offer are the proposal, serving the row from what is held, and following each
candidate. `ocpkit.rules` has the words, and chooses among them.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

from ocpkit._engine.following import copy_of, from_held, lazily
from ocpkit._engine.ledger import pay
from ocpkit._engine.records import WHOLE, AdviserIndex, StreamArrays, service_of, write
from ocpkit.arrays import Floats, Ints, Picks
from ocpkit.kernels import portable, routine
from ocpkit.rules import Guard, begin_choice, consider, is_clear

NOWHERE = -1
_PROPOSAL, _HELD = -2, -1
"""The first two moves. Move s ≥ 0 follows candidate s."""


class Candidates(NamedTuple):
    """What the engine knows of the guard's candidates. Its arrays are by candidate."""

    guard: Guard
    services: Floats  # what each pays to serve this row
    nearest: Ints  # its variable with the least service cost in this row
    distances: Floats  # that service cost
    holdings: Floats  # its y, by variable and then by candidate


class Offsets(NamedTuple):
    """Where the guard's inputs for one block are in the store."""

    candidates: AdviserIndex
    proposals: int  # what is tried first; with NOWHERE that is to follow the anchor
    replayed: int  # decisions that were taken in the past and stand, or NOWHERE
    followed: Ints  # an output, by step: the offset of the decisions that were followed


@portable
def guard_all(stream: StreamArrays, known: Candidates, offsets: Offsets) -> int:
    """Decide each step of a block. Return for how many all decisions so far were whole."""
    whole = 0
    for t in range(len(offsets.followed)):
        _observe(stream, known, offsets.candidates, t)
        _serve(stream, known, offsets, t)
        whole += int(stream.ledger.sums[WHOLE])
    return whole


@functools.cache
def guard_with(
    propose: Callable[..., tuple[int, float]], took: Callable[..., None]
) -> portable[..., int]:
    """Make `guard_all` for a compiled proposer, whose state is one more argument."""

    def guard_all(stream: StreamArrays, known: Candidates, offsets: Offsets, state: object) -> int:
        store, whole, picks = stream.store, 0, Picks(known.nearest, known.distances)
        for t in range(len(offsets.followed)):
            _observe(stream, known, offsets.candidates, t)
            variable, service = propose(state, t, picks, known.guard.costs)
            at = store.starts[offsets.proposals + t]
            store.starts[offsets.proposals + t + 1] = write(store, at, variable, 1.0, 1.0, service)
            _serve(stream, known, offsets, t)
            for j in range(store.starts[stream.offset + t], store.starts[stream.offset + t + 1]):
                took(state, store.variables[j])
            whole += int(stream.ledger.sums[WHOLE])
        return whole

    name = f"guard_{propose.__module__}_{propose.__name__}".replace(".", "_")
    guard_all.__name__ = guard_all.__qualname__ = name
    return portable(guard_all, propose.__module__, took.__module__)


@routine
def _observe(stream: StreamArrays, known: Candidates, index: AdviserIndex, t: int) -> None:
    """Take in the candidates' decisions at this step."""
    store, ledger, guard, count = stream.store, stream.ledger, known.guard, known.guard.candidates
    for s in range(count):
        guard.costs[s] = guard.switches[s] = math.inf
        known.services[s], slot = 0.0, index.offsets[s] + t
        if t >= index.until[s]:
            continue
        known.distances[s] = math.inf
        for j in range(store.starts[slot], store.starts[slot + 1]):
            variable, level = store.variables[j], store.values[j]
            before = known.holdings[variable * count + s]
            if level > before:
                known.holdings[variable * count + s] = level
                # A candidate that buys what we already hold pays off that much of our excess.
                shared = min(level, ledger.levels[variable])
                guard.excesses[s] -= ledger.prices[variable] * max(shared - before, 0.0)
            if store.coefficients[j] > 0 and store.services[j] < known.distances[s]:
                known.nearest[s], known.distances[s] = variable, store.services[j]
        guard.costs[s] = store.totals[slot]
        known.services[s] = service_of(store, store.starts[slot], store.starts[slot + 1])
        # The excess is our cost + P − (C − service), and our cost is the same for every candidate.
        guard.switches[s] = 2 * guard.costs[s] + guard.excesses[s] - known.services[s]


@routine
def _serve(stream: StreamArrays, known: Candidates, offsets: Offsets, t: int) -> None:
    """Write each move into our slot in turn, to be judged. Then write the chosen one again.

    The last pass of the loop `is_final`: it writes a move to keep. A replay has only that pass.
    """
    guard, slot, anchor = known.guard, stream.offset + t, begin_choice(known.guard)
    store, proposals = stream.store, offsets.proposals
    proposals = offsets.candidates.offsets[anchor] if proposals == NOWHERE else proposals
    at, end, is_final = store.starts[slot], 0, offsets.replayed != NOWHERE
    move = chosen = _PROPOSAL
    while True:
        offsets.followed[t] = offsets.candidates.offsets[move] if move >= 0 else proposals
        if offsets.replayed != NOWHERE:
            past = offsets.replayed + t
            end = copy_of(store, store.starts[past], store.starts[past + 1], at)
        elif move == _HELD:
            end = from_held(stream, t, at, at, math.inf, at)
        elif move == _PROPOSAL or guard.costs[move] < math.inf:
            end = lazily(stream, t, offsets.followed[t] + t, at)
        else:
            end = -1  # That candidate is out, so there is no such move.
        if end >= 0:
            price = _price_move(stream, at, end, known)
            if is_final or (move == _PROPOSAL and is_clear(guard)):
                break
            # Other things being equal the proposal comes first, and then the cheapest move.
            if consider(guard, anchor, -1.0 if move == _PROPOSAL else price):
                chosen = move
        move += 1
        if move == guard.candidates:
            move, is_final = chosen, True
    for s in range(guard.candidates):
        guard.excesses[s] += guard.rises[s]
    store.starts[slot + 1] = end
    pay(store, slot, stream.ledger)


@routine
def _price_move(stream: StreamArrays, first: int, last: int, known: Candidates) -> float:
    """Give what these entries would cost, and set what they would add to each excess."""
    store, ledger = stream.store, stream.ledger
    rises, count, price = known.guard.rises, known.guard.candidates, service_of(store, first, last)
    for s in range(count):
        rises[s] = price - known.services[s]
    for j in range(first, last):
        variable, level = store.variables[j], store.values[j]
        before = ledger.levels[variable]
        if level > before:
            price += ledger.prices[variable] * (level - before)
            for s in range(count):
                # What the candidate holds too was part of the debt already.
                alone = level - max(before, known.holdings[variable * count + s])
                rises[s] += ledger.prices[variable] * max(alone, 0.0)
    return price
