"""A public data set that a problem offers by name."""

from collections.abc import Mapping, Sequence

import attrs


@attrs.frozen
class Download:
    """One file of a data set.

    Attributes:
        url: Its fixed address.
        sha256: Its checksum, in hexadecimal. A file with another checksum is refused.
        size: Its size in bytes, if that is known.
    """

    url: str
    sha256: str
    size: int | None = None

    @property
    def name(self) -> str:
        """The file's name in the data folder: the last part of its address."""
        return self.url.rpartition("/")[2]


@attrs.frozen(kw_only=True)
class Dataset:
    """A public data set, which a problem offers by listing it in `Problem.datasets`.

    Attributes:
        name: The NAME in `--input dataset:NAME`.
        summary: What it holds, and how much.
        credit: Who made it.
        downloads: Its files. The first is the input, and the others are put beside it.
        members: If the first is a zip archive, a pattern for the inputs in it, as in `data/*.txt`.
        options: The problem's options that it needs, unless the user gives others.
    """

    name: str
    summary: str
    credit: str
    downloads: Sequence[Download]
    members: str | None = None
    options: Mapping[str, object] = attrs.field(factory=dict)
