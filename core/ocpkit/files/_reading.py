"""The flags that settle an ambiguous file."""

import codecs

import attrs

from ocpkit._base.errors import InputError, quoted
from ocpkit._base.parameters import parameter

DELIMITERS = {"tab": "\t", "semicolon": ";", "comma": ",", "pipe": "|", "space": " ", "none": ""}
"""In the order of trial. Tab and semicolon come first, as their files may have decimal commas."""


@attrs.frozen(kw_only=True)
class Reading:
    """How to read text. None leaves a matter to detection."""

    encoding: str | None = parameter(None, "text encoding, such as cp1251 or shift_jis")
    delimiter: str | None = parameter(None, f"between cells: {', '.join(DELIMITERS)}")
    header: str | bool | int | None = parameter(
        None, "whether a line names the columns: yes, no, or that line's number"
    )
    comments: str | None = parameter(
        None, "whether lines that start with # are comments", choices=("yes", "no")
    )
    decimal: str | None = parameter(None, "the decimal mark", choices=("point", "comma"))

    def __attrs_post_init__(self) -> None:
        if self.encoding is not None:
            try:
                b"\n".decode(self.encoding, "ignore")
                codecs.getincrementaldecoder(self.encoding)
            except (LookupError, ValueError):
                raise InputError(f"unknown text encoding {quoted(self.encoding)}") from None
        if self.delimiter not in (None, *DELIMITERS, *DELIMITERS.values()):
            raise InputError(
                f"unknown delimiter {quoted(self.delimiter)}; choose from: {', '.join(DELIMITERS)}"
            )
        if not (self.header is None or isinstance(self.header, int)) or (
            type(self.header) is int and self.header < 1
        ):
            raise InputError(f"header must be yes, no or a line number, not {quoted(self.header)}")

    @property
    def separator(self) -> str | None:
        return None if self.delimiter is None else DELIMITERS.get(self.delimiter, self.delimiter)
