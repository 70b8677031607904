"""Lower bounds from the dual of the linear program, which has a price for each client.

Let v be a client's price, f a site's opening cost and c a pair's connection cost. A site's reduced
cost is ρ = f − Σ max(v − c, 0), over its pairs. Then Σ v + Σ min(ρ, 0) is a lower bound on the
linear relaxation, as long as no price is above the cost of going alone.
"""

import numpy as np

from ocpkit.arrays import Floats, Ints
from ocpkit.kernels import portable
from ocpkit_facility._offline.pairs import Pairs

_BLEND = 0.1
"""The weight of the latest subgradient in the direction."""


def dual_ascent(pairs: Pairs, opening_costs: Floats) -> Floats:
    """Raise the prices in turns, as far as no reduced cost falls below 0 (Erlenkotter, 1978)."""
    prices, slack = np.zeros(len(pairs.alone)), opening_costs.copy()
    levels = np.zeros(len(prices), dtype=np.int64)
    while _ascend(pairs, prices, slack, levels):
        pass
    return prices


@portable
def _ascend(pairs: Pairs, prices: Floats, slack: Floats, levels: Ints) -> bool:
    """Raise each client's price past a quarter more of its pairs. Say whether any was left.

    `slack` has the sites' reduced costs. `levels` has the number of pairs that each price has
    passed, or −1 once the price can rise no further.
    """
    moved = False
    for j in range(len(prices)):
        if levels[j] < 0:
            continue
        first, last, price = pairs.starts[j], pairs.starts[j + 1], prices[j]
        end = min(first + levels[j] + 1 + levels[j] // 4, last)
        target = wanted = pairs.costs[end] if end < last else pairs.alone[j]
        for k in range(first, end):
            target = min(target, slack[pairs.sites[k]] + max(pairs.costs[k], price))
        for k in range(first, end):
            charge = max(target - max(pairs.costs[k], price), 0.0)
            slack[pairs.sites[k]] = max(slack[pairs.sites[k]] - charge, 0.0)
        prices[j], moved = target, True
        levels[j] = end - first if target == wanted and end < last else -1
    return moved


@portable
def _lagrangian(pairs: Pairs, prices: Floats, reduced: Floats, unserved: Floats) -> None:
    """Solve the Lagrangian relaxation, in which the sites with a negative reduced cost are open.

    `reduced` comes with the opening costs, and is turned into the reduced costs. `unserved` gets
    the subgradient: 1 less the number of times that each client is served.
    """
    for j in range(len(prices)):
        for k in range(pairs.starts[j], pairs.starts[j + 1]):
            if pairs.costs[k] >= prices[j]:
                break
            reduced[pairs.sites[k]] -= prices[j] - pairs.costs[k]
    for j in range(len(prices)):
        served = 0
        for k in range(pairs.starts[j], pairs.starts[j + 1]):
            if pairs.costs[k] >= prices[j]:
                break
            served += reduced[pairs.sites[k]] < 0
        unserved[j] = 1 - max(served, int(prices[j] >= pairs.alone[j]))


class VolumeAlgorithm:
    """Improves the prices by subgradient steps, whose direction is a moving average.

    Attributes:
        prices: The best prices so far, from which each step starts.
        lower: The bound that they give.
        reduced: The sites' reduced costs at those prices.
        shares: For each site, a moving average of whether it was open in the relaxation. This
            approximates its y in the linear program.
    """

    def __init__(self, pairs: Pairs, opening_costs: Floats, prices: Floats) -> None:
        self._costs, self._step_size = opening_costs, 0.3
        self.prices = prices
        self.lower, self.reduced, self._direction = self._evaluate(pairs, prices)
        self.shares = (self.reduced < 0).astype(float)

    def _evaluate(self, pairs: Pairs, prices: Floats) -> tuple[float, Floats, Floats]:
        reduced, unserved = self._costs.copy(), np.empty(len(prices))
        _lagrangian(pairs, prices, reduced, unserved)
        return float(prices.sum() + np.minimum(reduced, 0).sum()), reduced, unserved

    def step(self, pairs: Pairs, upper: float) -> None:
        """Try one step. Its length follows the gap to `upper`, the cost of the best solution."""
        direction = self._direction
        length = max(float((direction * direction).sum()), 1e-12)
        prices = self.prices + self._step_size * (upper - self.lower) / length * direction
        prices = np.clip(prices, 0, pairs.alone)
        bound, reduced, unserved = self._evaluate(pairs, prices)
        self._direction = direction + _BLEND * (unserved - direction)
        self.shares += _BLEND * ((reduced < 0) - self.shares)
        self._step_size *= 1.2 if bound > self.lower else 0.95
        if bound > self.lower:
            self.lower, self.prices, self.reduced = bound, prices, reduced

    def useful(self, pairs: Pairs, upper: float) -> Pairs:
        """Keep the pairs that a solution which costs at most `upper` could use.

        Using a pair adds max(ρ, 0) + max(c − v, 0) to the lower bound.
        """
        added = np.maximum(pairs.costs - self.prices[pairs.clients], 0)
        added += np.maximum(self.reduced, 0)[pairs.sites]
        return pairs.only(self.lower + added <= upper * (1 + 1e-9))
