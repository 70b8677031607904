"""Hedge and the vote, against their definitions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ocpkit
from instances import seeds, trace
from ocpkit_caching._engine.trust import Hedge
from oracles.policies import caches


def slow_hedge(missed, weights, handicaps, rate, cap):
    """Yield the trust after each request. `missed` has a row of flags for each."""
    losses, paid = np.array(handicaps, dtype=float), []
    for flags, weight in zip(missed, weights, strict=True):
        if weight and any(flags):
            paid.append(weight)
            if not all(flags):
                losses += np.array(flags) * weight / np.mean(paid)
                losses = np.minimum(losses - losses.min(), cap)
        shares = np.exp(-rate * losses)
        yield 0.001 / len(losses) + 0.999 * shares / shares.sum()


@given(seeds, st.sampled_from([1, 2, 3, 8, 9, 63]), st.sampled_from([3, 50]))
def test_hedge_follows_its_formula_across_chunks(seed, count, cap):
    rng = np.random.default_rng(seed)
    missed = rng.random((120, count)) < rng.random(count)
    weights, masks = rng.choice([0, 1, 2.5, 40], 120), missed @ (1 << np.arange(count))
    settings = ([0, *rng.uniform(0, 3, count - 1)], rng.choice([0.5, 1.0]), float(cap))
    hedge, found = Hedge(*settings), []
    for part in np.split(np.arange(120), [1, 50]):
        trust = hedge.update(masks[part], weights[part])
        found.extend(trust.rows[trust.row_at, :count])
    assert np.array(found) == pytest.approx(np.array([*slow_hedge(missed, weights, *settings)]))


@given(seeds, st.integers(1, 16))
def test_the_vote_evicts_the_page_that_the_greatest_weight_has_dropped(seed, count):
    case = trace(seed, length=150, pages=15, weights=[[1], [1, 2, 4]][seed % 2])
    options, predictors = {"benchmarks": [], **case.options()}, ["random"] * count
    auto = ocpkit.run(
        "caching", predictors=predictors, baselines="greedy-dual", algorithms="auto", **options
    )["auto"]
    others = ocpkit.run(
        "caching", predictors=[*predictors, "greedy-dual"], algorithms="adaptive", **options
    )
    experts = [
        [set(), *caches(case.pages, entry.series.decisions)]
        for entry in others.results
        if entry.role != "baseline"
    ]
    missed = [[page not in held[t] for held in experts] for t, page in enumerate(case.pages)]
    weights = [case.weights[page] for page in case.pages]
    handicaps = [0] * (count + 1) + [case.size / 10]
    trusts = slow_hedge(missed, weights, handicaps, 0.5, 10 + case.size / 4)
    evicted = auto.series.decisions
    steps = zip(evicted, caches(case.pages, evicted), trusts, strict=True)
    for t, (victim, cache, trust) in enumerate(steps, 1):
        votes = {page: trust @ [page not in held[t] for held in experts] for page in case.weights}
        assert victim is None or votes[victim] >= max(votes[page] for page in cache) - 1e-9
