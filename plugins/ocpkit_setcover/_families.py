"""Synthetic covering instances."""

import numpy as np

from ocpkit import Instance, Row
from ocpkit_setcover._model import CoveringRequest


def lower_bound_family(experts: int, copies: int, rng: np.random.Generator) -> Instance:
    """The instances on which every online algorithm pays H_k × OPT in expectation.

    Each copy has a variable of cost 1 for each expert, and each expert suggests its own. After
    every round one expert, in a random order, goes out, and its variables leave the rows. An
    expert that is out suggests the variable that goes out next: any choice that favoured the
    survivor would give it away.
    """
    order = rng.permutation(experts).tolist()
    names = [f"expert-{expert + 1}" for expert in range(experts)]
    steps = []
    for done in range(experts):
        alive = set(order[done:])
        for copy in range(copies):
            own = [{copy * experts + expert: 1.0} for expert in range(experts)]
            suggestions = {names[e]: own[e if e in alive else order[done]] for e in range(experts)}
            row = Row({copy * experts + expert: 1.0 for expert in sorted(alive)})
            steps.append(CoveringRequest(row, suggestions, f"round {done + 1}"))
    return Instance(
        steps,
        [1.0] * (experts * copies),
        names,
        read_as=f"the lower-bound family with k = {experts} and T = {copies}",
        facts={"variables": experts * copies},
        reference_ratios={"H_k": sum(1 / i for i in range(1, experts + 1))},
    )


def random_covering(rng: np.random.Generator) -> Instance:
    """Rows that need two or more variables. One predictor knows a planted solution in part."""
    costs = rng.integers(1, 21, 60).astype(float)
    planted = rng.choice(60, 10, replace=False)
    steps = []
    for number in range(1, 41):
        variables = np.union1d(rng.choice(planted, 2, replace=False), rng.choice(60, 6))
        a = np.where(np.isin(variables, planted), 0.5, rng.choice([0.25, 0.5], len(variables)))
        chance = rng.random((2, len(variables)))
        rankings = {
            "planted": chance[0] - np.isin(variables, planted) * (rng.random() < 0.8),
            "thrifty": costs[variables] / a,
            "erratic": chance[1],
        }
        suggestions = {}
        for name, ranking in rankings.items():
            order = np.argsort(ranking, kind="stable")
            enough = order[: np.searchsorted(np.cumsum(a[order]), 1) + 1]
            suggestions[name] = dict.fromkeys(variables[enough].tolist(), 1.0)
        row = Row(dict(zip(variables.tolist(), a.tolist(), strict=True)))
        steps.append(CoveringRequest(row, suggestions, f"row {number}"))
    read_as = "random rows around a planted solution"
    return Instance(steps, costs.tolist(), list(rankings), read_as=read_as, facts={"variables": 60})
