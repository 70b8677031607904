"""Scorers that predict the time of a page's next request."""

from collections.abc import Mapping

import numpy as np

from ocpkit.kernels import kernel
from ocpkit_caching._kernels.arrays import Array, record
from ocpkit_caching._kernels.prefetch import prefetch_page
from ocpkit_caching._policies.policy import Scorer
from ocpkit_caching._records.chunk import Chunk, Requests

_WINDOW = 1 << 13
"""PLECO forgets older requests: each weighs under 4e-11 of the newest one."""

_AGES = np.arange(1, _WINDOW + 1)
_AGE_WEIGHTS = (_AGES + 10.0) ** -1.8 * np.exp(-_AGES / 670)
_AGE_TOTALS = np.cumsum(_AGE_WEIGHTS)


class TrueScorer(Scorer):
    """The true time, plus lognormal noise if `sigma` is positive."""

    def __init__(self, next_requests: Array, sigma: float, rng: np.random.Generator) -> None:
        super().__init__()
        self._next, self._sigma, self._rng = next_requests, sigma, rng

    def scores(self, chunk: Chunk) -> Array:
        truth = self._next[chunk.time - 1 :][: len(chunk)].astype(np.float64)
        return truth + self._rng.lognormal(0, self._sigma, len(chunk)) if self._sigma else truth


class PopuScorer(Scorer):
    """POPU: a page requested `count` times in t steps is due in t/count more."""

    PAGE = np.dtype(np.int64)

    def scores(self, chunk: Chunk) -> Array:
        scores = np.empty(len(chunk))
        chunk.run(_by_popularity, self.pages, chunk.requests, scores)
        return scores


@kernel
def _by_popularity(counts: Array, requests: Requests, scores: Array) -> None:
    start = requests.clock[0]
    for t, page in enumerate(requests.pages):
        prefetch_page(counts, requests.pages, t)
        counts[page] += 1
        scores[t] = (start + t) + (start + t) / counts[page]


class PlecoScorer(Scorer):
    """PLECO: a page is due in 1/p steps, where p is its share of the past, weighed by age."""

    PAGE = np.dtype(np.int64)

    def __init__(self) -> None:
        super().__init__()
        self._earlier = np.zeros(_WINDOW, dtype=np.int64)

    def remembered(self) -> Array:
        return self.pages > max(self.pages.max() + 1 - _WINDOW, 0)

    def scores(self, chunk: Chunk) -> Array:
        scores = np.empty(len(chunk))
        ages = (_AGE_WEIGHTS, _AGE_TOTALS)
        chunk.run(_by_recent_share, self.pages, self._earlier, ages, chunk.requests, scores)
        return scores


@kernel
def _by_recent_share(
    latest: Array, earlier: Array, ages: tuple[Array, Array], requests: Requests, scores: Array
) -> None:
    """`earlier` is a ring that links each request to the one before it for the same page."""
    weights, totals = ages
    for t, page in enumerate(requests.pages):
        prefetch_page(latest, requests.pages, t)
        now = requests.clock[0] + t
        earlier[now & (_WINDOW - 1)], latest[page] = latest[page], now
        own, then = 0.0, now
        while then > max(now - _WINDOW, 0):
            own += weights[now - then]
            then = earlier[then & (_WINDOW - 1)]
        scores[t] = now + totals[min(now, _WINDOW) - 1] / own


class ColumnScorer(Scorer):
    """Predictions from a column of the trace, and their error once the truth is in."""

    PAGE = record(predicted="f8", seen="?")

    def __init__(self, name: str) -> None:
        super().__init__()
        self._name = name
        self._error = np.zeros(2)
        self._now = 0

    def remembered(self) -> Array:
        return np.zeros(0, dtype=bool)

    def scores(self, chunk: Chunk) -> Array:
        predicted = chunk.columns[self._name]
        predicted = np.where(predicted == -1, np.inf, predicted)
        _settle_errors(self.pages, self._error, chunk.requests, predicted)
        self._now = chunk.time + len(chunk)
        return predicted

    def details(self) -> Mapping[str, float]:
        """Give the mean absolute error, with "never" counted as one past the last request."""
        open_ended = self.pages["predicted"][self.pages["seen"]]
        settled, nevers = self._error
        total = settled + nevers * self._now + (self._now - open_ended.clip(0, self._now)).sum()
        return {"prediction_error": float(total / max(self._now - 1, 1))}


@kernel
def _settle_errors(pages: Array, error: Array, requests: Requests, predicted: Array) -> None:
    """The trace's length is not yet known, so a wrong "never" is counted apart, in error[1]."""
    start = requests.clock[0]
    for t, page in enumerate(requests.pages):
        earlier = pages[page]
        if earlier.seen and earlier.predicted == np.inf:
            error[0] -= start + t
            error[1] += 1
        elif earlier.seen:
            error[0] += abs(min(max(earlier.predicted, 0.0), 1e18) - (start + t))
        earlier.predicted, earlier.seen = predicted[t], True
