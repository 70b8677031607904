"""What lets a cache be shared by threads, and pass through `fork`, `pickle` and `copy`."""

import os
import threading
import weakref
from typing import Any, Self, TypeAlias

_FORK_TIMEOUT = 2.0
REENTERED = "the cache was changed from within one of its own operations"

_caches: "weakref.WeakValueDictionary[int, ThreadSafe]" = weakref.WeakValueDictionary()
_forking = threading.local()
State: TypeAlias = dict[str, Any]
"""An object's attributes, as they are pickled."""


class ThreadSafe:
    """Whatever changes the cache holds `_lock`, and sets `_busy` until it is consistent again.

    A thread may come back in while it holds the lock, as through a key's `__hash__`. It then finds
    `_busy` set.
    """

    def __init__(self) -> None:
        self._lock, self._busy = threading.RLock(), False
        _caches[id(self)] = self

    def _state(self) -> State:
        """Give the attributes, as objects that later requests leave alone."""
        raise NotImplementedError

    def _after_fork(self, *, is_consistent: bool) -> None:
        """Run in the child. If not `is_consistent`, a thread that is gone was in mid-operation."""
        raise NotImplementedError

    def __getstate__(self) -> State:
        with self._lock:
            if self._busy:
                raise RuntimeError(REENTERED)
            return {key: own for key, own in self._state().items() if key != "_lock"}

    def __setstate__(self, state: State) -> None:
        vars(self).update(state)
        ThreadSafe.__init__(self)

    def __copy__(self) -> Self:
        clone = type(self).__new__(type(self))
        clone.__setstate__(self.__getstate__())
        return clone


def _before_fork() -> None:
    # A thread that is stuck inside a cache must not hold up the fork for ever.
    caches = [cache for ref in _caches.valuerefs() if (cache := ref()) is not None]
    _forking.held = [(cache, cache._lock.acquire(timeout=_FORK_TIMEOUT)) for cache in caches]


def _in_parent() -> None:
    for cache, held in vars(_forking).pop("held", ()):
        if held:
            cache._lock.release()


def _in_child() -> None:
    for cache, held in vars(_forking).pop("held", ()):
        if held:
            cache._lock.release()
        else:
            cache._lock, cache._busy = threading.RLock(), False
        cache._after_fork(is_consistent=held)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork, after_in_parent=_in_parent, after_in_child=_in_child)
