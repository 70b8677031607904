"""The requests of `setcover` and `covering`, and what their predictors know in advance."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import attrs

from ocpkit import Row


class Element(NamedTuple):
    """One request of `setcover`, as a predictor receives it.

    Attributes:
        label: The element's name, as the instance spells it.
        sets: The labels of the sets that contain it. A predictor returns one of these.
    """

    label: Any
    sets: tuple[Any, ...]


class CoveringRequest(NamedTuple):
    """One request of `covering`.

    Attributes:
        row: The constraint to cover.
        suggestions: Each predictor's suggestion for it, by the predictor's name.
        place: Where it stands in the input, for errors. Its last part, such as "line 3", is the
            `label`.
    """

    row: Row
    suggestions: Mapping[str, Mapping[int, float]]
    place: str

    @property
    def label(self) -> str:
        return self.place.rpartition(", ")[2]


@attrs.frozen(eq=False)
class Setting:
    """`context.setting` for a set cover predictor. The sets' costs are `context.costs`."""

    history: Callable[[float], Sequence[Hashable]] | None = None
    """Takes a time limit, and gives the sets of the best cover of the instance in `--history`."""


def spelt_as(sets: Iterable[Hashable], others: Iterable[Hashable]) -> list[Hashable]:
    """Find another instance's sets among these. A table has text where OR-Library has numbers."""
    taken = set(map(str, others))
    return [name for name in sets if str(name) in taken]
