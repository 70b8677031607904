"""Benchmarks by trying everything."""

import itertools
import math

import numpy as np


def covering_opt(costs, steps):
    """Each step has a dense row `a`, and `service` costs or None."""
    subsets = [np.array(bits) for bits in itertools.product((0, 1), repeat=len(costs))]

    def service(y, step):
        covers = [x for x in subsets if (x <= y).all() and step.a @ x >= 1 - 1e-9]
        return min(
            (0 if step.service is None else step.service @ x for x in covers), default=math.inf
        )

    return min(costs @ y + sum(service(y, step) for step in steps) for y in subsets)


def covering_dynamic(costs, steps):
    def cost(choice):
        served = [
            s.service @ z for s, z in zip(steps, choice, strict=True) if s.service is not None
        ]
        return costs @ np.max(choice, axis=0) + sum(served)

    return min(map(cost, itertools.product(*(step.suggestions for step in steps))))


def caching_cost(trace, weights, allowed):
    """The least fetch cost, if the cache at step t must lie within one of allowed(t)."""
    paths = {frozenset(): 0.0}
    for t, page in enumerate(trace):
        paths = {
            cache: min(
                paid + sum(weights[p] for p in cache - before) for before, paid in paths.items()
            )
            for whole in allowed(t)
            for size in range(1, len(whole) + 1)
            for cache in map(frozenset, itertools.combinations(whole, size))
            if page in cache
        }
    return min(paths.values())


def caching_opt(trace, weights, size):
    pages = set(trace)
    return caching_cost(
        trace, weights, lambda t: itertools.combinations(pages, min(size, len(pages)))
    )


def facility_opt(opening, distances):
    """`distances` has a row for each client."""
    sites = range(len(opening))
    return min(
        opening[list(chosen)].sum() + distances[:, chosen].min(axis=1).sum()
        for count in range(1, len(opening) + 1)
        for chosen in itertools.combinations(sites, count)
    )
