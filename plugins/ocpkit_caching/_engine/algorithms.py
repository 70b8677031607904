"""Each algorithm, put together from an engine, a source of trust and a rounding."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from ocpkit_caching._chunk import Array, Chunk, PageKeeper, Served
from ocpkit_caching._engine.contested import Contested, contested
from ocpkit_caching._engine.grouped import BBN, PRINTED, REPAIRED, Grouped, Steps, steps_of
from ocpkit_caching._engine.trust import Hedge, Trust, even_trust
from ocpkit_caching._engine.unit import Unit


@attrs.frozen
class Plan:
    """`rounding_rng` is None for greedy rounding."""

    size: int
    weighted: bool
    round_weights: bool
    rounding_rng: np.random.Generator | None

    def hedge(self, handicaps: Sequence[float], rate: float) -> Hedge:
        """A change of leader costs up to h misses, so the cap on a lead grows with h."""
        return Hedge(handicaps, rate, cap=10 + self.size / 4)

    def engine(self, advisers: int, push: int) -> Grouped:
        return Grouped(self.size, max(advisers, 1), push, round_weights=self.round_weights)


class Fractional:
    """`ocp`, `ocp-printed`, and with no advisers `bbn`.

    A chunk passes through `weigh`, `serve` and `decide`. They share no state, so each may run on
    a thread of its own.
    """

    def __init__(self, plan: Plan, advisers: int, push: int = REPAIRED) -> None:
        self._engine: Any = self._make_engine(plan, advisers, push)
        self._parts: list[PageKeeper] = [self._engine]
        # BBN drops a page after any request, and the rounding lets a free page go at the next.
        self._sees_hits = push == BBN or (plan.weighted and plan.rounding_rng is not None)
        self._rounding = None
        if plan.rounding_rng is not None:
            from ocpkit_caching._engine.randomized import Randomized

            self._rounding = Randomized(plan.size, plan.rounding_rng)
            self._parts.append(self._rounding)

    def _make_engine(self, plan: Plan, advisers: int, push: int) -> Any:
        if plan.weighted or push != REPAIRED:
            return plan.engine(advisers, push)
        return Unit(plan.size, advisers)

    def keepers(self) -> list[PageKeeper]:
        return self._parts

    def weigh(self, chunk: Chunk, advice: Array) -> tuple[Contested, Trust]:
        part = contested(chunk, advice, everything=self._sees_hits)
        return part, self._trust(part)

    def serve(self, weighed: tuple[Contested, Trust]) -> tuple[Contested, Steps]:
        part, trust = weighed
        steps = steps_of(part.chunk, part.victims, trust)
        self._run(part.chunk, steps, steps)
        return part, steps

    def decide(self, served: tuple[Contested, Steps]) -> Served:
        part, steps = served
        return part.widened(self._outcomes(part, steps), steps.shares, steps.trust)

    def _trust(self, part: Contested) -> Trust:
        return even_trust(len(part.victims), len(part.chunk))

    def _outcomes(self, part: Contested, steps: Steps) -> Array:
        return steps.outcomes

    def _run(self, chunk: Chunk, steps: Steps, arguments: Any) -> None:
        for keeper in self._parts:
            keeper.reserve(chunk)
        if self._rounding is None:
            self._engine.serve(arguments, 0, len(chunk))
        else:
            requests = zip(chunk.pages.tolist(), chunk.weights.tolist(), strict=True)
            for t, (page, weight) in enumerate(requests):
                self._engine.serve(arguments, t, t + 1)
                shares = self._engine.shares(self._rounding.watched)
                steps.outcomes[t] = self._rounding.request(page, weight, shares)


class Adaptive(Fractional):
    def __init__(self, plan: Plan, advisers: int) -> None:
        super().__init__(plan, advisers)
        self._hedge = plan.hedge([0.0] * advisers, rate=1.0)

    def _trust(self, part: Contested) -> Trust:
        return self._hedge.update(part.missed, part.chunk.weights)


class Voting(Adaptive):
    """`auto` under greedy rounding: the advisers and the rounded `adaptive` cache vote."""

    def __init__(self, plan: Plan, advisers: int) -> None:
        from ocpkit_caching._engine.vote import Vote

        super().__init__(plan, advisers)
        self._vote = Vote(plan.size)
        # The mix slowly sheds pages that only its leader holds. What that costs shows late, so
        # it has to get well ahead before it is followed.
        self._voters = plan.hedge([0.0] * advisers + [plan.size / 10], rate=0.5)

    def keepers(self) -> list[PageKeeper]:
        return [*self._parts, self._vote]

    def _outcomes(self, part: Contested, steps: Steps) -> Array:
        experts = part.joined_by(steps.outcomes)
        trust = self._voters.update(experts.missed, part.chunk.weights)
        return self._vote.serve(part.chunk, experts.victims, trust)


class Robustified(Fractional):
    """`robust`. The advice ends with the baseline's, which `bbn` recomputes as fractions."""

    def __init__(self, plan: Plan, predictors: int, *, on_bbn: bool) -> None:
        from ocpkit_caching._engine.robust import Robust

        super().__init__(plan, predictors)
        # With one adviser the flow follows it exactly, which makes fractions of a whole baseline.
        # Only where the baseline holds a free page does the flow evict less, and so pay less.
        baseline = plan.engine(1, BBN if on_bbn else REPAIRED)
        self._engine = Robust(plan.size, (self._engine, baseline))
        self._on_bbn = on_bbn
        self._sees_hits |= on_bbn
        self._parts += [baseline, self._engine]

    def _make_engine(self, plan: Plan, advisers: int, push: int) -> Any:
        return plan.engine(advisers, push)

    def serve(self, weighed: tuple[Contested, Trust]) -> tuple[Contested, Steps]:
        part, _ = weighed

        def steps(victims: Array, advisers: int) -> Steps:
            return steps_of(part.chunk, victims, even_trust(advisers, len(part.chunk)))

        own = steps(part.victims[:0], 2)
        first = steps(part.victims[:-1], len(part.victims) - 1)
        second = steps(part.victims[:0] if self._on_bbn else part.victims[-1:], 1)
        self._run(part.chunk, own, (own, first, second))
        return part, own


def build(name: str, plan: Plan, predictors: int, baselines: Sequence[Any]) -> Fractional:
    if name == "robust":
        return Robustified(plan, predictors, on_bbn=baselines[0].fractional)
    if name == "auto":
        mixer = Voting if plan.rounding_rng is None else Adaptive
        return mixer(attrs.evolve(plan, round_weights=True), predictors + len(baselines))
    if name == "adaptive":
        return Adaptive(plan, predictors)
    if name == "bbn":
        return Fractional(plan, 0, BBN)
    return Fractional(plan, predictors, {"ocp": REPAIRED, "ocp-printed": PRINTED}[name])
