"""What is known about a benchmark."""

from collections.abc import Mapping
from typing import Any

import attrs

_PRECISION = 1e-9


@attrs.frozen(init=False)
class Bounds:
    """An interval that holds a value, such as an optimum that a solver had no time to find.

    Attributes:
        lower: The value is at least this. A negative bound is raised to 0. One that is above
            `upper`, or within a relative 1e-9 of it, is set to `upper`.
        upper: The value is at most this.
    """

    lower: float
    upper: float

    def __init__(self, lower: float, upper: float) -> None:
        met = lower >= upper * (1 - _PRECISION)
        self.__attrs_init__(float(upper if met else max(lower, 0.0)), float(upper))

    @property
    def exact(self) -> bool:
        """Whether the two bounds are equal, so that the value is known."""
        return self.lower == self.upper

    def narrowed(self, lower: float = 0.0, upper: float = float("inf")) -> "Bounds":
        """Combine these bounds with others on the same value.

        Args:
            lower, upper: The other bounds.

        Returns:
            The tighter of each. Exact bounds are returned as they are.
        """
        return self if self.exact else Bounds(max(self.lower, lower), min(self.upper, upper))


@attrs.frozen
class Optimum:
    """What is known about an instance's offline optimum.

    Attributes:
        bounds: Bounds on the cost of the best whole solution.
        solution: The best solution found, as the value of each variable that it takes.
        relaxation: Bounds on the optimum of the linear relaxation, if any were found.
    """

    bounds: Bounds
    solution: Mapping[Any, float] = attrs.field(factory=dict)
    relaxation: Bounds | None = None
