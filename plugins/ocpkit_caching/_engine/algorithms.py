"""Each algorithm, put together from an engine, a source of trust and a rounding."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from ocpkit_caching._chunk import Array, Chunk, PageKeeper, Served
from ocpkit_caching._engine.grouped import BBN, PRINTED, REPAIRED, Grouped, Steps, steps_of
from ocpkit_caching._engine.trust import Hedge


@attrs.frozen
class Plan:
    """`rounding_rng` is None for greedy rounding."""

    size: int
    round_weights: bool
    rounding_rng: np.random.Generator | None

    def hedge(self, handicaps: Sequence[float], rate: float) -> Hedge:
        """A change of leader costs up to h misses, so the cap on a lead grows with h."""
        return Hedge(handicaps, rate, cap=10 + self.size / 4)

    def engine(self, advisers: int, push: int) -> Grouped:
        return Grouped(self.size, max(advisers, 1), push, round_weights=self.round_weights)


def _even(advisers: int) -> Array:
    return np.full((1, max(advisers, 1)), 1 / max(advisers, 1))


class Fractional:
    """`ocp`, `ocp-printed`, and with no advisers `bbn`.

    A chunk passes through `trust`, `serve` and `decide`. They share no state, so each may run on
    a thread of its own.
    """

    def __init__(self, plan: Plan, advisers: int, push: int = REPAIRED) -> None:
        self._engine: Any = plan.engine(advisers, push)
        self._parts: list[PageKeeper] = [self._engine]
        self._rounding = None
        if plan.rounding_rng is not None:
            from ocpkit_caching._engine.randomized import Randomized

            self._rounding = Randomized(plan.size, plan.rounding_rng)
            self._parts.append(self._rounding)

    def keepers(self) -> list[PageKeeper]:
        return self._parts

    def trust(self, chunk: Chunk, advice: Array) -> Array:
        return _even(len(advice))

    def serve(self, chunk: Chunk, advice: Array, trust: Array) -> Served:
        steps = steps_of(chunk, advice, trust)
        return self._run(chunk, steps, steps)

    def decide(self, chunk: Chunk, advice: Array, mixed: Served) -> Served:
        return mixed

    def _run(self, chunk: Chunk, steps: Steps, arguments: Any) -> Served:
        for part in self._parts:
            part.reserve(chunk)
        if self._rounding is None:
            self._engine.serve(arguments, 0, len(chunk))
        else:
            requests = zip(chunk.pages.tolist(), chunk.weights.tolist(), strict=True)
            for t, (page, weight) in enumerate(requests):
                self._engine.serve(arguments, t, t + 1)
                shares = self._engine.shares(self._rounding.watched)
                steps.outcomes[t] = self._rounding.request(page, weight, shares)
        trust = np.broadcast_to(steps.trust, (len(chunk), steps.trust.shape[1]))
        return Served(steps.outcomes, steps.shares, trust)


class Adaptive(Fractional):
    def __init__(self, plan: Plan, advisers: int) -> None:
        super().__init__(plan, advisers)
        self._hedge = plan.hedge([0.0] * advisers, rate=1.0)

    def trust(self, chunk: Chunk, advice: Array) -> Array:
        return self._hedge.update(advice, chunk.weights)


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

    def decide(self, chunk: Chunk, advice: Array, mixed: Served) -> Served:
        experts = np.vstack([advice, mixed.outcomes])
        weights = self._voters.update(experts, chunk.weights)
        return mixed._replace(outcomes=self._vote.serve(chunk, experts, weights))


class Robustified(Fractional):
    """`robust`. The advice ends with the baseline's, which `bbn` recomputes as fractions."""

    def __init__(self, plan: Plan, predictors: int, *, on_bbn: bool) -> None:
        from ocpkit_caching._engine.robust import Robust

        super().__init__(plan, predictors)
        # With one adviser the flow follows it exactly, which makes fractions of a whole baseline.
        baseline = plan.engine(1, BBN if on_bbn else REPAIRED)
        self._engine = Robust(plan.size, (self._engine, baseline))
        self._on_bbn = on_bbn
        self._parts += [baseline, self._engine]

    def serve(self, chunk: Chunk, advice: Array, trust: Array) -> Served:
        own = steps_of(chunk, advice[:0], _even(2))
        first = steps_of(chunk, advice[:-1], _even(len(advice) - 1))
        second = steps_of(chunk, advice[:0] if self._on_bbn else advice[-1:], _even(1))
        return self._run(chunk, own, (own, first, second))


def build(name: str, plan: Plan, predictors: int, baselines: Sequence[Any]) -> Fractional:
    if name == "robust":
        return Robustified(plan, predictors, on_bbn=baselines[0].fractional)
    if name == "auto":
        mixer = Voting if plan.rounding_rng is None else Adaptive
        return mixer(attrs.evolve(plan, round_weights=True), predictors + len(baselines))
    if name == "adaptive":
        return Adaptive(plan, predictors)
    return Fractional(plan, predictors, {"ocp": REPAIRED, "ocp-printed": PRINTED, "bbn": BBN}[name])
