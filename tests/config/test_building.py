import math
import pickle

import numpy as np
import pytest

from robx.config import build, build_problem, check_backtest, load_config, load_inputs
from robx.errors import InputError

SHOP = {"type": "newsvendor", "price": 3, "demand": [0, 10]}
FUND = {"type": "portfolio", "returns": {"values": {"A": [0.1, -0.1, 0.3], "B": [0.0, 0.02, 0.04]}}}
LINEAR = {
    "type": "linear",
    "variables": {"x": {"min": 0, "max": 4, "integer": "yes"}, "y": {"min": "-inf", "max": math.inf}},
    "constraints": ["y <= x", "y >= 0"],
    "outcomes": {"profit": [{"constant": [1, 2, 3], "coefficients": {"x": 1, "y": [1, 0, 1]}}, {"constant": 5}]},
}


@pytest.mark.parametrize(
    ("section", "least_mean"),
    [
        ({"type": "nominal"}, 5),
        ({"type": "finite", "members": [[0.1, 0.9], [0.7, 0.3]]}, 3),
        ({"type": "periods", "count": 2}, 0),
        ("simplex", 0),
        ({"type": "box", "lower": 0.2}, 2),
        ({"type": "box", "upper": [0.6, 1]}, 4),
        ({"type": "moments", "mean": [2.5, None]}, 2.5),
        ({"type": "moments", "mean": {"demand": 5}, "variance": [0, 30]}, 5),
        ({"type": "polytope", "A": [[1, -1]], "b": [0.5]}, 2.5),
        ({"type": "total_variation", "radius": "10%"}, 4),
        ({"type": "kl", "radius": 0.75 * math.log(1.5) + 0.25 * math.log(0.5)}, 2.5),
        ({"type": "chi2", "radius": 0.04}, 4),
        ({"type": "chi2", "confidence": 0.5}, 5 - 5 * math.sqrt(0.454936423119572 / 2)),
        ({"type": "wasserstein", "radius": 1.5}, 3.5),
    ],
)
def test_each_set_of_distributions_has_its_known_worst_mean(built, section, least_mean):
    distributions = built({"problem": SHOP, "distributions": section}).instance.distributions
    assert distributions.worst(np.array([[0.0, 10.0]]))[0][0] == pytest.approx(least_mean, abs=1e-7)


@pytest.mark.parametrize(
    ("member", "value"),
    [
        ({"type": "linear", "scale": 2, "shift": 1}, 14),
        ({"type": "power", "exponent": "1/3", "scale": 3}, 6),
        ("log", math.log(8)),
        ({"type": "crra", "risk_aversion": 2}, 7 / 8),
        ({"type": "exponential", "risk_aversion": 0.5, "shift": 6}, -math.exp(-1)),
        ({"type": "piecewise", "points": [[0, 0], [2, 4], [4, 5]]}, 7),
    ],
)
def test_each_family_has_its_value_at_8(built, member, value):
    utilities = built({"problem": SHOP, "utilities": {"type": "finite", "members": [member]}}).instance.utilities
    assert utilities.members[0].value(np.array([8.0]))[0] == pytest.approx(value)


def test_newsvendor_keys(built):
    problem = SHOP | {"demand": {"values": {"a": [2, 9], "b": [5, 1]}}, "price": {"a": 7, "B": 4}, "cost": 2}
    problem |= {"salvage": {"a": 1}, "shortage_penalty": 0.5, "wealth": 100, "budget": 12, "integer": {"a": True}}
    model = built({"problem": problem}).instance.problem
    assert model.outcomes(np.array([4.0, 2.0])).tolist() == [100 + 22 - 12 + 2 - 1.5, 100 + 32 - 12 - 2.5]
    assert model.region.integer.tolist() == [True, False]
    assert model.breaches(np.array([5.0, 2.0])) == ("budget: 12",)


