"""A Model at work in one run: when it fits, and on what.

A fit comes after a number of requests that depends on those requests alone. It gets the rows of
features whose labels are known by then. So no forecast depends on where a batch of requests ends.
"""

import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from ocpkit._base.errors import InputError, PluginError
from ocpkit._contract.forecasting import Forecasting
from ocpkit._predictions.columns import FeatureColumn
from ocpkit._predictions.estimators import Estimators, Table

_NEVER = sys.maxsize
_FIRST_UPDATE, _BETWEEN_UPDATES = 16, 256
"""An online learner is updated whenever the requests have doubled, until that is this many more."""


class Learner:
    def __init__(
        self,
        estimators: Estimators,
        how: Forecasting,
        names: Sequence[str],
        train: int | None,
        watch: Callable[[Table], None] | None,
    ) -> None:
        if how.features is None or how.labels is None:
            raise InputError("this problem gives a Model no features and labels to learn from")
        self._estimators, self._columns = estimators, list(map(FeatureColumn, names))
        self._features, self._labels, self._values = how.features, how.labels, how.values
        self._seen, self._watch = 0, watch
        self._next_fit = train or (_FIRST_UPDATE if estimators.learns_online else _NEVER)
        self._unlabelled: list[Table] = []

    def forecasts(self, requests: Any, columns: Sequence[Sequence[object]]) -> Iterator[Any]:
        """Yield the forecasts in parts. A fault is raised after all that come before it."""
        start = 0
        while start < len(requests):
            if self._seen == self._next_fit:
                self._fit()
            stop = min(len(requests), start + self._next_fit - self._seen)
            cells = (own[start:stop] for own in columns)
            named = [column.numbers(own) for column, own in zip(self._columns, cells, strict=True)]
            sound = min(map(_finite_rows, named), default=stop - start)
            if sound:
                yield from self._forecast(requests[start : start + sound], named)
            for column, own, numbers in zip(self._columns, columns, named, strict=True):
                if not np.isfinite(numbers[sound : sound + 1]).all():
                    raise column.fault(own[start + sound])
            start = stop

    def _forecast(self, requests: Any, named: list[Table]) -> Iterator[Any]:
        count, own = len(requests), np.asarray(self._features(requests), dtype=np.float64)
        if own.ndim != 2 or len(own) != count:
            raise PluginError(f"features() gives the shape {own.shape} for {count} requests")
        rows = np.column_stack([own, *(numbers[:count] for numbers in named)])
        self._seen += count
        if self._watch:
            self._watch(rows)
        if self._next_fit != _NEVER:
            self._unlabelled.append(rows)
        if not self._estimators.is_fitted:
            yield [None] * count
            return
        predicted = self._estimators.predict(rows)
        if sound := _finite_rows(predicted):
            yield self._values(requests[:sound], predicted[:sound])
        if sound < count:
            raise InputError(f"its estimator predicts {predicted[sound]}, and not a finite number")

    def _fit(self) -> None:
        rows = np.concatenate(self._unlabelled)
        labels = np.asarray(self._labels(rows[:, : rows.shape[1] - len(self._columns)]), float)
        if labels.ndim not in (1, 2) or len(labels) > len(rows):
            raise PluginError(f"labels() gives the shape {labels.shape} for {len(rows):,} rows")
        if len(labels):
            self._estimators.learn(rows[: len(labels)], labels)
        if self._estimators.learns_online:
            self._unlabelled = [rows[len(labels) :]]
            # Each update passes over the rows that wait, so with many of them it comes less often.
            self._next_fit += max(min(self._seen, _BETWEEN_UPDATES), len(rows) // 16)
        elif len(labels):
            self._unlabelled, self._next_fit = [], _NEVER
        else:
            raise InputError(f"no label is known after {self._seen:,} requests; raise train")


def _finite_rows(table: Table) -> int:
    """Count the rows before the first that has a NaN or an infinity."""
    finite = np.isfinite(table).reshape(len(table), -1).all(axis=1)
    return len(table) if finite.all() else int(finite.argmin())
