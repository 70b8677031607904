"""OPT for rows that any one variable covers: set cover. A variable is a column of the matrix.

With a price u for each row, a column's reduced cost ρ is its cost less the prices of its rows, and
Σ u + Σ min(ρ, 0) is a lower bound: the Lagrangian bound. There are three stages.

1. Prices that raise this bound are found on a *core*: the few columns of least reduced cost.
2. Local search on the core finds a cover, and so an upper bound.
3. A column can be in a cheaper cover only if its ρ fits in the gap between the bounds. If few
   columns do, OR-Tools solves the problem on those.

Reference: Caprara, Fischetti and Toth, "A Heuristic Method for the Set Covering Problem", 1999.
"""

import math

import numpy as np
from scipy.sparse import csr_matrix

from ocpkit._contract.bounds import Bounds
from ocpkit.arrays import Floats, Ints, clock
from ocpkit.offline._cover_search import Search
from ocpkit.offline._solvers import Program, minimize

_CORE = 6
"""The core has about so many columns for each row."""
_SOLVER_ENTRIES_A_SECOND = 4000


def set_cover(
    matrix: csr_matrix, costs: Floats, known: Bounds, time_limit: float
) -> tuple[Bounds, Ints | None, float]:
    """Bound the cheapest cover.

    Returns:
        `known`, narrowed; the columns of a cover cheaper than `known.upper`, or None; and a lower
        bound on the linear relaxation.
    """
    start, free = clock(), costs == 0
    needy, priced = np.flatnonzero(matrix @ free == 0), np.flatnonzero(~free)
    matrix, costs = matrix[needy][:, priced].tocsr(), costs[priced]
    if not len(needy):
        return Bounds(0, 0), np.flatnonzero(free), 0.0
    lower, prices = _lagrangian_bound(matrix, costs, start + 0.3 * time_limit)
    reduced = costs - prices @ matrix
    # With whole costs, every cover costs a multiple of their greatest common divisor.
    unit = float(np.gcd.reduce(costs.astype(np.int64))) if _are_whole(costs) else 0.0
    known = known.narrowed(unit * math.ceil(lower / unit * (1 - 1e-9)) if unit else lower)

    def usable(upper: float) -> Ints:
        return np.flatnonzero(lower + reduced <= (upper - unit) + 1e-9 * upper)

    core, first = _core(matrix, reduced), np.unique(_best_of_each_row(matrix, reduced))
    search = Search(matrix[:, core].tocsr(), costs[core], np.searchsorted(core, first))
    lengths, steps, end = np.bincount(matrix.indices, minlength=len(costs)), 64, start + time_limit
    while True:
        before = clock()
        search.run(steps)
        steps *= 1 + (clock() - before < 0.05)
        upper = min(search.cost, known.upper)
        small = lengths[usable(upper)].sum() <= _SOLVER_ENTRIES_A_SECOND * (end - clock())
        if clock() > (start + min(0.2 * time_limit, 2) if small else end) or upper <= known.lower:
            break
    chosen = core[search.columns]
    if not len(chosen):
        chosen = first
    best = Bounds(known.lower, min(math.fsum(costs[chosen]), known.upper))
    if small and not best.exact:
        kept = np.union1d(usable(best.upper), chosen)
        best, values = minimize(program_of(matrix[:, kept], costs[kept]), best, end - clock())
        chosen = chosen if values is None else kept[values > 0.5]
    if math.fsum(costs[chosen]) >= known.upper:
        return best, None, lower
    return best, np.concatenate([np.flatnonzero(free), priced[chosen]]), lower


def program_of(matrix: csr_matrix, costs: Floats) -> Program:
    program, entries = Program(), matrix.tocoo()
    program.variables(costs)
    program.set(program.constraints(matrix.shape[0], 1)[entries.row], entries.col)
    return program


def _are_whole(costs: Floats) -> bool:
    return bool(costs.max() < 2**53 and (costs == np.floor(costs)).all())


def _best_of_each_row(matrix: csr_matrix, values: Floats) -> Ints:
    """Give, for each row, its column of least value."""
    own = values[matrix.indices]
    least = np.repeat(np.minimum.reduceat(own, matrix.indptr[:-1]), np.diff(matrix.indptr))
    places = np.flatnonzero(own == least)
    return matrix.indices[places[np.searchsorted(places, matrix.indptr[:-1])]].astype(np.int64)


def _core(matrix: csr_matrix, reduced: Floats) -> Ints:
    """Take the columns of least reduced cost, and the two best of each row."""
    best, rest = _best_of_each_row(matrix, reduced), reduced.copy()
    rest[best] = np.inf
    cheap = np.argsort(reduced, kind="stable")[: _CORE * matrix.shape[0]]
    return np.unique(np.concatenate([cheap, best, _best_of_each_row(matrix, rest)]))


def _lagrangian_bound(matrix: csr_matrix, costs: Floats, deadline: float) -> tuple[float, Floats]:
    """Give the best Lagrangian bound found by the deadline, and its prices.

    Each round improves the prices on a core. It then takes the reduced costs of all columns, since
    only those give a true bound, and chooses the next core by them.
    """
    starts, sizes = matrix.indptr[:-1], np.bincount(matrix.indices, minlength=len(costs))
    ceilings = np.minimum.reduceat(costs[matrix.indices], starts)
    prices = best = np.minimum.reduceat((costs / np.maximum(sizes, 1))[matrix.indices], starts)
    lower, stride, kept, idle = 0.0, 0.1, np.zeros(0, dtype=np.int64), 0
    while True:
        reduced = costs - prices @ matrix
        bound = float(prices.sum() + np.minimum(reduced, 0).sum())
        idle = idle + 1 if bound < lower * (1 + 2e-5) else 0
        if bound > lower:
            lower, best = bound, prices
        if idle > 8 or clock() > deadline:
            return lower, best
        core = np.union1d(_core(matrix, reduced), kept)
        part = matrix[:, core].tocsr()
        prices, stride, used = _volume_steps(part, costs[core], prices, ceilings, stride, deadline)
        kept = np.union1d(kept, core[used])


def _volume_steps(
    matrix: csr_matrix,
    costs: Floats,
    prices: Floats,
    ceilings: Floats,
    stride: float,
    deadline: float,
) -> tuple[Floats, float, Ints]:
    """Improve the prices by the volume algorithm: steps along an average of recent subgradients.

    Returns:
        The best prices, the step size to go on with, and the columns that were often chosen.
    """
    by_column, shares = matrix.T.tocsr(), np.zeros(len(costs))
    lower, direction, trial = -math.inf, np.zeros(len(prices)), prices
    for step in range(100):
        reduced = costs - by_column @ trial
        taken = (reduced < 0).astype(float)
        bound, blend = float(trial.sum() + np.minimum(reduced, 0).sum()), max(1 / (step + 1), 0.05)
        shares += blend * (taken - shares)
        direction += blend * (1 - matrix @ taken - direction)
        stride = min(stride * 1.3, 1.0) if bound > lower else max(stride * 0.95, 1e-7)
        if bound > lower:
            lower, prices = bound, trial
        if clock() > deadline:
            break
        free = np.where((prices > 0) | (direction > 0), direction, 0.0)
        length = max(float((free * free).sum()), 1e-9)
        trial = np.clip(prices + stride * prices.sum() / length * free, 0, ceilings)
    return prices, stride, np.flatnonzero(shares > 0.01)
