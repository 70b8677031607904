"""Where `ocp-run` writes, and in what form."""

import argparse
import json
import os
import sys

import attrs

from ocpkit._errors import InputError
from ocpkit._output.atomic import check_writable, write_whole
from ocpkit._output.layout import run_sheet
from ocpkit._output.spreadsheet import as_csv, decisions_csv
from ocpkit._output.terminal import as_text
from ocpkit._request import Request
from ocpkit._result import Result

_ASCII = str.maketrans({"×": "x", "≤": "<=", "–": "-", "─": "-", "·": "*"})


@attrs.frozen
class Outputs:
    format: str
    output: str | None
    decisions: str | None
    plot: str | None
    report: str | None

    @classmethod
    def of(cls, parsed: argparse.Namespace) -> "Outputs":
        output = None if parsed.output == "-" else parsed.output
        ending = os.path.splitext(output or "")[1][1:].lower()
        chosen = parsed.format or (ending if ending in ("json", "csv") else "table")
        return cls(chosen, output, parsed.decisions, parsed.plot, parsed.report)

    @property
    def record(self) -> bool | None:
        return True if self.decisions else None if self.plot or self.report else False

    def check(self, request: Request) -> None:
        """Refuse, before the work, a path that cannot be written or that would lose data."""
        paths = [p for p in (self.output, self.decisions, self.plot, self.report) if p is not None]
        taken = {os.path.realpath(path) for path in request.files() if os.path.isfile(path)}
        for path in paths:
            check_writable(path)
            if os.path.realpath(path) in taken and path != os.devnull:
                raise InputError(f"{path}: it is also an input or another output of this run")
            taken.add(os.path.realpath(path))

    def write(self, result: Result) -> None:
        if self.format == "json":
            self.emit(json.dumps(result.to_dict(), indent=2, allow_nan=False))
        elif self.format == "csv":
            self.emit(as_csv(result.rows()).removesuffix("\n"))
        else:
            self.emit(as_text(run_sheet(result), styled=not self.output and sys.stdout.isatty()))
        if self.decisions:
            write_whole(self.decisions, decisions_csv(result))
        if self.plot:
            result.plot(self.plot)
        if self.report:
            result.report(self.report)

    def emit(self, text: str) -> None:
        if self.output:
            write_whole(self.output, text + "\n")
            return
        encoding = sys.stdout.encoding or "utf-8"
        if "─".encode(encoding, "ignore") == b"":
            text = text.translate(_ASCII)
        print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)
