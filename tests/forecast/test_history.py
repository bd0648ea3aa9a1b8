import numpy as np
import pandas as pd
import pytest

from robx.errors import InputError
from robx.forecast import History, restating_features
from robx.forecast.calendar import Calendar


@pytest.mark.parametrize(
    ("frequency", "count"),
    [
        ("D", 3),
        ("D", 40),
        ("B", 40),
        ("B", 13),
        ("W", 9),
        ("2W", 9),
        ("MS", 14),
        ("ME", 14),
        ("QE", 6),
        ("YS", 4),
        ("h", 30),
        ("h", 400),
        ("bh", 200),
    ],
)
def test_the_next_periods_continue_the_calendar(frequency, count):
    dates = pd.date_range("2023-01-02", periods=count + 9, freq=frequency).to_numpy()
    np.testing.assert_array_equal(History(np.ones(count), dates[:count]).extended(9).dates, dates)


def test_a_shop_closed_on_sundays_is_next_open_on_monday(days):
    dates = days(27)[np.arange(27) % 7 != 6]
    history = History(np.ones(len(dates)), dates).extended(1)
    assert [history.label(row) for row in (-2, -1)] == ["2024-01-27", "2024-01-29"]


def test_holidays_mark_the_day_and_its_neighbours_by_subdivision(days):
    dates = days(9)[3:]  # Epiphany, 6 January, is a holiday in Baden-Württemberg and not in Berlin.
    assert Calendar.of(dates).holidays(dates, "de-bw").argmax(axis=0).tolist() == [2, 1, 3]
    assert not Calendar.of(dates).holidays(dates, "DE-BE").any()


@pytest.mark.parametrize(("code", "message"), [("Narnia", "ISO 3166"), ("DE-XX", "Use one of .*BW")])
def test_an_unknown_country_says_what_to_try(days, code, message):
    with pytest.raises(InputError, match=message):
        Calendar.of(days(9)).holidays(days(9), code)


def test_features_are_numbers_or_text_with_gaps():
    given = {"a": [1, None, 2.5], "b": ["x", float("nan"), "y"], "c": pd.Series([True, None, False], dtype="boolean")}
    features = History([1, 2, 3], features=given).features
    np.testing.assert_array_equal(features["a"].ravel(), [1, np.nan, 2.5])
    np.testing.assert_array_equal(features["c"].ravel(), [1, np.nan, 0])
    assert features["b"].ravel().tolist() == ["x", "", "y"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"demand": [1, -1]}, "negative"),
        ({"dates": ["2024-01-02", "2024-01-02"]}, "later than the one before"),
        ({"features": {"rain": [1]}}, "rain has the shape"),
        ({"holidays": "DE"}, "need dated rows"),
    ],
)
def test_bad_histories_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        History(**{"demand": [1, 2]} | arguments)


def test_only_features_that_restate_the_demand_are_found(shop):
    history, means = shop()
    demand, random = history.demand[:, 0], np.random.default_rng(1)
    features = {
        "takings": demand * random.uniform(2.9, 3.1, 400),
        "left": np.where(random.random(400) < 0.1, np.nan, 200 - demand),
        "cubed": demand**3,
        "true mean": means,
        "yesterday": np.roll(demand, 1),
        "constant": np.ones(400),
        "empty": np.full(400, np.nan),
        "text": ["a", "b"] * 200,
    }
    assert restating_features(History(demand, history.dates, features=features)) == ["takings", "left", "cubed"]
