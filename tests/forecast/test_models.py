import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.linear_model import Ridge
from sklearn.tree import DecisionTreeRegressor

from robx.errors import InputError
from robx.forecast import Column, History, Weekday, fit, forecast
from robx.forecast.kalman import filtered
from robx.forecast.tobit import completed


def masses(found):
    return dict(zip(found.scenarios[:, 0].tolist(), found.weights[0].tolist(), strict=True))


def shares(weights):
    return pytest.approx({value: weight / sum(weights.values()) for value, weight in weights.items()})


def test_weekday_weighs_by_age_in_days_across_missing_dates(days):
    kept = np.delete(np.arange(28), [6, 13, 14, 20])
    (found,) = forecast(History(kept, days(28)[kept]), [Weekday(half_life=7)])
    assert (found.period, masses(found)) == ("2024-01-29", shares({0: 1, 7: 2, 21: 8}))


def test_weekday_has_a_half_life_of_56_days(days):
    (found,) = forecast(History(np.arange(63), days(63)), ["weekday"])
    assert masses(found)[56] == pytest.approx(2 * masses(found)[0])


@pytest.mark.parametrize(
    ("frequency", "count", "rows"),
    [("MS", 38, [2, 14, 26]), ("QS", 13, [1, 5, 9]), ("h", 340, [4, 172]), ("MS", 5, range(5)), ("W", 60, range(60))],
)
def test_other_rows_use_their_own_season_or_recency(frequency, count, rows):
    (found,) = forecast(History(np.arange(count), pd.date_range("2020", periods=count, freq=frequency)), ["weekday"])
    assert list(masses(found)) == list(rows)
    assert (np.diff(found.weights[0]) > 0).all()


def test_undated_rows_age_by_rows():
    (found,) = forecast(History([3, 4, 5]), [Weekday(half_life=1)])
    assert (found.period, masses(found)) == ("row 4", shares({3: 1, 4: 2, 5: 4}))


def test_a_column_adds_each_past_error_and_is_cut_at_zero():
    history = History([5, 1, 9, 0, 7, np.nan, np.nan], columns={"plan": [4, 9, np.nan, 6, 6, 3, 10]})
    first, second = forecast(history, [Column("plan")])
    assert (masses(first), masses(second)) == (shares({0: 2, 4: 2}), shares({2: 1, 4: 1, 11: 2}))


def test_a_columns_sold_out_errors_are_lower_bounds():
    history = History([8, 9, 12, 13, np.nan], columns={"plan": [10, 10, 10, 10, 20]}, sold_out=[0, 1, 0, 1, 0])
    (found,) = forecast(history, [Column("plan")])
    assert masses(found) == shares({18: 2, 22: 3, 23: 3})
    assert (found.leftover.item(), found.tail_from.item()) == pytest.approx((3 / 8, 23))


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"other": [1, 2, 3]}, "Use one of other"),
        ({"plan": [1, 2, None]}, "no value for row 3"),
        ({"plan": [None, None, 3]}, "Give past forecasts"),
        ({"plan": ["a", "b", "c"]}, "holds text"),
    ],
)
def test_a_bad_column_is_explained(columns, message):
    with pytest.raises(InputError, match=message):
        forecast(History([1, 2, np.nan], columns=columns), [Column("plan")])


def held_out(history, model, start=500, **options):
    return fit(history.head(start), [model], **options).predict(history, range(start + 5, len(history)))


def quantiles(forecasts, *levels):
    return np.array([each.quantiles(levels)[0, :, 0] for each in forecasts]).T


@pytest.mark.parametrize("model", ["regression", "forest", Ridge()])
def test_the_learned_quantiles_are_near_the_true_ones(shop, model):
    history, means = shop(600)
    truth = stats.poisson.ppf([[0.1], [0.5], [0.9]], means[505:])
    assert abs(quantiles(held_out(history, model), 0.1, 0.5, 0.9) / truth - 1).mean() < 0.07


def test_a_regressor_that_memorises_its_rows_still_has_honest_errors(shop):
    history, _ = shop(700)
    tree = DecisionTreeRegressor()
    low, high = quantiles(held_out(history, tree), 0.1, 0.9)
    assert 0.7 < np.mean((low <= history.demand[505:, 0]) & (history.demand[505:, 0] <= high)) < 0.92
    assert tree.random_state is None and not hasattr(tree, "tree_")


def test_errors_are_those_of_the_lead():
    # A random walk's error four steps ahead is twice as wide as one step ahead.
    history = History(1000 + np.cumsum(np.random.default_rng(0).normal(0, 5, 600)))
    near, far = (np.ptp(quantiles(held_out(history, "regression", lead=k), 0.1, 0.9), axis=0).mean() for k in (1, 4))
    assert 1.5 < far / near < 2.5


