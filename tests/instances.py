"""Small random instances for the property tests."""

from typing import NamedTuple

import numpy as np
from hypothesis import strategies as st

seeds = st.integers(0, 2**32 - 1)


class Step(NamedTuple):
    a: np.ndarray
    suggestions: list
    service: np.ndarray | None


class Covering(NamedTuple):
    costs: np.ndarray
    steps: list

    def records(self):
        """Spell the instance as the problem `covering` takes it."""
        records = [{"costs": self.costs.tolist()}]
        for step in self.steps:
            named = {f"p{s}": z for s, z in enumerate(step.suggestions)}
            records.append({"row": step.a, "suggestions": named})
            if step.service is not None:
                records[-1]["service_costs"] = step.service
        return records


def covering(seed, *, boxed=False, whole=True, unit=False, decades=1, k=None, rows=4):
    rng = np.random.default_rng(seed)
    n, k = rng.integers(2, 6), k or rng.integers(1, 4)

    def prices():
        return 10 ** rng.uniform(0, decades, n) * (rng.random(n) > 0.1)

    steps = []
    for _ in range(rng.integers(1, rows + 1)):
        a = np.zeros(n)
        while a.sum() < 1:
            a = rng.choice([0, 1] if unit else [0, 0.25, 0.4, 0.7, 1, 1.5], n).astype(float)
        suggestions = []
        for _ in range(k):
            z = np.zeros(n)
            while a @ z < 1:
                i = rng.choice(np.flatnonzero(a))
                z[i] = 1 if whole else min(z[i] + rng.choice([0.25, 0.5, 1]), 1)
            suggestions.append(z)
        steps.append(Step(a, suggestions, prices() if boxed else None))
    return Covering(prices(), steps)


class Trace(NamedTuple):
    pages: list
    weights: dict
    size: int

    def options(self):
        data = {"id": self.pages, "w": [self.weights[page] for page in self.pages]}
        weighted = set(self.weights.values()) != {1}
        own = {"input": data, "weight_column": "w"} if weighted else {"input": self.pages}
        return {**own, "cache_size": self.size}


def trace(seed, *, length=60, pages=9, weights=None):
    """`weights` lists those to draw from; by default it is one of several kinds."""
    rng = np.random.default_rng(seed)
    kinds = [[1], [1], [1, 2, 5], [0, 1, 3], rng.uniform(0.1, 10, 20), 10 ** rng.uniform(0, 6, 20)]
    weights = kinds[rng.integers(len(kinds))] if weights is None else weights
    count = int(rng.integers(2, pages + 1))
    requests = rng.choice(count, rng.integers(2, length + 1), p=rng.dirichlet([2] * count))
    own = {f"p{page}": float(rng.choice(weights)) for page in range(count)}
    return Trace([f"p{page}" for page in requests], own, int(rng.integers(1, count)))
