"""The decorators for compiled code, which is cached on disk and never stale or damaged.

Python calls a `kernel`, which is always compiled, or a `portable` function, which is compiled once
that pays. Both may call functions under `inline` and `routine`. None of the four may allocate, and
compiled code checks no bounds. Only `kernel` imports numba at once.
"""

from ocpkit.kernels._decorators import inline, kernel, routine
from ocpkit.kernels._portable import portable

__all__ = ["inline", "kernel", "portable", "routine"]
