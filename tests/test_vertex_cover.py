"""A new problem, written from the manual alone, gets everything that the manual promises."""

import gzip
import itertools
import json
import math
import subprocess
import sys
from pathlib import Path

import pytest

import ocpkit
from ocpkit import testing
from vertex_cover import BothEnds, Busier, Cheaper, VertexCover

PLUGIN = Path(__file__).with_name("vertex_cover.py")

# Odd cycles, so that the linear relaxation is cheaper than the optimum.
EDGES = [tuple(edge) for edge in ["ab", "bc", "ca", "cd", "de", "ef", "fg", "ge", "gb"]]
COSTS = {"a": 2, "b": 3, "c": 2.5, "d": 1, "e": 4, "f": 3, "g": 2}
EQUAL = dict.fromkeys(COSTS, 1)


def run(edges=None, **options):
    return ocpkit.run("vertex-cover", edges, plugins=[PLUGIN], **options)


def cheapest_cover(costs):
    return min(
        sum(costs[vertex] for vertex in cover)
        for size in range(len(costs) + 1)
        for cover in itertools.combinations(costs, size)
        if all(u in cover or v in cover for u, v in EDGES)
    )


def write_table(path, header, rows):
    path.write_text("".join(f"{a},{b}\n" for a, b in [header, *rows]))
    return path


@pytest.fixture
def costs_file(tmp_path):
    return write_table(tmp_path / "costs.csv", ("vertex", "cost"), COSTS.items())


@pytest.fixture(scope="module", params=range(3))
def synthetic(request):
    return run(seed=request.param, vertices=10)


def test_opt_equals_brute_force(costs_file):
    benchmarks = run(EDGES, costs=costs_file, benchmarks="opt").benchmarks
    assert benchmarks["opt"].exact
    assert benchmarks["opt"].upper == pytest.approx(cheapest_cover(COSTS))
    assert benchmarks["opt_lp"].upper < cheapest_cover(COSTS)


def test_ocp_stays_within_its_bound_on_a_new_problem(synthetic):
    ocp, benchmarks = synthetic["ocp"], synthetic.benchmarks
    assert ocp.bound == pytest.approx(6 * math.log(1 + 2))
    assert benchmarks["opt_lp"].lower <= ocp.fractional_cost + 1e-6
    assert ocp.fractional_cost <= ocp.bound * benchmarks["dynamic"].lower


@pytest.mark.parametrize("name", ["ocp", "robust", "auto"])
def test_rounding_at_most_doubles_the_fractional_cost(synthetic, name):
    entry = synthetic[name]
    assert synthetic.benchmarks["opt"].lower <= entry.cost <= 2 * entry.fractional_cost + 1e-6


def test_rounding_covers_each_edge_and_pays_once_for_each_vertex(costs_file):
    ocp = run(EDGES, costs=costs_file, benchmarks=[])["ocp"]
    assert all(end in edge for end, edge in zip(ocp.series.decisions, EDGES, strict=True))
    assert ocp.cost == pytest.approx(sum(COSTS[end] for end in set(ocp.series.decisions)))


def test_both_ends_pays_at_most_twice_opt_with_equal_costs():
    assert run(EDGES, benchmarks=[])["both-ends"].cost <= 2 * cheapest_cover(EQUAL)
    assert run([(1, 2), (3, 4)], benchmarks=[])["both-ends"].cost == 4


def test_a_parameter_given_as_text_reaches_the_predictor(costs_file):
    def last_choice(predictor):
        edges = [("b", "d"), ("b", "a")]
        result = run(edges, costs=costs_file, predictors=[predictor], benchmarks=[])
        return result[predictor].series.decisions[-1]

    assert last_choice("busier:power=0") == "a"
    assert last_choice("busier:power=1") == "b"


def test_a_compressed_file_runs_as_the_same_pairs_in_memory(tmp_path):
    path = tmp_path / "edges.txt.gz"
    path.write_bytes(gzip.compress("".join(f"{u} {v}\n" for u, v in EDGES).encode()))
    from_file, from_memory = run(path, benchmarks=[]), run(EDGES, benchmarks=[])
    assert from_file.steps == len(EDGES)
    assert list(from_file["ocp"].series.decisions) == list(from_memory["ocp"].series.decisions)


def test_a_negative_cost_is_refused_with_its_file_and_line(tmp_path):
    path = write_table(tmp_path / "costs.csv", ("vertex", "cost"), [("a", 1), ("b", -1)])
    with pytest.raises(ocpkit.InputError, match=r"costs\.csv, line 3: a cost must be"):
        run(EDGES, costs=path)


def test_the_command_line_loads_the_plugin_and_its_flags(tmp_path, costs_file):
    edges = write_table(tmp_path / "edges.csv", ("source", "target"), EDGES)
    command = [Path(sys.executable).with_name("ocp-run"), "--plugin", PLUGIN]
    command += ["--problem", "vertex-cover", "--input", edges, "--costs", costs_file]
    command += ["--format", "json"]
    output = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert output["steps"] == len(EDGES)
    assert output["benchmarks"]["opt"]["upper"] == pytest.approx(cheapest_cover(COSTS))
    assert {"cheaper", "busier", "both-ends", "ocp"} <= {row["name"] for row in output["results"]}


def test_the_contract_checks_pass_the_problem_but_not_rows_that_look_ahead():
    class Backwards(VertexCover):
        def rows(self, instance):
            return reversed(list(super().rows(instance)))

    testing.check_problem(VertexCover())
    testing.check_problem(VertexCover(), input=EDGES)
    with pytest.raises(testing.ContractError):
        testing.check_problem(Backwards(), input=EDGES)


def test_the_contract_checks_pass_the_advisers_but_not_one_that_misses_the_edge():
    class Stubborn(Cheaper):
        def predict(self, request):
            return "a"

    for adviser in [Cheaper(), Busier(power=2), BothEnds()]:
        testing.check_predictor(VertexCover(), adviser, input=EDGES)
    with pytest.raises(testing.ContractError, match="step 2"):
        testing.check_predictor(VertexCover(), Stubborn(), input=EDGES)
