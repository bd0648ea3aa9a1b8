"""Backtests with forecasts, each_item, and methods that see only their own sales."""

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Ridge

import robx
from robx import forecast
from tests.experiment.shops import bread, orders, sales, shelves, shop
from tests.experiment.studies import interrupt_after


@pytest.mark.parametrize(
    "backtest", [{"step": 5}, {"step": 5, "expanding": True}, {"step": 5, "observe": "sales"}], ids=str
)
def test_nothing_looks_ahead(backtest):
    """From row 50 on the demand changes, and from row 51 on the features. No order up to row 50 moves."""

    def decided(frame):
        models = ["weekday", "regression", "forest", Ridge(), {"type": "column", "column": "plan"}]
        sections = {"forecast": {"features": ["promotion", "sky"], "models": models}, "methods": "regret"}
        config = bread(frame, {"service_level": 0.3}, backtest={"window": 42, **backtest}, **sections)
        return robx.backtest(config).to_frame().pivot(index="period", columns="method", values="decision.order")

    frame = sales(54).astype({"promotion": float})
    changed = frame.copy()
    changed.iloc[50:, 0] = [0.5, 900.25, 0.75, 700.5]
    changed.iloc[51:, 1:] = [-40.0, "snow", 500.0]
    before, after = decided(frame), decided(changed)
    assert before.shape == (12, 3)
    assert before.iloc[:9].equals(after.iloc[:9])
    assert (before.regret.iloc[9:] != after.regret.iloc[9:]).all()


def test_each_period_is_decided_as_a_run_would_and_step_spaces_the_fits(monkeypatch):
    frame, fits, fit = sales(48), [], forecast.fit
    rows = robx.backtest(bread(frame, forecast={}, backtest={"window": 42, "step": 1})).rows
    assert orders(rows, "regret")[-1:] == orders(robx.run(bread(frame.iloc[5:47], forecast={})).rows, "regret")
    monkeypatch.setattr(forecast, "fit", lambda history, **keys: fits.append(len(history)) or fit(history, **keys))
    rows = robx.backtest(bread(frame, forecast={}, backtest={"window": 42, "step": 4, "expanding": True})).rows
    assert sorted(set(fits)) == [42, 46]
    assert len(set(orders(rows, "regret"))) > 2


def test_the_saving_is_in_waste_and_lost_sales_against_the_windows_quantile(tmp_path):
    frame = sales(112)
    config = bread(frame, {"salvage": 1}, forecast={"models": "weekday"}, backtest={"window": 57}, methods="regret")
    results, demand = robx.backtest(config, tmp_path, plots=False), frame.bread.to_numpy()
    quantiles = [np.quantile(demand[row - 57 : row], 5 / 8, method="inverted_cdf") for row in range(57, 112)]
    assert orders(results.rows, "no_forecast") == pytest.approx(quantiles)

    def cost(method):
        excess = orders(results.rows, method) - demand[57:]
        return np.maximum(3 * excess, -5 * excess).mean()

    summary = next(row for row in results.summary if row["method"] == "regret")
    assert summary["waste_cost"] + summary["lost_sales_cost"] == pytest.approx(cost("regret"))
    assert summary["saving"] == pytest.approx(1 - cost("regret") / cost("no_forecast"))
    assert 0 < summary["saving.low"] < summary["saving"] < summary["saving.high"]
    assert robx.verify(tmp_path).ok


def test_a_method_sees_only_its_own_sales_and_is_scored_on_demand(tmp_path):
    """Demand jumps from 10 to 30. `robust` never orders enough to learn that, and `regret` does."""
    config = shop([10] * 6 + [30] * 24, backtest={"window": 6, "observe": "sales"})
    results = robx.backtest(config, tmp_path, plots=False)
    assert orders(results.rows, "robust") == pytest.approx([10] * 24)
    assert orders(results.rows, "mean_demand") == pytest.approx([10] * 24)
    assert max(orders(results.rows, "regret")) >= 30
    profits = [row["outcome"] for row in results.rows if row["method"] == "regret"]
    assert profits == pytest.approx([9 * min(order, 30) - 4 * order for order in orders(results.rows, "regret")])
    assert orders(robx.backtest(config, settings=["backtest.observe=demand"]).rows, "robust")[-1] == 30
    assert robx.verify(tmp_path).ok


@pytest.mark.parametrize("observe", ["demand", "sales"])
def test_each_item_is_replayed_alone_in_parallel_and_resumed(observe, tmp_path):
    sections = {"forecast": {"models": "weekday"}, "backtest": {"window": 35, "observe": observe}, "methods": "regret"}
    config = shop(shelves(42), {"each_item": True, "pack_size": 2, "on_hand": 1}, **sections)
    results = robx.backtest(config)
    assert results.ok
    assert any("left out: new" in warning for warning in results.warnings)
    alone = robx.backtest(shop(shelves(42)[["bread"]], {"pack_size": 2, "on_hand": 1}, **sections))
    assert [row["outcome"] for row in results.rows if row["item"] == "bread"] == [row["outcome"] for row in alone.rows]
    assert not (results.to_frame()["decision.order"] % 2).any()
    means = pd.DataFrame(results.summary).pivot(index="item", columns="method", values="mean")
    assert list(means.loc["(all)"]) == pytest.approx(list(means.drop("(all)").sum()))
    with pytest.raises(KeyboardInterrupt):
        robx.backtest(config, tmp_path, plots=False, progress=interrupt_after(17))
    assert robx.backtest(config, tmp_path, plots=False, resume=True, jobs=1 + (observe == "sales")).rows == results.rows
    assert robx.verify(tmp_path).ok
