"""The randomized combiner of Blum and Burch (2000), as Antoniadis et al. (2020) run it.

The rule and its default are those of the latter authors' code, which has two predictors and
counts misses. docs/rivals.md has the sources. A step takes O(k) time.
"""

import bisect
import itertools
import math
from collections.abc import Sequence

import attrs

import ocpkit


@attrs.define
class BlumBurch(ocpkit.Follower):
    """Follows a random predictor by multiplicative weights, and changes as seldom as they allow."""

    name = "blum-burch"
    epsilon: float = ocpkit.parameter(
        0.5, "a unit of cost multiplies a weight by 1 − epsilon/2", least=0, most=1
    )
    seed: int | None = ocpkit.parameter(None, "fixes its randomness, whatever --seed is", least=0)

    def start(self, context: ocpkit.Context) -> None:
        self._rng = context.rng
        self._costs: Sequence[float] = ()
        self._payments, self._paid = 0, 0.0

    def leader(self, costs: Sequence[float]) -> int:
        """Update the probabilities, and change the leader only as often as they require.

        The leader stays with probability new ÷ old. Otherwise the next is drawn in proportion to
        the probability that each predictor has gained. So each is the leader with its own
        probability.
        """
        if not self._costs:
            self._costs = self._losses = [0.0] * len(costs)
            self._chances = [1 / len(costs)] * len(costs)
            self._leader = self._draw(self._chances)
        if costs != self._costs:
            before, self._chances = self._chances, self._learn(costs)
            gains = [max(new - old, 0.0) for new, old in zip(self._chances, before, strict=True)]
            stays = self._chances[self._leader] / before[self._leader]
            if self._rng.random() >= stays and any(gains):
                self._leader = self._draw(gains)
        return self._leader

    def _learn(self, costs: Sequence[float]) -> list[float]:
        """Add the latest costs to the losses, and give each predictor's new probability.

        A loss is counted in units of the mean payment so far, which in a plain cache is one miss.
        """
        pairs = zip(costs, self._costs, strict=True)
        steps = [now - then if now < math.inf else math.inf for now, then in pairs]
        payments = [step for step in steps if 0 < step < math.inf]
        self._payments, self._paid = self._payments + len(payments), self._paid + sum(payments)
        unit = self._paid / self._payments if self._payments else 1.0
        self._costs = costs
        self._losses = [loss + step / unit for loss, step in zip(self._losses, steps, strict=True)]
        least, base = min(self._losses), 1 - self.epsilon / 2
        weights = [base ** (loss - least) if loss < math.inf else 0.0 for loss in self._losses]
        total = sum(weights)
        return [weight / total for weight in weights]

    def _draw(self, weights: Sequence[float]) -> int:
        """Draw an index with probability in proportion to its weight."""
        sums = list(itertools.accumulate(weights))
        return bisect.bisect_left(sums, (1 - self._rng.random()) * sums[-1])
