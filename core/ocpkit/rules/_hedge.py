"""Hedge: trust that falls exponentially with an expert's loss, above an even floor.

    trust = floor/k + (1 − floor)·softmax(−loss/unit),   for the k experts that are in.

An engine supplies the losses, and decides how they fade. The flow's bound needs only the floor, so
the rest is a heuristic. An update takes O(k) time.

Reference: Freund and Schapire, "A Decision-Theoretic Generalization of On-Line Learning", 1997.
"""

import math
from typing import NamedTuple

from ocpkit.arrays import Floats
from ocpkit.kernels import inline

TRUST_FLOOR = 0.001
"""The share of trust that `adaptive` and `auto` always spread evenly: γ in docs/algorithms.md."""


class Hedge(NamedTuple):
    """The state of Hedge.

    Attributes:
        losses: By expert, for the engine to fill. One that is out has an infinite loss.
        weights: By expert: exp(−loss/unit), scaled so that the leader has 1.
        experts: Their number. The arrays may be longer.
        floor: The share of trust that is spread evenly.
        cutoff: An expert that is so many units behind the leader has no weight.

    Example:
        >>> import math
        >>> from ocpkit.rules import Hedge, reweigh, write_trust
        >>> hedge, trust = Hedge([0.0, math.log(3), math.inf], [0.0] * 3, 3, floor=0.2), [0.0] * 3
        >>> reweigh(hedge, unit=1.0)
        True
        >>> write_trust(hedge, trust, 0)
        >>> [round(share, 9) for share in trust]
        [0.7, 0.3, 0.0]
    """

    losses: Floats
    weights: Floats
    experts: int
    floor: float
    cutoff: float = math.inf


@inline
def reweigh(hedge: Hedge, unit: float) -> bool:
    """Turn the losses into weights.

    Args:
        hedge: The state. At least one expert is in.
        unit: The loss that divides a weight by e.

    Returns:
        Whether any weight has changed.
    """
    least, changed = math.inf, False
    for s in range(hedge.experts):
        least = min(least, hedge.losses[s])
    for s in range(hedge.experts):
        behind = (hedge.losses[s] - least) / unit
        weight = 1.0 if not behind else math.exp(-behind) if behind < hedge.cutoff else 0.0
        changed |= weight != hedge.weights[s]
        hedge.weights[s] = weight
    return changed


@inline
def write_trust(hedge: Hedge, trust: Floats, start: int) -> None:
    """Turn the weights into shares of trust, which add up to 1.

    Args:
        hedge: The state, after `reweigh`.
        trust: Gets an item for each expert.
        start: The index of the first.
    """
    total, live = 0.0, 0
    for s in range(hedge.experts):
        total, live = total + hedge.weights[s], live + (hedge.losses[s] < math.inf)
    least, scale = hedge.floor / live, (1 - hedge.floor) / total
    for s in range(hedge.experts):
        trust[start + s] = least + scale * hedge.weights[s] if hedge.losses[s] < math.inf else 0.0
