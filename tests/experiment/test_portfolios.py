"""Risk measures, limits, positions and short histories, from a config to a verified folder."""

import csv
import re

import numpy as np
import pandas as pd
import pytest

import robx
from robx.cli.facts import check
from robx.config import build, load_config, load_inputs
from robx.experiment.evaluate import evaluate
from robx.experiment.portfolios import periods_a_year
from robx.experiment.run import run_config
from robx.experiment.session import Options

RETURNS = np.random.default_rng(0).normal([0.004, 0.01, 0.02], [0.01, 0.04, 0.08], (40, 3)).round(4)
MONTHS = pd.date_range("2020-01-31", periods=40, freq="ME", name="date")
LEAST_CVAR = {"utilities": {"type": "finite", "members": [{"type": "cvar", "level": 0.9}]}, "methods": ["robust"]}
CONSTANT = {"A": 0.01, "B": 0.02, "C": 0.05}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame(RETURNS, MONTHS, ["A", "B", "C"]).to_csv("returns.csv")
    (tmp_path / "held.csv").write_text("asset,value\nA,6000\nC,3000\nCash,1000\n")


def study(problem=(), **sections):
    return (
        {"problem": {"type": "portfolio", "returns": {"file": "returns.csv"}, **dict(problem)}} | LEAST_CVAR | sections
    )


def weights(row):
    return np.array([row[f"decision.{name}"] for name in "ABC"])


def cvar(decision):
    return -np.sort(RETURNS @ decision)[:4].mean()


def test_the_page_gives_cvar_as_a_loss_and_yearly_figures(tmp_path):
    decision = weights(robx.run(study(), "out", plots=False).rows[0])
    page = (tmp_path / "out/report.html").read_text()
    promised = float(re.search(r"the CVaR at 90% is at most ([\d.]+)%", page)[1]) / 100
    assert cvar(decision) <= promised <= 1.01 * cvar(decision)
    assert f"A year: mean {1200 * (RETURNS @ decision).mean():.3g}%" in page
    assert "expected utility" not in page


@pytest.mark.parametrize(("wealth", "scale"), [(1, 10_000), (20_000, 20_000)])
def test_trades_are_in_money_and_are_verified(tmp_path, wealth, scale):
    config = study({"current_weights": {"file": "held.csv"}, "trading_cost": "0.1%", "wealth": wealth, "max_assets": 2})
    target = weights(robx.run(config, "out", plots=False).rows[0])
    path = tmp_path / "out/trades.csv"
    amounts = {row["asset"]: float(row["amount"]) for row in csv.DictReader(path.read_text().splitlines())}
    assert [amounts.get(name, 0) for name in "ABC"] == pytest.approx(scale * target - [6000, 0, 3000], abs=0.01)
    yearly = 12 * (RETURNS @ target).mean() - 0.001 * sum(map(abs, amounts.values())) / scale
    assert f"A year: mean {100 * yearly:.3g}%" in (tmp_path / "out/report.html").read_text()
    assert robx.verify("out").ok
    path.write_text(path.read_text().replace("robust,A,0.", "robust,A,0.1"))
    assert "trades.csv, line 2" in robx.verify("out").faults[0]


def test_positions_may_be_a_series():
    config = load_config(study({"current_weights": pd.Series({"A": 300.0, "B": 100.0})}), objects=True)
    assert build(config, load_inputs(config)).problem.current_weights == pytest.approx([0.75, 0.25, 0])


@pytest.mark.parametrize(
    "sweep",
    [
        {"wealth": [1, 500]},
        {"limits.max_cvar": ["3%"]},
        {"limits.max_cvar": {"start": "3%", "stop": "3%", "step": "1%"}},
    ],
)
def test_a_percentage_is_a_share_of_wealth(sweep):
    config = study({"wealth": 500}, limits={"max_cvar": "3%", "cvar_level": 0.9}, methods=["risk_neutral"], sweep=sweep)
    for row in robx.run(config, "out", plots=False).rows:
        assert cvar(weights(row)) == pytest.approx(0.03, abs=1e-6)
        assert row.get("limits.max_cvar", 15) == 15
    assert robx.verify("out").ok


def test_a_percentage_of_no_wealth_is_refused():
    with pytest.raises(robx.InputError, match="share of wealth"):
        robx.run({"problem": {"type": "newsvendor", "price": 2, "demand": [1, 2]}, "limits": {"max_cvar": "5%"}})


def test_check_and_evaluate_see_through_limits():
    config = load_config(study({"current_weights": {"file": "held.csv"}, "riskless_rate": 0}, limits={"max_std": "9%"}))
    assert ("limit", "max_std: 0.09") in check(config)
    scored = evaluate(config, "current_weights")
    assert scored.rows[0]["value"] == pytest.approx(1 - cvar(np.array([0.6, 0, 0.3])))


