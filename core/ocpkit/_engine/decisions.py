"""One stream's decisions on a block, read back from the store."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from ocpkit._contract.advice import Advice
from ocpkit._contract.row import Values, Vector, is_whole
from ocpkit._engine.records import service_of
from ocpkit._engine.workspace import Workspace
from ocpkit.arrays import Floats, Shares


class Decisions:
    """A view of the slots from `offset` on. It is valid until the next block is served.

    Attributes:
        until: The step of the block at which the adviser was dropped, or the number of steps.
        whole: For how many steps all its decisions so far were whole.
        given: Each decision and its values, if Python made them.
        followed: Gives the decisions that were followed at a step. Ours are shown in their form.
        are_labels: Whether a decision is just its one variable.
        listed: What the result shows, if that is not the decisions.
        forecasts: The value that was forecast at each step, if the adviser acts on such values.
    """

    def __init__(self, work: Workspace, offset: int, steps: int, role: str) -> None:
        self._work, self._store = work, work.store
        self.offset, self.role = offset, role
        self.until = self.whole = steps
        self.given: Sequence[tuple[object, Vector]] | None = None
        self.followed: Callable[[int], Decisions] | None = None
        self.are_labels = False
        self.listed: Sequence[object] | None = None
        self.forecasts: Sequence[object] = ()

    @property
    def entries(self) -> int:
        return self._store.starts[self.offset + self.until] - self._store.starts[self.offset]

    def _by_variable(self, t: int, column: Floats) -> Values:
        first, last = self._store.starts[self.offset + t : self.offset + t + 2]
        labels, variables = self._work.labels, self._store.variables
        return {labels[variables[j]]: column[j] for j in range(first, last) if column[j]}

    def values(self, t: int) -> Vector:
        return self.given[t][1] if self.given else self._by_variable(t, self._store.values)

    def levels(self, t: int) -> Values:
        """Give the stream's y after a step, for every variable that the step has touched."""
        return self._by_variable(t, self._store.levels)

    def service_cost(self, t: int) -> float:
        return service_of(self._store, *self._store.starts[self.offset + t : self.offset + t + 2])

    def _as_given(self, t: int) -> tuple[object, Vector]:
        """Give a step's decision in the problem's own form, and its values."""
        if self.given:
            return self.given[t]
        values = self.values(t)
        if self.followed:
            decision, suggestion = self.followed(t)._as_given(t)
            return _shaped(values, suggestion, decision), values
        return next(iter(values)) if self.are_labels else values, values

    def advice(self, t: int) -> Advice | None:
        if t >= self.until:
            return None
        slot, store = self.offset + t, self._store
        advice = Advice(*self._as_given(t), store.costs[slot], store.totals[slot], self.role)
        return advice._replace(forecast=self.forecasts[t]) if self.forecasts else advice

    def costs(self) -> Floats:
        return np.asarray(self._store.costs[self.offset : self.offset + self.until])

    def shares(self) -> Shares:
        store = self._store
        starts = np.asarray(store.starts[self.offset : self.offset + self.until + 1])
        columns = (store.variables, store.values, store.services, store.levels)
        own = [np.asarray(column[starts[0] : starts[-1]]) for column in columns]
        return Shares._make([starts - starts[0], *own])

    def records(self) -> NDArray[np.object_]:
        if self.are_labels and self._work.names is not None and self.entries == self.until:
            return self._work.names[self.shares().variables]
        listed = self.listed or (self._as_given(t)[0] for t in range(self.until))
        return np.fromiter(listed, dtype=object, count=self.until)


def _shaped(values: Vector, suggestion: Vector, decision: object) -> object:
    """Give values the form of a decision that stands for `suggestion`: a label, list or dict."""
    if values == suggestion:
        return decision
    if isinstance(decision, Mapping) or not is_whole(values):
        return dict(values)
    single = len(values) == 1 and not isinstance(decision, list | set)
    return next(iter(values)) if single else list(values)
