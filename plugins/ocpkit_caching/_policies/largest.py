"""Score each request by its page's size, so that the largest is evicted."""

import numpy as np

from ocpkit.kernels import kernel
from ocpkit_caching._kernels.arrays import Array
from ocpkit_caching._policies.policy import Scorer
from ocpkit_caching._records.chunk import Chunk
from ocpkit_caching._records.room import size_of


class SizeScorer(Scorer):
    def scores(self, chunk: Chunk) -> Array:
        scores = np.empty(len(chunk))
        chunk.run(_look_up, chunk.sizes, chunk.pages, scores)
        return scores


@kernel
def _look_up(sizes: Array | None, requests: Array, scores: Array) -> None:
    for t, page in enumerate(requests):
        scores[t] = size_of(sizes, page)
