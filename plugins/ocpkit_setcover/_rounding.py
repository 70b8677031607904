"""Lazy online rounding for set cover.

Each set has a random threshold, the least of ⌈ln m⌉ uniforms after m elements. Only when an
element is uncovered is a set bought: among its sets whose y has passed the threshold the lowest
in cost/y, or else its cheapest. The expected cost is at most ⌈ln m⌉ + H_m times the fractional.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import ocpkit
from ocpkit_setcover._model import Element


class LazyRounding:
    def __init__(self, context: ocpkit.Context) -> None:
        self._costs = context.costs
        self._uniforms: dict[Any, float] = defaultdict(context.rng.random)
        self._bought: set[Any] = set()
        self._elements = 0

    def __call__(self, element: Element, row: ocpkit.Row, y: Any, x: Mapping[Any, float]) -> Any:
        self._elements += 1
        for name in element.sets:
            if name in self._bought:
                return name
        draws = max(math.ceil(math.log(self._elements)), 1)
        # This is the chance that the least of so many uniforms is at most y.
        passed = [s for s, y in x.items() if self._uniforms[s] < 1 - (1 - min(y, 1)) ** draws]
        if passed:
            choice = min(passed, key=lambda name: self._costs[name] / x[name])
        else:
            choice = min(element.sets, key=self._costs.__getitem__)
        self._bought.add(choice)
        return choice
