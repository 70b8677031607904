"""Running the caches side by side.

Each cache is a stage that sees its chunks in order, so no result depends on the threads.
"""

import contextlib
import threading
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Protocol


class Pending(Protocol):
    def result(self) -> Any: ...


class Submit(Protocol):
    def __call__(self, stage: Hashable, task: Callable[..., Any], *inputs: Pending) -> Pending:
        """Call `task` on the inputs' results, after the stage's earlier tasks."""


class _Done:
    """A finished task. A Future's locks would cost more than serving one request does."""

    def __init__(self, value: Any) -> None:
        self._value = value

    def result(self) -> Any:
        return self._value


def at_once(stage: Hashable, task: Callable[..., Any], *inputs: Pending) -> Pending:
    return _Done(task(*[needed.result() for needed in inputs]))


@contextlib.contextmanager
def pipeline(threads: int) -> Iterator[Submit]:
    """Give each stage a thread, and let `threads` of them work at a time."""
    if threads == 1:
        yield at_once
        return
    lanes: dict[Hashable, ThreadPoolExecutor] = defaultdict(lambda: ThreadPoolExecutor(1))
    turns = threading.Semaphore(threads)

    def work(task: Callable[..., Any], inputs: tuple[Pending, ...]) -> Any:
        arguments = [needed.result() for needed in inputs]
        with turns:
            return task(*arguments)

    try:
        yield lambda stage, task, *inputs: lanes[stage].submit(work, task, inputs)
    finally:
        for lane in lanes.values():
            lane.shutdown(wait=False, cancel_futures=True)
