"""What an algorithm hears from its advisers."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

from ocpkit._contract.row import Vector


class _Advice(NamedTuple):
    decision: object
    suggestion: Vector
    cost: float
    total: float
    role: str


class Advice(_Advice):
    """What one predictor or baseline did about a request. It unpacks into its first five fields.

    Attributes:
        decision: As its author gave it.
        suggestion: The same, as values of the variables.
        cost: What this step added to its author's cost.
        total: That cost so far, this step included.
        role: "predictor" or "baseline".
        forecast: The value that its author forecast at this request, or None if there is none.
    """

    forecast: Any = None

    def _replace(self, /, **changes: Any) -> "Advice":
        forecast = changes.pop("forecast", self.forecast)
        advice = super()._replace(**changes)
        advice.forecast = forecast
        return advice


Advisers: TypeAlias = Sequence[Advice | None]
"""One step's advice: the predictors' in order, then the baselines'. None is a dropped predictor."""
