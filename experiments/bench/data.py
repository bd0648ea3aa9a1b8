"""The inputs. Each function takes the sizes of a case.

`python -m experiments.bench.data FUNCTION FILE SIZES...` saves one as a CSV file.
"""

from __future__ import annotations

import sys
from importlib.metadata import distribution
from pathlib import Path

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


def restaurant(days: int, items: int) -> Array:
    """The latest daily demands of the bundled restaurant."""
    path = Path(__file__).parents[2] / "configs" / "data" / "restaurant_demand.csv"
    return np.loadtxt(path, delimiter=",", skiprows=1, usecols=range(1, items + 1))[-days:]


def sales(days: int, items: int) -> NDArray[np.int64]:
    """Seeded Poisson sales. Each item has its own level, of about 3 to 100, weekly pattern and yearly wave."""
    random, day = np.random.default_rng(0), np.arange(days)[:, None]
    weekly = random.normal(0, 0.2, (7, items))[day.ravel() % 7]
    yearly = 0.2 * np.sin(2 * np.pi * (day / 365 + random.random(items)))
    return random.poisson(
        np.exp(random.uniform(1, 4.6, items) + weekly + yearly + random.normal(0, 0.15, weekly.shape))
    )


def price_ratios(count: int) -> Array:
    """Price over cost in the paper's Figure 1, which has 90 of them."""
    return np.linspace(1.1, 10, count).round(10)


def count(scenarios: int) -> int:
    """For a model that draws its own scenarios."""
    return scenarios


def _save(function: str, file: str, days: int, columns: int) -> None:
    """Sales make a long table of date, item and sales. Returns make a wide one, with every digit."""
    import pyarrow as pa
    from pyarrow import csv

    values = globals()[function](days, columns)
    if function == "sales":
        names = pa.array([f"item{place}" for place in range(columns)])
        dates = np.datetime64("2023-01-02") + np.arange(days)
        items = names.take(np.tile(np.arange(columns), days))
        table = {"date": dates.repeat(columns), "item": items, "sales": values.ravel()}
    else:
        table = {f"asset{place}": column for place, column in enumerate(values.T)}
    csv.write_csv(pa.table(table), file, csv.WriteOptions(quoting_style="none"))


if __name__ == "__main__":
    _save(*sys.argv[1:3], *map(int, sys.argv[3:]))
