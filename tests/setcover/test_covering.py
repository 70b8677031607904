import json

import pytest

import ocpkit

HEAD = '{"costs": [1, 2]}\n'


@pytest.mark.parametrize(
    ("name", "figures"),
    [
        ("two-sets", [1.302775638, 1.302775638, 1, 1, 1, 1]),
        ("saturating", [40.465720779, 40.845605902, 111, 73, 41, 31.886272699]),
    ],
)
def test_the_reference_figures_are_reproduced(data, name, figures):
    result = ocpkit.run(
        "covering", data / "covering" / f"{name}.jsonl", algorithms="ocp,ocp-printed"
    )
    found = [result[algorithm].fractional_cost for algorithm in ("ocp", "ocp-printed")]
    found += [result.benchmarks[key].lower for key in ("static", "dynamic", "opt", "opt_lp")]
    assert found == pytest.approx(figures, abs=1e-9)
    assert all(bounds.exact for bounds in result.benchmarks.values())


@pytest.mark.parametrize("k", [2, 3, 4, 8, 16, 32, 64])
def test_ocp_lies_between_the_harmonic_number_and_its_bound(k):
    harmonic = sum(1 / i for i in range(1, k + 1))
    for seed in range(3):
        result = ocpkit.run("covering", experts=k, copies=2, algorithms="ocp", seed=seed)
        assert result.benchmarks["dynamic"].upper == result.benchmarks["static"].upper == 2
        assert harmonic - 1e-12 <= result["ocp"].fractional_cost / 2 <= result["ocp"].bound
        assert result.reference_ratios == {"H_k": pytest.approx(harmonic)}


def test_predictors_are_picked_by_name_and_fractional_ones_have_no_whole_cost(write):
    row = {"row": {"0": 2, "1": 2}, "rhs": 2, "suggestions": {"a:1": {"0": 1}, "b": [0.5, 0.5]}}
    path = write("c.jsonl", HEAD + json.dumps(row))
    assert [e.name for e in ocpkit.run("covering", path).results[:2]] == ["a:1", "b"]
    result = ocpkit.run("covering", path, predictors="b")
    assert (result["b"].cost, result["b"].fractional_cost) == (None, 1.5)
    assert result.benchmarks["dynamic"].upper == 1.5
    with pytest.raises(ocpkit.InputError, match=r'unknown predictor "c".*a:1, b'):
        ocpkit.run("covering", path, predictors="c")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"costs": [1, -2]}', "line 1: the cost of variable 1 is -2"),
        ('{"costs": [NaN]}', "line 1: the cost of variable 0 is nan"),
        ('{"row": {"0": 1}}', "line 1: the first record must be"),
        (HEAD, "it holds no requests"),
        (HEAD + '{"row": {"0": 0.5}}', "line 2: the row cannot be covered"),
        (HEAD + '{"row": {"0": -1, "1": 2}}', "line 2: .*variable 0 is -1"),
        (HEAD + '{"row": {"2": 1}}', "line 2: the row has variable 2, out of the range 0 to 1"),
        (HEAD + '{"row": {"0": 1, "0": 2}}', "line 2: .*appears twice"),
        (HEAD + '{"row": {"0": 1}, "RHS": 1}', 'line 2: unknown key "RHS"'),
        (HEAD + '{"row": {"0": 1}, "sugg', "line 2: .*truncated"),
        (
            HEAD + '{"row": {"0": 1}, "suggestions": {"a": {"1": 1}}}',
            '"a", step 1: .*line 2: .*infea',
        ),
        (HEAD + "[" * 100_000, "line 2: the JSON is nested more than 100 deep"),
    ],
    ids=lambda value: value[:40],
)
def test_a_bad_file_is_named_with_its_place(write, text, message):
    with pytest.raises(ocpkit.InputError, match=message):
        ocpkit.run("covering", write("bad.jsonl", text))


def test_records_may_come_as_one_json_array(write):
    records = [{"costs": [1, 2]}, {"row": {"1": 1}, "suggestions": {"a": {"1": 1}}}]
    assert ocpkit.run("covering", write("c.json", json.dumps(records, indent=1)))["a"].cost == 2