@pytest.mark.parametrize("model", ["weekday", "regression", "forest", Ridge()])
def test_most_of_the_bias_from_stock_outs_is_removed(shop, model):
    # The stock follows the weekday alone: Kaplan–Meier needs it to say nothing of demand that the model does not know.
    history, _ = shop(600, stock=lambda usual, random: np.round(usual * random.uniform(0.8, 1.5, len(usual))))
    (full,) = quantiles(held_out(shop(600)[0], model), 0.5)
    (corrected,) = quantiles(held_out(history, model), 0.5)
    (naive,) = quantiles(held_out(history.with_demand(history.demand), model), 0.5)
    assert abs(1 - np.mean(corrected / full)) < 0.4 * (1 - np.mean(naive / full))


def test_the_regression_recovers_an_effect_that_stock_outs_hide(shop):
    history, means = shop(700, stock=lambda usual, random: np.round(usual * random.uniform(1, 1.5, len(usual))))
    promoted = history.features["promotion"][505:, 0] == 1
    assert history.sold_out[505:][promoted].mean() > 0.7
    (medians,) = quantiles(held_out(history, "regression"), 0.5)
    assert np.mean((medians / means[505:])[promoted]) == pytest.approx(1, abs=0.1)  # A fit to the sales gives 0.82.


def test_a_weekday_that_always_sells_out_is_left_to_the_unseen_tail(shop):
    history, _ = shop(404, stock=40)  # The next day is a Saturday, whose mean is 60.
    (found,) = forecast(History(history.demand, history.dates, sold_out=history.sold_out))
    assert (found.leftover > 0.5).all() and (found.tail_from >= 39).all()
    assert found.weights.sum(axis=1) == pytest.approx(1)


def test_completing_censored_targets_recovers_the_slope():
    random = np.random.default_rng(0)
    design = random.normal(size=(2000, 1))
    target = 2 * design[:, 0] + random.normal(size=2000)
    filled = completed(design, np.minimum(target, 0), target > 0, np.ones(2000))
    assert np.polyfit(design[:, 0], filled, 1) == pytest.approx([2, 0], abs=0.1)


def test_without_drift_the_filter_is_ridge_regression(monkeypatch):
    monkeypatch.setattr("robx.forecast.kalman._HUBER", np.inf)
    random = np.random.default_rng(0)
    design = np.column_stack([np.ones(40), random.normal(size=(40, 3))])
    target = design @ [7, 1, 0.5, 0] + random.normal(size=40)
    found = filtered(design, target, np.zeros(40, bool), np.array([[1e7, 0.2, 0.2, 0.2]]), np.zeros((1, 4)))
    for count in (5, 40):
        ridge = Ridge(5).fit(design[:count, 1:], target[:count])
        assert found[count - 1] == pytest.approx([ridge.intercept_, *ridge.coef_], abs=1e-4)


@pytest.mark.parametrize("model", ["regression", "forest"])
def test_growth_beyond_all_past_demand_is_followed(days, model):
    means = 200 * 1.004 ** np.arange(600)
    (medians,) = quantiles(held_out(History(np.random.default_rng(0).poisson(means), days(600)), model), 0.5)
    assert np.mean(medians / means[505:]) == pytest.approx(1, abs=0.02)


def test_a_bulk_order_hardly_moves_the_regression(shop):
    history, _ = shop(520)
    bulk = history.with_demand(history.demand + 500 * (np.arange(520) == 504)[:, None])
    assert quantiles(held_out(bulk, "regression"), 0.5) == pytest.approx(
        quantiles(held_out(history, "regression"), 0.5), abs=2
    )


def test_several_items_keep_their_dependence(days):
    random = np.random.default_rng(0)
    demand = random.poisson(random.uniform(20, 80, (300, 1)) * [1, 3])
    (found,) = forecast(History(demand, days(300)))
    for name, weights in zip(found.models, found.weights, strict=True):
        covariance = np.cov(found.scenarios.T, aweights=weights)
        assert covariance[0, 1] > 0.75 * np.sqrt(covariance[0, 0] * covariance[1, 1])
        assert name != "weekday" or set(map(tuple, found.scenarios[weights > 0])) <= set(map(tuple, demand))


@pytest.mark.parametrize("model", ["regression", "forest"])
def test_holidays_and_categories_are_learned(days, model):
    from holidays import country_holidays

    dates, random = days(1091), np.random.default_rng(0)
    holiday = np.isin(dates, np.array(list(country_holidays("DE", years=[2024, 2025, 2026])), "datetime64[D]"))
    sky = random.choice(np.array(["sun", "rain", None]), len(dates))
    means = np.where(holiday, 5, np.where(sky == "sun", 80, 40))
    history = History(random.poisson(means), dates, features={"sky": sky}, holidays="DE")
    (medians,) = quantiles(held_out(history, model, start=1060), 0.5)
    assert holiday[1065:].any() and medians == pytest.approx(means[1065:], abs=13)
