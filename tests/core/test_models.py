"""`ocpkit.Model`: what it is taught, that it is online, and where it runs."""

import json
import pickle

import numpy as np
import pandas
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from sklearn.linear_model import SGDRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeRegressor

import ocpkit
from ocpkit import Model, testing
from ocpkit._cli.main import main
from ocpkit_caching import AdaptiveCache, Cache
from ocpkit_caching._policies.reuse import Reuse
from ocpkit_facility import Planner
from ocpkit_facility._advisers.forecasts import _SiteForecasts


def tiers(count=4000, seed=0):
    """A gold page returns once, about 60 requests later. The others never do."""
    rng, due, rows = np.random.default_rng(seed), {}, []
    for t in range(count):
        tier = "seen" if t in due else "gold" if rng.random() < 0.2 else "free"
        rows.append((due.pop(t, f"p{t}"), tier))
        if tier == "gold":
            due[t + int(rng.integers(50, 70))] = f"p{t}"
    return pandas.DataFrame(rows, columns=["id", "tier"])


TIERS = tiers()
ZIPF = (np.random.default_rng(1).zipf(1.2, 1500) % 200).tolist()
OPTIONS = {"caching": {"input": ZIPF, "cache_size": 10}, "facility": {"time_limit": 0.05}}


def tree(**options):
    return Model(DecisionTreeRegressor(min_samples_leaf=10), label="m", **options)


def cache(model, trace=TIERS, **options):
    options = {"cache_size": 20, "benchmarks": [], "algorithms": "auto", **options}
    return ocpkit.run("caching", trace, predictors=[model, "lru"], **options)


class Spy:
    """It keeps what it is taught, and predicts a function of the rows."""

    def __init__(self, function=lambda rows: rows[:, 0]):
        self.function, self.taught, self.batches = function, [], []

    def __deepcopy__(self, memo):
        return self

    def fit(self, rows, labels):
        self.taught.append((rows, labels))

    def predict(self, rows):
        self.batches.append(len(rows))
        return self.function(rows)


def test_a_forest_that_sees_the_kind_beats_learned(data):
    forest = Model(RandomForestRegressor(10), features=["kind"], train=18_000)
    trace = data / "caching" / "production" / "kinds.csv.xz"
    options = {"cache_size": 500, "benchmarks": [], "algorithms": "auto"}
    result = ocpkit.run("caching", trace, predictors=[forest, "learned", "lru"], **options)
    assert result["learned"].cost == 57_006
    assert result["auto"].cost <= 0.92 * 57_006


def libraries():
    import lightgbm
    from river import tree as river_trees

    return {
        "pipeline": (make_pipeline(StandardScaler(), RandomForestRegressor(5)), 1000),
        "lightgbm": (lightgbm.LGBMRegressor(n_estimators=30, verbose=-1, n_jobs=1), 1000),
        "river": (
            river_trees.HoeffdingTreeRegressor(grace_period=50, delta=0.1, leaf_prediction="mean"),
            None,
        ),
    }


@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
@pytest.mark.parametrize("library", ["pipeline", "lightgbm", "river"])
def test_a_text_column_pays_with_each_library(library):
    estimator, train = libraries()[library]
    result = cache(Model(estimator, features=["tier"], train=train, label="m"))
    assert result["lru"].cost == 4000
    assert result["auto"].cost < (3700 if train else 3900)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(
    st.lists(st.integers(0, 30), min_size=60, max_size=120), st.integers(1, 3), st.integers(2, 59)
)
def test_labels_are_the_gaps_that_are_known_at_the_fit(trace, size, train):
    spy = Spy()
    cache(Model(spy, train=train), trace, cache_size=size, algorithms=[])
    ((_, labels),) = spy.taught
    horizon, gaps = min(16 * size, train // 2), []
    for t in range(train - horizon):
        soon = trace[t + 1 : t + 1 + horizon]
        gaps.append(soon.index(trace[t]) + 1 if trace[t] in soon else 2 * horizon)
    assert np.exp(16 * labels) == pytest.approx(gaps)
    assert spy.batches == [len(trace) - train]


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.lists(st.integers(0, 9), min_size=30, max_size=80), st.integers(1, 5))
def test_it_is_lru_until_it_is_fitted_and_then_evicts_what_is_furthest_from_now(trace, size):
    own, lru, *_ = cache(Model(Spy(), train=15), trace, cache_size=size).results
    assert own.series.decisions[:16].tolist() == lru.series.decisions[:16].tolist()
    due, evicted = {}, []
    for now, (page, time) in enumerate(zip(trace, own.series.forecasts, strict=True), 1):
        victim = None
        if page not in due and len(due) == size:
            victim = max(due, key=lambda p: (abs(due[p] - now), -due[p]))
            del due[victim]
        due.pop(page, None)
        due[page] = now if np.isnan(time) else time
        evicted.append(victim)
    assert own.series.decisions.tolist() == evicted


