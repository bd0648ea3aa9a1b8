"""Computed values as scenarios of demand: in its own units, and no larger than the sales can show."""

from __future__ import annotations

import numpy as np

from robx._arrays import Array
from robx.forecast.inputs import Inputs
from robx.forecast.scenarios import Distribution

_HALF = 0.5 + 1e-9
"""In units of demand: s − ½ must round up to s, even after a square root and a square."""


def whole(inputs: Inputs) -> Array:
    """Which items' demand comes in whole numbers."""
    return np.asarray((_fitted_demand(inputs) % 1 == 0).all(axis=0))


def resolution(inputs: Inputs) -> Array:
    """The unit of each item's scenarios: 1, or a power of ten far below the spread. It keeps the scenarios few."""
    demand = _fitted_demand(inputs)
    spread = np.maximum(demand.std(axis=0), 1e-6 * (1 + demand.max(axis=0)))
    return np.where(whole(inputs), 1.0, 10 ** np.floor(np.log10(spread / 30)))


def rounded(values: Array, unit: Array) -> Array:
    return np.asarray(np.floor(values / unit + _HALF) * unit)


def within_sales(found: Distribution, inputs: Inputs, row: int) -> Distribution:
    """If an item's largest sale was always a stock-out, what a model puts beyond it belongs to the unseen tail."""
    past = inputs.past(row, inputs.history.known)
    sales, sold_out = inputs.history.demand[past], inputs.history.sold_out[past]
    largest = sales.max(axis=0)
    limit = np.where(((sales == largest) & ~sold_out).any(axis=0), np.inf, largest)
    return Distribution(np.minimum(found.scenarios, limit), found.weights, found.unseen | (found.scenarios > limit))


def _fitted_demand(inputs: Inputs) -> Array:
    known = inputs.history.known
    return np.asarray(inputs.history.demand[known[known < inputs.fitted]])
