"""Running a job over a trace, a chunk at a time."""

import functools
import itertools
from collections import deque

import numpy as np

import ocpkit
from ocpkit.offline import Bounds
from ocpkit_caching._kernels.arrays import Array
from ocpkit_caching._records.chunk import HIT, Chunk, Served
from ocpkit_caching._records.setting import Setting
from ocpkit_caching._simulation.caches import Caches, advice_of
from ocpkit_caching._simulation.pipeline import Pending, pipeline
from ocpkit_caching._trace.trace import Trace

_MOST_PENDING = 6
"""So many chunks may be with the threads while the next is read."""


def simulate(job: ocpkit.Job, trace: Trace, setting: Setting) -> Bounds | None:
    """Fill the job's tracks, and bound DYNAMIC if the job asks for that."""
    caches, size, dynamic = Caches(job, setting), setting.size, None
    if "dynamic" in job.benchmarks:
        from ocpkit_caching._offline.dynamic import Dynamic

        dynamic = Dynamic(len(job.predictors), size)
    facts: dict[str, float] = {}
    pending: deque[tuple[Chunk, dict[str, Pending], Pending | None]] = deque()

    def add_up(keep: int) -> None:
        """Wait for all but the latest chunks, and add them to the tracks."""
        while len(pending) > keep:
            chunk, served, followed = pending.popleft()
            sizes = None if chunk.sizes is None else chunk.sizes[chunk.pages].astype(np.float64)
            if sizes is not None:
                facts["requested_bytes"] = facts.get("requested_bytes", 0) + float(sizes.sum())
            for name, future in served.items():
                _record(job, name, chunk, future.result(), sizes, weighted=trace.weighted)
            if followed:
                followed.result()
            job.progress(trace.share_done(chunk))

    heaviest, densest = 0.0, 0.0
    with pipeline(job.threads) as submit:
        for chunk in trace.chunks():
            heaviest = max(heaviest, float(chunk.weights.max()))
            densest = (
                heaviest if chunk.sizes is None else max(densest, _densest(chunk, chunk.sizes))
            )
            for part in caches.schedule(chunk, submit):
                followed = None
                if dynamic:
                    follow = functools.partial(dynamic.follow, part.chunk)
                    followed = submit(dynamic, follow, advice_of(job.predictors, part, submit))
                pending.append((*part, followed))
            add_up(_MOST_PENDING if job.threads > 1 else 0)
        add_up(0)
    for name, track in job.tracks.items():
        if not track.failure:
            track.details["miss_ratio"] = track.details["misses"] / track.steps
        if trace.sized and not track.failure:
            missed = track.details["missed_bytes"]
            track.details["byte_miss_ratio"] = missed / (facts["requested_bytes"] or 1)
        track.decode = lambda kept: kept if kept.dtype.hasobject else chunk.labels(kept)
        if name in caches.policies:
            track.details.update(caches.policies[name].details())
    for name, combiner in caches.algorithms.items():
        track, advisers = job.tracks[name], len(job.advisers(name))
        if (bound := job.deciders[name].adviser.bound(advisers, combiner.trust.least)) is not None:
            track.bound = bound * combiner.stretch
            track.additive = min(size * densest, chunk.page_count * heaviest)
    job.instance.facts.update(
        cache_size=size,
        distinct_pages=chunk.page_count,
        compulsory_miss_ratio=chunk.page_count / (chunk.time + len(chunk) - 1),
    )
    if chunk.sizes is not None:
        job.instance.facts.update(
            facts | _odd_sizes(job, trace, size, chunk.sizes[1 : chunk.page_count + 1])
        )
    job.progress(None)
    return dynamic.bounds(job) if dynamic else None


def _densest(chunk: Chunk, sizes: Array) -> float:
    return float((chunk.weights / np.maximum(sizes[chunk.pages], 1)).max())


def _odd_sizes(job: ocpkit.Job, trace: Trace, capacity: int, sizes: Array) -> dict[str, float]:
    """Count the pages that get a treatment of their own, and warn of it."""
    larger, empty = int(np.count_nonzero(sizes > capacity)), int(np.count_nonzero(sizes == 0))
    if trace.resized:
        pages = "page changes" if trace.resized == 1 else "pages change"
        job.source.warn(f"{trace.resized:,} {pages} size; each keeps its first")
    if 2 * larger > len(sizes):
        job.source.warn(
            f"most pages are larger than the whole cache of {capacity:,} bytes; with "
            "--size-column, give --cache-size in bytes, as in 30MB"
        )
    counts = {"resized_pages": trace.resized, "oversize_pages": larger, "empty_pages": empty}
    return {key: count for key, count in counts.items() if count}


def _decisions(chunk: Chunk, served: Served) -> Array:
    """With sizes a decision is the tuple of the evicted ids, or None."""
    if served.victims is None:
        return np.maximum(served.outcomes, 0)
    evicting = np.flatnonzero(served.outcomes > 0)
    labels = chunk.labels(served.victims[: served.outcomes[evicting].sum()]).tolist()
    ends = itertools.pairwise([0, *np.cumsum(served.outcomes[evicting]).tolist()])
    decisions = np.full(len(chunk), None)
    decisions[evicting] = np.fromiter((tuple(labels[a:b]) for a, b in ends), dtype=object)
    return decisions


def _record(
    job: ocpkit.Job, name: str, chunk: Chunk, served: Served, sizes: Array | None, *, weighted: bool
) -> None:
    track = job.tracks[name]
    missed, shares = served.outcomes != HIT, served.shares
    track.details["misses"] = track.details.get("misses", 0) + int(np.count_nonzero(missed))
    if sizes is not None:
        missed_bytes = float(np.einsum("i,i", sizes, missed))
        track.details["missed_bytes"] = track.details.get("missed_bytes", 0) + missed_bytes
    traces_trust = track.recording and name in job.algorithms
    track.add(
        cost=chunk.weights * missed if weighted else missed,
        fractional_cost=shares * chunk.weights if weighted and shares is not None else shares,
        trust=served.trust() if served.trust and traces_trust else None,
        requests=chunk.pages,
        decisions=_decisions(chunk, served) if track.keeps_decisions else None,
        forecasts=served.forecasts,
    )
