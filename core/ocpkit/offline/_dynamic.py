"""DYNAMIC: the cheapest solution that, at every step, is at least one suggestion in all variables.

Dual ascent gives a quick lower bound and a greedy choice an upper one. If they differ, an integer
program chooses one suggestion for each step.
"""

import itertools
import math
import time
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ocpkit._contract.bounds import Bounds
from ocpkit._contract.row import Vector
from ocpkit.offline._solvers import Program, minimize


class _Option(NamedTuple):
    """One suggestion: its (variable's index, value) pairs, and its service cost."""

    values: tuple[tuple[int, float], ...]
    service_cost: float


_Options = Sequence[_Option]

_MOST_STEPS = 200_000
"""An integer program over more distinct steps would never finish, so only quick bounds are kept."""


class Choices:
    """Gathers each step's distinct suggestions, and bounds DYNAMIC from them.

    Steps with the same suggestions are merged, and counted.
    """

    def __init__(self, costs: Vector) -> None:
        self._costs = costs
        self._numbers: dict[Hashable, int] = {}
        self._steps: Counter[tuple[_Option, ...]] = Counter()
        self._prices: list[float] = []
        self._unpaid: list[float] = []  # By variable: the cost that dual ascent has not used up.
        self._levels: list[float] = []  # By variable: its value in the greedy solution.
        self._lower = self._upper = 0.0
        self._flushes = 0

    def add(self, suggestions: Iterable[tuple[Vector, float]]) -> None:
        """Take a step's suggestions, each with its service cost."""
        numbers = self._numbers
        options = {
            _Option(
                tuple(
                    sorted([(numbers.setdefault(i, len(numbers)), z) for i, z in values.items()])
                ),
                service_cost,
            )
            for values, service_cost in suggestions
        }
        self._steps[tuple(sorted(options))] += 1
        if len(self._steps) >= _MOST_STEPS:
            self._flush()

    def _flush(self) -> list[_Options]:
        """Add the gathered steps to the quick bounds, then forget and return them."""
        costs = self._prices
        costs += map(self._costs.__getitem__, itertools.islice(self._numbers, len(costs), None))
        self._unpaid += costs[len(self._unpaid) :]
        self._levels += [0.0] * (len(costs) - len(self._levels))
        steps: list[_Options] = [
            [_Option(values, service_cost * count) for values, service_cost in options]
            for options, count in sorted(self._steps.items(), key=lambda item: len(item[0]))
        ]
        self._steps.clear()
        self._lower += _dual_ascent(steps, self._unpaid)
        self._upper += _greedy(steps, costs, self._levels)
        self._flushes += 1
        return steps

    def solve(self, time_limit: float) -> Bounds:
        deadline = time.monotonic() + time_limit
        steps, costs = self._flush(), self._prices
        known = Bounds(self._lower, self._upper)
        if known.exact or self._flushes > 1:
            return known
        program = _program(steps, costs)
        bounds, values = minimize(program, known, deadline - time.monotonic())
        if values is None:
            return bounds
        # Price the choices anew, so that the solver's tolerance on y plays no part.
        picks = iter(values[len(costs) :])
        chosen = [[option for option in step if next(picks)] for step in steps]
        return Bounds(bounds.lower, _greedy(chosen, costs, [0.0] * len(costs)))


def _program(steps: Sequence[_Options], costs: list[float]) -> Program:
    """Build the integer program, with the variables y and a binary u for each option.

    Each step takes one option: Σ u = 1. So for each variable, y ≥ Σ z·u over the step's options
    says that y is at least the value z that the chosen one suggests.
    """
    program = Program()
    whole = all(z == 1 for step in steps for option in step for _, z in option.values)
    program.variables(costs, integral=whole)
    picks = program.variables([option.service_cost for step in steps for option in step])
    owners = np.repeat(np.arange(len(steps)), [len(step) for step in steps])
    program.set(program.constraints(len(steps), 1, 1)[owners], picks)
    links: dict[tuple[int, int], int] = {}
    options = (option for step in steps for option in step)
    entries = [
        (links.setdefault((owner, variable), len(links)), pick, -value)
        for owner, pick, option in zip(owners.tolist(), picks.tolist(), options, strict=True)
        for variable, value in option.values
    ]
    dominates = program.constraints(len(links), 0)
    program.set(dominates, [variable for _, variable in links])
    link, pick, value = np.array(entries).reshape(-1, 3).T
    program.set(dominates[link.astype(np.intp)], pick, value)
    return program


def _greedy(steps: Sequence[_Options], costs: list[float], levels: list[float]) -> float:
    """Take the option that adds least at each step: an upper bound."""

    def added(option: _Option) -> float:
        return option.service_cost + sum(costs[i] * max(z - levels[i], 0) for i, z in option.values)

    paid = []
    for step in steps:
        option = min(step, key=added)
        paid.append(added(option))
        for variable, value in option.values:
            levels[variable] = max(levels[variable], value)
    return math.fsum(paid)


def _dual_ascent(steps: Sequence[_Options], unpaid: list[float]) -> float:
    """Give a lower bound by sharing each variable's cost out among the steps.

    Each step pays for its cheapest option at the costs that are still `unpaid`, and uses up as much
    of them as it takes to keep every option that dear.
    """
    total = 0.0
    for step in steps:
        prices = [sum(unpaid[i] * z for i, z in option.values) for option in step]
        dual = min(price + option.service_cost for price, option in zip(prices, step, strict=True))
        shares: dict[int, float] = {}
        for price, option in zip(prices, step, strict=True):
            if price and dual > option.service_cost:
                share = min((dual - option.service_cost) / price, 1.0)
                for variable, _ in option.values:
                    shares[variable] = max(shares.get(variable, 0.0), share)
        for variable, share in shares.items():
            unpaid[variable] *= 1 - share
        total += dual
    return total
