"""Features that could not have been known in advance."""

from __future__ import annotations

import numpy as np

from robx._arrays import Array
from robx.forecast.history import History
from robx.forecast.inputs import Inputs

_CORRELATION = 0.95
"""Real predictors explain far less of the noise than this; takings at a price that varies a little explain more."""
_LEAST_ROWS, _LEAST_VALUES = 14, 4
"""Fewer rows may agree by chance, and a feature with fewer values, such as "closed", may rightly explain nearly all."""


def restating_features(history: History) -> list[str]:
    """The numeric features that follow an item's demand, or the total, too closely to be forecasts of it.

    Takings and the count of customers are such. Changes from one season to the next are compared, in value and in rank,
    so that sharing a trend or a weekly pattern with demand is not enough.
    """
    places = Inputs(history, len(history), lead=1).places
    rows = history.known[np.argsort(places[history.known], kind="stable")]
    demand = np.column_stack([history.demand, history.demand.sum(axis=1)])[rows]
    return [
        name
        for name, table in history.features.items()
        if table.dtype.kind == "f" and any(_restates(column, demand, places[rows]) for column in table[rows].T)
    ]


def _restates(feature: Array, demand: Array, places: Array) -> bool:
    from scipy.stats import rankdata

    given = ~np.isnan(feature)
    table = np.column_stack([feature, demand])[given]
    pairs = np.diff(places[given]) == 0
    if pairs.sum() < _LEAST_ROWS or len(np.unique(feature[given])) < _LEAST_VALUES:
        return bool(given.sum() >= _LEAST_ROWS and np.ptp(table[:, 0]) and (table[:, 1:] == table[:, :1]).all(0).any())
    for values in (table, rankdata(table, axis=0)):
        changes = np.diff(values, axis=0)[pairs]
        changes -= changes.mean(axis=0)
        sizes = np.linalg.norm(changes, axis=0)
        if (abs(changes[:, 0] @ changes[:, 1:]) > _CORRELATION * sizes[0] * sizes[1:]).any():
            return True
    return False
