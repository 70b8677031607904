"""Cached pages by their worth, and by when that is to be looked at again. O(1) a step.

Worths are binned, 16 to an octave, and each bin is a FIFO queue. So is each slot of a timing wheel.
"""

from typing import NamedTuple

import numpy as np

from ocpkit.kernels import inline
from ocpkit_caching._kernels.arrays import Array, grown, record, unsigned
from ocpkit_caching._kernels.loops import trailing_zeros
from ocpkit_caching._policies.learned.ages import octaves
from ocpkit_caching._policies.queues import QUEUE, Queues, oldest, push, remove

_FINER, _BINS = 4, 4096
_SLOTS, _SLOTS_A_CACHEFUL = 2048, 64
_LINK = record(after="u4", before="u4", queue="u4")
_TALLY = record(slot="i8", word="i8", price="f8")


class Ranking(NamedTuple):
    bins: Queues
    wheel: Queues
    filled: Array  # a bit for each bin; no word below the tally's has one
    tally: Array  # `price` is a bin that few victims exceed, or 0 before the first


def new_ranking() -> Ranking:
    bins, wheel = (
        Queues(np.zeros(1, dtype=_LINK), np.zeros(count + 1, dtype=QUEUE), None)
        for count in (_BINS, _SLOTS)
    )
    return Ranking(bins, wheel, np.zeros(_BINS // 64, dtype=np.int64), np.zeros(1, dtype=_TALLY))


def with_pages(ranking: Ranking, count: int) -> Ranking:
    bins, wheel = (own._replace(links=grown(own.links, count)) for own in ranking[:2])
    return ranking._replace(bins=bins, wheel=wheel)


@inline
def price(ranking: Ranking) -> float:
    """Give the worth that a page needs in order to stay, lately."""
    steps = int(ranking.tally[0].price or _BINS) - _BINS // 2
    return np.int64((1023 << 52) + (steps << (52 - _FINER))).view(np.float64)


@inline
def enter(ranking: Ranking, page: int, worth: float, until: float) -> None:
    tally = ranking.tally[0]
    rank = min(max(octaves(worth, _FINER) + _BINS // 2, 1), _BINS - 1)
    push(ranking.bins, unsigned(rank), page)
    ranking.filled[unsigned(rank >> 6)] |= 1 << (rank & 63)
    tally.word = min(tally.word, rank >> 6)
    slot = min(max(int(until * _SLOTS_A_CACHEFUL) + 1, tally.slot + 1), tally.slot + _SLOTS - 1)
    push(ranking.wheel, unsigned(1 + (slot & _SLOTS - 1)), page)


@inline
def leave(ranking: Ranking, page: int) -> int:
    rank = ranking.bins.links[page].queue
    remove(ranking.wheel, remove(ranking.bins, page))
    emptied = np.int64(oldest(ranking.bins, rank) == 0)
    ranking.filled[unsigned(rank >> 6)] ^= emptied << (rank & 63)
    return page


@inline
def take_least(ranking: Ranking) -> int:
    tally = ranking.tally[0]
    while ranking.filled[tally.word] == 0:
        tally.word += 1
    rank = 64 * tally.word + trailing_zeros(ranking.filled[tally.word])
    tally.price = tally.price + (1 / 4 if rank > tally.price else -1 / 128) if tally.price else rank
    return leave(ranking, oldest(ranking.bins, unsigned(rank)))


@inline
def take_due(ranking: Ranking, now: float) -> int:
    """Remove a page whose worth is out of date, or return 0."""
    tally = ranking.tally[0]
    page = oldest(ranking.wheel, unsigned(1 + (tally.slot & _SLOTS - 1)))
    while not page and tally.slot + 1 <= now * _SLOTS_A_CACHEFUL:
        tally.slot += 1
        page = oldest(ranking.wheel, unsigned(1 + (tally.slot & _SLOTS - 1)))
    return leave(ranking, page) if page else page
