"""A solution that only ever grows, and what it costs."""

import itertools
import math

SLACK = 1e-9
"""The share of a row that may stay uncovered, for rounding error."""


class Solution:
    """`levels` is y now. By step, `decisions` has the x, `history` the y, and `paid` the cost."""

    def __init__(self, costs):
        self.costs, self.levels = costs, {}
        self.decisions, self.history, self.paid = [], [], []

    @classmethod
    def of(cls, costs, rows, decisions):
        solution = cls(costs)
        for row, x in zip(rows, decisions, strict=True):
            solution.take(row, x)
        return solution

    @property
    def totals(self):
        return list(itertools.accumulate(self.paid))

    def is_whole(self, steps=None):
        return all(level == 1 for x in self.decisions[:steps] for level in x.values())

    def take(self, row, x, y=None):
        """Serve the row by x, and raise the levels to y, or else to x."""
        y = x if y is None else y
        self.paid.append(price(self.costs, y, self.levels) + row.service_cost(x))
        self.levels = joined(self.levels, y)
        self.decisions.append(x)
        self.history.append(self.levels)


def joined(first, second):
    """Give the least solution that dominates both."""
    return {i: max(first.get(i, 0.0), second.get(i, 0.0)) for i in first | second}


def price(costs, wanted, held):
    """Give the price of what `wanted` has and `held` lacks."""
    return math.fsum(costs[i] * max(y - held.get(i, 0.0), 0.0) for i, y in wanted.items())
