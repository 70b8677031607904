"""What tables and words need of their Source, which they cannot import because it imports them."""

from collections.abc import Iterator
from typing import Protocol

from ocpkit._base.errors import InputError


class SourceLike(Protocol):
    def error(self, cause: str, place: int | str | None = None) -> InputError: ...

    def warn(self, message: str) -> None: ...

    def lines(self) -> Iterator[tuple[int, str]]: ...
