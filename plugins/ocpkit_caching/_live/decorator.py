"""`cached`: `functools.lru_cache`, on an `AdaptiveCache`."""

import functools
import inspect
import math
import time
from collections.abc import Awaitable, Callable, Hashable
from typing import Any, NamedTuple, Protocol, TypeAlias, TypeVar, cast, overload

from ocpkit_caching._live.entry import GONE
from ocpkit_caching._live.mapping import AdaptiveCache

_KEYWORDS = "ocpkit: keywords follow", GONE
R_co = TypeVar("R_co", covariant=True)
R = TypeVar("R")
Results: TypeAlias = AdaptiveCache[Hashable, object]


class CacheInfo(NamedTuple):
    hits: int
    misses: int
    maxsize: int | None
    currsize: int


class Cached(Protocol[R_co]):
    """A function that remembers its results."""

    cache: Results

    def __call__(self, *arguments: Hashable, **keywords: Hashable) -> R_co: ...
    def cache_info(self) -> CacheInfo: ...
    def cache_clear(self) -> None: ...
    def cache_parameters(self) -> dict[str, object]: ...


@overload
def cached(maxsize: Callable[..., R], /) -> Cached[R]: ...
@overload
def cached(
    maxsize: int | None = 128, typed: bool = False, *, timed: bool = False, **options: object
) -> Callable[[Callable[..., R]], Cached[R]]: ...
def cached(
    maxsize: int | Callable[..., object] | None = 128,
    typed: bool = False,
    *,
    timed: bool = False,
    **options: Any,
) -> object:
    """Remember the results of a function, a method or an async function.

    Calls that overlap may each compute the same result.

    Args:
        maxsize: The most results, or None for no limit. Or the function, as with a bare `@cached`.
        typed: Tell arguments of different types apart, as in `functools.lru_cache`.
        timed: Let a miss cost the time that the call took, so slow results are kept longer.
        options: Further keywords of `AdaptiveCache`.

    Returns:
        A decorator. Its wrapper has `cache_info`, `cache_clear`, `cache_parameters` and `cache`.

    Raises:
        TypeError: `maxsize` is none of those.

    Example:
        >>> import ocpkit_caching
        >>> square = ocpkit_caching.cached(maxsize=100)(lambda number: number**2)
        >>> square(3), square(3), square.cache_info().hits
        (9, 9, 1)
    """
    if callable(maxsize):
        return cached(typed=typed, timed=timed, **options)(maxsize)
    if not (maxsize is None or isinstance(maxsize, int)):
        raise TypeError("expected the first argument to be an integer, a callable, or None")
    limit = maxsize if maxsize is None else max(maxsize, 0)

    def decorate(function: Callable[..., object]) -> object:
        cache: Results = AdaptiveCache(math.inf if limit is None else limit, **options)
        is_async = any(map(inspect.iscoroutinefunction, (function, type(function).__call__)))
        wrap = _awaiting if is_async else _calling
        wrapper = functools.update_wrapper(wrap(function, cache, typed, timed), function)
        vars(wrapper).update(
            cache=cache,
            cache_info=lambda: CacheInfo(*cache.stats()[:2], limit, int(cache.currsize)),
            cache_clear=cache._reset,
            cache_parameters=lambda: {"maxsize": limit, "typed": typed},
        )
        return wrapper

    return decorate


def _key(arguments: tuple[object, ...], keywords: dict[str, object], typed: bool) -> Hashable:
    key = (*arguments, _KEYWORDS, *keywords.items()) if keywords else arguments
    return (key, *map(type, (*arguments, *keywords.values()))) if typed else key


def _keep(cache: Results, key: Hashable, result: object, start: float | None) -> None:
    try:
        cache.set(key, result, 1.0 if start is None else time.perf_counter() - start)
    except ValueError as error:
        if error.args != ("value too large",):
            raise


def _calling(
    function: Callable[..., object], cache: Results, typed: bool, timed: bool
) -> Callable[..., object]:
    def wrapper(*arguments: object, **keywords: object) -> object:
        key = _key(arguments, keywords, typed) if keywords or typed else arguments
        if (result := cache.get(key, GONE)) is GONE:
            start = time.perf_counter() if timed else None
            _keep(cache, key, result := function(*arguments, **keywords), start)
        return result

    return wrapper


def _awaiting(
    function: Callable[..., object], cache: Results, typed: bool, timed: bool
) -> Callable[..., object]:
    async def wrapper(*arguments: object, **keywords: object) -> object:
        key = _key(arguments, keywords, typed)
        if (result := cache.get(key, GONE)) is GONE:
            start = time.perf_counter() if timed else None
            result = await cast("Awaitable[object]", function(*arguments, **keywords))
            _keep(cache, key, result, start)
        return result

    return wrapper
