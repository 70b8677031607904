"""What the modules below `Source` need of it. They cannot import it, because it imports them."""

from collections.abc import Iterator
from typing import Protocol

from ocpkit._base.errors import InputError


class SourceLike(Protocol):
    def error(self, cause: str, place: int | str | None = None) -> InputError: ...

    def warn(self, message: str) -> None: ...

    def lines(self) -> Iterator[tuple[int, str]]: ...
