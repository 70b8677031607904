"""A block: consecutive steps, which each member takes in one go."""

import math
from collections.abc import Iterator, Sequence
from typing import ParamSpec, TypeVar

import numpy as np

from ocpkit._base.errors import InputError
from ocpkit._contract.advice import Advice
from ocpkit._contract.row import Row, Vector
from ocpkit._engine.decisions import Decisions
from ocpkit._engine.records import AdviserIndex, RowArrays, write_picks
from ocpkit._engine.row_arrays import arrays_of
from ocpkit._engine.steps import Step, Steps
from ocpkit._engine.workspace import Workspace
from ocpkit.arrays import Picks
from ocpkit.kernels import portable

P = ParamSpec("P")
R = TypeVar("R")


class Block:
    """It is made of steps, or of rows as arrays and a way to make the steps if they are asked for.

    Attributes:
        first: The number of its first step.
        count: How many steps it has.
        at: The step, from 0, that a user's code is working on. An error names it.
    """

    def __init__(
        self,
        work: Workspace,
        first: int,
        requests: Sequence[object],
        steps: Sequence[Step] | Steps,
        rows: RowArrays | None = None,
    ) -> None:
        self.work, self.first, self.requests = work, first, requests
        self.count, self.at = len(requests), 0
        self._steps, self._rows = steps, rows
        self._is_single = rows is None and self.count == 1
        self._reaches = [0.0] * self.count
        self._slots = self._entries = 0  # how much of the store is in use

    @classmethod
    def of(cls, work: Workspace, steps: Sequence[Step]) -> "Block":
        return cls(work, steps[0].number, [step.request for step in steps], steps)

    def inner(self, step: Step, row: Row) -> "Block":
        """Make a block of one row, whose decisions last until this block is next written to."""
        inner = Block.of(self.work, [Step(step.number, step.request, row)])
        inner._slots, inner._entries = self._slots, self._entries
        return inner

    @property
    def steps(self) -> Sequence[Step]:
        if isinstance(self._steps, Steps):
            self._steps = list(self._steps)
        return self._steps

    @property
    def rows(self) -> RowArrays:
        if self._rows is None:
            self._rows = arrays_of(self.work, [step.row for step in self.steps], self._reaches)
        return self._rows

    @property
    def is_boxed(self) -> bool:
        if self._rows is not None:
            return bool(np.any(self._rows.boxed))
        return any(step.row.service_costs is not None for step in self.steps)

    def each(self) -> Iterator[int]:
        """Count the steps, so that a fault can be placed."""
        for t in range(self.count):
            self.at = t
            yield t

    def totals(self, advisers: Sequence[Decisions]) -> Iterator[list[float]]:
        """Yield the advisers' costs so far at each step. A dropped one's is infinite."""
        totals = self.work.store.totals
        for t in self.each():
            yield [totals[own.offset + t] if t < own.until else math.inf for own in advisers]

    def run(self, kernel: portable[P, R], *arguments: P.args, **keywords: P.kwargs) -> R:
        """Call a portable function. For one row, handing the arrays over costs more than Python."""
        self.work.fit()
        return (kernel.plain if self._is_single else kernel)(*arguments, **keywords)

    def open(self, role: str, entries: int) -> Decisions:
        """Make room for a stream's decisions. `close` gives back what they leave of it."""
        offset, first = self._slots, self._entries
        self._slots, self._entries = offset + self.count + 1, first + entries
        self.work.reserve(self._slots, self._entries)
        self.work.store.starts[offset] = first
        return Decisions(self.work, offset, self.count, role)

    def close(self, own: Decisions) -> Decisions:
        self._entries = self.work.store.starts[own.offset + own.until]
        return own

    def room_after(self, advisers: Sequence[Decisions]) -> int:
        """Bound the entries of decisions that are made of the rows' variables and the advice."""
        return len(self.rows.variables) + sum(own.entries for own in advisers)

    def given(self, role: str, given: Sequence[tuple[object, Vector]]) -> Decisions:
        """Store decisions that Python made. They end early if their adviser was dropped."""
        work, store = self.work, self.work.store
        own = self.open(role, sum([len(values) for _, values in given]))
        own.given, own.until, at = given, len(given), store.starts[own.offset]
        starts, _, _, variables, values, coefficients, services, levels = store
        for t, (_, own_values) in enumerate(given):
            row = self.steps[t].row
            for variable, value in own_values.items():
                a, service = row.coefficients.get(variable, 0.0), 0.0
                if a and row.service_costs is not None:
                    service = row.service_costs[variable]
                    self._reaches[t] = max(self._reaches[t], service / a)
                variables[at], coefficients[at], services[at] = work[variable], a, service
                values[at] = levels[at] = value
                at += 1
            starts[own.offset + t + 1] = at
        return own

    def advised(self, advice: Sequence[Advice | None]) -> Decisions:
        """Store decisions that have been paid for."""
        items, store = [item for item in advice if item], self.work.store
        own = self.given(items[0].role if items else "", [item[:2] for item in items])
        for slot, item in enumerate(items, own.offset):
            store.costs[slot], store.totals[slot] = item.cost, item.total
        if any(item.forecast is not None for item in items):
            own.forecasts = [item.forecast for item in items]
        return own

    def picked(self, role: str, picks: Picks) -> Decisions:
        """Store decisions of one variable each. They are checked, as compiled code trusts them."""
        variables = np.require(picks.variables, np.int64, ["C", "W"])
        given = np.zeros(self.count) if picks.service_costs is None else picks.service_costs
        services = np.require(given, np.float64, ["C", "W"])
        if not (
            variables.shape == services.shape == (self.count,)
            and 0 <= variables.min() <= variables.max() < len(self.work)
            and 0 <= services.min() <= services.max() < math.inf
            and (picks.service_costs is not None) == self.is_boxed
        ):
            raise InputError("pick_block() must give each step a variable, and any service cost")
        own = self.open(role, self.count)
        done = self.run(write_picks, self.rows, self.work.store, own.offset, variables, services)
        if done < self.count:
            self.at = done
            raise InputError(f"it picks {self.work.labels[variables[done]]}, which the row lacks")
        own.are_labels = True
        return own

    def index(self, advisers: Sequence[Decisions]) -> AdviserIndex:
        offsets, until = [own.offset for own in advisers], [own.until for own in advisers]
        return AdviserIndex(self.work.ints(offsets), self.work.ints(until))