def test_a_sweep_of_a_limit_traces_the_frontier():
    config = study(
        {"current_weights": {"A": 1}},
        limits={"cvar_level": 0.9},
        methods=["risk_neutral", "robust"],
        sweep={"limits.max_cvar": [0.04, 0.02]},
    )
    results, report = run_config(load_config(config), Options("out"))
    assert [risk for risk, _ in report.frontier.curve] == pytest.approx([0.02, 0.04], abs=1e-6)
    assert report.frontier.marks["held now"] == pytest.approx((cvar(np.eye(3)[0]), RETURNS[:, 0].mean()))
    assert (results.folder / "frontier.png").exists()
    assert not results.warnings


def test_the_worst_points_are_saved_shown_and_verified(tmp_path):
    config = study(distributions={"type": "wasserstein", "radius": 0.01, "norm": "inf", "support": {"min": -1}})
    assert not robx.run(config, "out", plots=False).warnings
    assert ", moved (" in (tmp_path / "out/report.html").read_text()
    assert robx.verify("out").ok
    path = tmp_path / "out/solutions.jsonl"
    path.write_text(path.read_text().replace('"points":[[-0.', '"points":[[-2.'))
    assert not robx.verify("out").ok


@pytest.mark.parametrize("demand", [[3, 5, 9], {"grid": {"start": 3, "stop": 9}}])
def test_max_order_defaults_to_the_end_of_the_support(demand):
    ball = {"type": "wasserstein", "radius": 1, "support": {"min": 0, "max": 30}}
    config = load_config({"problem": {"type": "newsvendor", "price": 3, "demand": demand}, "distributions": ball})
    assert build(config, load_inputs(config)).problem.region.upper[0] == 30


def test_a_forecast_takes_a_measure_and_limits():
    sales = pd.DataFrame({"buns": 20 + 100 * RETURNS[:, 2]}, pd.date_range("2024-01-01", periods=40, name="date"))
    config = LEAST_CVAR | {
        "problem": {"type": "newsvendor", "price": 3, "demand": sales.clip(0)},
        "forecast": {"models": ["weekday"]},
        "limits": {"min_mean": 10},
        "backtest": {"window": 37},
    }
    assert robx.run(config, "out", plots=False).rows[0]["mean"] >= 10 - 1e-5
    assert robx.backtest(config, "replayed", plots=False).ok
    assert robx.verify("out").ok
    assert robx.verify("replayed").ok


def short_histories(**source):
    """B is delisted after row 14, and C lists in row 20: no row has all three."""
    table = pd.DataFrame(CONSTANT, MONTHS)
    table.iloc[14:, 1] = table.iloc[: source.pop("lists", 20), 2] = np.nan
    table.to_csv("returns.csv")
    problem = {"returns": {"file": "returns.csv", **source}, "trading_cost": 0.001, "min_weight": 0}
    return study(problem, methods=["risk_neutral"], backtest={"window": 4, "step": 4})


def test_a_backtest_holds_an_asset_only_while_it_has_a_history():
    results = robx.backtest(short_histories(), "out", plots=False)
    outcomes = [row["outcome"] - 1 for row in results.rows if row["method"] == "risk_neutral"]
    # B, then cash until the next decision, then A at the cost of buying alone, then C once it has four rows.
    assert outcomes == pytest.approx([0.019, *[0.02] * 9, 0, 0, 0.009, *[0.01] * 7, 0.048, *[0.05] * 15])
    assert weights(results.rows[1]) == pytest.approx([0.5, 0.5, 0])
    assert any("sold at its last price" in note for note in results.notes)
    assert robx.verify("out").ok


def test_the_first_reader_still_drops_those_rows():
    rows = robx.backtest(short_histories(lists=6, reader_version=1)).rows
    assert len({row["period"] for row in rows}) == 4


def test_a_run_says_what_dropping_an_asset_would_keep():
    warnings = " ".join(robx.run(short_histories(lists=10)).warnings)
    assert "B has a history only from 2020-01-31 to 2021-02-28" in warnings
    assert all(f"would keep {count} scenarios, not 4" in warnings for count in (30, 14, 40))


@pytest.mark.parametrize(("step", "count"), [("B", 252), ("D", 365), ("W", 52), ("QE", 4), ("YE", None), ("h", None)])
def test_the_dates_give_the_frequency(step, count):
    assert periods_a_year(pd.date_range("2020-01-01", periods=30, freq=step).to_numpy()) == count
