"""Requests, and the rows that each one needs covered."""

import contextlib
import functools
import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from ocpkit._base.errors import InputError, PluginError
from ocpkit._contract.instance import Instance
from ocpkit._contract.problem import Problem, has_many_rows
from ocpkit._contract.row import SLACK, Row, Vector
from ocpkit.files import Source


class ProblemFault(Exception):
    """Wraps an error of `next_row`, so that a runner does not blame it on its adviser."""


@contextlib.contextmanager
def unwrapped() -> Iterator[None]:
    """Raise the error that a ProblemFault wraps."""
    try:
        yield
    except ProblemFault as fault:
        (error,) = fault.args
        raise error from error.__cause__


class Step(NamedTuple):
    """One request and its first row. If it may have more, `next_row` finds a violated one."""

    number: int
    request: object
    row: Row
    next_row: Callable[[Vector], Row | None] | None = None

    def rows(self, levels: Vector) -> Iterable[Row]:
        """Yield the rows one by one. The caller must raise `levels` to cover each in turn."""
        if (next_row := self.next_row) is None:
            return (self.row,)
        return itertools.chain([self.row], iter(lambda: next_row(levels), None))


class Steps:
    """Checks what a problem gives, so that its faults are not blamed on an adviser."""

    def __init__(
        self, problem: Problem, instance: Instance, costs: Vector, source: Source, first: int = 1
    ) -> None:
        self._problem, self._instance, self._first = problem, instance, first
        self._costs, self._source = costs, source

    def __iter__(self) -> Iterator[Step]:
        given = self._problem.rows(self._instance)
        rows = iter(given if isinstance(given, Iterable) else ())
        many = has_many_rows(self._problem)
        for number, request in enumerate(self._instance.requests, self._first):
            try:
                row = self._priced(next(rows, None), number, "rows() must yield an ocpkit.Row")
            except InputError as error:
                raise self._source.error(str(error), f"the row of step {number}") from error
            yield Step(
                number,
                request,
                row,
                functools.partial(self._next_row, number, request) if many else None,
            )

    def _next_row(self, number: int, request: object, levels: Vector) -> Row | None:
        # With values a shade higher, a problem can compare them with no tolerance of its own.
        generous = {i: min(level * (1 + 10 * SLACK), 1.0) for i, level in levels.items()}
        try:
            found = self._problem.next_row(self._instance, request, generous)
            if found is None:
                return None
            row = self._priced(found, number, "next_row() must return an ocpkit.Row or None")
        except InputError as error:
            raise ProblemFault(self._source.error(str(error), f"a row of step {number}")) from None
        except Exception as error:
            raise ProblemFault(error) from None
        if row.holds(levels):
            raise ProblemFault(self._fault(number, "next_row() returned a row that already holds"))
        return row

    def _priced(self, row: object, number: int, expected: str) -> Row:
        if not isinstance(row, Row):
            raise self._fault(number, expected)
        if row.service_costs is not None and has_many_rows(self._problem):
            raise self._fault(number, "a request with many rows cannot have box constraints")
        for variable in () if row._order else row.coefficients:
            self._costs[variable]
        return row

    def _fault(self, number: int, cause: str) -> PluginError:
        return PluginError(f"{self._problem.name}, step {number}: {cause}")
