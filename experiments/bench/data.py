"""The inputs. Each function takes the sizes of a case."""

from __future__ import annotations

from importlib.metadata import distribution

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

_FACTORS = 5
_BLOCK = 1000


def stocks(days: int, assets: int) -> Array:
    """The latest daily returns of skfolio's 20 stocks. The package is not imported, so it needs no dependencies."""
    path = distribution("skfolio").locate_file("skfolio/datasets/data/sp500_dataset.csv.gz")
    prices = np.loadtxt(str(path), delimiter=",", skiprows=1, usecols=range(1, assets + 1))
    if days >= len(prices):
        raise ValueError(f"{days} days were asked for, and skfolio has {len(prices) - 1}")
    return (prices[1:] / prices[:-1] - 1)[-days:]


def synthetic(days: int, assets: int) -> Array:
    """Seeded daily returns of a factor model: a market of volatility 1%, four factors of 0.5%, and noise of 1% to 2%.

    Shocks are Student's t with 5 degrees of freedom, and the mean is about 0.05%. A shorter sample is the start of a
    longer one.
    """
    random = np.random.default_rng(0)
    betas = random.uniform(0.5, 1.5, assets)
    loadings = np.vstack([0.01 * betas, 0.005 * random.normal(0, 0.5, (_FACTORS - 1, assets))])
    means = 0.0005 * betas + random.normal(0, 0.0001, assets)
    noise = random.uniform(0.01, 0.02, assets)
    returns = np.empty((days, assets))
    # In blocks, so that making the data does not set the peak of memory.
    for start in range(0, days, _BLOCK):
        shocks = random.standard_t(5, (_BLOCK, _FACTORS + assets)) * np.sqrt(3 / 5)
        block = means + shocks[:, :_FACTORS] @ loadings + shocks[:, _FACTORS:] * noise
        returns[start : start + _BLOCK] = block[: days - start].clip(-0.5, 0.5)
    return returns


def price_ratios(count: int) -> Array:
    """Price over cost in the paper's Figure 1, which has 90 of them."""
    return np.linspace(1.1, 10, count).round(10)


def count(scenarios: int) -> int:
    """For a model that draws its own scenarios."""
    return scenarios
