import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ocpkit
from instances import covering, seeds
from oracles import brute_force


def run(instance, **options):
    return ocpkit.run("covering", instance.records(), **{"benchmarks": [], **options})


@given(seeds, st.booleans(), st.booleans(), st.sampled_from([1, 6]))
def test_ocp_stays_within_its_bound(seed, boxed, whole, decades):
    instance = covering(seed, boxed=boxed, whole=whole, decades=decades, rows=5)
    result = run(instance, algorithms="ocp,robust,adaptive,auto")
    dynamic, k = brute_force.covering_dynamic(*instance), len(instance.steps[0].suggestions)
    assert result["ocp"].bound == pytest.approx(6 * math.log(1 + k))
    for name in ("ocp", "robust", "adaptive", "auto"):
        assert result[name].fractional_cost <= result[name].bound * dynamic + 1e-9


@given(seeds, st.booleans())
def test_robust_stays_near_its_baseline_under_hostile_predictors(seed, boxed):
    instance = covering(seed, boxed=boxed, decades=8, k=1, rows=8)
    for step in instance.steps:
        price = instance.costs + (step.service if boxed else 0)
        step.suggestions[0][:] = 0
        for i in np.argsort(-price):
            step.suggestions[0][i] = step.a[i] > 0 and step.a @ step.suggestions[0] < 1
    result = run(instance, algorithms="ocp,robust,auto")
    baseline = result["buchbinder-naor"].fractional_cost
    cheaper = min(baseline, result["ocp"].fractional_cost)
    assert result["robust"].fractional_cost <= 6 * math.log(3) * cheaper + 1e-9
    assert result["auto"].fractional_cost <= result["auto"].bound * baseline + 1e-9


@given(seeds)
def test_buchbinder_naor_stays_within_its_bound(seed):
    instance = covering(seed, unit=True, decades=3, rows=8)
    widest = max(step.a.sum() for step in instance.steps)
    cost = run(instance, algorithms=[])["buchbinder-naor"].fractional_cost
    assert cost <= 2 * math.log(1 + widest) * brute_force.covering_opt(*instance) + 1e-9


@given(seeds, st.booleans())
def test_trust_sums_to_one_and_keeps_its_floor(seed, boxed):
    trust = run(covering(seed, boxed=boxed, decades=6, rows=8))["auto"].series.trust
    assert trust.sum(axis=1) == pytest.approx(1)
    assert trust.min() >= 0.001 / trust.shape[1] * (1 - 1e-12)


@given(
    seeds, st.booleans(), st.booleans(), st.sampled_from([(1, 1), (9, 1), (2, 1e-12), (2, 1e15)])
)
def test_opt_and_dynamic_equal_brute_force(seed, boxed, whole, magnitudes):
    decades, scale = magnitudes
    instance = covering(seed, boxed=boxed, whole=whole, decades=decades, rows=5)
    for prices in [instance.costs, *(step.service for step in instance.steps if boxed)]:
        prices *= scale
    found = run(instance, algorithms=[], benchmarks=None).benchmarks
    assert found["opt"].exact and found["dynamic"].exact
    assert found["opt"].upper == pytest.approx(brute_force.covering_opt(*instance), rel=2e-9, abs=0)
    dynamic = brute_force.covering_dynamic(*instance)
    assert found["dynamic"].upper == pytest.approx(dynamic, rel=2e-9, abs=0)
    assert found["opt_lp"].upper <= found["dynamic"].upper * (1 + 1e-8)


@given(seeds, st.booleans(), st.booleans())
def test_bounds_are_true_when_there_is_no_time(seed, boxed, whole):
    instance = covering(seed, boxed=boxed, whole=whole, rows=5)
    found = run(instance, algorithms=[], benchmarks=None, time_limit=0).benchmarks
    truths = {"opt": brute_force.covering_opt, "dynamic": brute_force.covering_dynamic}
    for name, truth in truths.items():
        assert found[name].lower - 1e-9 <= truth(*instance) <= found[name].upper + 1e-9


def test_the_sliver_that_rounding_error_leaves_is_not_bought_at_any_price():
    row = {"row": [0.3333333333] * 3 + [1], "suggestions": {"thirds": [1, 1, 1, 0]}}
    result = ocpkit.run("covering", [{"costs": [1, 1, 1, 1e13]}, row])
    for name in ("ocp", "robust", "auto"):
        assert result[name].fractional_cost <= result[name].bound * 3


def test_a_dear_variable_with_a_large_coefficient_stays_in_the_relaxation():
    row = {"row": [1, 1e15], "suggestions": {"p": [1, 0]}}
    found = ocpkit.run("covering", [{"costs": [1, 1e13]}, row]).benchmarks["opt_lp"]
    assert found.lower <= 0.01 <= found.upper * (1 + 1e-9)
