"""One key and its value in a live cache."""

import enum
import numbers
from collections.abc import Mapping
from typing import Any, TypeAlias

from ocpkit import InputError

BATCH = 256
"""The most requests that wait for the engine, or that it serves in one call."""

Features: TypeAlias = Mapping[str, object] | None
"""What a request says of itself to a Model, by name."""

_CHEAPEST, _DEAREST = 1e-100, 1e100


class _Mark(enum.Enum):
    GONE = enum.auto()


GONE: Any = _Mark.GONE
"""The value of an entry that has left."""


class CacheEntry:
    """`page` is 0 until the engine has seen it. `counted_as` is REFILL or UNCOUNTED."""

    __slots__ = (
        "cost",
        "counted_as",
        "deadline",
        "features",
        "is_evictable",
        "key",
        "key_hash",
        "page",
        "size",
        "value",
    )

    deadline: float
    is_evictable: bool
    counted_as: int
    features: Features  # Only an entry that came with any has this attribute.

    def __init__(self, key: Any, value: Any, size: float, cost: float) -> None:
        self.key, self.value, self.size = key, value, size
        self.key_hash, self.cost, self.page = hash(key), cost, 0


def checked_size(size: Any) -> float:
    if not (isinstance(size, numbers.Real) and float(size) >= 0):
        raise InputError(f"getsizeof must give a number of at least 0, not {size!r}")
    return int(size) if isinstance(size, numbers.Integral) else float(size)


def checked_features(features: Any) -> dict[str, object]:
    """Copy them, since they are read later. A row of a DataFrame will do as well as a dict."""
    if not hasattr(features, "keys"):
        raise InputError(f"features must be a mapping from names to values, not {features!r:.60}")
    return dict(features)


def checked_cost(cost: Any) -> float:
    if not (isinstance(cost, numbers.Real) and 0 <= float(cost) <= _DEAREST):
        raise InputError(f"a cost must be a number from 0 to {_DEAREST:g}, not {cost!r}")
    return max(float(cost), _CHEAPEST)
