"""What Hedge learns from in the general engine: each adviser's recent cost. It is a heuristic.

Losses fade by 0.999 at each step on which someone pays, and count in units of a typical step.

The equal mix of the predictors is one more expert, since predictors that are poor alone but err
independently make a good mix. The weight that the mix wins is shared out evenly among them, so
trust leaves equality only toward an adviser that is doing better than the mix.

With box constraints a good predictor pays for y early, to save on x later, and at first looks
worse than a thrifty baseline. So the baselines get a handicap: four times the root of the summed
squares of the best predictor's step costs. A few large purchases do not make up for that.
"""

import math
from typing import NamedTuple

from ocpkit._engine.records import AdviserIndex, DecisionStore
from ocpkit.arrays import Floats, Ints
from ocpkit.kernels import portable, routine
from ocpkit.rules import Hedge, reweigh, write_trust

_DECAY = 0.999
_HANDICAP = 4.0


class RecentCosts(NamedTuple):
    """Expert 0 is the mix. The predictors follow, and then the baselines."""

    hedge: Hedge
    sums: Floats
    latest: Floats
    spreads: Floats  # the roots of the summed squares, of the mix and the predictors alone
    paying_steps: Floats  # its one item counts the steps at which the mix paid


@portable
def weigh_all(
    store: DecisionStore, boxed: Ints, experts: AdviserIndex, recent: RecentCosts, trust: Floats
) -> None:
    """Write the trust in each adviser at each step. Hedge has the mix last, so it can be cut."""
    hedge = recent.hedge
    advisers, predictors = hedge.experts - 1, len(recent.spreads) - 1
    without_mix = Hedge(hedge.losses, hedge.weights, advisers, hedge.floor, hedge.cutoff)
    for t in range(len(boxed)):
        _add_step(store, experts, recent, t)
        mixed, best = 0, 0
        for s in range(1, predictors + 1):
            if t < experts.until[s]:
                mixed, best = mixed + 1, s if recent.sums[s] < recent.sums[best] else best
        handicap = _HANDICAP * recent.spreads[best] * boxed[t]
        for s in range(advisers + 1):
            loss = recent.sums[s] + handicap * (s > predictors)
            hedge.losses[s - 1 if s else advisers] = loss if t < experts.until[s] else math.inf
        reweigh(hedge, max(recent.sums[0] / max(recent.paying_steps[0], 1e-300), 1e-300))
        for s in range(predictors):
            hedge.weights[s] += hedge.weights[advisers] / mixed * (t < experts.until[s + 1])
        write_trust(without_mix, trust, t * advisers)


@routine
def _add_step(store: DecisionStore, experts: AdviserIndex, recent: RecentCosts, t: int) -> None:
    anyone = False
    for s in range(len(recent.sums)):
        recent.latest[s] = store.costs[experts.offsets[s] + t] if t < experts.until[s] else 0.0
        anyone = anyone or recent.latest[s] != 0
    if not anyone:
        return
    for s in range(len(recent.sums)):
        recent.sums[s] = _DECAY * recent.sums[s] + recent.latest[s]
    for s in range(len(recent.spreads)):
        old, new = _DECAY * recent.spreads[s], recent.latest[s]
        larger = max(old, new)
        if larger > 0:
            ratio = min(old, new) / larger
            recent.spreads[s] = larger * math.sqrt(1 + ratio * ratio)
    recent.paying_steps[0] = _DECAY * recent.paying_steps[0] + (recent.latest[0] > 0)