@pytest.mark.parametrize(
    ("demand", "mean"),
    [
        ({"grid": {"start": 0, "stop": 1, "step": 0.1}}, 0.5),
        ({"distribution": "Poisson", "mean": 50}, 50),
        ({"distribution": "gamma", "mean": 20, "std": 5, "points": 50}, 20),
        ({"distribution": "negative binomial", "mean": 4, "variance": 9}, 4),
        ({"distribution": "uniform", "min": 2, "max": 4}, 3),
    ],
)
def test_a_ball_is_centred_on_the_demand_distribution(built, demand, mean):
    instance = built({"problem": SHOP | {"demand": demand}, "distributions": {"type": "kl", "radius": 0.1}}).instance
    assert instance.distributions.nominal @ instance.problem.demand[:, 0] == pytest.approx(mean)


def test_a_linear_problem_and_its_window(built):
    point = np.array([2.0, 1.0])
    assert built({"problem": LINEAR}).instance.problem.outcomes(point).tolist() == [4, 4, 5]
    assert built({"problem": LINEAR}, rows=slice(1, 3)).instance.problem.outcomes(point).tolist() == [4, 5]


def test_a_linear_problem_needs_coordinates_for_a_distance(built, refusal):
    ball = {"distributions": {"type": "wasserstein", "radius": 1}}
    assert "scenarios" in refusal({"problem": LINEAR} | ball).remedy
    distributions = built({"problem": LINEAR | {"scenarios": {"values": [0, 3, 6]}}} | ball).instance.distributions
    assert distributions.worst(np.array([[0.0, 3.0, 6.0]]))[0][0] == pytest.approx(2)


@pytest.mark.parametrize(
    ("problem", "benchmark", "outcomes", "decision"),
    [
        (SHOP, {"decision": {"order": 4}}, [-4, 8], {"order": 4}),
        (SHOP, {"decision": 4}, [-4, 8], {"order": 4}),
        (SHOP, {"outcomes": 2}, [2, 2], None),
        (FUND, {"decision": "Equal weights"}, [1.05, 0.96, 1.17], {"A": 0.5, "B": 0.5}),
        (FUND, {"decision": {"b": 1}}, [1, 1.02, 1.04], {"A": 0, "B": 1}),
        (FUND | {"wealth": 10}, {"returns": {"values": [0.1, 0, 0.2]}}, [11, 10, 12], None),
        (FUND, {"prices": {"values": {"index": [1, 2, 1, 3]}}}, [2, 0.5, 3], None),
    ],
)
def test_benchmarks(built, problem, benchmark, outcomes, decision):
    result = built({"problem": problem, "benchmark": benchmark})
    assert result.instance.benchmark == pytest.approx(outcomes)
    assert result.benchmark_decision == decision


@pytest.mark.parametrize(
    ("problem", "benchmark", "words"),
    [
        (SHOP, {"decision": "equal_weight"}, "order"),
        (SHOP, {"returns": {"values": [0, 0]}}, "only a portfolio"),
        (FUND, {"decision": {"A": 60, "B": 40}}, "sum to 100"),
        (FUND, {"returns": {"values": [0, 0]}}, "no dates"),
        (FUND, {"returns": FUND["returns"]}, "2 columns"),
        (LINEAR, {"decision": {"x": 1}}, "no value for y"),
    ],
)
def test_bad_benchmarks(refusal, problem, benchmark, words):
    error = refusal({"problem": problem, "benchmark": benchmark})
    assert error.key.startswith("benchmark")
    assert words in str(error)


def test_notes_tell_of_rescaling_the_normalization_and_an_infeasible_benchmark(built):
    config = {"problem": SHOP, "nominal": [0.3333, 0.6666], "utilities": "preferences", "benchmark": {"decision": 12}}
    result = built(config)
    assert result.instance.nominal == pytest.approx([1 / 3, 2 / 3])
    for words in ("sum to 0.9999", "from -12 to 20", "max_order"):
        assert sum(words in note for note in result.notes) == 1


