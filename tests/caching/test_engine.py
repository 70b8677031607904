"""The compiled engines against the general one, which builds every row."""

import math

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import ocpkit
from instances import Trace, seeds, trace
from ocpkit_caching._engine import groups
from ocpkit_caching._engine.fractional import Fractional
from ocpkit_caching._problem import Caching
from oracles.plain import flow
from oracles.plain.solution import Solution
from oracles.policies import caches

PREDICTORS = ["lru", "lfu", "mru", "random", "belady", "fifo", "sieve"]
lineups = st.lists(st.sampled_from(PREDICTORS), min_size=1, max_size=7, unique=True)


def run(case, predictors, algorithms, **options):
    keywords = {"benchmarks": [], **case.options(), **options}
    return ocpkit.run("caching", predictors=predictors, algorithms=algorithms, **keywords)


def skewed(seed, length, pages, weights, size):
    requests = np.random.default_rng(seed).zipf(1.2, length) % pages
    return Trace(requests.tolist(), dict(enumerate(np.resize(weights, pages).tolist())), size)


def general_steps(case, result, advisers):
    """Yield each request's row, and each adviser's suggestion: all that its cache lacks."""
    problem = Caching(cache_size=case.size)
    rows = problem.rows(problem.read(ocpkit.files.Source(case.pages)))
    held = [caches(case.pages, result[name].series.decisions) for name in advisers]
    for row, *own in zip(rows, *held, strict=True):
        yield row, [{v: 1.0 for v in row.coefficients if v[0] not in cache} for cache in own]


def fetch_costs(case, levels_after_each_step):
    """A request pays for the share of its page that was evicted since the last."""
    paid, counts = [], {}
    for page, levels in zip(case.pages, levels_after_each_step, strict=True):
        share = levels.get((page, counts[page]), 0.0) if page in counts else 1.0
        counts[page] = counts.get(page, 0) + 1
        paid.append(case.weights[page] * share)
    return pytest.approx(np.cumsum(paid), rel=1e-8, abs=1e-7)


def costs_of(case, rounded=False):
    def weight(page):
        true = case.weights[page]
        return 2.0 ** math.floor(math.log2(true)) if rounded and true else true

    return {(p, n + 1): weight(p) for p in case.weights for n in range(case.pages.count(p))}


def assert_equals_the_general_engine(case, predictors, algorithm):
    result = run(case, predictors, algorithm)
    cover = ocpkit.OnlineCovering(costs_of(case).__getitem__, algorithm)

    def levels():
        for row, suggestions in general_steps(case, result, result[algorithm].series.advisers):
            cover.step(row.coefficients, suggestions, row.rhs)
            yield cover.solution

    assert result[algorithm].series.fractional_cost == fetch_costs(case, levels())


def bbn_push(size):
    return lambda row, full: dict.fromkeys(row.coefficients, 1 / size)


@given(seeds, lineups, st.sampled_from(["ocp", "ocp-printed"]))
def test_the_caching_engine_equals_the_general_one(seed, predictors, algorithm):
    assert_equals_the_general_engine(trace(seed), predictors, algorithm)


@pytest.mark.parametrize("weights", [[1], [1, 3]])
@pytest.mark.parametrize("count", [9, 13, 62])
def test_many_predictors_drive_the_same_flow(count, weights):
    case = skewed(count, 300, 60, weights, 25)
    assert_equals_the_general_engine(case, ["random"] * count, "ocp")


@pytest.mark.parametrize("weights", [[1, 300], [1, 10**4], [1, 10**3, 10**9]])
def test_weights_far_apart_drive_the_same_flow(weights):
    for seed in range(3):
        assert_equals_the_general_engine(skewed(seed, 500, 40, weights, 5), ["lru", "lfu"], "ocp")


@pytest.mark.parametrize("size", [1, 3, 300])
def test_equal_weights_scale_the_cost_of_a_long_unweighted_run(size):
    plain, doubled = (
        run(skewed(size, 150_000, 3000, [weight], size), "lru,lfu,random", "ocp,adaptive")
        for weight in (1, 2)
    )
    for name in ("ocp", "adaptive"):
        costs = [result[name].series.fractional_cost for result in (plain, doubled)]
        np.testing.assert_allclose(2 * costs[0], costs[1], rtol=1e-10)


