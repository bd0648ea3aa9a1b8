import numpy as np
import pytest

from robx.forecast import History

WEEK = np.array([20, 22, 24, 26, 40, 60, 30])


@pytest.fixture
def days():
    """Consecutive dates from Monday 1 January 2024."""
    return lambda count: np.datetime64("2024-01-01") + np.arange(count)


@pytest.fixture
def shop(days):
    """A history of Poisson demand that depends on the weekday and on promotions, and its true means."""

    def make(count=400, seed=0, stock=np.inf):
        random = np.random.default_rng(seed)
        promotion = random.random(count) < 0.2
        usual = WEEK[np.arange(count) % 7]
        means = usual * (1 + 0.5 * promotion)
        demand = random.poisson(means)
        limits = stock(usual, random) if callable(stock) else stock
        features = {"promotion": promotion, "noise": random.normal(size=count)}
        return History(np.minimum(demand, limits), days(count), features=features, sold_out=demand >= limits), means

    return make