def test_a_window_knows_nothing_of_other_rows(built):
    def window(demand):
        config = {"problem": SHOP | {"demand": demand}, "utilities": "preferences", "benchmark": {"decision": 2}}
        config["distributions"] = {"type": "kl", "confidence": 0.6}
        return built(config, rows=slice(1, 4) if len(demand) > 3 else None)

    cut, alone = window([90, 3, 8, 5, 70]), window([3, 8, 5])
    assert cut.notes == alone.notes
    assert cut.instance.problem.region.upper.tolist() == [8]
    assert cut.instance.distributions.radius == alone.instance.distributions.radius
    assert cut.instance.benchmark.tolist() == [4, 4, 4]


def test_held_out_rows_are_scored_from_the_current_weights():
    fund = FUND | {"trading_cost": "1%"}
    config = load_config({"problem": fund})
    problem = build(config, load_inputs(config), rows=slice(2, 3), current_weights={"B": 1.0}).problem
    assert problem.outcomes(np.array([1.0, 0.0])) == pytest.approx([1.3 - 0.02])
    # One row cannot make two periods, so this passes only if the sets are not built.
    periods = {"type": "periods", "count": 2}
    config = load_config({"problem": fund | {"current_weights": {"B": 1.0}}, "distributions": periods})
    inputs = load_inputs(config)
    problem = build_problem(config, inputs, inputs.history(config).take(slice(2, 3)))
    assert problem.outcomes(np.array([1.0, 0.0])) == pytest.approx([1.3 - 0.02])


@pytest.mark.parametrize(
    ("change", "key"),
    [
        ({"backtest": None}, "backtest"),
        ({"nominal": [0.5, 0.5]}, "nominal"),
        ({"distributions": {"type": "finite", "members": [[1, 0]]}}, "distributions.members"),
        ({"distributions": {"type": "box", "upper": [1, 1]}}, "distributions.upper"),
        ({"distributions": {"type": "polytope", "A": [[1, 0]], "b": 1}}, "distributions.A"),
        ({"benchmark": {"outcomes": [1, 2]}}, "benchmark.outcomes"),
        ({"problem": SHOP | {"demand": {"distribution": "poisson", "mean": 3}}}, "problem.demand"),
    ],
)
def test_a_backtest_refuses_one_number_a_row(change, key):
    sound = {"problem": SHOP, "backtest": {"window": 1}, "benchmark": {"outcomes": 1}}
    sound["distributions"] = {"type": "box", "upper": 0.9}
    check_backtest(load_config(sound))
    with pytest.raises(InputError) as caught:
        check_backtest(load_config(sound | change))
    assert caught.value.key == key


def test_a_sweep_over_files_and_their_keys_builds_without_the_disk(write):
    files = [
        write("date,A\n" + "".join(f"2020-01-{day:02},{day**power}\n" for day in range(1, 7)), f"data/{power}.csv")
        for power in (1, 2)
    ]
    text = "problem: {type: portfolio, prices: {file: 'data\\1.csv', last: 1}}\n"
    config = load_config(write(text + "sweep: {prices.file: [data/1.csv, data/2.csv], prices.last: [2, 4]}\n"))
    inputs = load_inputs(config)
    history = inputs.history(config)
    assert (len(history.values), history.names, set(inputs.hashes)) == (1, ("A",), {"data/1.csv", "data/2.csv"})
    assert config.resolved()["sweep"]["prices.file"] == [str(path) for path in files]
    for path in files:
        path.unlink()
    config, inputs = pickle.loads(pickle.dumps((config, inputs)))
    for point in config.points():
        days, power = np.arange(7 - point["prices.last"], 7), int(point["prices.file"][5])
        result = build(config, inputs, point)
        assert result.instance.problem.outcomes(np.ones(1)) == pytest.approx((days / (days - 1)) ** power)
        assert [date.day for date in result.dates.tolist()] == days.tolist()


def test_an_error_in_a_data_source_names_its_key(write, refusal):
    write("a,b\n1,2\n3,4\n", "sales.csv")
    error = refusal("problem:\n  type: newsvendor\n  price: 2\n  demand:\n    file: sales.csv\n    columns: [c]\n")
    assert error.key == "problem.demand.columns"