def test_in_facility_location_it_is_nearest_until_it_is_fitted_and_then_finds_the_towns():
    rng = np.random.default_rng(0)
    sites, towns = rng.uniform(0, 100, (200, 2)), np.array([(20, 20), (80, 30), (50, 85)])
    clients = towns[rng.integers(0, 3, 900)] + rng.normal(0, 7, (900, 2))
    options = {"clients": clients, "opening_cost": 300, "algorithms": [], "baselines": []}
    model = Model(DecisionTreeRegressor(), train=100, label="m")
    result = ocpkit.run("facility", sites, predictors=[model, "nearest"], **options)
    own, nearest = (result[name].series.decisions.tolist() for name in ("m", "nearest"))
    assert own[:100] == nearest[:100]
    assert len(set(own[100:])) <= 5 < 30 < len(set(nearest[100:]))
    assert result["m"].cost < 0.8 * result["nearest"].cost

    planner = Planner(
        sites, opening_cost=300, predictors=[model, "nearest"], baselines="fotakis-pd"
    )
    for client in clients[:200]:
        planner.serve(tuple(client))
    assert planner.costs["m"] == pytest.approx(result["m"].series.cost[199])


def test_a_column_of_the_clients_reaches_the_estimator(tmp_path):
    clients = pandas.DataFrame({"node": [0, 1] * 10, "urgency": range(20)})
    clients.to_csv(tmp_path / "clients.csv", index=False)
    for form in (clients, tmp_path / "clients.csv"):
        options = {"clients": form, "opening_cost": 1, "features": ["urgency"]}
        rows, labels = ocpkit.training_data("facility", [(0, 0), (9, 0)], **options)
        assert (rows[:, -1].tolist(), labels.shape) == (list(range(16)), (16, 3))
    with pytest.raises(ocpkit.PredictorError, match=r'clients\.csv: .* column "size"'):
        ocpkit.training_data("facility", [(0, 0), (9, 0)], **options | {"features": ["size"]})


MODELS = {
    "once": lambda: Model(RandomForestRegressor(5), train=120),
    "online": lambda: Model(SGDRegressor(eta0=0.2)),
}


@pytest.mark.parametrize("problem", OPTIONS)
@pytest.mark.parametrize("kind", MODELS)
def test_a_model_is_online_and_the_check_sees_a_feature_that_looks_one_request_ahead(
    problem, kind, monkeypatch
):
    testing.check_predictor(problem, MODELS[kind](), **OPTIONS[problem])
    owner = Reuse if problem == "caching" else _SiteForecasts
    honest = owner.features

    def peeking(self, requests):
        rows = honest(self, requests)
        rows[:-1, 1] = rows[1:, 1]
        return rows

    monkeypatch.setattr(owner, "features", peeking)
    with pytest.raises(testing.ContractError, match="looks ahead"):
        testing.check_online(problem, MODELS[kind](), **OPTIONS[problem])


def test_an_estimator_that_was_fitted_on_another_trace_pays_from_the_first_request():
    data = ocpkit.training_data("caching", tiers(seed=1), features=["tier"], cache_size=20)
    fitted = DecisionTreeRegressor(min_samples_leaf=10).fit(*data)
    own = cache(Model(fitted, features=["tier"], label="m"))["m"]
    assert own.series.cost[999] < 900


