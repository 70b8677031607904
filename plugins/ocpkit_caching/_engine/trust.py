"""Hedge over caches, on what each has paid."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ocpkit_caching._chunk import HIT, Array
from ocpkit_caching._compiled import inline, kernel

FLOOR = 0.001
"""The share of trust that is always spread evenly (γ)."""

_NEGLIGIBLE = 30.0


class _State(NamedTuple):
    losses: Array  # how far each cache is behind the leader
    trust: Array
    misses: Array  # the count and weight of the requests that some cache missed
    rate: float
    cap: float


class Hedge:
    """q = γ/k + (1 − γ)·softmax(−rate·loss), with losses in units of a typical miss.

    Each cache starts with the loss in `handicaps`, and none is held to be more than `cap`
    behind the leader. So an old lead is given up once a new one is worth the change of caches,
    however long ago it was won.
    """

    def __init__(self, handicaps: Sequence[float], rate: float, cap: float) -> None:
        losses = np.array(handicaps, dtype=np.float64)
        weights = np.exp(-rate * losses)
        trust = FLOOR / len(losses) + (1 - FLOOR) * weights / weights.sum()
        self._state = _State(losses, trust, np.zeros(2), rate, cap)

    def update(self, advice: Array, weights: Array) -> Array:
        """Return the trust at each request, which takes that request's own misses into account."""
        history = np.empty((len(weights), len(advice)))
        _update(self._state, advice, weights, history)
        return history


@inline
def _reweigh(state: _State) -> None:
    losses, trust = state.losses, state.trust
    least, total = losses[0], 0.0
    for loss in losses:
        least = min(least, loss)
    for s in range(len(losses)):
        losses[s] = min(losses[s] - least, state.cap)
        behind = state.rate * losses[s]
        trust[s] = 1.0 if behind == 0 else math.exp(-behind) if behind < _NEGLIGIBLE else 0.0
        total += trust[s]
    for s in range(len(losses)):
        trust[s] = FLOOR / len(losses) + (1 - FLOOR) / total * trust[s]


@kernel
def _update(state: _State, advice: Array, weights: Array, history: Array) -> None:
    for t, weight in enumerate(weights):
        missed = 0
        for s in range(len(advice)):
            missed += advice[s, t] != HIT
        if missed and weight:
            state.misses[0] += 1
            state.misses[1] += weight
            # A miss that all share changes no one's standing.
            if missed < len(advice):
                loss = weight / state.misses[1] * state.misses[0]
                for s in range(len(advice)):
                    state.losses[s] += loss * (advice[s, t] != HIT)
                _reweigh(state)
        for s in range(len(advice)):
            history[t, s] = state.trust[s]
