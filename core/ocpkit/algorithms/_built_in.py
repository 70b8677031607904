"""The five built-in algorithms. Each class states its parts, and that is all of its definition.

The bounds are on the fractional cost, for k advisers, and docs/algorithms.md proves them. A row
takes O(d + k) time for each event of the flow, where d is the number of variables that move.

Reference: Anand, Ge, Kumar and Panigrahi, "Online Algorithms with Multiple Predictions", ICML 2022.
"""

from collections.abc import Sequence

import attrs

from ocpkit._base.errors import InputError
from ocpkit._base.parameters import YIELDS
from ocpkit._contract.algorithm import Flow, TrustRule, default_method, parts_of
from ocpkit._contract.parts import Combining


@attrs.define
class Ocp(TrustRule):
    """The paper's algorithm: equal trust in every predictor.

    With the repair that its proof needs, it pays at most 6·ln(1 + k)·DYNAMIC in fractions.
    """

    name = "ocp"
    combines_by = Combining.EQUAL_TRUST
    remembers = False

    @default_method
    def trust(self, costs: Sequence[float]) -> Sequence[float]:
        """Return the same weight for each adviser, whatever their `costs`."""
        return [1.0] * len(costs)


@attrs.define
class OcpPrinted(Ocp):
    """The paper's rule, without the repair.

    It has no bound, since the proof fails once variables reach 1 in the middle of a row.
    """

    name = "ocp-printed"
    repair = False


@attrs.define
class Robust(Flow):
    """Mixes ocp with a baseline, in case all predictors are wrong.

    In fractions it pays at most 6·ln 3 times the cheaper of the two: the paper's Theorem 2.3.
    """

    name = "robust"
    leans_on = "one"
    combines_by = Combining.WITH_BASELINE
    remembers = False

    def trusts(self, advisers: Sequence[str]) -> Sequence[str]:
        """Return the names of its two suggestions: `ocp`, and the last of the `advisers`."""
        is_pair = parts_of(self).combining is Combining.WITH_BASELINE
        return [Ocp.name, advisers[-1]] if is_pair else advisers


@attrs.define
class Adaptive(Flow):
    """ocp with trust learned from recent costs.

    It pays at most 6·ln(1 + k/γ)·DYNAMIC in fractions, where γ = 0.001 is the share of trust that
    is always spread evenly. How it learns is a heuristic.
    """

    name = "adaptive"
    combines_by = Combining.LEARNED_TRUST
    reassigns = True


@attrs.define(kw_only=True)
class Auto(Adaptive):
    """Recommended: learns whom to trust, with a guard on what it pays.

    It is `adaptive` with the baselines among its advisers. At every step it has paid at most O(k)
    times what the cheapest of them has, in whole decisions.

    Args:
        flow: With False only the proposer and the guard run, as in a live cache. That is faster
            and keeps the guard's bounds, but there is no fractional cost.
    """

    name = "auto"
    leans_on = "all"
    guarded = True
    defers = True

    flow: bool = attrs.field(
        default=True, metadata={"help": "false leaves the fractional flow out", YIELDS: True}
    )

    @property
    def combines_by(self) -> Combining:  # type: ignore[override]
        """How it makes one solution of the advice."""
        return Combining.LEARNED_TRUST if self.flow else Combining.PROPOSER_ONLY

    def __attrs_post_init__(self) -> None:
        if not self.flow and self.combines_by is not Combining.PROPOSER_ONLY:
            raise InputError("flow=false contradicts its own combines_by")


BUILT_IN = (Ocp, OcpPrinted, Robust, Adaptive, Auto)
