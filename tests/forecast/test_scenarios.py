import numpy as np
import pytest

from robx.forecast import Forecast
from robx.forecast.scenarios import Distribution


def test_the_common_list_merges_duplicates_drops_the_weightless_and_keeps_the_tail_apart():
    exact = np.zeros((4, 2), bool)
    first = Distribution(np.array([[2.0, 1], [1, 5], [2, 1], [9, 9]]), np.array([0.25, 0.5, 0.25, 0]), exact)
    second = Distribution(np.array([[2.0, 1], [2, 1]]), np.array([0.9, 0.1]), np.array([[0, 0], [1, 0]], bool))
    found = Forecast.of("today", {"a": first, "b": second})
    assert found.scenarios.tolist() == [[1, 5], [2, 1], [2, 1]]
    assert found.weights.tolist() == [[0.5, 0.5, 0], [0, 0.9, 0.1]]
    assert found.mix == pytest.approx([0.25, 0.7, 0.05])
    assert found.leftover.tolist() == [[0, 0], [0.1, 0]]
    np.testing.assert_array_equal(found.tail_from, [[np.nan, np.nan], [2, np.nan]])


def test_quantiles_are_numpys_for_each_model_and_item():
    random = np.random.default_rng(0)
    parts = {
        name: Distribution(random.random((20, 3)), random.dirichlet(np.ones(20)), np.zeros((20, 3), bool))
        for name in "ab"
    }
    levels = [0, 0.1, 0.5, 0.9, 1]
    for found, (values, weights, _) in zip(Forecast.of("", parts).quantiles(levels), parts.values(), strict=True):
        assert found == pytest.approx(np.quantile(values, levels, axis=0, weights=weights, method="inverted_cdf"))
