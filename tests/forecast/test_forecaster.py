import numpy as np
import pytest
from sklearn.ensemble import RandomForestRegressor
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from threadpoolctl import threadpool_limits

from robx.errors import InputError
from robx.forecast import DEFAULT_MODELS, Column, Forest, History, ShortHistoryError, Weekday, fit, forecast

EVERY_MODEL = [*DEFAULT_MODELS, Column("plan"), make_pipeline(RandomForestRegressor(3, n_jobs=2))]


def messy(days, demand_from=999, features_from=999):
    """Two items with closed Sundays, gaps and stock-outs. Later demand and features can be replaced by others."""

    def draw(seed, scale):
        random = np.random.default_rng(seed)
        demand = random.poisson(20, (120, 2)) * scale
        demand[[30, 85]] = np.nan
        heat = np.where(random.random(120) < 0.1, np.nan, random.normal(size=120) * scale)
        sky = random.choice(["sun", "", f"rain {seed}"], 120)
        return demand, random.random((120, 2)) < 0.2, heat, sky, random.uniform(15, 25, (120, 2)) * scale

    starts = [demand_from] * 2 + [features_from] * 3
    demand, sold_out, heat, sky, plan = (
        np.concatenate([own[:start], other[start:]])
        for own, other, start in zip(draw(0, 1.0), draw(1, 7.3), starts, strict=True)
    )
    dates, features = days(140)[np.arange(140) % 7 != 6], {"heat": heat, "sky": sky, "price": plan / 3}
    return History(demand, dates, features=features, columns={"plan": plan}, sold_out=sold_out, holidays="US")


def same(first, second):
    return all(
        getattr(first, part).shape == getattr(second, part).shape
        and np.allclose(getattr(first, part), getattr(second, part), rtol=0, atol=1e-9)
        for part in ("scenarios", "weights", "unseen")
    )


@pytest.mark.parametrize("lead", [1, 3])
@pytest.mark.parametrize("model", EVERY_MODEL)
def test_later_rows_move_no_earlier_forecast(days, model, lead):
    def replay(history):
        return fit(history.head(80), [model], lead=lead).predict(history, range(83, 120))

    # Row 95 may know the demand up to row 95 − lead, and its own features.
    before, after = replay(messy(days)), replay(messy(days, demand_from=96 - lead, features_from=96))
    assert all(map(same, before[:13], after[:13]))
    assert not same(before[-1], after[-1])


@pytest.mark.parametrize("model", ["regression", "forest", Column("plan")])
def test_the_latest_demand_counts_without_a_refit(days, model):
    forecaster = fit(messy(days).head(80), [model])
    assert not same(*(forecaster.predict(history, [95])[0] for history in (messy(days), messy(days, demand_from=94))))


def test_a_row_that_the_fit_has_seen_is_refused(days):
    with pytest.raises(ValueError, match="only rows 81 to 119"):
        fit(messy(days).head(80), lead=2).predict(messy(days), [80])


def test_results_repeat_with_any_threads_and_follow_the_seed(days):
    def run(threads, seed):
        with threadpool_limits(threads):
            return fit(messy(days).head(100), EVERY_MODEL, seed=seed).predict(messy(days), [100])[0]

    first, second = run(1, seed=0), run(2, seed=0)
    assert np.array_equal(first.weights, second.weights) and np.array_equal(first.scenarios, second.scenarios)
    assert not same(first, run(1, seed=1))
    assert first.weights.sum(axis=1) == pytest.approx(1) and first.scenarios.min() >= 0


def test_the_periods_to_decide_are_the_open_rows_or_else_the_horizon(days):
    demand = np.random.default_rng(0).poisson(9, 42).astype(float)
    ahead = forecast(History(demand[:40], days(40)), horizon=2)
    demand[40:] = np.nan
    assert [each.period for each in ahead] == ["2024-02-10", "2024-02-11"]
    assert [same(*pair) for pair in zip(ahead, forecast(History(demand, days(42)), horizon=5), strict=True)] == [1, 1]


def test_a_missing_feature_names_itself_and_the_period(shop):
    with pytest.raises(InputError, match="'promotion' has no value for 2024-02-10"):
        forecast(shop(40)[0])


@pytest.mark.parametrize(
    ("model", "count", "message"),
    [("regression", 20, "needs 21 periods.* has 20"), ("forest", 9, "forest model needs"), ("weekday", 6, "01-07")],
)
def test_a_short_history_is_an_error(days, model, count, message):
    with pytest.raises(ShortHistoryError, match=message):
        forecast(History(np.ones(count), days(count)), [model])


@pytest.mark.parametrize(
    ("models", "message"),
    [
        ([], "no forecast model"),
        (["arima"], "Use one of weekday"),
        (["column"], "settings"),
        ([KNeighborsRegressor], "an instance"),
        ([KNeighborsRegressor(500)], "could not be fitted"),
    ],
)
def test_bad_models_are_explained(shop, models, message):
    with pytest.raises(InputError, match=message):
        fit(shop(40)[0], models)


def test_repeated_models_get_their_own_names():
    (found,) = forecast(History(np.arange(30)), [Weekday(7), Weekday(70), Forest(trees=2)])
    assert found.models == ("weekday", "weekday 2", "forest")


@pytest.mark.parametrize("level", [0, 5, 2.5])
@pytest.mark.parametrize("sold_out", [False, True])
def test_constant_sales_are_forecast_as_they_are(days, level, sold_out):
    (found,) = forecast(History(np.full(21, level), days(21), sold_out=np.full(21, sold_out)))
    assert found.scenarios == pytest.approx(level)
    assert found.leftover == pytest.approx(float(sold_out))


@pytest.mark.parametrize(
    ("demand", "note", "median"),
    [
        ([7], "only 1 of the 28", 7),
        ([0] * 200, "nothing was sold", 0),
        ([0] * 200 + [5, 6, 7, 6, 6], "before the first sale, at 2024-07-19", 6),
        ([0, 0, 0, 0, 2] * 40, "intermittent", 0),
        ([0] * 100 + [3] + [0] * 99, "sales in 1 of the last 200", 0),
    ],
)
def test_poor_series_fall_back_with_a_note(days, demand, note, median):
    (found,) = forecast(History(demand, days(len(demand))), fallback=True)
    assert found.models == ("recent",) and note in found.notes[0]
    assert found.quantiles([0.5]).item() == median


@pytest.mark.parametrize("demand", [[0, 0, 0, 0, 0, 9, 0] * 30, [4, 5, 6] * 20, [5] * 30 + [0] * 250 + [5] * 12])
def test_a_weekly_or_seasonal_item_keeps_its_models(days, demand):
    (found,) = forecast(History(demand, days(len(demand))), fallback=True)
    assert (found.models, found.notes) == (DEFAULT_MODELS, ())


def test_only_the_model_that_cannot_answer_falls_back(days):
    dates = days(70)[(np.arange(70) % 7 != 6) | (np.arange(70) == 69)]  # Open on a Sunday for the first time.
    (found,) = forecast(History([*range(60), np.nan], dates), fallback=True)
    assert found.models == ("recent", "regression", "forest") and "stands in for weekday" in found.notes[0]
