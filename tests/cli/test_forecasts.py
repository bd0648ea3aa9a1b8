"""The commands, on a config with several items and periods."""

import json

import pytest

from tests.cli.test_commands import robx, rows
from tests.experiment.shops import shelves, shop
from tests.experiment.studies import saved


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shelves()[["bread", "slow"]].to_csv("sales.csv")
    sections = {"forecast": {"horizon": 2}, "backtest": {"window": 63}}
    saved(tmp_path / "shop.yaml", shop({"file": "sales.csv"}, {"each_item": True}, **sections))


def test_check_names_the_periods_models_and_items():
    text = robx("check shop.yaml").stdout
    for fact in ("2025-03-17, 2025-03-18", "weekday, regression, forest", "bread, slow", "12 (gap", "fitted every 4"):
        assert fact in text


def test_evaluate_scores_the_chosen_item_and_period():
    best = next(row for row in rows("run shop.yaml --no-plots")[::-1] if row["item"] == "bread")
    line = f"evaluate shop.yaml --decision {best['decision.order']}"
    scored = rows(line, "--item", "bread", "--period", "2025-03-18")[-1]
    assert (scored["period"], scored["value"]) == ("2025-03-18", pytest.approx(best["value"], rel=1e-5))
    first = robx(line, "--json")
    assert json.loads(first.stdout)[0]["period"] == "2025-03-17"
    assert "--period chooses another" in first.stderr
    assert "Did you mean bread" in robx(line, "--item", "bred", status=2).stderr


def test_elicit_and_sweep_work_on_forecasts():
    assert "Simulated reply" in robx("elicit shop.yaml -n 1 --simulate exponential:risk_aversion=0.02").stdout
    swept = robx("sweep shop.yaml --param price --values 6,9 --no-plots --out swept")
    assert "shown for 2025-03-17, bread alone" in swept.stderr
    assert "24 rows" in robx("verify swept").stdout