@given(seeds, lineups, st.sampled_from(["adaptive", "auto"]))
def test_learned_trust_drives_the_same_flow(seed, predictors, algorithm):
    case = trace(seed)
    result = run(case, predictors, algorithm)
    series, solution = result[algorithm].series, Solution(costs_of(case, algorithm == "auto"))

    def levels():
        steps = general_steps(case, result, series.advisers)
        for (row, suggestions), trust in zip(steps, series.trust, strict=True):
            flow.cover(solution, row, flow.suggested(suggestions, trust))
            yield solution.levels

    assert series.fractional_cost == fetch_costs(case, levels())
    assert series.trust.sum(axis=1) == pytest.approx(1)
    assert series.trust.min() >= 0.001 / len(series.advisers) * (1 - 1e-12)


@given(seeds)
def test_bbn_equals_the_general_flow(seed):
    case = trace(seed)
    result, solution = run(case, "lru", [], baselines="bbn"), Solution(costs_of(case))

    def levels():
        for row, _ in general_steps(case, result, []):
            flow.cover(solution, row, bbn_push(case.size))
            yield solution.levels

    assert result["bbn"].series.fractional_cost == fetch_costs(case, levels())


@given(seeds, lineups, st.sampled_from(["bbn", "greedy-dual"]))
@example(613, ["lru", "lfu"], "greedy-dual")
def test_robust_equals_the_general_engine(seed, predictors, baseline):
    case = trace(seed)
    result = run(case, predictors, "robust", baselines=baseline)
    inner, safe, outer = (Solution(costs_of(case)) for _ in range(3))

    def levels():
        for row, (*own, whole) in general_steps(case, result, [*predictors, baseline]):
            first = flow.cover(inner, row, flow.suggested(own, [1 / len(own)] * len(own)))
            second = whole
            if baseline == "bbn":
                second = flow.cover(safe, row, bbn_push(case.size))
            elif 0 in case.weights.values():
                second = flow.cover(safe, row, flow.suggested([whole], [1.0]))
            flow.cover(outer, row, flow.suggested([first, second], [0.5, 0.5]))
            yield outer.levels

    assert result["robust"].series.fractional_cost == fetch_costs(case, levels())


def test_robust_keeps_a_light_page_that_neither_suggestion_drops():
    case = Trace([3, 1, 2, 0, 2], {3: 1000, 1: 1, 2: 1, 0: 1000}, 3)
    assert run(case, "lru", "robust", baselines="marking")["robust"].fractional_cost == 2002


@given(seeds, lineups)
def test_greedy_rounding_evicts_the_largest_share(seed, predictors):
    case = trace(seed, weights=[1, 2, 5])
    result = run(case, predictors, "ocp")
    cover = ocpkit.OnlineCovering(costs_of(case).__getitem__)
    evicted = result["ocp"].series.decisions
    steps = zip(
        general_steps(case, result, predictors), evicted, caches(case.pages, evicted), strict=True
    )
    for (row, suggestions), victim, cache in steps:
        y = {v[0]: level for v, level in cover.step(row.coefficients, suggestions, row.rhs).items()}
        assert victim is None or y[victim] >= max(y.get(page, 0) for page in cache) - 1e-9


@given(seeds, st.sampled_from(PREDICTORS))
def test_one_predictor_is_followed_exactly(seed, predictor):
    result = run(trace(seed, weights=[1, 3, 1000]), predictor, "ocp,adaptive")
    for name in ("ocp", "adaptive"):
        assert result[name].cost == result[predictor].cost
        assert result[name].fractional_cost == pytest.approx(result[predictor].cost)


@given(seeds, lineups, st.sampled_from(["greedy", "randomized"]))
def test_a_rounded_cache_holds_the_request_and_at_most_h_pages(seed, predictors, rounding):
    case = trace(seed)
    result = run(case, predictors, "ocp,ocp-printed,robust,adaptive,auto", rounding=rounding)
    for entry in result.results:
        held = list(caches(case.pages, entry.series.decisions))
        missed = [page not in cache for page, cache in zip(case.pages, [(), *held], strict=False)]
        assert max(map(len, held)) <= case.size
        assert entry.details["misses"] == sum(missed)
        paid = [case.weights[page] * miss for page, miss in zip(case.pages, missed, strict=True)]
        assert entry.cost == pytest.approx(sum(paid))


