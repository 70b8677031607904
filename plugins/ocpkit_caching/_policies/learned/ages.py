"""The scale of time.

Time is counted in cachefuls of requests, so that one set of constants suits every cache. A page
that is requested again at once does not move the clock, or a few hot pages would age all others.
"""

import numpy as np

from ocpkit.kernels import inline
from ocpkit_caching._kernels.arrays import signed, unsigned

AT_ONCE = 0.1

_ENDS = np.array([1 / 32, 1 / 8, 1 / 4, 1 / 2, 3 / 4, 1, 1.5, 2, 3, 4, 6, 8, 16, 32, 64, 128])
_GRAIN = 256

LEVELS = len(_ENDS)
"""Ages fall into this many levels. A page beyond the last is at level LEVELS."""

STARTS = np.append(0, _ENDS - 1 / _GRAIN)

_QUARTERS = np.arange(64)
_LEVEL_OF = np.searchsorted(
    _ENDS * _GRAIN, 2.0 ** (_QUARTERS // 4) * (1 + _QUARTERS % 4 / 4), "right"
).astype(np.uint8)


@inline
def octaves(value: float, finer: int) -> int:
    """Give log₂(value) in steps of 2^−finer, rounded down, from the leading bits of the float."""
    return (int(np.float64(value).view(np.int64)) - (1023 << 52)) >> (52 - finer)


@inline
def level_of(age: float) -> int:
    return signed(_LEVEL_OF[unsigned(min(octaves(1 + age * _GRAIN, 2), len(_LEVEL_OF) - 1))])
