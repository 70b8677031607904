"""Which suggestions push an algorithm's flow, and how far each is trusted."""

import functools
from collections.abc import Callable, Sequence
from typing import TypeAlias

from ocpkit._contract.algorithm import Flow, parts_of
from ocpkit._contract.parts import Combining
from ocpkit._engine.block import Block
from ocpkit._engine.decisions import Decisions
from ocpkit._engine.losses import RecentCosts, weigh_all
from ocpkit._engine.streams import FlowStream
from ocpkit.rules import TRUST_FLOOR, Hedge

_Advisers: TypeAlias = Sequence[Decisions]
_Steered: TypeAlias = tuple[_Advisers, object]


def steer(algorithm: Flow, block: Block, advisers: _Advisers) -> _Steered:
    """Do what `Flow.steer` promises. The workspace keeps any state from block to block."""
    steerings = block.work.steerings
    if id(algorithm) not in steerings:
        steerings[id(algorithm)] = _steering(algorithm, block, advisers)
    return steerings[id(algorithm)](block, advisers)


def _steering(algorithm: Flow, block: Block, advisers: _Advisers) -> Callable[..., _Steered]:
    match parts_of(algorithm).combining:
        case Combining.GIVEN_TRUST:
            return functools.partial(_as_given, algorithm)
        case Combining.LEARNED_TRUST:
            return _Learning(block, advisers)
        case Combining.WITH_BASELINE:
            return functools.partial(_with_baseline, FlowStream(block.work))
    return lambda block, advisers: (advisers, None)


def _as_given(algorithm: Flow, block: Block, advisers: _Advisers) -> _Steered:
    return advisers, [q for costs in block.totals(advisers) for q in algorithm.checked_trust(costs)]


def _with_baseline(equal_mix: FlowStream, block: Block, advisers: _Advisers) -> _Steered:
    return [equal_mix.cover(block, advisers[:-1]), advisers[-1]], None


class _Learning:
    def __init__(self, block: Block, advisers: _Advisers) -> None:
        zeros, experts = block.work.zeros, len(advisers) + 1
        self._predictors = sum(own.role != "baseline" for own in advisers)
        self._equal_mix = FlowStream(block.work, reassigns=True)
        hedge = Hedge(zeros(experts), zeros(experts), experts, TRUST_FLOOR)
        self._recent = RecentCosts(hedge, *map(zeros, (experts, experts, 1 + self._predictors, 1)))

    def __call__(self, block: Block, advisers: _Advisers) -> _Steered:
        mix = self._equal_mix.cover(block, advisers[: self._predictors])
        experts, store = block.index([mix, *advisers]), block.work.store
        trust = block.work.zeros(block.count * len(advisers))
        block.run(weigh_all, store, block.rows.boxed, experts, self._recent, trust)
        return advisers, trust
