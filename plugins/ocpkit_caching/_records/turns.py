"""Several advisers' victims side by side, where one request may evict many pages.

They form a table [adviser, turn], in which 0 is no page. Without sizes request t has the one turn
t, and `turns` is None. With sizes it has the turns from turns[t] to turns[t + 1].
"""

import numpy as np

from ocpkit.kernels import inline, kernel
from ocpkit_caching._kernels.arrays import Array
from ocpkit_caching._kernels.loops import between
from ocpkit_caching._records.chunk import Outcomes


def in_turns(advice: Outcomes) -> tuple[Array, Array]:
    """Give the table and the turns. A request gets as many as any adviser has victims."""
    turns = np.zeros(advice.outcomes.shape[1] + 1, dtype=np.int64)
    np.cumsum(advice.outcomes.max(axis=0, initial=0), out=turns[1:])
    victims = np.zeros((len(advice.outcomes), turns[-1] + 1), dtype=np.uint32)
    for counts, evicted, row in zip(advice.outcomes, advice.victims, victims, strict=True):
        _deal(counts, evicted, turns, row)
    return victims, turns


def most_dropped(victims: Array, turns: Array | None, t: int) -> int:
    """Bound the number of pages that the advisers evict at a request."""
    return len(victims) * (1 if turns is None else max(int(turns[t + 1] - turns[t]), 1))


@inline
def turns_of(turns: Array | None, t: int) -> tuple[int, int]:
    if turns is None:
        return t, t + 1
    return turns[t], turns[t + 1]


@kernel
def _deal(counts: Array, evicted: Array, turns: Array, row: Array) -> None:
    dealt = 0
    for t, count in enumerate(counts):
        for turn in between(turns[t], turns[t] + count):
            row[turn], dealt = evicted[dealt], dealt + 1
