import pytest
from hypothesis import given
from hypothesis import strategies as st

import ocpkit
from instances import seeds, trace
from oracles import brute_force
from oracles.policies import caches


@given(seeds, st.sampled_from([0, 10]))
def test_opt_and_dynamic_equal_brute_force_or_enclose_it(seed, time_limit):
    case = trace(seed, length=16, pages=5)
    predictors = ["lru", "mru", "random"]
    options = {"predictors": predictors, "algorithms": [], "time_limit": time_limit}
    result = ocpkit.run("caching", **options, **case.options())
    held = [list(caches(case.pages, result[name].series.decisions)) for name in predictors]
    truths = {
        "opt": brute_force.caching_opt(*case),
        "dynamic": brute_force.caching_cost(*case[:2], lambda t: [own[t] for own in held]),
    }
    for name, truth in truths.items():
        found = result.benchmarks[name]
        assert found.lower - 1e-9 * truth <= truth <= found.upper + 1e-9 * truth
        assert found.exact or not time_limit


@given(seeds)
def test_belady_equals_the_min_cost_flow(seed):
    case = trace(seed, length=300, pages=25, weights=[1])
    # One heavier page, requested once at the end, sends the same problem to OR-Tools.
    heavier = case._replace(pages=[*case.pages, "last"], weights={**case.weights, "last": 2})
    by_rule, by_flow = (
        ocpkit.run("caching", algorithms=[], benchmarks="opt", **c.options()).benchmarks["opt"]
        for c in (case, heavier)
    )
    assert by_flow.exact and by_flow.upper == by_rule.upper + 2


def test_real_weights_lose_nothing_to_scaling():
    data = {"id": list("abcabcab"), "w": [0.1, 1 / 3, 1e-7] * 2 + [0.1, 1 / 3]}
    found = ocpkit.run("caching", data, weight_column="w", cache_size=2).benchmarks["opt"]
    assert found.exact and found.upper == pytest.approx(0.3 + 1 / 3 + 2e-7, rel=1e-14)
