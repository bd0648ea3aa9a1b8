"""Runs with forecasts, stock-outs, a catalogue and each_item."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Ridge

import robx
from robx import forecast
from robx.errors import InputError
from tests.experiment.shops import bread, orders, sales, shelves, shop
from tests.experiment.studies import ENVIRONMENT, interrupt_after, read

PLAN = {"type": "column", "column": "plan"}
APART = {"each_item": True}


def test_the_next_periods_are_decided_and_repeat():
    config = bread(sales(), forecast={"horizon": 6})
    rows = robx.run(config).rows
    assert [row["period"] for row in rows[::3]] == [str(day.date()) for day in pd.date_range("2025-03-31", periods=6)]
    monday, *_, saturday = orders(rows, "regret")
    assert 15 < monday < 30 < 42 < saturday
    assert robx.run(config).rows == rows
    assert robx.run(config, settings=["forecast.seed=1"]).rows != rows


def test_a_forecast_column_gives_the_quantile_of_its_errors():
    frame = sales(ahead=2)
    rows = robx.run(bread(frame, forecast={"models": PLAN}, methods="risk_neutral")).rows
    error = np.quantile((frame.bread - frame.plan).dropna(), 5 / 9, method="inverted_cdf")
    assert orders(rows, "risk_neutral") == pytest.approx(frame.plan.iloc[-2:] + error)


def test_features_move_the_order_from_a_column_or_a_table_of_their_own():
    frame, found = sales(168, ahead=1), []
    for promotion in (0, 1):
        frame.loc[frame.index[-1], "promotion"] = promotion
        found += orders(robx.run(bread(frame, forecast={"features": ["promotion", "sky"]})).rows, "regret")
    assert found[1] > found[0] + 2
    apart = shop(frame[["bread"]].dropna(), forecast={"features": frame[["promotion", "sky"]]})
    assert orders(robx.run(apart).rows, "regret") == found[1:]


def test_a_table_of_features_does_not_choose_the_periods():
    frame = sales(90)
    sold = frame.loc[frame.index.day_of_week != 6, ["bread"]].loc[:"2025-03-22"]
    config = shop(sold, forecast={"features": frame[["sky"]], "horizon": 2}, methods="regret")
    assert [row["period"] for row in robx.run(config).rows] == ["2025-03-24", "2025-03-25"]
    with pytest.raises(InputError, match="'sky' has no value for 2025-04-07"):
        robx.run(config, settings=["forecast.horizon=20"])


def test_a_public_holiday_is_known_from_the_country():
    import holidays

    frame = sales(350)[["bread"]]
    frame = pd.concat([frame.set_axis(frame.index - pd.Timedelta(days=350)), frame]).loc[:"2025-04-30"]
    frame[[day in holidays.country_holidays("DE", years=[2024, 2025]) for day in frame.index]] = 2
    plain, known = (robx.run(shop(frame, forecast={"models": "regression", "holidays": c})) for c in (None, "DE"))
    assert known.rows[0]["decision.order"] < 0.7 * plain.rows[0]["decision.order"]


@pytest.mark.parametrize(
    "sets",
    [
        {"distributions": {"type": "kl", "confidence": 0.9}},
        {"distributions": {"type": "wasserstein", "radius": 0.5}},
        {"utilities": {"type": "preferences"}, "forecast": {"models": ["weekday"]}},
        {"methods": ["shortfall", "ce_regret", "dominance"], "benchmark": {"decision": 20}},
        {"sweep": {"price": [6, 9], "forecast.models.0.half_life": [14, 56]}},
    ],
    ids=lambda sets: str(next(iter(sets.values())))[:30],
)
def test_everything_works_on_top_and_verifies(sets, tmp_path):
    results = robx.run(
        bread(sales(42), **{"forecast": {"models": ["weekday", "forest"]}} | sets), tmp_path, plots=False
    )
    assert results.ok
    assert not [warning for warning in results.warnings if "page" in warning]
    assert robx.verify(tmp_path).ok


def test_a_ball_is_centred_on_the_mix():
    rows = robx.run(bread(sales(), forecast={}, distributions={"type": "total_variation", "radius": 0})).rows
    (found,) = forecast.forecast(forecast.History(sales().bread, sales().index))
    mean = found.mix @ (
        9 * np.minimum(found.scenarios[:, 0], rows[1]["decision.order"]) - 4 * rows[1]["decision.order"]
    )
    assert [row["value"] for row in rows[:2]] == pytest.approx([mean, mean])


def test_a_regressor_is_saved_as_scenarios_and_verified_without_scikit_learn(tmp_path):
    config = bread(sales(ahead=1), forecast={"features": "promotion", "models": ["weekday", Ridge(alpha=2)]})
    robx.run(config, tmp_path, plots=False)
    assert {row["distribution"] for row in read(tmp_path / "worst_case_models.csv")} >= {"weekday", "Ridge"}
    check = "import robx, sys; sys.modules['sklearn'] = None; assert robx.verify(sys.argv[1]).ok"
    subprocess.run([sys.executable, "-c", check, tmp_path], check=True, env=ENVIRONMENT)
    config["forecast"]["models"][1] = Ridge(alpha=3)
    with pytest.raises(InputError, match="config has changed"):
        robx.run(config, tmp_path, plots=False, resume=True)


def test_verify_finds_other_scenarios_and_an_edited_order(tmp_path):
    robx.run(bread(sales(), forecast={"horizon": 2}), tmp_path, plots=False)
    lines = pd.read_csv(tmp_path / "orders.csv")
    assert list(lines.units) == pytest.approx(
        orders(pd.read_csv(tmp_path / "results.csv").to_dict("records"), "regret"), abs=0.01
    )
    lines.assign(units=lines.units + 1).to_csv(tmp_path / "orders.csv", index=False)
    assert all("orders.csv" in fault for fault in robx.verify(tmp_path).faults or [""])
    records = [json.loads(line) for line in (tmp_path / "solutions.jsonl").read_text().splitlines()]
    records[3]["forecast"] = records[0]["forecast"]
    (tmp_path / "solutions.jsonl").write_text("".join(f"{json.dumps(record)}\n" for record in records))
    assert all("2025-04-01" in fault for fault in robx.verify(tmp_path).faults or [""])


def test_a_sweep_of_prices_fits_once(monkeypatch):
    calls, fit = [], forecast.forecast
    monkeypatch.setattr(forecast, "forecast", lambda *args, **keys: calls.append(1) or fit(*args, **keys))
    assert len(robx.run(bread(sales(), forecast={}), sweep={"price": [5, 6, 7]}).rows) == 9
    assert len(calls) == 1


@pytest.mark.parametrize(
    ("config", "words"),
    [
        (bread(sales(), forecast={"features": "promotion"}), "forecast.features.*no value for 2025-03-31"),
        (bread(sales(), forecast={"features": "promo"}), "forecast.features.*promotion"),
        (bread(sales(), forecast={"models": {"type": "column", "column": "plans"}}), "forecast.models.*plan"),
        (bread(sales(10), forecast={}), "forecast.models.*history has 10"),
        (bread(sales(), forecast={"holidays": "XX"}), "forecast.holidays"),
        (bread(sales(), forecast={"models": "forrest"}), "Did you mean forest"),
        (bread(sales(), distributions="forecasts"), "no forecast"),
        (bread(sales(), forecast={}, distributions={"type": "periods", "count": 2}), "no periods"),
        (bread(sales(2), forecast={}, nominal=[0.5, 0.5]), "nominal: this gives one number a row"),
        (shop({"distribution": "poisson", "mean": 3}, forecast={}), "not a history"),
        ({"problem": {"type": "portfolio", "returns": {"values": [0.1]}}, "forecast": {}}, "not a portfolio"),
        (shop(shelves(), APART | {"budget": 9}), "budget ties them"),
        (shop(shelves(), APART | {"constraints": "bread <= 9"}), "constraints ties them"),
        (bread(sales(), {"max_demand": 20}, {"stock_column": "plan"}), "above its max_demand"),
    ],
)
def test_bad_input_is_refused(config, words):
    with pytest.raises(InputError, match=words):
        robx.run(config)


def test_a_feature_that_restates_the_demand_gets_a_warning():
    frame = sales(ahead=1).assign(takings=lambda frame: 9 * frame.bread.fillna(20))
    (warning,) = robx.run(bread(frame, forecast={"features": ["takings", "plan"]})).warnings
    assert "takings" in warning


@pytest.mark.parametrize("sections", [{}, {"forecast": {"models": "weekday"}}])
def test_sales_that_sell_out_are_not_taken_for_demand(sections, tmp_path):
    frame = sales().assign(bread=lambda frame: frame.bread.clip(upper=18), stock=18)
    naive = robx.run(bread(frame, **sections))
    assert orders(naive.rows, "regret") == pytest.approx([18])
    assert "stock_column" in naive.warnings[0]
    by_stock = robx.run(bread(frame, source={"stock_column": "stock"}, **sections), tmp_path, plots=False)
    assert not by_stock.warnings
    assert 20 < by_stock.rows[2]["decision.order"] < 36
    assert by_stock.rows[2]["value"] > 10
    assert robx.verify(tmp_path).ok
    flagged = frame.assign(out=np.where(frame.bread == 18, "yes", "no"))
    assert robx.run(bread(flagged, source={"sold_out_column": "out"}, **sections)).rows == by_stock.rows


def test_ordinary_and_slow_sales_do_not_pile_up():
    assert not [text for text in robx.run(shop(shelves(), APART)).warnings if "maximum" in text]


def test_each_item_is_its_own_problem_on_its_own_history():
    frame = shelves()
    rows = robx.run(shop(frame, APART | {"price": {"bread": 9, "new": 5, "slow": 99, "unsold": 5}})).rows
    for item, price in (("bread", 9), ("new", 5), ("slow", 99)):
        alone = robx.solve(robx.Newsvendor(frame[item].dropna(), price=price, cost=4), method="risk_neutral")
        assert next(row["value"] for row in rows if row["item"] == item) == pytest.approx(alone.value)


def test_thin_series_fall_back_and_a_bad_one_fails_alone(tmp_path):
    catalogue = pd.DataFrame({"cost": [4, 4, 4, None], "pack_size": [6, None, 1, 1]}, index=list(shelves()))
    config = shop(shelves(), APART | {"items": catalogue, "cost": None}, forecast={})
    results = robx.run(config, tmp_path, plots=False)
    assert [row["status"] for row in results.rows[::3]] == ["optimal"] * 3 + ["failed"]
    assert "unsold has no cost" in results.rows[-1]["message"]
    lines = {line["item"]: line for line in read(tmp_path / "orders.csv")}
    assert float(lines["bread"]["units"]) == 6 * float(lines["bread"]["packs"]) > 0
    assert float(lines["new"]["units"]) == pytest.approx(12)
    assert "only 5" in lines["new"]["note"]
    assert "intermittent" in lines["slow"]["note"]
    assert robx.verify(tmp_path).ok


@pytest.mark.parametrize("sections", [{}, {"forecast": {"models": "weekday"}}])
def test_an_item_whose_rows_stopped_long_ago_gets_a_note(sections):
    frame = sales(60)[["bread"]]
    frame = frame.assign(gone=frame.bread.iloc[:-20], late=frame.bread.iloc[:-3])
    notes = robx.run(shop(frame, APART, methods="regret", **sections)).notes
    (note,) = (note for note in notes if "no longer be on sale" in note)
    assert "last 20 periods" in note
    assert "gone" in note


def test_a_name_beats_the_catalogue_which_beats_one_number():
    catalogue = pd.DataFrame({"item": ["a", "b", "c"], "price": [7, 8, None], "cost": [1, 1, 1]})
    problem = {"items": catalogue, "cost": {"b": 2}}
    demand = {"values": {"a": [1], "b": [10], "c": [100]}}
    assert robx.run(shop(demand, problem)).rows[0]["value"] == pytest.approx(6 + 60 + 800)
    assert [row["value"] for row in robx.run(shop(demand, problem | APART)).rows[::3]] == pytest.approx([6, 60, 800])


def test_a_slow_item_may_have_a_min_order_above_all_its_sales():
    rows = robx.run(shop(shelves()[["slow", "unsold"]], APART | {"min_order": 5, "pack_size": 2})).rows
    assert orders(rows, "regret") == [6, 6]


@pytest.mark.parametrize("demand", [[0, 10, 20], {"grid": {"start": 0, "stop": 20, "step": 10}}])
def test_a_service_level_is_measured_under_nominal(demand):
    config = shop(demand, {"price": 4.1, "service_level": 0.6}, methods="risk_neutral")
    assert orders(robx.run(config).rows, "risk_neutral") == [10]
    assert orders(robx.run(config | {"nominal": [0.2, 0.2, 0.6]}).rows, "risk_neutral") == [20]


def test_jobs_and_resume_change_no_row(tmp_path, solved):
    config = shop(shelves(), APART, forecast={"models": "weekday", "horizon": 2})
    rows = robx.run(config).rows
    assert robx.run(shop(shelves(), APART), jobs=2).rows == robx.run(shop(shelves(), APART)).rows
    with pytest.raises(KeyboardInterrupt):
        robx.run(config, tmp_path, plots=False, progress=interrupt_after(10))
    solved.clear()
    assert robx.run(config, tmp_path, plots=False, resume=True).rows == rows
    assert len(solved) == len(rows) - 10
    assert robx.verify(tmp_path).ok
