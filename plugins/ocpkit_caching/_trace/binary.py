"""Binary traces: libCacheSim's oracleGeneral records, and bare ids."""

import os
import re
from collections.abc import Iterator, Sequence

import numpy as np

from ocpkit import InputError
from ocpkit.files import Source, folded
from ocpkit_caching._kernels.arrays import Array
from ocpkit_caching._records.chunk import Column
from ocpkit_caching._trace.numbering import IntegerIds, Numbering, as_text
from ocpkit_caching._trace.reader import Choice, RawRequests, Reader, Wanted
from ocpkit_caching._trace.records import numbered

_ORACLE_GENERAL = np.dtype(
    [("time", "<u4"), ("id", "<u8"), ("size", "<u4"), ("next_access", "<i8")]
)
_BARE = {"u32be": ">u4", "u32le": "<u4", "u64be": ">u8", "u64le": "<u8"}
_NEVER = 2**63 - 1


def is_oracle_general(source: Source) -> bool:
    """Return True for oracleGeneral and False for text, and raise for any other binary file.

    The format has no magic number, so this goes by the file's name and its first records.
    """
    head = source.peek()
    named = "oraclegeneral" in os.path.basename(source.name).lower()
    # The first timestamp may look like a byte-order mark. Four zero bytes in a row rule out UTF-16.
    is_binary = b"\0\0\0\0" in head[:4096] and _has_plausible_records(head)
    text = None if is_binary else source.peek_text()
    if text is not None:
        controls = len(re.findall("[\1-\x08\x0e-\x19\x1c-\x1f]", text[:4096]))
        if controls * 12 <= len(text[:4096]) and not (named and "\n" not in text):
            return False
    if named or _has_plausible_records(head):
        return True
    raise _unknown_binary(source, head)


def _has_plausible_records(head: bytes) -> bool:
    """Whether the bytes make sense as oracleGeneral records.

    Any bytes can be cut into records of 24. In true ones the times mostly rise, and the next
    accesses mostly lie ahead and differ from one another.
    """
    records = np.frombuffer(head, _ORACLE_GENERAL, len(head) // _ORACLE_GENERAL.itemsize)
    following, times = records["next_access"], records["time"]
    places = np.flatnonzero((following != -1) & (following != _NEVER))
    finite = following[places]
    if not len(records) or not ((finite >= 0) & (finite < 2**48)).all():
        return False
    in_order = np.count_nonzero(times[1:] >= times[:-1]) / max(len(times) - 1, 1)
    if not finite.any() or (len(records) >= 100 and in_order == 1):
        return True
    ahead = min(int(np.count_nonzero(finite > places)), len(np.unique(finite))) / len(finite)
    return bool(ahead >= 0.9 and finite.min() < 2**32 and (in_order >= 0.9 or len(records) == 1))


def _unknown_binary(source: Source, head: bytes) -> InputError:
    def largest_id(layout: str) -> int:
        ids = np.frombuffer(head, _BARE[layout], len(head) // np.dtype(_BARE[layout]).itemsize)
        # If every second number is 0, these are the halves of 64-bit ids.
        halves = layout.startswith("u32") and not (ids[::2].any() and ids[1::2].any())
        return 2**64 if halves else int(ids.max(initial=0))

    likeliest, *others = sorted(_BARE, key=largest_id)
    return source.error(
        "it is neither text nor plainly an oracleGeneral trace. For bare binary ids pass "
        f"--layout {likeliest}, which gives the smallest numbers, or else {', '.join(others)} or "
        "oracle-general"
    )


class Binary(Reader):
    def __init__(self, source: Source, wanted: Wanted, layout: str) -> None:
        super().__init__(source, wanted)
        bare = layout in _BARE
        self._record = np.dtype([("id", _BARE[layout])]) if bare else _ORACLE_GENERAL
        self._kind = f"bare {layout}" if bare else "oracleGeneral"
        if wanted.id is not None and self._field(wanted.id, "--id-column") != "id":
            raise source.error(f"the ids of a trace of {self._kind} records are the field id")
        self.description, self.size_column = self._kind, None if bare else "size"
        for what, choice in wanted.amounts().items():
            self._amounts[what] = self._field(choice, f"--{what}-column")
            self.description += f", {what} from {self._amounts[what]}"

    def _field(self, choice: Choice, flag: str) -> str:
        fields = self._record.names or ()
        names = {key: name for n, name in enumerate(fields, 1) for key in (str(n), folded(name))}
        if (key := folded(choice).removesuffix("vtime")) not in names:
            raise self.source.error(
                f'{flag} asks for "{choice}", but a record ({self._kind}) has {", ".join(fields)}'
            )
        return names[key]

    def name_of(self, choice: str) -> str:
        if (name := self._field(choice, "the predictor")) != "next_access":
            raise self.source.error(f"its field {name} holds neither predictions nor features")
        return name

    def _numbering(self) -> Numbering:
        return IntegerIds(as_text)

    def _blocks(self, columns: Sequence[Column], limit: int) -> Iterator[RawRequests]:
        predicted = [self.name_of(str(name)) for name in columns]
        done, rest, size = 0, b"", self._record.itemsize
        for data in self.source.blocks():
            data = rest + data
            whole = len(data) // size
            records = np.frombuffer(data, self._record, min(whole, limit - done))
            rest = data[whole * size :]
            if len(records):
                amounts = {what: records[own].astype(float) for what, own in self._amounts.items()}
                predictions = [_times(records[name]) for name in predicted]
                yield RawRequests(records["id"], numbered("record", done), amounts, predictions)
            done += len(records)
            if done == limit:
                return
        if rest:
            cause = f"it has {len(rest)} of a record's {size} bytes: the file is truncated"
            raise self.source.error(f"{cause}, or needs another --layout", f"record {done + 1}")


def _times(following: Array) -> Array:
    return np.where(following == _NEVER, -1.0, following)
