"""How far a guarded algorithm may stray from its advisers, and what that proves."""

import attrs

MARGIN = 0.05
FACTOR = 3.0


@attrs.frozen
class Limits:
    """The constants of one guard. docs/algorithms.md has the rule and the proof.

    Attributes:
        factor: β. Each move either follows the anchor, or leaves our debt to it within this
            multiple of its cost. The guard tries to do the same for every candidate.
        incumbent: The index of a candidate whose cost is never exceeded by more than the margin.
        margin: That share of the incumbent's cost.
    """

    factor: float = FACTOR
    incumbent: int | None = None
    margin: float = MARGIN

    def bound(self, candidates: int) -> float | None:
        """Give the guard's theorem.

        Args:
            candidates: Their number.

        Returns:
            The multiple of the cheapest candidate's cost that is never exceeded. With an incumbent
            and no margin there is none.
        """
        bound = 2 * (self.factor + candidates)
        if self.incumbent is None:
            return bound
        return bound * (1 + 1 / self.margin) if self.margin > 1e-9 else None
