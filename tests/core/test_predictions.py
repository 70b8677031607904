"""Predicted inputs, forecasters and labels, on an outsider's problems and on ours."""

import json
import sys

import attrs
import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.dummy import DummyRegressor

import ocpkit
from ocpkit import testing
from ocpkit._cli.main import main
from processes import ROOT

sys.path.append(str(ROOT / "docs" / "example-plugin"))
import ocpkit_example
import ocpkit_steiner

PLUGINS = [ocpkit_example, ocpkit_steiner]


class Ski(ocpkit_example.SkiRental):
    def forecasting(self, context):
        return ocpkit.Forecasting(
            rule=lambda day, season: "buy" if season >= self.price else ("rent", day),
            truth=lambda days: [len(days)] * len(days),
        )


@attrs.define
class Season(ocpkit.Forecaster):
    name = "season"
    problem = "ski-rental"
    days: float = 20.0

    def forecast(self, request):
        return self.days


def ski(days, *predictors, **options):
    return ocpkit.run("ski-rental", days, predictors=predictors, plugins=PLUGINS, **options)


@pytest.mark.parametrize(
    ("days", "expected", "cost"), [(30, 25, 10), (30, 4, 30), (4, 25, 10), (4, 4, 4)]
)
def test_a_forecast_season_is_solved_and_followed(days, expected, cost):
    assert ski(days, ocpkit.Forecast(expected)).results[0].cost == cost


def test_a_plugin_keeps_its_name_and_ours_is_qualified(tmp_path, capsys):
    (tmp_path / "short.txt").write_text("3")
    ours = f"ocpkit/forecast:path={tmp_path / 'short.txt'}"
    result = ski(30, "forecast", "forecast:days=2", ours)
    assert [entry.cost for entry in result.results[:3]] == [10, 30, 30]
    default = ocpkit.run("ski-rental", 30, plugins=PLUGINS)
    assert [e.name for e in default.results if e.role == "predictor"] == ["forecast", "renter"]
    plugin = str(ROOT / "docs" / "example-plugin" / "ocpkit_example.py")
    main(["--plugin", plugin, "--problem", "ski-rental", "--list", "--format", "json"])
    (listed,) = json.loads(capsys.readouterr().out)["problems"]
    names = {item["name"] for item in listed["predictors"]}
    assert names == {"forecast", "renter", "ocpkit/forecast", "noisy-opt"}


@pytest.mark.parametrize("problem", ["ski-rental", "steiner-tree", "covering", "caching"])
def test_noisy_opt_is_opt_without_noise_and_worse_with_it(problem):
    options = {"plugins": PLUGINS, "algorithms": [], "benchmarks": "opt", "seed": 3}
    exact, noisy, *_ = (
        result := ocpkit.run(problem, predictors="noisy-opt:p=0,noisy-opt:p=0.9", **options)
    ).results
    assert exact.oracle
    assert exact.cost == pytest.approx(result.benchmarks["opt"].upper)
    assert noisy.cost > exact.cost


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 999))
def test_a_steiner_forecast_is_feasible_and_when_right_is_optimal(seed):
    rng = np.random.default_rng(seed)
    graphs = [nx.convert_node_labels_to_integers(nx.grid_2d_graph(3, 3)) for _ in range(2)]
    for graph in graphs:
        for _, _, data in graph.edges(data=True):
            data["weight"] = int(rng.integers(1, 20))
    options = {"terminals": rng.permutation(9)[:4].tolist(), "plugins": PLUGINS, "algorithms": []}
    predictors = list(map(ocpkit.Forecast, graphs))
    result = ocpkit.run("steiner-tree", graphs[0], predictors=predictors, **options)
    right, wrong, *_ = result.results
    assert not right.oracle
    assert wrong.cost >= right.cost == result.benchmarks["opt"].upper


@settings(max_examples=40, deadline=None, derandomize=True)
@given(*[st.lists(st.integers(0, 6), min_size=8, max_size=40)] * 2, st.integers(1, 4))
def test_a_predicted_trace_gives_each_page_its_next_time_in_that_trace(trace, expected, size):
    def score(time, page):
        later = (t for t, own in enumerate(expected, 1) if t > time and own == page)
        return next(later, np.inf)

    predictors = [ocpkit.Forecast(expected), score, ocpkit.Forecast(trace)]
    result = ocpkit.run("caching", trace, predictors=predictors, cache_size=size, algorithms=[])
    own, plain, right, *_ = result.results
    assert own.series.decisions.tolist() == plain.series.decisions.tolist()
    assert (right.cost, right.details["prediction_error"]) == (result.benchmarks["opt"].upper, 0)


