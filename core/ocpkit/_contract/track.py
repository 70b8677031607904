"""Where an engine records what one predictor, baseline or algorithm pays and decides."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

RECORDED_STEPS = 1 << 18
"""By default, longer runs keep evenly spaced steps and no decisions."""

_LABELS = ("requests", "decisions")
_EVERY_STEP = (*_LABELS, "forecasts")
"""These are kept for every step, or not at all."""


class Track:
    """Collects the costs of one predictor, baseline or algorithm, a block of steps at a time.

    `Job.tracks` has one for each member. An engine calls `add` as it goes, and sets any of the
    attributes from `details` on. The track then becomes an `Entry` of the result.

    Args:
        capacity: How many steps to record. A longer run keeps evenly spaced steps, and no requests
            or decisions. With 0 only the totals are kept.

    Attributes:
        steps: The number of steps added so far.
        totals: Their "cost" and their "fractional_cost", for those of the two that were added.
        details: Figures for the output, combined over inputs as `Instance.facts` are.
        advisers: The names of the columns of the trust that is added.
        bound, additive: The fractional cost is proved to be at most bound·DYNAMIC + additive.
        adviser_bound: The cost is proved to be at most this multiple of the cheapest adviser's.
        failure: Why a predictor was dropped. `Job.fail` sets it.
        purchases: What was bought, as columns with an item for each variable: the "variable", the
            step at which it was "bought", the number of "requests" that it served, its "cost", and
            with box constraints the cost of that "service".
        decode: Turns an array of recorded requests or decisions into the user's labels.
    """

    def __init__(self, capacity: float) -> None:
        self.steps = 0
        self.totals: dict[str, float] = {}
        self.details: dict[str, float] = {}
        self.advisers: list[str] = []
        self.bound: float | None = None
        self.additive = 0.0
        self.adviser_bound: float | None = None
        self.failure: str | None = None
        self.purchases: dict[str, list[object]] | None = None
        self.decode: Callable[[NDArray[Any]], NDArray[Any]] = np.asarray
        self._capacity = capacity
        self._stride = 1  # Every so many steps one is kept. It doubles when the record is full.
        self._kept: dict[str, list[NDArray[np.generic]]] = {}
        self._last: dict[str, NDArray[np.generic]] = {}

    @property
    def recording(self) -> bool:
        """Whether more than the totals is kept. If not, an engine need not pass the trust."""
        return self._capacity > 0

    @property
    def keeps_decisions(self) -> bool:
        """Whether requests and decisions are still kept. If not, an engine need not pass them."""
        return self.recording and self._stride == 1

    def has_room_for(self, steps: int) -> bool:
        """Say whether a run of so many `steps` would keep its requests and decisions to the end."""
        return steps <= self._capacity

    def add(
        self,
        *,
        cost: ArrayLike | None = None,
        fractional_cost: ArrayLike | None = None,
        trust: ArrayLike | None = None,
        requests: NDArray[np.generic] | None = None,
        decisions: NDArray[np.generic] | None = None,
        forecasts: NDArray[np.generic] | None = None,
    ) -> None:
        """Append a block of one or more steps.

        Each argument has one item for each step. At least one of the two costs is needed.

        Args:
            cost: What the whole decision of each step costs. True counts as 1.
            fractional_cost: What each step adds to the cost of the fractional solution.
            trust: A row of weights for each step, with a column for each of `advisers`.
            requests, decisions: In any form that `decode` turns into labels.
            forecasts: The value that a predictor forecast at each step.
        """
        series: dict[str, NDArray[Any]] = {}
        for key, values in (("cost", cost), ("fractional_cost", fractional_cost)):
            if values is None:
                continue
            series[key] = np.asarray(values)
            total = self.totals.get(key, 0.0)
            # Summing in step order makes the total independent of where blocks end.
            if self.recording:
                running = series[key].astype(np.float64)
                running[0] += total
                series[key] = np.cumsum(running, out=running)
                self.totals[key] = float(running[-1])
            elif series[key].dtype == bool:
                self.totals[key] = total + int(np.count_nonzero(values))
            else:
                # NumPy's sum adds pairwise, but its subtraction goes in step order.
                negated = np.subtract.reduce(series[key], dtype=np.float64, initial=-total)
                self.totals[key] = 0.0 - float(negated)
        first = self.steps
        self.steps += len(next(iter(series.values())))
        if not self.recording:
            return
        while self.steps > self._capacity * self._stride:
            self._stride *= 2
            kept = {key: blocks for key, blocks in self._kept.items() if key not in _EVERY_STEP}
            self._kept = {k: [np.concatenate(blocks)[1::2].copy()] for k, blocks in kept.items()}
        if trust is not None:
            series["trust"] = np.asarray(trust, dtype=np.float64)
        for key, labels in zip(_EVERY_STEP, (requests, decisions, forecasts), strict=True):
            if labels is not None and self._stride == 1:
                series[key] = labels
        skip = (-first - 1) % self._stride
        for key, block in series.items():
            self._kept.setdefault(key, []).append(block[skip :: self._stride].copy())
            self._last[key] = block[-1:].copy()

    def declare_fractional(self) -> None:
        """Count all `cost` added so far as `fractional_cost`, once a decision is not whole."""
        records: list[dict[str, Any]] = [self.totals, self._kept, self._last]
        for record in records:
            if "cost" in record:
                record["fractional_cost"] = record.pop("cost")

    def series(self) -> dict[str, NDArray[Any]]:
        """Return the recorded arrays by the names that `Series` gives them, or {} if none."""
        if not self._kept:
            return {}
        series = {key: np.concatenate(blocks) for key, blocks in self._kept.items()}
        steps = np.arange(self._stride, self.steps + 1, self._stride)
        if self.steps % self._stride:
            series = {key: np.concatenate([kept, self._last[key]]) for key, kept in series.items()}
            steps = np.append(steps, self.steps)
        series |= {key: self.decode(series[key]) for key in _LABELS if key in series}
        return {"steps": steps, **series}
