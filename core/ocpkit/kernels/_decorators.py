"""`kernel`, and the two decorators for the functions that compiled code calls."""

import sys
import threading
from collections.abc import Callable
from typing import TypeVar

F = TypeVar("F", bound=Callable[..., object])

_undeclared: list[tuple[Callable[..., object], bool]] = []
"""The functions that wait for numba to be imported, and whether each is inlined."""
_lock = threading.Lock()


def kernel(function: F) -> F:
    """Compile a function that Python calls, at its first call. It releases the GIL.

    Args:
        function: A function of numbers, NumPy arrays and tuples of those.

    Returns:
        Numba's dispatcher for it. Calling that raises numba's `TypingError` if the function
        cannot be compiled.

    Example:
        >>> import numpy as np
        >>> from ocpkit.kernels import kernel
        >>> @kernel
        ... def double(values):
        ...     for i in range(len(values)):
        ...         values[i] *= 2
        >>> values = np.arange(3)
        >>> double(values)
        >>> values.tolist()
        [0, 2, 4]
    """
    from ocpkit.kernels._compiler import cached_dispatcher

    declare_callees()
    return cached_dispatcher(function, ())


def inline(function: F) -> F:
    """Let compiled code call a small function, which is compiled into each caller.

    Args:
        function: A function of numbers, arrays and tuples of those.

    Returns:
        The same function, which Python can still call.
    """
    return _callee(function, inlined=True)


def routine(function: F) -> F:
    """Let compiled code call a function that is too large to repeat in each caller.

    Args:
        function: A function of numbers, arrays and tuples of those.

    Returns:
        The same function, which Python can still call.
    """
    return _callee(function, inlined=False)


def _callee(function: F, *, inlined: bool) -> F:
    _undeclared.append((function, inlined))
    if "numba" in sys.modules:
        declare_callees()
    return function


def declare_callees() -> None:
    """Tell numba of the functions under `inline` and `routine`. This imports it."""
    from ocpkit.kernels._compiler import declare

    with _lock:
        while _undeclared:
            declare(*_undeclared.pop())
