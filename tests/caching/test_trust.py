"""Hedge, and the vote under its guard, against their definitions."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ocpkit
from instances import seeds, trace
from ocpkit_caching._engine.contested import contested
from ocpkit_caching._engine.losses import LearnedTrust
from ocpkit_caching._records.chunk import HIT, Chunk, Outcomes
from ocpkit_caching._records.setting import Setting
from oracles.plain.guard import Debt, choose
from oracles.policies import caches


def slow_hedge(missed, weights, handicaps, rate, cap, floor=0.001):
    """Yield the trust after each request. `missed` has a row of flags for each."""
    losses, paid, heaviest = np.array(handicaps, dtype=float), [], 0
    for flags, weight in zip(missed, weights, strict=True):
        if weight and any(flags):
            paid.append(weight)
            if not all(flags):
                losses += np.array(flags) * weight / np.mean(paid)
                heaviest = max(heaviest, weight)
                losses = np.minimum(
                    losses - losses.min(), cap + max(heaviest / np.mean(paid) - 1, 0)
                )
        shares = np.exp(-rate * losses) * (rate * losses < 30)
        yield floor / len(losses) + (1 - floor) * shares / shares.sum()


@given(seeds, st.sampled_from([1, 2, 3, 8, 9, 63]), st.sampled_from([10, 50]))
def test_hedge_follows_its_formula_across_chunks(seed, count, cap):
    rng = np.random.default_rng(seed)
    missed = rng.random((120, count)) < rng.random(count)
    weights, outcomes = rng.choice([0, 1, 2.5, 40], 120), np.where(missed.T, 0, HIT).astype("i4")
    constants = ([0, *rng.uniform(0, 3, count - 1)], rng.choice([0.5, 1.0]), float(cap))
    hedge, found = LearnedTrust(Setting(cap - 10), constants[0], 1 / constants[1], 0.001, 1), []
    for part in np.split(np.arange(120), [1, 50]):
        chunk = Chunk(1, np.ones(len(part), "i4"), weights[part], 1, np.asarray)
        trust = hedge(contested(chunk, Outcomes(outcomes[:, part].copy()), everything=True))
        found.extend(trust.rows[trust.row_at, :count])
    assert np.array(found) == pytest.approx(np.array([*slow_hedge(missed, weights, *constants)]))


def plain_ballots(case, experts, evicted, trusts):
    """Follow a cache's evictions, and yield for each what the vote and the guard would see.

    That is the victim, the risk and the move of each page that is put up, and the anchor.
    """
    weights, ours, paid, costs = case.weights, {}, 0.0, np.zeros(len(experts))

    def weight(pages):
        return sum(weights[page] for page in pages)

    def debts(page, held):
        kept = ours.keys() - {page}
        return {
            s: Debt(paid + weight(own - kept), costs[s], follows=page not in own)
            for s, own in enumerate(held)
        }

    for t, (page, victim, trust) in enumerate(zip(case.pages, evicted, trusts, strict=True)):
        held = [own[t + 1] for own in experts]
        costs += [weights[page] * (page not in own[t]) for own in experts]
        for expert, own in enumerate(experts):
            for dropped in ours.keys() & (own[t] - own[t + 1]):
                ours[dropped] = (t, expert)
        paid += weights[page] * (page not in ours)
        ours[page] = (t, 0)
        if victim is not None:
            longest = {}
            for other in sorted(ours, key=ours.get):
                longest.setdefault(tuple(other in own for own in held), other)
            moves = {
                other: (weights[other] * (trust @ holders), debts(other, held))
                for holders, other in longest.items()
                if not all(holders)
            }
            reaches = costs + [weight(ours.keys() - own) for own in held]
            yield victim, moves, int(reaches.argmin())
            del ours[victim]


@settings(max_examples=150)
@given(seeds, st.integers(1, 16), st.sampled_from([None, None, 0, 0.02, 0.5]))
def test_the_compiled_vote_and_guard_equal_the_plain_ones(seed, count, margin):
    case = trace(seed, length=150, pages=15, weights=[[1], [1, 2, 4], [1, 2**5, 2**20]][seed % 3])
    options, predictors = {"benchmarks": [], **case.options()}, ["mru", *["random"] * count]
    promise = {} if margin is None else {"incumbent": "random", "margin": margin}
    auto = ocpkit.run(
        "caching",
        predictors=predictors,
        baselines="greedy-dual",
        algorithms="auto",
        **options | promise,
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
    handicaps = [0] * (count + 2) + [case.size / 10]
    trusts = slow_hedge(missed, weights, handicaps, 0.5, 10 + case.size / 4, 1e-12)
    incumbent = None if margin is None else 1
    for victim, moves, anchor in plain_ballots(case, experts, auto.series.decisions, trusts):
        # Risks that differ by rounding error alone may come in either order.
        ranked = sorted(moves, key=lambda page: moves[page][0] * (1 - 1e-9 * (page == victim)))
        ranked.sort(key=lambda page: page != victim or bool(moves[page][0]))
        chosen = choose([moves[page][1] for page in ranked], anchor, 1.07, incumbent, margin)
        assert ranked[chosen] == victim
