"""Scores that are forecasts of a page's next request, and their error once the truth is in."""

from abc import abstractmethod
from collections.abc import Mapping

import numpy as np

from ocpkit.kernels import kernel
from ocpkit_caching._kernels.arrays import Array, grown
from ocpkit_caching._kernels.prefetch import prefetch_page
from ocpkit_caching._policies.policy import Scorer
from ocpkit_caching._records.chunk import Chunk, Requests

_SETTLED, _NEVERS, _FORECASTS = range(3)


class TimeScorer(Scorer):
    """A subclass gives times: infinity for never, and NaN where it has no forecast.

    A page with no forecast is scored as LRU would, by minus the time of its request.
    """

    def __init__(self) -> None:
        super().__init__()
        self._open = np.zeros(1)  # by page: 1 + its latest forecast, or 0 if it has none
        self._sums, self._now = np.zeros(3), 0

    @abstractmethod
    def _times(self, chunk: Chunk) -> Array: ...

    def scores(self, chunk: Chunk) -> Array:
        times = self._times(chunk)
        if chunk.chain:
            return times
        self.forecasts, self._now = times, chunk.time + len(chunk)
        self._open, scores = grown(self._open, chunk.page_count + 1), times.copy()
        _settle(self._open, self._sums, chunk.requests, scores)
        return scores

    def details(self) -> Mapping[str, float]:
        """Give the mean absolute error, with "never" counted as one past the last request."""
        settled, nevers, count = self._sums
        unsettled = self._now - np.minimum(self._open[self._open > 0] - 1, self._now)
        total = settled + nevers * self._now + unsettled.sum()
        return {"prediction_error": float(total / count)} if count else {}


@kernel
def _settle(open_forecasts: Array, sums: Array, requests: Requests, times: Array) -> None:
    """The trace's length is not yet known, so a wrong "never" is counted apart."""
    for t, page in enumerate(requests.pages):
        prefetch_page(open_forecasts, requests.pages, t)
        now, earlier = requests.clock[0] + t, open_forecasts[page] - 1
        if earlier == np.inf:
            sums[_SETTLED] -= now
            sums[_NEVERS] += 1
        elif earlier >= 0:
            sums[_SETTLED] += abs(min(earlier, 1e18) - now)
        if np.isnan(times[t]):
            open_forecasts[page], times[t] = 0.0, -now
        else:
            open_forecasts[page] = 1 + max(times[t], 0.0)
            sums[_FORECASTS] += 1
