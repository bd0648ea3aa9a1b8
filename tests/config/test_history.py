from dataclasses import replace

import numpy as np
import pytest

from robx.config.history import with_index
from robx.data import Table
from robx.errors import InputError

DAYS = np.arange("2020-01-01", "2020-07-01", dtype="datetime64[D]")
MONTHS = np.arange("2020-01", "2020-07", dtype="datetime64[M]").astype("datetime64[D]")
MONTH_ENDS = (MONTHS.astype("datetime64[M]") + np.timedelta64(1, "M")).astype("datetime64[D]") - np.timedelta64(1, "D")
LAST_TRADED = np.busday_offset(MONTH_ENDS, 0, "backward")
PRICES = 100 * np.cumprod(1 + np.random.default_rng(0).normal(0, 0.02, len(DAYS)))


def prices(dates):
    return Table(("p",), PRICES[np.searchsorted(DAYS, dates), None], dates), "prices"


def returns(dates, labels=None):
    """The returns that end at each date but the first."""
    levels = prices(dates)[0].values
    return Table(("r",), levels[1:] / levels[:-1] - 1, (dates if labels is None else labels)[1:]), "returns"


def without(table, row):
    return Table(table[0].names, np.delete(table[0].values, row, 0), np.delete(table[0].dates, row)), table[1]


PAIRS = {
    "prices with different holidays": (prices(np.delete(DAYS[:10], 3)), prices(np.delete(DAYS[:10], 6)), 7),
    "returns that overlap": (returns(DAYS[:8]), returns(DAYS[3:20]), 4),
    "prices and returns": (prices(DAYS[:10]), returns(DAYS[:10]), 9),
    "a missing price": (prices(np.delete(DAYS[:10], 4)), returns(DAYS[:10]), 7),
    "a missing return": (prices(DAYS[:10]), without(returns(DAYS[:10]), 4), 7),
    "daily prices and weekly returns": (prices(DAYS), returns(DAYS[::7][:6]), 4),
    "month ends and months": (prices(MONTH_ENDS), returns(MONTH_ENDS, MONTHS), 5),
    "daily prices and months": (prices(DAYS), returns(MONTH_ENDS, MONTHS), 4),
    "daily prices and a missing month": (prices(DAYS), without(returns(MONTH_ENDS, MONTHS), 2), 2),
    "monthly prices dated both ways": (prices(MONTH_ENDS), (replace(prices(MONTH_ENDS)[0], dates=MONTHS), "prices"), 5),
    "prices by month and returns": ((replace(prices(MONTH_ENDS)[0], dates=MONTHS), "prices"), returns(MONTH_ENDS), 5),
    "trading and calendar month ends": (prices(LAST_TRADED), returns(LAST_TRADED, MONTH_ENDS), 5),
    "trading days and calendar months": (prices(DAYS[np.is_busday(DAYS)]), returns(LAST_TRADED, MONTH_ENDS), 4),
    "monthly returns dated both ways": (returns(MONTH_ENDS), returns(MONTH_ENDS, MONTHS), 5),
}


@pytest.mark.parametrize("case", PAIRS)
@pytest.mark.parametrize("order", [1, -1])
def test_an_asset_that_is_the_index_has_its_return_in_every_row(case, order):
    *tables, count = PAIRS[case]
    assets, index = tables[::order]
    history = with_index(*assets, *index)
    assert len(history.values) == len(history.dates) == count
    assert history.index == pytest.approx(1 + history.values[:, 0], abs=1e-12)


def test_prices_are_aligned_before_they_become_returns():
    history = with_index(*prices(DAYS[:4]), *prices(DAYS[[0, 1, 3]]))
    assert history.values[:, 0] == pytest.approx([PRICES[1] / PRICES[0] - 1, PRICES[3] / PRICES[1] - 1])
    assert history.warnings[0].startswith("1 of 3 rows dropped")


@pytest.mark.parametrize(
    ("assets", "index", "words"),
    [
        (prices(DAYS[:5]), prices(DAYS[10:15]), "shares no period"),
        (returns(DAYS), returns(MONTH_ENDS), "apart"),
        (prices(MONTH_ENDS), returns(DAYS), "apart"),
        (returns(DAYS[[0, 1, 1, 2]]), returns(DAYS[:4]), "share a date"),
    ],
)
def test_tables_that_cannot_be_matched(assets, index, words):
    with pytest.raises(InputError, match=words):
        with_index(*assets, *index)