def test_history_is_a_forecast_and_several_run_side_by_side(tmp_path):
    rng = np.random.default_rng(0)
    sites, now, past = (rng.uniform(0, 100, (count, 2)).round(2) for count in (30, 80, 80))
    for name, places in (("past", past), ("now", now)):
        np.savetxt(tmp_path / name, places, "%.2f", ",", header="x,y", comments="")
    specs = [f"forecast:path={tmp_path / name}:label={name}" for name in ("past", "now")]
    options = {"clients": now, "history": past, "opening_cost": 60, "baselines": "fotakis-pd"}
    result = ocpkit.run("facility", sites, predictors=["history", *specs], **options)
    assert result["past"].series.decisions.tolist() == result["history"].series.decisions.tolist()
    assert result["now"].cost == pytest.approx(result.benchmarks["opt"].upper)
    testing.check_predictor("facility", specs[0], input=sites, **options)

    now, past = (rng.integers(0, 20, (40, 3)).tolist() for _ in range(2))
    result = ocpkit.run(
        "setcover", now, history=past, predictors=["history", ocpkit.Forecast(past)]
    )
    assert result["forecast"].cost == result["history"].cost


def test_a_bad_forecast_is_named_and_can_be_dropped(tmp_path):
    (tmp_path / "bad.txt").write_text("many")
    spec = f"ocpkit/forecast:path={tmp_path / 'bad.txt'}"
    with pytest.raises(ocpkit.PredictorError, match=r"bad\.txt: expected the number of days"):
        ski(5, spec)
    with pytest.warns(ocpkit.OcpWarning, match="dropped"):
        assert ski(5, spec, "renter", drop_failed=True)["auto"].cost == 5


def test_a_second_history_is_not_passed_over_in_silence(tmp_path, capsys):
    for name in "ab":
        (tmp_path / name).write_text("1\n2\n")
    flags = ["--history", str(tmp_path / "a"), "--history", str(tmp_path / "b")]
    assert main(["--problem", "facility", "--limit", "5", *flags]) == 0
    assert f"--history is given twice, so {tmp_path / 'a'} is not used" in capsys.readouterr().err


class Listening(ocpkit.Algorithm):
    name, heard = "listening", []

    def decide(self, request, row, advice):
        decision, _, _, _, _ = advice[0]
        self.heard.append([item.forecast for item in advice])
        return decision


def test_a_forecaster_is_acted_on_measured_and_heard():
    Listening.heard.clear()
    predictors = [Season(25), Season(4), lambda day: "buy"]
    result = ocpkit.run(Ski(), 30, predictors=predictors, algorithms=[Listening])
    long, short, plain, *_ = result.results
    assert (long.cost, short.cost) == (10, 30)
    assert [e.details.get("prediction_error") for e in (long, short, plain)] == [5, 26, None]
    assert Listening.heard == [[25, 4, None]] * 30
    assert list(result.rows()[0])[-2:] == ["adviser_bound", "prediction_error"]
    stored = ocpkit.Result.from_dict(json.loads(json.dumps(result.to_dict(series=True))))
    assert stored.results[0].series.forecasts.tolist() == [25] * 30


def test_an_outsider_s_problem_with_no_predictor_of_its_own_takes_a_model():
    class Learning(Ski):
        name = "learning"

        def season(self, days):
            return attrs.evolve(super().season(days), columns={"snow": ["deep"] * days})

        def forecasting(self, context):
            own = {"features": lambda days: [[day] for day in days], "labels": lambda _: [25, 25]}
            return attrs.evolve(super().forecasting(context), **own)

    model = ocpkit.Model(DummyRegressor(), features=["snow"], train=3, label="m")
    result = ocpkit.run(Learning(), 30, predictors=[model, ocpkit.Forecast(2, label="short")])
    assert result["m"].series.forecasts.tolist() == [None] * 3 + [25] * 27
    assert (result["m"].cost, result["m"].details["prediction_error"]) == (13, 5)
    assert result["short"].cost == 30


