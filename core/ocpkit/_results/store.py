"""A results folder: `sweep.json` lists the latest sweep's cells, and `cells/` has one file each.

A cell's file is named by a hash of all that it depends on, so a change makes a new file and
leaves the old one for when the change is undone.
"""

import hashlib
import json
import os
from collections.abc import Mapping
from pathlib import Path

from ocpkit._base.atomic import check_writable, write_whole
from ocpkit._base.errors import InputError, warn
from ocpkit._base.records import Record
from ocpkit._results.plain import plain
from ocpkit._results.result import Result
from ocpkit.files import Source

FORMAT = 1


def fingerprint(provenance: Mapping[str, object]) -> str:
    return hashlib.sha256(json.dumps(provenance, sort_keys=True).encode()).hexdigest()[:32]


class Store:
    """Reads and writes one results folder. A cell's key is the `fingerprint` of its provenance."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self._folder = Path(folder)
        self._index = self._folder / "sweep.json"

    def begin(self, index: Mapping[str, object]) -> None:
        """Make the folder, check that cells can be written, and replace the list of cells."""
        try:
            (self._folder / "cells").mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{self._folder}: it cannot be written: {error.strerror}") from None
        check_writable(self._path("probe"))
        if self._index.exists():
            self.index()  # Raises for a newer release's file or a foreign one, which must stay.
        write_whole(self._index, json.dumps(plain({"format": FORMAT, **index}), indent=1))

    def index(self) -> Record:
        return _versioned(self._index)

    def put(
        self, key: str, provenance: Mapping[str, object], result: object, warnings: object
    ) -> None:
        record = {
            "format": FORMAT,
            "provenance": provenance,
            "warnings": warnings,
            "result": result,
        }
        write_whole(self._path(key), json.dumps(record, allow_nan=False))

    def get(self, key: str) -> tuple[Result, list[str]] | None:
        """Give a stored cell's result and warnings, or None if it is missing or unreadable."""
        path = self._path(key)
        if not path.exists():
            return None
        try:
            record = _versioned(path)
            return Result.from_dict(record.get("result", {})), list(record.get("warnings", ()))
        except (InputError, TypeError) as error:
            warn(f"the stored cell {path.name} is unreadable, and counts as missing ({error})")
            return None

    def _path(self, key: str) -> Path:
        return self._folder / "cells" / f"{os.path.basename(key)}.json"


def _versioned(path: Path) -> Record:
    source = Source(path)
    record = source.json()
    version = record.get("format") if isinstance(record, dict) else None
    if not isinstance(version, int):
        raise source.error("it is no part of a results folder")
    if version != FORMAT:
        raise source.error(f"it has format {version}; upgrade ocpkit to read it")
    return record