@pytest.mark.parametrize("suffix", ["csv", "txt", "jsonl", "parquet"])
def test_features_mean_the_same_in_every_format(suffix, tmp_path):
    trace, path = TIERS.assign(load=(1 + np.arange(4000) % 7) / 2), tmp_path / f"trace.{suffix}"
    writers = {
        "csv": lambda: trace.to_csv(path, index=False),
        "txt": lambda: trace.to_csv(path, index=False, sep=";", decimal=","),
        "jsonl": lambda: trace.to_json(path, orient="records", lines=True),
        "parquet": lambda: trace.to_parquet(path),
    }
    writers[suffix]()
    options = {"features": ["tier", "load"], "cache_size": 20}
    rows, _ = ocpkit.training_data("caching", path, **options)
    assert rows.tolist() == ocpkit.training_data("caching", trace, **options)[0].tolist()
    assert rows[:, -1].tolist() == trace["load"][: len(rows)].tolist()


@pytest.mark.parametrize("train", [700, None])
@pytest.mark.parametrize("sized", [False, True])
def test_a_live_cache_decides_as_a_run_does_while_it_forgets_pages(train, sized):
    trace = pandas.concat([TIERS[:900], pandas.DataFrame({"id": ZIPF[:900], "tier": "old"})])
    trace = trace.assign(id=trace["id"].astype(str), size=[len(str(page)) for page in trace["id"]])
    estimator = DecisionTreeRegressor(min_samples_leaf=5) if train else SGDRegressor()
    model, size = Model(estimator, features=["tier"], train=train), "25B" if sized else 8
    whole = cache(model, trace, cache_size=size, size_column="size" if sized else None)["auto"]
    live = Cache(size, [model, "lru"])
    for number, row in enumerate(trace.to_dict("records")):
        live = pickle.loads(pickle.dumps(live)) if number == 1000 else live
        outcome = live.request(row["id"], size=row["size"] if sized else None, features=row)
        expected = whole.series.decisions[number]
        assert (outcome.evictions or None if sized else outcome.evicted) == expected
    assert len(live._pages) < 600


def test_truth_values_and_codes_mean_the_same_however_they_are_spelt():
    def column(cells):
        trace = {"id": ZIPF[:40], "flag": cells * 20}
        return ocpkit.training_data("caching", trace, features=["flag"])[0][:2, -1].tolist()

    assert column(["TRUE", "false"]) == column([True, False]) == [1, 0]
    assert column(["INF", "caf\u00e9"]) == column(["INF", "cafe\u0301"])


def test_a_request_that_lacks_a_feature_changes_nothing():
    live = Cache(5, [Model(Spy(), features=["tier"]), "lru"])
    with pytest.raises(ocpkit.InputError, match="needs the feature tier, and it has teir"):
        live.request("a", features={"teir": 1})
    assert not live.request("a", features={"tier": 1}).hit


def test_a_live_cache_predicts_its_hits_in_batches():
    spy = Spy()
    live = Cache(5, [Model(spy), "lru"])
    for page in [*"abc" * 30, "d"]:
        live.request(page)
    assert spy.batches == [1, 1, 1, 88]


def test_a_cache_of_values_gains_by_the_features_of_its_entries():
    values = AdaptiveCache(20, predictors=[tree(features=["tier"], train=1000), "lru"])
    for page, tier in TIERS.itertuples(index=False):
        if values.get(page) is None:
            values.set(page, 1, features={"tier": tier})
    assert values.stats().misses < 3800 < values.stats().lru_misses
    with pytest.raises(ocpkit.InputError, match="features must be a mapping"):
        values.set("a", 1, features=["gold"])
    with pytest.warns(ocpkit.OcpWarning, match=r"the feature tier is missing.*dropped"):
        values.update(dict.fromkeys(range(300)))


