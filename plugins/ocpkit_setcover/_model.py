"""What set cover's predictors see."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import attrs

from ocpkit import Row


class Element(NamedTuple):
    """One request: an element's label, and the labels of the sets that contain it."""

    label: Any
    sets: tuple[Any, ...]


class CoveringRequest(NamedTuple):
    """One request of `covering`."""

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
