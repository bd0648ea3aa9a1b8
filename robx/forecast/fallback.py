"""Series with too little in them for the models: short, new, intermittent or all zero."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from robx.forecast.base import Model, Predictor, recency
from robx.forecast.history import History
from robx.forecast.inputs import Inputs
from robx.forecast.kaplan_meier import from_rows
from robx.forecast.scenarios import Distribution

_SHORT = 28
"""In rows: with fewer than four of each weekday, pooling them all is the better estimate."""
_HALF_LIFE = 56
"""In rows: long enough to hold several sales of a slow item, and short enough to let go of one that has stopped."""
_LATELY, _LAST_YEAR = 14, 364
"""In rows: the two spans over which a series must be sparse to be intermittent, so that one in season is not."""
_CHANCE = 1e-4
"""A first run of zeros less likely than this, at the later rate of sales, is from before the item was on sale."""


class Recent(Model):
    """All past rows, the recent ones weighing most."""

    name = "recent"

    def fit(self, inputs: Inputs, seed: int) -> Predictor:
        return self._predict

    def _predict(self, inputs: Inputs, rows: Sequence[int]) -> Iterator[Distribution]:
        history = inputs.history
        for row in rows:
            past = inputs.past(row, history.known)
            yield from_rows(history.demand[past], history.sold_out[past], recency(np.arange(len(past)), _HALF_LIFE))


def launch(history: History) -> int:
    """The row of a new item's first sale, or 0 if the zeros before it may be real demand."""
    sold = history.demand[history.known].max(axis=1) > 0
    first = int(sold.argmax())
    if first < _LATELY:
        return 0
    # The first sale is one by definition, so it is left out of the rate; one more row keeps a lone sale from counting.
    rate = sold[first + 1 :].sum() / (len(sold) - first + 1)
    return int(history.known[first]) if sold[first:].sum() > 2 and (1 - rate) ** first < _CHANCE else 0


def too_little(inputs: Inputs) -> str | None:
    """Why there is no pattern to learn from this history, if there is none."""
    history = inputs.history
    known = history.known[-_LAST_YEAR:]
    # An empty shelf is no sign of slow demand.
    sold = (history.demand + history.sold_out)[known].max(axis=1) > 0
    if not sold.any():
        return f"nothing was sold in the last {len(known)} periods"
    if len(known) < _SHORT:
        return f"the history has only {len(known)} of the {_SHORT} periods needed"
    places = inputs.places[known]
    if sold[-_LATELY:].mean() < 0.5 and all(sold[places == place].mean() < 0.5 for place in np.unique(places)):
        return f"demand is intermittent, with sales in {sold.sum()} of the last {len(known)} periods"
    return None
