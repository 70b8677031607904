"""Running a job over a trace, a chunk at a time.

While the algorithms work on one chunk, the next is read and its predictors run. Each cache
still sees its chunks in order, so the result does not depend on the threads.
"""

import contextlib
import functools
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np

import ocpkit
from ocpkit.offline import Bounds
from ocpkit_caching._chunk import HIT, Array, Chunk
from ocpkit_caching._ensemble import Ensemble
from ocpkit_caching._trace.trace import Trace

_Submit = Callable[[Callable[[], Any]], Future[Any]]


def simulate(job: ocpkit.Job, trace: Trace, size: int, ensemble: Ensemble) -> Bounds | None:
    dynamic = None
    if "dynamic" in job.benchmarks:
        from ocpkit_caching._offline.dynamic import Dynamic

        dynamic = Dynamic(len(job.predictors))
    pending: dict[Any, Future[Any]] = {}
    previous = None
    heaviest = 0.0
    with _workers(job.threads) as submit:
        for chunk in trace.chunks():
            heaviest = max(heaviest, float(chunk.weights.max()))
            outcomes = _advise(job, ensemble, chunk, submit)
            if previous is not None:
                _collect(job, previous, pending)
            pending = {
                name: submit(functools.partial(mixer.serve, chunk, ensemble.advice(name, outcomes)))
                for name, mixer in ensemble.algorithms.items()
            }
            if dynamic:
                advice = ensemble.advice("", outcomes)
                pending[None] = submit(functools.partial(dynamic.follow, chunk, advice))
            previous = chunk
            job.progress(trace.share_done(chunk))
        assert previous is not None
        _collect(job, previous, pending)
    for name, track in job.tracks.items():
        track.details["miss_ratio"] = track.details["misses"] / track.steps
        track.decode = previous.labels
        if name in ensemble.policies:
            track.details.update(ensemble.policies[name].details())
        elif track.bound is not None:
            track.additive = min(size, previous.page_count) * heaviest
    job.instance.facts.update(
        cache_size=size,
        distinct_pages=previous.page_count,
        compulsory_miss_ratio=previous.page_count / (previous.time + len(previous) - 1),
    )
    job.progress(None)
    return dynamic.bounds(job) if dynamic else None


def _advise(job: ocpkit.Job, ensemble: Ensemble, chunk: Chunk, submit: _Submit) -> dict[str, Array]:
    """Run the predictors and baselines. Users' code stays on the caller's thread."""
    fractional = {name: submit(task) for name, task in ensemble.baseline_tasks(chunk).items()}
    running = {
        name: submit(functools.partial(policy.serve, chunk))
        for name, policy in ensemble.policies.items()
        if policy.compiled
    }
    outcomes = {name: p.serve(chunk) for name, p in ensemble.policies.items() if not p.compiled}
    outcomes |= {name: future.result() for name, future in running.items()}
    for name, own in outcomes.items():
        _record(job, name, chunk, own)
    _collect(job, chunk, fractional)
    return outcomes | {name: future.result().outcomes for name, future in fractional.items()}


def _collect(job: ocpkit.Job, chunk: Chunk, futures: dict[Any, Future[Any]]) -> None:
    for name, future in futures.items():
        served = future.result()
        if name is not None:
            trust = served.trust if name in job.algorithms else None
            _record(job, name, chunk, served.outcomes, served.shares, trust)


def _record(
    job: ocpkit.Job,
    name: str,
    chunk: Chunk,
    outcomes: Array,
    shares: Array | None = None,
    trust: Array | None = None,
) -> None:
    track = job.tracks[name]
    missed = outcomes != HIT
    track.details["misses"] = track.details.get("misses", 0) + int(np.count_nonzero(missed))
    track.add(
        cost=chunk.weights * missed,
        fractional_cost=None if shares is None else chunk.weights * shares,
        trust=trust,
        decisions=np.maximum(outcomes, 0) if track.recording else None,
    )


@contextlib.contextmanager
def _workers(threads: int) -> Iterator[_Submit]:
    if threads == 1:
        yield _at_once
        return
    pool = ThreadPoolExecutor(threads, thread_name_prefix="ocpkit")
    try:
        yield pool.submit
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _at_once(task: Callable[[], Any]) -> Future[Any]:
    future: Future[Any] = Future()
    future.set_result(task())
    return future
