"""Tables that a Python caller puts in a config."""

import json

import numpy as np
import pandas as pd
import pytest
import yaml

import robx
from robx.errors import InputError

RETURNS = pd.DataFrame(
    np.random.default_rng(0).normal(0.001, 0.01, (120, 3)), pd.date_range("2024-01-01", periods=120), ["A", "B", 7]
)


def portfolio(returns, **sections):
    problem = {"type": "portfolio", "returns": returns, "max_weight": 0.6}
    return {"problem": problem, "methods": "risk_neutral", **sections}


@pytest.mark.parametrize("table", [{"values": RETURNS}, {"values": RETURNS.to_dict("list")}, RETURNS], ids=type)
def test_a_table_is_never_yaml_and_is_saved_to_the_last_bit(table, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.delattr(yaml, "safe_dump")
        (row,) = robx.run(portfolio(table)).rows
    alone = robx.solve(robx.Portfolio(returns=RETURNS, max_weight=0.6), method="risk_neutral")
    assert row["value"] == pytest.approx(alone.value, rel=1e-12)
    assert robx.run(portfolio(table), tmp_path, plots=False).rows == [row]
    assert json.loads((tmp_path / "run.json").read_text())["config"]["problem"]["returns"] == {
        "file": "inputs/returns.npz"
    }
    assert np.array_equal(np.load(tmp_path / "inputs/returns.npz")["values"], RETURNS)
    assert robx.verify(tmp_path).ok
    with pytest.raises(InputError, match="data has changed"):
        robx.run(portfolio(2 * RETURNS), tmp_path, plots=False, resume=True)


def test_a_frame_keeps_its_dates_except_under_values():
    tables = RETURNS, {"file": RETURNS, "columns": ["A", "B"]}, {"values": RETURNS}
    periods = [robx.backtest(portfolio(table, backtest={"window": 119})).rows[0]["period"] for table in tables]
    assert periods == ["2024-04-29", "2024-04-29", 120]


def test_a_series_of_demands_is_a_list_unless_each_item_needs_its_index():
    problem = {"type": "newsvendor", "price": 3, "demand": RETURNS.abs().stack()}
    assert robx.backtest({"problem": problem, "backtest": {"window": 359}}).rows[0]["period"] == 360
    problem |= {"each_item": True, "demand": problem["demand"].rename_axis(["date", "item"]).rename("quantity")}
    assert [row["item"] for row in robx.run({"problem": problem}).rows[::3]] == ["A", "B", "7"]


def test_a_long_array_keeps_its_name_its_errors_and_its_parameters():
    config = {"problem": {"type": "newsvendor", "price": 3, "demand": np.ones(300)}, "methods": "risk_neutral"}
    assert robx.run(config).rows[0]["value"] == pytest.approx(2)
    assert robx.run(config, settings=["demand.0=0"]).rows[0]["value"] == pytest.approx(1.99)
    config["problem"]["demand"][5] = np.nan
    with pytest.raises(InputError, match=r"problem\.demand\.5"):
        robx.run(config)


def test_a_foreign_file_of_arrays_is_refused(tmp_path):
    np.savez(tmp_path / "other.npz", names=np.array([{}]), values=np.ones((2, 1)))
    with pytest.raises(InputError, match="not a table that robx saved"):
        robx.run(portfolio({"file": tmp_path / "other.npz"}))
