"""Local search for set cover, with weights on the rows that rise while they are uncovered.

Each step drops columns until the solution is cheaper than the best cover so far, raises the weight
of every uncovered row, and adds the best column of a random one. So whenever the solution covers
all rows, it is a better cover. To *flip* a column is to add it or to drop it.

Reference: Gao, Yao, Weise and Li, "An Efficient Local Search Heuristic with Row Weighting for the
Unicost Set Covering Problem", European Journal of Operational Research 2015.
"""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ocpkit.arrays import Floats, Ints
from ocpkit.kernels import inline, portable, routine

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix

_TRIED = 128
"""In a solution with more columns than this, the one to drop is the best of so many random ones."""
_STEP, _SEED = range(2)
_COST, _BEST = range(2)


class _IndexSet(NamedTuple):
    """A set of indices, with insertion and removal in constant time."""

    items: Ints  # the members, in no order; the array's last item is their count
    places: Ints  # by index: 1 + its position in `items`, or 0 if it is absent


class _SearchState(NamedTuple):
    row_starts: Ints  # the matrix by rows: row r has columns[row_starts[r]:row_starts[r + 1]]
    columns: Ints
    column_starts: Ints  # and likewise by columns
    rows: Ints
    costs: Floats
    scores: Floats  # by column: the weight of the rows that flipping it would cover or uncover
    flipped: Ints  # by column: the step at which it was last flipped
    weights: Floats  # by row
    covers: Ints  # by row: how many taken columns cover it
    sums: Ints  # by row: the sum of their indices, which names the column if there is just one
    taken: _IndexSet
    uncovered: _IndexSet
    best: Ints  # the columns of the best cover; the array's last item is their count
    counters: Ints  # at _STEP the step, and at _SEED the state of the random generator
    totals: Floats  # at _COST the cost of the taken columns, and at _BEST that of the best cover


class Search:
    """A search that starts from the columns `start`, and goes on with each call of `run`.

    `cost` and `columns` are those of the best cover that it has found.
    """

    def __init__(self, matrix: "csr_matrix", costs: Floats, start: Ints) -> None:
        (rows, columns), by_column = matrix.shape, matrix.tocsc()
        lists = (matrix.indptr, matrix.indices, by_column.indptr, by_column.indices)
        row_starts, of_rows, column_starts, of_columns = (own.astype(np.int64) for own in lists)
        self._state = _SearchState(
            row_starts,
            of_rows,
            column_starts,
            of_columns,
            costs,
            np.diff(column_starts).astype(float),
            np.zeros(columns, dtype=np.int64),
            np.ones(rows),
            np.zeros(rows, dtype=np.int64),
            np.zeros(rows, dtype=np.int64),
            _IndexSet(np.zeros(columns + 1, dtype=np.int64), np.zeros(columns, dtype=np.int64)),
            _IndexSet(np.arange(rows + 1), 1 + np.arange(rows)),
            np.zeros(columns + 1, dtype=np.int64),
            np.array([1, 1]),
            np.array([0.0, math.inf]),
        )
        self._start = start

    @property
    def cost(self) -> float:
        return float(self._state.totals[_BEST])

    @property
    def columns(self) -> Ints:
        return self._state.best[: self._state.best[-1]].copy()

    def run(self, steps: int) -> None:
        _run(self._state, self._start, steps)
        self._start = self._start[:0]


@inline
def _toggle(indices: _IndexSet, number: int) -> None:
    items, places, last = indices.items, indices.places, len(indices.items) - 1
    if places[number]:
        items[last] -= 1
        items[places[number] - 1] = items[items[last]]
        places[items[items[last]]] = places[number]
        places[number] = 0
    else:
        items[items[last]] = number
        items[last] += 1
        places[number] = items[last]


@inline
def _random_below(state: _SearchState, count: int) -> int:
    """Draw a whole number from 0 to count - 1, with a Lehmer generator."""
    state.counters[_SEED] = state.counters[_SEED] * 48271 % 2147483647
    return state.counters[_SEED] * count >> 31


@routine
def _flip(state: _SearchState, column: int) -> None:
    sign = -1 if state.taken.places[column] else 1
    _toggle(state.taken, column)
    state.totals[_COST] += sign * state.costs[column]
    state.flipped[column], own = state.counters[_STEP], state.scores[column]
    for j in range(state.column_starts[column], state.column_starts[column + 1]):
        row = state.rows[j]
        others = state.covers[row] - (sign < 0)
        if others == 0:
            _toggle(state.uncovered, row)
            for k in range(state.row_starts[row], state.row_starts[row + 1]):
                state.scores[state.columns[k]] -= sign * state.weights[row]
        elif others == 1:
            state.scores[state.sums[row] - column * (sign < 0)] -= sign * state.weights[row]
        state.covers[row] += sign
        state.sums[row] += sign * column
    state.scores[column] = own


@routine
def _best_to_drop(state: _SearchState, spared: int) -> int:
    """Choose the taken column that uncovers least weight for its cost, avoiding `spared`."""
    items = state.taken.items
    count, best, least = items[len(items) - 1], items[0], (math.inf, 0)
    for i in range(min(count, _TRIED)):
        column = items[i if count <= _TRIED else _random_below(state, count)]
        loss = (state.scores[column] / state.costs[column], state.flipped[column])
        if loss < least and column != spared:
            best, least = column, loss
    return best


@routine
def _best_to_add(state: _SearchState, row: int) -> int:
    """Choose the row's column that covers most weight for its cost.

    Columns flipped in this step or the two before are avoided, so that the search does not cycle.
    """
    best, most = state.columns[state.row_starts[row]], (-1.0, 0)
    for k in range(state.row_starts[row], state.row_starts[row + 1]):
        column = state.columns[k]
        gain = (state.scores[column] / state.costs[column], -state.flipped[column])
        if gain > most and state.flipped[column] < state.counters[_STEP] - 2:
            best, most = column, gain
    return best


@portable
def _run(state: _SearchState, start: Ints, steps: int) -> None:
    taken, uncovered, totals = state.taken.items, state.uncovered.items, state.totals
    size, lacking, added = len(taken) - 1, len(uncovered) - 1, -1
    for i in range(len(start)):
        _flip(state, start[i])
    for _ in range(steps):
        state.counters[_STEP] += 1
        while taken[size] and (
            not uncovered[lacking] or totals[_COST] >= totals[_BEST] * 0.9999999
        ):
            column = _best_to_drop(state, added)
            # A cover is recorded only once its redundant columns have been dropped.
            if not uncovered[lacking] and state.scores[column] and totals[_COST] < totals[_BEST]:
                totals[_BEST], state.best[size] = totals[_COST], taken[size]
                for i in range(taken[size]):
                    state.best[i] = taken[i]
            _flip(state, column)
        for i in range(uncovered[lacking]):
            row = uncovered[i]
            state.weights[row] += 1
            for k in range(state.row_starts[row], state.row_starts[row + 1]):
                state.scores[state.columns[k]] += 1
        added = _best_to_add(state, uncovered[_random_below(state, uncovered[lacking])])
        _flip(state, added)