def test_a_sweep_varies_a_forecaster_and_shows_its_error():
    sweep = ocpkit.sweep(Ski(), 30, predictors=[Season], vary={"days": [10, 28]})
    assert [row["prediction_error"] for row in sweep.rows() if row["name"] == "season"] == [20, 2]


@pytest.mark.parametrize(
    ("problem", "value", "cause"),
    [
        (Ski(), float("nan"), "step 1: its forecast is nan"),
        (Ski(), None, "its forecast is None"),
        (ocpkit_example.SkiRental(), 3, "has no rule for acting on a forecast value"),
        ("caching", "soon", "its forecast is 'soon', which is not a number"),
        ("facility", "nowhere", "its forecast 'nowhere' is no site"),
    ],
)
def test_a_forecast_that_cannot_be_used_is_a_clear_error(problem, value, cause):
    members = {"name": "bad", "problem": "*", "forecast": lambda self, request: value}
    with pytest.raises(ocpkit.PredictorError, match=cause):
        ocpkit.run(problem, predictors=[type("Bad", (ocpkit.Forecaster,), members)])


@pytest.mark.parametrize("name", ["popu", "pleco", "belady", "noisy-belady:sigma=2", "noisy-opt"])
def test_a_cache_s_prediction_error_is_that_of_the_forecasts_that_an_algorithm_hears(name):
    Listening.heard.clear()
    trace = (np.random.default_rng(0).zipf(1.5, 300) % 25).tolist()
    options = {"predictors": [name, "lru"], "algorithms": [Listening], "cache_size": 5}
    own = ocpkit.run("caching", trace, **options).results[0]
    times, others = zip(*Listening.heard, strict=True)
    assert (list(times), set(others)) == (own.series.forecasts.tolist(), {None})
    errors = []
    for t, (page, time) in enumerate(zip(trace, times, strict=True)):
        returns = page in trace[t + 1 :]
        errors.append(abs(time - trace.index(page, t + 1) - 1) if returns else max(301 - time, 0))
    assert own.details["prediction_error"] == pytest.approx(np.mean(errors))


def test_a_forecast_site_is_off_by_its_distance_from_the_optimum_s():
    class Middle(ocpkit.Forecaster):
        name, problem = "middle", "facility"

        def forecast(self, client):
            return 1

    options = {"clients": [0, 0, 0, 2], "opening_cost": 1, "predictors": [Middle]}
    own = ocpkit.run("facility", [(0, 0), (4, 0), (10, 0)], **options)["middle"]
    assert (own.cost, own.details["prediction_error"]) == (19, (3 * 4 + 6) / 4)


def test_a_label_names_a_member_everywhere_and_changes_no_figure():
    options = {"limit": 2000, "benchmarks": []}
    plain = ocpkit.run(
        "caching", predictors="random,guard:over=popu", incumbent="random", **options
    )
    named = ocpkit.run(
        "caching",
        predictors="random:label=Anna's dice,guard:over=popu:label=Bo",
        baselines="marking:label=Old",
        algorithms="auto:label=Ours",
        incumbent="Anna's dice",
        **options,
    )
    assert [entry.name for entry in named.results] == ["Anna's dice", "Bo", "Old", "Ours"]
    expected = [*plain.results[:3], plain["auto"]]
    assert [entry.cost for entry in named.results] == [entry.cost for entry in expected]
    assert named["Ours"].series.advisers == ("Anna's dice", "Bo", "Old")
    assert named["Ours"].incumbent == "Anna's dice"
    with pytest.raises(ocpkit.InputError, match="give one label"):
        ocpkit.run("caching", predictors="lru:label=")


def test_a_plugin_s_own_parameter_named_label_stays_its_own():
    @attrs.define
    class Fixed(ocpkit.Predictor):
        name, problem = "fixed", "ski-rental"
        label: str = "nothing"

        def predict(self, request):
            return self.label

    plugin = type(sys)("fixed")
    plugin.ocp_predictors = ocpkit.hookimpl(lambda: [Fixed])
    result = ocpkit.run(Ski(), 30, predictors="fixed:label=buy", plugins=[plugin])
    assert result["fixed:label=buy"].cost == 10
