"""How large a cache LRU would need in order to pay as little as an algorithm."""

import math

import ocpkit
from ocpkit_caching._policies.single_queue import SingleQueue
from ocpkit_caching._predictors.policies import Lru
from ocpkit_caching._records.chunk import HIT
from ocpkit_caching._trace.trace import Trace

_PRECISION = 1000
"""A larger size is found to one part in this many."""


def sentences(job: ocpkit.Job, trace: Trace, size: int) -> list[str]:
    """Say how large a cache LRU needs to match the guarded algorithm.

    It says nothing unless LRU is a predictor and OPT was asked for, which loads the whole trace.
    """
    lru = [member.name for member in job.predictors if type(member.adviser) is Lru]
    if not (lru and job.limits and "opt" in job.benchmarks):
        return []
    name = next(iter(job.limits))
    cost, own = (job.tracks[key].totals["cost"] for key in (name, lru[0]))
    if own <= cost:
        return [f"LRU needs no larger cache to match {name}."]
    needed = matching_size(trace, size, cost)
    unit = "bytes" if trace.sized else "pages"
    return [f"To match {name}, LRU needs {needed:,} {unit}: {needed / size:.2f} times the cache."]


def matching_size(trace: Trace, too_small: int, cost: float) -> int:
    """Find by bisection the size at which LRU pays at most `cost`.

    A larger LRU cache never misses more, unless it admits a page that was too large before.
    """

    def pays_more(size: int) -> bool:
        lru = SingleQueue(size)
        paid = math.fsum(c.weights[lru.serve(c).outcomes != HIT].sum() for c in trace.chunks())
        return paid > cost * (1 + 1e-12)

    volume = trace.volume
    enough = min(2 * too_small, volume)
    while enough < volume and pays_more(enough):
        too_small, enough = enough, min(2 * enough, volume)
    while enough - too_small > max(enough // _PRECISION, 1):
        middle = (too_small + enough) // 2
        too_small, enough = (middle, enough) if pays_more(middle) else (too_small, middle)
    return enough
