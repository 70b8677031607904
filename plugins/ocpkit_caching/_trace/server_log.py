"""A web server's log, in the common or the combined format. The id is the path, with its query."""

import itertools
import re
from collections.abc import Iterator, Sequence

from ocpkit.files import Source
from ocpkit_caching._records.chunk import CHUNK
from ocpkit_caching._trace.reader import Wanted
from ocpkit_caching._trace.records import Batch, Records

_LINE = re.compile(r'(?:\S++ )??(\S++) \S++ \S++ \[([^\]]++)\] "(.*?)" (\d{3}|-) (\d++|-)(?: .*)?')
_REQUEST = re.compile(r"([A-Z]++) ++(\S.*?)(?: ++HTTP/[\d.]*+)? *+")
_NAMES = ["host", "time", "method", "path", "status", "size"]
_OTHER_SPELLINGS: dict[object, str] = {"bytes": "size", "url": "path", "uri": "path"}
_LONGEST = 1 << 15


def looks_like_a_log(text: str) -> bool:
    lines = [line.strip() for line in text[:20_000].split("\n")[:20]]
    lines = [line for line in lines if line[:1] not in ("", "#")]
    return 2 * sum(bool(_LINE.fullmatch(line)) for line in lines) >= max(len(lines), 1)


class ServerLog(Records):
    def __init__(self, source: Source, wanted: Wanted) -> None:
        super().__init__(source, wanted)
        wanted = Wanted(*(_OTHER_SPELLINGS.get(choice, choice) for choice in wanted))
        self._choose_columns("web server log", _NAMES, [_NAMES], wanted, known_ids="path")

    def _batches(self, columns: Sequence[int]) -> Iterator[Batch]:
        requests = self._requests()
        while batch := list(itertools.islice(requests, CHUNK)):
            lines, rows = zip(*batch, strict=True)
            yield Batch([[row[column] for row in rows] for column in columns], lines.__getitem__)

    def _requests(self) -> Iterator[tuple[int, tuple[str, ...]]]:
        skipped, first, found = 0, 0, False
        for number, line in self.source.lines():
            if not (match := _LINE.fullmatch(line[:_LONGEST])):
                cause = "it is no line of a common or combined log; mend it, or see --layout"
                raise self.source.error(cause, number)
            host, time, asked, status, size = match.groups()
            if request := _REQUEST.fullmatch(asked):
                found = True
                yield number, (host, time, *request.groups(), status, size.replace("-", "0"))
            else:
                skipped, first = skipped + 1, first or number
        if not found:
            raise self.source.error("no line of the log asks for a path")
        if skipped:
            self.source.warn(
                f"lines that ask for no path are skipped: {skipped:,}, from {first} on"
            )
