"""The guard's rule: which moves are allowed, and which of them is taken.

A *candidate* is anyone who makes whole decisions of their own. In docs/algorithms.md, which has the
proof, C is its cost, P the price of what it holds and we lack, and D our debt to it: our own cost
plus P. Here D − C is our *excess* over it. A move that does not raise the excess *follows* it.

To choose a move an engine calls `begin_choice`, and then `consider` for each move that it can
make. Among those there must be one that follows each candidate. A move takes O(K) time to judge,
for K candidates.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from ocpkit.arrays import Floats
from ocpkit.kernels import inline
from ocpkit.rules._limits import Limits

_NO_ONE = -1
_ALLOWED, _FOLLOWS_THE_INCUMBENT, _FORBIDDEN = 0.0, 1.0, 2.0


class Guard(NamedTuple):
    """What the guard knows. The engine fills the first four arrays, by candidate.

    Attributes:
        costs: C, with the candidate's decision at this step. It is infinite for one that is out.
        excesses: D − C, once the candidate has bought what it buys at this step, but before
            anyone is charged for serving the step. The engine adds the `rises` of its move.
        rises: What the move at hand would add to each excess: the price of what we buy and the
            candidate lacks, plus our service cost, less the candidate's.
        switches: C + P, give or take a constant. The candidate with the least is the *anchor*.
            The proof needs only P ≤ C here, so a cache takes for P what we hold and it lacks.
        best: The score of the best move so far.
        candidates: Their number. The arrays may be longer.
        tolerance: β − 1, the share of C that an excess should stay within.
        incumbent: The incumbent's index, or −1.
        margin: The incumbent's tolerance.
    """

    costs: Floats
    excesses: Floats
    rises: Floats
    switches: Floats
    best: Floats
    candidates: int
    tolerance: float
    incumbent: int
    margin: float


def new_guard(limits: Limits, candidates: int, zeros: Callable[[int], Floats]) -> Guard:
    """Make a guard for the start of a run.

    Args:
        limits: Its constants.
        candidates: Their number.
        zeros: Makes an array of at least so many zeros.

    Returns:
        A guard at which no one has paid anything.
    """
    costs, excesses, rises, switches = (zeros(candidates) for _ in range(4))
    incumbent = _NO_ONE if limits.incumbent is None else limits.incumbent
    constants = (candidates, limits.factor - 1.0, incumbent, float(limits.margin))
    return Guard(costs, excesses, rises, switches, zeros(3), *constants)


@inline
def _keeps(guard: Guard, s: int, tolerance: float) -> bool:
    """Say whether the move follows candidate s, or leaves the excess within the tolerance."""
    rise = guard.rises[s]
    return not ((rise > 0) & (rise > tolerance * guard.costs[s] - guard.excesses[s]))


@inline
def is_clear(guard: Guard) -> bool:
    """Check a move without finding the anchor.

    Args:
        guard: Its `rises` are those of the move that the engine prefers.

    Returns:
        Whether the move keeps every candidate's inequality. It is then the one to take.
    """
    for s in range(guard.candidates):
        if not _keeps(guard, s, guard.tolerance):
            return False
    return guard.incumbent == _NO_ONE or _keeps(guard, guard.incumbent, guard.margin)


@inline
def begin_choice(guard: Guard) -> int:
    """Start to choose a move.

    Args:
        guard: Its `switches` are up to date.

    Returns:
        The anchor.
    """
    guard.best[0], anchor = math.inf, 0
    for s in range(guard.candidates):
        anchor = s if guard.switches[s] < guard.switches[anchor] else anchor
    return anchor


@inline
def consider(guard: Guard, anchor: int, preference: float) -> bool:
    """Compare a move with those considered since `begin_choice`.

    An allowed move beats one that merely follows the incumbent, and that beats the rest. Of two
    that are equal in this, the one that goes less far past the tolerance for any candidate wins.

    Args:
        guard: Its `rises` are those of the move.
        anchor: What `begin_choice` returned.
        preference: The engine's own order of the moves, which breaks ties. Less is better.

    Returns:
        Whether it is the best so far. The last such move is the one to take.
    """
    score = (_rank(guard, anchor), _breach(guard), preference)
    if score >= (guard.best[0], guard.best[1], guard.best[2]):
        return False
    guard.best[0], guard.best[1], guard.best[2] = score
    return True


@inline
def _rank(guard: Guard, anchor: int) -> float:
    allowed, s = _keeps(guard, anchor, guard.tolerance), guard.incumbent
    if allowed and (s == _NO_ONE or _keeps(guard, s, guard.margin)):
        return _ALLOWED
    return _FOLLOWS_THE_INCUMBENT if s != _NO_ONE and guard.rises[s] <= 0 else _FORBIDDEN


@inline
def _breach(guard: Guard) -> float:
    """Give how far the move goes past the tolerance, for the candidate where that is furthest."""
    furthest = 0.0
    for s in range(guard.candidates):
        if guard.rises[s] > 0:
            excess, cost = guard.excesses[s] + guard.rises[s], guard.costs[s]
            furthest = max(furthest, excess / cost if cost else math.inf)
    return max(furthest - guard.tolerance, 0.0)
