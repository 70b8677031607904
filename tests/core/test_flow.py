import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_array

import ocpkit
from instances import covering, seeds
from oracles.integration import integrate

ALGORITHMS = ["ocp", "ocp-printed", "robust", "adaptive", "auto"]


def stepped(instance, algorithm):
    boxed = instance.steps[0].service is not None
    cover = (ocpkit.OnlineBoxCovering if boxed else ocpkit.OnlineCovering)(
        instance.costs, algorithm
    )
    for step in instance.steps:
        x = cover.step(step.a, *[step.service] * boxed, step.suggestions)
        yield cover, step, np.array([x.get(i, 0.0) for i in range(len(step.a))])


def test_two_sets_match_the_closed_form():
    cover = ocpkit.OnlineCovering(costs=[1, 2])
    cover.step({0: 1, 1: 1}, suggestions=[{0: 1}, {1: 1}])
    # With u = e^(t/2), the row is tight when (u² − 1) + (u − 1) = 1.
    u = (math.sqrt(13) - 1) / 2
    assert cover.solution == pytest.approx([u * u - 1, u - 1], rel=1e-14)
    assert cover.cost == pytest.approx(u, rel=1e-14)


@given(seeds, st.booleans(), st.booleans(), st.booleans())
def test_the_engine_equals_numerical_integration(seed, boxed, whole, repair):
    instance = covering(seed, boxed=boxed, whole=whole)
    y, service = np.zeros(len(instance.costs)), 0.0
    for cover, step, _ in stepped(instance, "ocp" if repair else "ocp-printed"):
        x = integrate(
            instance.costs, y, step.a, step.suggestions, service=step.service, repair=repair
        )
        service += step.service @ x if boxed else 0
        assert cover.solution == pytest.approx(y, abs=5e-4)
        assert cover.cost == pytest.approx(instance.costs @ y + service, rel=1e-3, abs=1e-3)


@given(seeds, st.booleans(), st.sampled_from(ALGORITHMS), st.sampled_from([1, 12, 100]))
def test_solutions_are_feasible_and_never_decrease(seed, boxed, algorithm, decades):
    instance = covering(seed, boxed=boxed, whole=False, decades=decades, rows=8)
    before = np.zeros(len(instance.costs))
    for cover, step, x in stepped(instance, algorithm):
        assert step.a @ x >= 1 - 1e-11
        assert (x <= cover.solution).all()
        assert (before <= cover.solution).all() and (cover.solution <= 1).all()
        before = cover.solution


@given(seeds, st.booleans(), st.sampled_from(ALGORITHMS))
def test_stepping_equals_a_whole_run(seed, boxed, algorithm):
    instance = covering(seed, boxed=boxed, whole=False, rows=8)
    costs = [cover.cost for cover, _, _ in stepped(instance, algorithm)]
    result = ocpkit.run("covering", instance.records(), algorithms=algorithm, benchmarks=[])
    assert result[algorithm].series.fractional_cost == pytest.approx(costs, rel=1e-12)


@given(seeds)
def test_one_predictor_is_never_exceeded_on_set_cover_rows(seed):
    instance = covering(seed, unit=True, k=1, rows=8)
    result = ocpkit.run("covering", instance.records(), algorithms="ocp", benchmarks=[])
    assert result["ocp"].fractional_cost <= result["p0"].cost * (1 + 1e-12)


@given(seeds)
def test_zero_service_costs_give_the_plain_flow(seed):
    instance = covering(seed, rows=6)
    boxed = ocpkit.OnlineBoxCovering(instance.costs)
    for plain, step, _ in stepped(instance, "ocp"):
        boxed.step(step.a, 0 * step.a, step.suggestions)
        assert boxed.solution == pytest.approx(plain.solution, abs=1e-12)


@given(seeds)
def test_buchbinder_naor_equals_numerical_integration(seed):
    instance = covering(seed)
    y = np.zeros(len(instance.costs))
    for step in instance.steps:
        push = 1 / np.where(step.a > 0, step.a, np.inf) / np.count_nonzero(step.a)
        integrate(instance.costs, y, step.a, step.suggestions, push=push)
    result = ocpkit.run("covering", instance.records(), algorithms=[], benchmarks=[])
    assert result["buchbinder-naor"].fractional_cost == pytest.approx(instance.costs @ y, rel=1e-3)


def test_rows_may_be_mappings_dense_or_sparse():
    costs = []
    for form in (lambda v: dict(enumerate(v)), np.array, lambda v: csr_array([v]), list):
        cover = ocpkit.OnlineCovering([1, 2, 3])
        cover.step(form([2, 2, 0]), [form([1, 0, 0]), form([0, 1, 0])], rhs=2)
        costs.append(cover.cost)
    assert costs == pytest.approx([1.302775638] * 4)


@pytest.mark.parametrize(
    ("row", "suggestions", "message"),
    [
        ({0: 0.4, 1: 0.4}, [{0: 1}], "step 2: the row cannot be covered"),
        ({0: -1, 1: 2}, [{1: 1}], "step 2: the coefficient of variable 0 is -1"),
        ({0: math.nan}, [{0: 1}], "the coefficient of variable 0 is nan"),
        ({1: 1, 0: 1e-170}, [{1: 1}], "must be 0, or from 1e-50"),
        ({2: 1}, [{2: 1}], "variable 2 is out of range"),
        ({1: 1}, [{1: 1}, {0: 1}], 'predictor "1", step 2: .*infeasible'),
        ({1: 1}, {"model": {1: math.nan}}, 'predictor "model", step 2: .*nan'),
        ({1: 0.5, 0: 0.5}, [{1: 2}], "the most is 1"),
        ({1: 1}, None, "must be a list"),
        ({1: 1}, [], "no suggestions"),
    ],
)
def test_a_refused_step_names_its_cause_and_changes_nothing(row, suggestions, message):
    cover = ocpkit.OnlineCovering([1, 2])
    cover.step({0: 1}, [{0: 1}])
    with pytest.raises(ocpkit.InputError, match=message):
        cover.step(row, suggestions)
    assert cover.cost == 1 and cover.solution.tolist() == [1, 0]


def test_a_live_cover_can_drop_a_predictor_and_go_on():
    cover = ocpkit.OnlineCovering({"a": 1, "b": 1, "c": 1}, "adaptive", drop_failed=True)
    with pytest.warns(ocpkit.OcpWarning, match='"bad", step 1.*dropped'):
        cover.step({"a": 1}, {"good": {"a": 1}, "bad": {"b": 1}})
    cover.step({"b": 1, "c": 1}, {"good": {"b": 1}, "bad": {"c": 1}})
    assert cover.solution == {"a": 1, "b": 1, "c": 0}
    assert cover.trust == [1, 0]
