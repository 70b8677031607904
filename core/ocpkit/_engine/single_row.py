"""The flow with equal trust on one row, with none of a block's bookkeeping.

For a single row that bookkeeping takes as long as the flow. It can be left out where no other
stream reads the suggestions or the result, as in `OnlineCovering` with `ocp`.
"""

from collections.abc import Collection

from ocpkit._contract.row import Row, Values, Vector
from ocpkit._engine.flow import Pushes, cover_all
from ocpkit._engine.records import AdviserIndex, RowArrays, StreamArrays, write
from ocpkit._engine.streams import Stream


def cover_evenly(own: Stream, row: Row, suggestions: Collection[Vector], repair: bool) -> Values:
    """Cover a row that has no box constraints, and give its positive y."""
    work, store, levels, a = own.work, own.work.store, own.ledger.levels, row.coefficients
    held = {i: y for i in a if i in work and (y := levels[work[i]])}
    count, at = len(suggestions), 0
    own.trust = work.floats([1 / count] * count)
    if held and row.covered(held) >= row.rhs:
        return held
    work.reserve(count + 2, (count + 1) * len(a))
    for s, suggestion in enumerate(suggestions, 1):
        for i, z in suggestion.items():
            at = write(store, at, work[i], z, a[i], 0.0) if i in a else at
        store.starts[s] = at
    # The row's other variables move only if they are suggested.
    moving = [i for i in a if i in held or not work.costs[i]]
    size, numbers = len(moving), [work[i] for i in moving]
    rows = RowArrays([0, size], numbers, [a[i] for i in moving], [0.0] * size, [row.rhs], [0])  # type: ignore[arg-type]
    advisers = AdviserIndex(range(count), [1] * count)  # type: ignore[arg-type]
    work.fit()
    arrays = StreamArrays(rows, store, work.scratch, own.ledger, count)
    cover_all.plain(arrays, Pushes(advisers, own.trust, repair, False, False))
    entries = range(at, store.starts[count + 1])
    return {work.labels[store.variables[j]]: store.values[j] for j in entries}
