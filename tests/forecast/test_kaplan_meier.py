import numpy as np
import pytest
from scipy import stats

from robx.errors import InputError
from robx.forecast import Forecast, from_rows, kaplan_meier


def test_a_sold_out_row_is_not_at_risk_at_its_own_sales():
    # The hazards are 1/5 at 1, 1/3 at 2 (the row sold out at 2 does not count) and 1/2 at 3.
    values, probabilities, leftover = kaplan_meier([1, 2, 2, 3, 4], [0, 0, 1, 0, 1])
    assert values.tolist() == [1, 2, 3, 4]
    assert probabilities == pytest.approx([1 / 5, 4 / 15, 4 / 15, 0])
    assert leftover == pytest.approx(4 / 15)


def test_nothing_is_left_over_when_the_largest_sale_is_also_exact():
    assert kaplan_meier([1, 3, 3], [1, 1, 0], [0.1, 0.7, 0.3]).leftover == 0


def test_everything_is_left_over_when_every_row_sold_out():
    values, probabilities, leftover = kaplan_meier([5, 7], [1, 1])
    assert (values[-1], probabilities.sum(), leftover) == (7, 0, 1)


def test_weights_count_as_repeated_rows_in_scipy():
    random = np.random.default_rng(0)
    sales, sold_out, counts = random.integers(0, 15, 60), random.random(60) < 0.4, random.integers(0, 4, 60)
    values, probabilities, _ = kaplan_meier(sales, sold_out, counts)
    # SciPy's censored value means "more than", and ours "at least".
    data = stats.CensoredData.right_censored(np.repeat(sales - 0.5 * sold_out, counts), np.repeat(sold_out, counts))
    assert np.cumsum(probabilities) == pytest.approx(stats.ecdf(data).cdf.evaluate(values))


def test_no_weight_is_an_error():
    with pytest.raises(InputError, match="no sales"):
        kaplan_meier([1], [0], [0])


@pytest.mark.parametrize("seed", range(30))
def test_whole_rows_give_each_item_its_own_estimate(seed):
    random = np.random.default_rng(seed)
    count = random.integers(1, 50)
    rows, sold_out = random.integers(0, 20, (count, 3)).astype(float), random.random((count, 3)) < random.random(3)
    weights = np.ones(count) if seed % 2 else random.random(count) ** 8
    found = Forecast.of("", {"rows": from_rows(rows, sold_out, weights)})
    assert len(found.scenarios) <= 4 * count + 3
    for item in range(3):
        values, probabilities, leftover = kaplan_meier(rows[:, item], sold_out[:, item], weights)
        seen = found.mix * ~found.unseen[:, item]
        assert seen @ (found.scenarios[:, [item]] == values) == pytest.approx(probabilities, abs=1e-11)
        assert found.leftover[0, item] == pytest.approx(leftover, abs=1e-11)
        assert leftover < 1e-11 or found.tail_from[0, item] == values[-1]


def test_a_sold_out_entry_only_rises_and_keeps_its_row():
    random = np.random.default_rng(1)
    sales, sold_out = random.integers(0, 30, 40), random.random(40) < 0.5
    rows, marks = np.column_stack([np.arange(40.0), sales]), np.column_stack([np.zeros(40, bool), sold_out])
    scenarios, weights, _ = from_rows(rows, marks, np.ones(40))
    origin = scenarios[:, 0].astype(int)
    assert np.bincount(origin, weights) == pytest.approx(np.full(40, 1 / 40))
    assert np.where(sold_out[origin], scenarios[:, 1] >= sales[origin], scenarios[:, 1] == sales[origin]).all()
