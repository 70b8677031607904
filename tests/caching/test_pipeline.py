"""The pool that runs the caches side by side."""

import functools
import threading

import pytest

from ocpkit_caching._simulation.pipeline import pipeline


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_each_stage_takes_its_tasks_in_order_on_no_more_threads_than_asked(threads):
    seen, workers = {stage: [] for stage in "abc"}, set()

    def task(stage, number, *inputs):
        seen[stage].append(number)
        workers.add(threading.get_ident())
        return number + sum(inputs)

    with pipeline(threads) as submit:
        sums = []
        for n in range(300):
            parts = [submit(stage, functools.partial(task, stage, n)) for stage in "ab"]
            sums.append(submit("c", functools.partial(task, "c", n), *parts))
        assert [pending.result() for pending in sums] == list(range(0, 900, 3))
    assert all(numbers == list(range(300)) for numbers in seen.values())
    assert len(workers) <= threads


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_a_failure_reaches_the_caller_and_stops_what_depends_on_it(threads):
    before, followed = set(threading.enumerate()), []
    with pytest.raises(ZeroDivisionError), pipeline(threads) as submit:
        submit("b", followed.append, submit("a", lambda: 1 / 0)).result()
    for thread in set(threading.enumerate()) - before:
        thread.join()
    assert not followed


def test_a_failure_on_another_thread_reaches_the_caller():
    begun = threading.Event()

    def fail():
        begun.set()
        raise MemoryError

    with pipeline(2) as submit:
        pending = submit("a", fail)
        begun.wait()
        with pytest.raises(MemoryError):
            pending.result()