@given(seeds, st.sampled_from(["greedy", "randomized"]))
def test_changing_the_future_changes_no_past_decision(seed, rounding):
    case = trace(seed)
    kept = len(case.pages) // 2
    other = case._replace(pages=case.pages[:kept] + case.pages[::-1])
    predictors = "lru,lfu,random,marking,arc,s3-fifo,lirs,popu,pleco,guard,lmarker"
    first, second = (
        run(c, predictors, "ocp,robust,auto", rounding=rounding) for c in (case, other)
    )
    for a, b in zip(first.results, second.results, strict=True):
        assert a.series.decisions[:kept].tolist() == b.series.decisions[:kept].tolist()
        assert a.series.cost[:kept].tolist() == b.series.cost[:kept].tolist()


@given(seeds, lineups)
def test_fractional_costs_stay_within_their_stated_bounds(seed, predictors):
    case = trace(seed, length=40)
    result = run(case, predictors, "ocp,robust,adaptive,auto", benchmarks="dynamic")
    assert result.benchmarks["dynamic"].exact
    for entry in result.results[-4:]:
        allowed = entry.bound * result.benchmarks["dynamic"].upper + entry.additive
        assert entry.fractional_cost <= allowed + 1e-9


@pytest.mark.parametrize("weights", [[1], [2], [1, 7, 1000]])
def test_the_cached_mass_stays_at_h_over_a_long_run(monkeypatch, weights):
    combiners, start = [], Fractional.__init__
    monkeypatch.setattr(
        Fractional, "__init__", lambda m, *a: (start(m, *a), combiners.append(m))[0]
    )
    run(skewed(0, 500_000, 20_000, weights, 500), "lru,lfu", "ocp,auto", record=False)
    assert len(combiners) == 2
    for engine in (combiner._flow for combiner in combiners):
        everything = np.arange(1, len(engine.pages), dtype=np.int32)
        assert (1 - engine.shares(everything)).sum() == pytest.approx(500, rel=1e-9)


def test_results_do_not_depend_on_the_threads():
    pages = np.random.default_rng(1).zipf(1.1, 700_000) % 10**7
    options = {"predictors": "lru,lfu,random", "algorithms": "ocp,auto", "benchmarks": "static"}
    found = [ocpkit.run("caching", pages, threads=n, **options).to_dict() for n in (1, 2, 8)]
    assert found[0] == found[1] == found[2]


@pytest.mark.parametrize("weights", [[1], [0.1, 0.7, 1e5], [0]])
def test_recording_changes_no_digit_of_a_total(weights):
    case = skewed(0, 150_000, 3000, weights, 100)
    kept, bare = (run(case, "lru,lfu", "ocp,auto", record=record) for record in (True, False))
    assert repr(kept.to_dict()) == repr(bare.to_dict())


@pytest.mark.parametrize("weights", [[1e-150, 1, 1e150], [1e-80, 1e80], [0, 0, 0]])
def test_extreme_weights_give_finite_costs(weights):
    for seed in range(20):
        result = run(trace(seed, weights=weights), "lru,mru", "ocp,robust,auto", benchmarks="opt")
        for entry in result.results[-3:]:
            assert result.benchmarks["opt"].lower * (1 - 1e-9) <= entry.fractional_cost < math.inf


def test_results_do_not_depend_on_where_arrays_lie_in_memory(monkeypatch):
    case, found = skewed(2, 30_000, 5000, [1, 3, 20], 100), []
    for gap in (0, 1001):

        def spaced(movers, length, gap=gap):
            block = np.zeros((len(movers), length + gap))
            for row, column in zip(block, movers, strict=True):
                row[: len(column)] = column
            return type(movers)(*block[:, :length])

        monkeypatch.setattr(groups, "more_movers", spaced)
        found.append(run(case, "lru,lfu", "auto")["auto"].series.fractional_cost.tolist())
    assert found[0] == found[1]
