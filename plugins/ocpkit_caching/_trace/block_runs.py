"""The traces of the ARC paper: on each line a first block, a number of blocks, and two more."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from ocpkit.files import Source
from ocpkit_caching._records.chunk import CHUNK, Column
from ocpkit_caching._trace.numbering import IntegerIds, Numbering, as_text
from ocpkit_caching._trace.ranges import joined_ranges
from ocpkit_caching._trace.reader import RawRequests, Reader, Wanted

_LINE = re.compile(r"([0-9]{1,18})\s+([0-9]{1,18})\s+[0-9]+\s+([0-9]{1,18})")
_LONGEST_RUN = 1 << 20


def looks_like_block_runs(source: Source, text: str) -> bool:
    """Whether each line has four numbers, of which the last counts up unless the file is .lis."""
    lines = [line.strip() for line in text[:20_000].split("\n")[:100]]
    rows = [_LINE.fullmatch(line) for line in lines if line[:1] not in ("", "#")]
    numbers = [int(row[3]) for row in rows if row]
    if not rows or len(numbers) < len(rows):
        return False
    counts = len(rows) > 2 and numbers == list(range(numbers[0], numbers[0] + len(rows)))
    return counts or source.suffix == ".lis"


class BlockRuns(Reader):
    description = "ARC trace, a run of consecutive blocks on each line"

    def __init__(self, source: Source, wanted: Wanted) -> None:
        super().__init__(source, wanted)
        if wanted != Wanted():
            raise source.error("an ARC trace has no columns to choose; see --layout table")

    def name_of(self, choice: str) -> str:
        raise self.source.error("an ARC trace has no column of predictions or features")

    def _numbering(self) -> Numbering:
        return IntegerIds(as_text)

    def _blocks(self, columns: Sequence[Column], limit: int) -> Iterator[RawRequests]:
        runs: list[tuple[int, int]] = []
        waiting = 0
        for number, line in self.source.lines():
            if not (match := _LINE.fullmatch(line)):
                raise self.source.error("expected four whole numbers, as in an ARC trace", number)
            if not 1 <= (length := int(match[2])) <= _LONGEST_RUN:
                cause = f"a run has from 1 to {_LONGEST_RUN:,} blocks, not {length:,}"
                raise self.source.error(cause, number)
            runs.append((int(match[1]), min(length, limit - waiting)))
            waiting += runs[-1][1]
            if waiting >= min(CHUNK, limit):
                yield _expanded(runs)
                runs, waiting, limit = [], 0, limit - waiting
                if not limit:
                    return
        if runs:
            yield _expanded(runs)


def _expanded(runs: list[tuple[int, int]]) -> RawRequests:
    starts, lengths = np.array(runs).T
    return RawRequests(joined_ranges(starts, lengths), str, {}, [])
