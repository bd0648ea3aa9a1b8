"""What a method knows of a series of sales at each window of a backtest. No later row reaches it."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from robx import forecast as forecasts
from robx._arrays import Array
from robx.config.demand import Demand
from robx.config.history import History
from robx.errors import InputError
from robx.experiment.backtest.accounts import Window
from robx.forecast import Forecast, Forecaster


class Observer:
    """One series, whose models are fitted at every `refit`-th window. With `own_sales`, `sell` censors its demand."""

    def __init__(self, demand: Demand, item: int, windows: Sequence[Window], refit: int, own_sales: bool) -> None:
        self._demand, self._item, self._windows = demand, item, windows
        self._refit, self._own_sales = refit, own_sales
        self._seen = past = demand.past(item)
        if own_sales:
            sold_out = np.zeros(past.values.shape, dtype=bool) if past.sold_out is None else past.sold_out.copy()
            self._seen = replace(past, values=past.values.copy(), sold_out=sold_out)
        self._fits: dict[int, Forecaster] = {}
        self._forecasts: dict[int, Forecast] = {}

    @cached_property
    def _series(self) -> forecasts.History:
        return self._demand.series(self._item)

    def sell(self, window: int, stock: Array) -> None:
        """In a window's held-out rows, demand is seen only as far as `stock` meets it."""
        rows, seen = self._windows[window].future, self._seen
        assert seen.sold_out is not None
        seen.sold_out[rows] |= seen.values[rows] >= stock
        seen.values[rows] = np.minimum(seen.values[rows], stock)

    def past(self, window: int) -> History:
        rows = self._windows[window].past
        return self._seen.take(slice(rows.start, rows.stop))

    def forecast(self, window: int) -> History:
        """The window's past, with the forecast of its one held-out row."""
        if window not in self._forecasts:
            if not self._own_sales:
                # The rows up to the next fit are quicker together, unless one of them has a fault.
                with suppress(InputError):
                    self._predict(window, min(window - window % self._refit + self._refit, len(self._windows)))
            if window not in self._forecasts:
                self._predict(window, window + 1)
        return replace(self.past(window), forecast=self._forecasts[window])

    def _predict(self, start: int, stop: int) -> None:
        """Forecast the windows from `start` up to `stop`, which share a fit."""
        fitted = start - start % self._refit
        past, first, end = self._windows[fitted].past, self._windows[start].future[0], self._windows[stop - 1].future[0]
        rows, seen = slice(past.start, end + 1), self._seen
        series = self._series.between(rows.start, rows.stop)
        series = series.with_demand(seen.values[rows].copy(), None if seen.sold_out is None else seen.sold_out[rows])
        if fitted not in self._fits:
            self._fits = {fitted: self._demand.fit(series.head(len(past)))}
        found = self._demand.predict(self._fits[fitted], series, range(first - past.start, len(series)))
        self._forecasts = dict(enumerate(found, start))
