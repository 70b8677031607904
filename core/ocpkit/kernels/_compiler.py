"""How numba is asked to compile, and the notice that a first run gives."""

import logging
from collections.abc import Callable, Sequence

import numba
from numba.core import event
from numba.core.registry import CPUDispatcher

from ocpkit.kernels._cache import DiskCache

# Code that allocates nothing can go without numba's reference counts, which would otherwise cost
# more than the work itself.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False}
_CALLEE = {**_OPTIONS, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def cached_dispatcher(function: Callable[..., object], others: Sequence[str]) -> CPUDispatcher:
    """`others` are the modules of other packages whose functions it calls."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    dispatcher._cache = DiskCache(function, others)
    return dispatcher


def declare(function: Callable[..., object], inlined: bool) -> None:
    """Have numba take a plain function for its compiled form. The type alone would not keep it."""
    dispatcher = numba.njit(forceinline=inlined, **_CALLEE)(function)
    vars(function).update(_dispatcher=dispatcher, _numba_type_=numba.typeof(dispatcher))


def make_ready(dispatcher: CPUDispatcher, arguments: tuple[object, ...], *, compile: bool) -> bool:
    """Load the code for these arguments from disk, or else compile it if that is allowed."""
    kinds = tuple(map(numba.typeof, arguments))
    if is_possible := compile or bool(dispatcher._cache.read(kinds, dispatcher.targetctx)):
        dispatcher.compile(kinds)
    return is_possible


class _Notice(event.Listener):  # type: ignore[misc]
    said = False

    def on_start(self, compilation: event.Event) -> None:
        cache = getattr(compilation.data["dispatcher"], "_cache", None)
        if not self.said and isinstance(cache, DiskCache):
            self.said = True
            logging.getLogger("ocpkit").info("compiling; later runs load the result from disk")

    def on_end(self, compilation: event.Event) -> None:
        pass


event.register("numba:compile", _Notice())