def test_a_plugin_offers_a_model_to_the_command_line_and_to_workers(tmp_path, capsys):
    (tmp_path / "mine.py").write_text(
        "import ocpkit\nfrom sklearn.tree import DecisionTreeRegressor as Tree\n"
        "@ocpkit.hookimpl\ndef ocp_predictors():\n"
        "    tree = Tree(min_samples_leaf=10)\n"
        "    return [ocpkit.Model(tree, features=['tier'], train=1000, label='tree')]\n"
    )
    TIERS.to_csv(tmp_path / "trace.csv", index=False)
    flags = ["--plugin", tmp_path / "mine.py", "--input", tmp_path / "trace.csv"]
    flags += [
        "--problem",
        "caching",
        "--cache-size",
        "20",
        "--predictor",
        "tree,lru",
        "--format",
        "json",
    ]
    assert main([*map(str, flags), "--sweep", "train=1000,2000", "--jobs", "2"]) == 0
    rows = json.loads(capsys.readouterr().out)["rows"]
    costs = [row["cost"] for row in rows if row["name"] == "tree"]
    models = [tree(features=["tier"], train=train) for train in (1000, 2000)]
    assert costs == [cache(model)["m"].cost for model in models]
    options = {"predictors": [models[0], "lru"], "cache_size": 20, "jobs": 2}
    sweep = ocpkit.sweep("caching", TIERS, vary={"train": [1000, 2000]}, **options)
    assert [row["cost"] for row in sweep.rows() if row["name"] == "m"] == costs


def nan_at_the_fifth(rows):
    return np.where(np.arange(len(rows)) == 4, np.nan, 0.3)


@pytest.mark.parametrize(
    ("model", "trace", "cause"),
    [
        (Model(Spy(nan_at_the_fifth), train=50), TIERS, "step 55: its estimator predicts nan"),
        (Model(Spy(lambda rows: rows[1:, 0]), train=50), TIERS, r"step 51: .* shape \(3949,\)"),
        (Model(Spy(lambda rows: rows), train=50), TIERS, "gives 7 numbers a request, not one"),
        (Model(Spy(lambda rows: ["a"] * len(rows))), TIERS, "and not numbers"),
        (Model(DecisionTreeRegressor()), TIERS, "is not fitted; give the Model train=N"),
        (tree(features=["teir"], train=50), TIERS, 'asks for "teir", but the columns are id, tier'),
        (
            tree(features=["load"], train=50),
            TIERS.assign(load=nan_at_the_fifth(TIERS)),
            'step 5: the feature load is "nan"',
        ),
        (
            tree(features=["load"], train=50),
            TIERS.assign(load=["1", "2", "", "3"] * 1000),
            "step 3: the feature load has numbers, and an empty cell",
        ),
    ],
)
def test_a_fault_is_named_with_its_step_and_the_model_can_be_dropped(model, trace, cause):
    with pytest.raises(ocpkit.PredictorError, match=cause):
        cache(model, trace)
    with pytest.warns(ocpkit.OcpWarning, match="it is dropped"):
        result = cache(model, trace, drop_failed=True)
    assert result.results[0].cost is None
    assert result["auto"].cost > 3900


@pytest.mark.parametrize("problem", OPTIONS)
@pytest.mark.parametrize("library", ["pipeline", "lightgbm", "river"])
def test_a_bare_estimator_is_sent_to_model(problem, library):
    with pytest.raises(ocpkit.InputError, match=r"is an estimator.*ocpkit\.Model"):
        ocpkit.run(problem, predictors=[libraries()[library][0]])


def test_an_estimator_with_a_score_for_requests_is_still_a_predictor():
    class Scoring(DecisionTreeRegressor):
        def score(self, time, page):
            return -time

    own, lru, *_ = cache(Scoring(), ZIPF).results
    assert own.cost == lru.cost


@pytest.mark.parametrize(
    ("estimator", "cause"),
    [
        (RandomForestClassifier(), "needs a regressor"),
        (RandomForestRegressor, r"write RandomForestRegressor\(\)"),
        (object(), "has neither"),
    ],
)
def test_what_is_no_regressor_is_refused_at_once(estimator, cause):
    with pytest.raises(ocpkit.InputError, match=cause):
        Model(estimator)


def test_doubtful_uses_are_pointed_out():
    assert "m was never fitted: no request came after its 5,000." in cache(tree(train=5000)).hints
    with pytest.warns(ocpkit.OcpWarning, match='numbers, such as 1, and text, such as "n/a"'):
        cache(tree(features=["load"], train=50), TIERS.assign(load=["1", "n/a"] * 2000))
    assert cache(tree(features=["next_access"], train=50), TIERS.assign(next_access=1))["m"].oracle
    with pytest.raises(ocpkit.PredictorError, match="setcover has no rule"):
        ocpkit.run("setcover", predictors=[tree(train=50)])
