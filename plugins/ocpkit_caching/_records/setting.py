"""The kind of cache that a job runs."""

import attrs
import numpy as np


@attrs.frozen
class Setting:
    """`context.setting` in caching. Plugins may rely on `size` alone."""

    size: int
    """How many pages the cache holds, or with sizes how many bytes."""
    weighted: bool = False
    sized: bool = False
    round_weights: bool = False
    rounding_rng: np.random.Generator | None = None
    """It is set if the rounding is randomized. Each rounding draws from a copy of its own."""

    @property
    def uneven(self) -> bool:
        """Whether pages may differ in weight for their size."""
        return self.weighted or self.sized
