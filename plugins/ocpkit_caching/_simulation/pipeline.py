"""Running the caches side by side.

Each cache is a stage that sees its chunks in order, so no result depends on the threads.
"""

import contextlib
import threading
import time
from collections import deque
from collections.abc import Callable, Hashable, Iterator
from typing import Any, Protocol

import attrs


@attrs.define(eq=False)
class Pending:
    """A task's result, which may still be to come."""

    value: Any = None
    done: bool = True
    pool: "_Pool | None" = None

    def result(self) -> Any:
        if self.pool and not self.done:
            self.pool.help_until(self)
        return self.value


class Submit(Protocol):
    def __call__(self, stage: Hashable, task: Callable[..., object], *inputs: Pending) -> Pending:
        """Call `task` on the results of pending inputs, after the stage's earlier tasks."""


def at_once(stage: Hashable, task: Callable[..., object], *inputs: Pending) -> Pending:
    return Pending(task(*[needed.result() for needed in inputs]))


@attrs.define(eq=False)
class _Stage:
    waiting: deque[tuple[Pending, Callable[..., object], tuple[Pending, ...]]] = attrs.Factory(
        deque
    )
    running: bool = False
    seconds: float = 0.0

    def is_ready(self) -> bool:
        if self.running or not self.waiting:
            return False
        return all(needed.done for needed in self.waiting[0][2])


class _Pool:
    """The calling thread is one of the workers, so there are never more threads than asked for.

    With more, one could lose its core while it holds the interpreter's lock, and stall the rest.
    The slowest stage sets the pace, so the others run it first. The caller, who also has to read
    and add up, runs it last.
    """

    def __init__(self, threads: int) -> None:
        self._unstarted = threads - 1
        self._stages: dict[Hashable, _Stage] = {}
        self._changed = threading.Condition()
        self._closed = False
        self._failure: BaseException | None = None

    def submit(self, stage: Hashable, task: Callable[..., object], *inputs: Pending) -> Pending:
        pending = Pending(done=False, pool=self)
        with self._changed:
            if stage not in self._stages:
                self._stages[stage] = _Stage()
                if self._unstarted:
                    self._unstarted -= 1
                    threading.Thread(target=self._assist).start()
            self._stages[stage].waiting.append((pending, task, inputs))
            self._changed.notify()
        return pending

    def help_until(self, task: Pending) -> None:
        self._work(min, lambda: task.done)
        if self._failure:
            raise self._failure

    def close(self) -> None:
        """Drop the tasks that have not begun."""
        with self._changed:
            self._closed = True
            self._changed.notify_all()

    def _assist(self) -> None:
        try:
            self._work(max, lambda: False)
        except BaseException as error:
            self._failure = error
            self.close()

    def _work(self, choose: Callable[..., _Stage], finished: Callable[[], bool]) -> None:
        while stage := self._take(choose, finished):
            pending, task, inputs = stage.waiting.popleft()
            start = time.perf_counter()
            pending.value = task(*[needed.value for needed in inputs])
            with self._changed:
                stage.seconds += time.perf_counter() - start
                stage.running, pending.done = False, True
                self._changed.notify_all()

    def _take(self, choose: Callable[..., _Stage], finished: Callable[[], bool]) -> _Stage | None:
        with self._changed:
            while not (self._closed or finished()):
                if ready := [stage for stage in self._stages.values() if stage.is_ready()]:
                    stage = choose(ready, key=lambda stage: stage.seconds)
                    stage.running = True
                    return stage
                self._changed.wait()
        return None


@contextlib.contextmanager
def pipeline(threads: int) -> Iterator[Submit]:
    if threads == 1:
        yield at_once
        return
    with contextlib.closing(_Pool(threads)) as pool:
        yield pool.submit
