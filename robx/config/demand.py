"""Sales as the histories that a newsvendor decides from: by item, corrected for stock-outs, or forecast."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from robx import forecast as forecasts
from robx.config.fields import placing
from robx.config.forecast import ForecastSection
from robx.config.history import History
from robx.data import Sales
from robx.errors import InputError
from robx.forecast import Forecast, Forecaster

FEW_PERIODS = 14
"""An item gets a note if its history is shorter than this, or stopped this long ago."""
_LEAKS_SOUGHT = 5
"""How many of the items are searched for a feature that restates their demand."""


class Demand:
    """The series to decide for: the whole table, or with `each_item` one for each of its columns.

    `items` names the series, and `periods` the periods to decide. Each is `("",)` where there is nothing to tell apart.
    """

    def __init__(
        self, sales: Sales, section: ForecastSection | None, each_item: bool, regressors: Mapping[str, Any]
    ) -> None:
        self.read, self.section, self.each_item, self._regressors = sales, section, each_item, regressors
        self.items = sales.names if each_item else ("",)
        self.sales, self.periods = (sales, ("",)) if section is None else with_periods(sales, section.horizon)
        self._forecasts: dict[int, list[Forecast]] = {}

    def sales_of(self, item: int) -> Sales:
        return self.sales.item(item) if self.each_item else self.sales

    def feature_names(self) -> list[str]:
        """The columns beside the demand, less those that are only the user's own forecasts."""
        section = self.section or ForecastSection()
        forecasts_only = set(section.column_names()) - set(section.feature_names())
        return [name for name in self.sales.side if name not in forecasts_only]

    def series(self, item: int) -> forecasts.History:
        """A series in the form that the models take, with the periods to decide."""
        sales, section = self.sales_of(item), self.section or ForecastSection()
        columns = {name: sales.side[name] for name in section.column_names()}
        features = {name: sales.side[name] for name in self.feature_names()}
        keys: dict[str, Any] = {"features": features, "columns": columns, "holidays": section.holidays}
        with placing(_at_its_key):
            return forecasts.History(sales.demand, sales.dates, sold_out=sales.sold_out, **keys)

    def past(self, item: int) -> History:
        """A series' rows with known demand, as they were sold."""
        sales = self.sales_of(item)
        rows = slice(sales.end)
        dates, sold_out = (None if part is None else part[rows] for part in (sales.dates, sales.sold_out))
        notes = self.sales.notes.get(self.items[item], ())
        if not sales.end:
            raise InputError("no period has a known demand", "Give at least one", key="problem.demand")
        return History("demand", sales.names, sales.demand[rows], dates, sold_out=sold_out, notes=notes)

    def history(self, item: int = 0, period: int = 0, saved: Forecast | None = None) -> History:
        """What one period of a series is decided from. No model is fitted if the forecast was `saved`."""
        past = self.past(item)
        empty = np.isnan(self.sales.demand[: self.sales.end, item])[::-1].argmin()
        if self.each_item and empty >= FEW_PERIODS:
            note = f"the last {empty} periods have no value, so it may no longer be on sale"
            past = replace(past, notes=(*past.notes, note))
        if self.section is not None:
            return replace(past, forecast=saved or self._forecast(item)[period])
        if self.each_item and not past.values.any():
            return replace(past, notes=(*past.notes, "nothing was ever sold"))
        if self.each_item and len(past.values) < FEW_PERIODS:
            return replace(past, notes=(*past.notes, f"the history has only {len(past.values)} period(s)"))
        return past

    def _forecast(self, item: int) -> list[Forecast]:
        """Kept, since a sweep of prices or of the sets needs no second fit."""
        if item not in self._forecasts:
            series = self.series(item)
            with placing(_at_its_key):
                self._forecasts[item] = forecasts.forecast(series, **self._settings())
        return self._forecasts[item]

    def fit(self, series: forecasts.History) -> Forecaster:
        with placing(_at_its_key):
            return forecasts.fit(series, **self._settings())

    def predict(self, fitted: Forecaster, series: forecasts.History, rows: range) -> list[Forecast]:
        with placing(_at_its_key):
            return fitted.predict(series, rows)

    def _settings(self) -> dict[str, Any]:
        assert self.section is not None
        models = [model.build(self._regressors) for model in self.section.models]
        return {"models": models, "seed": self.section.seed, "fallback": self.each_item}

    def warnings(self) -> Iterator[str]:
        if self.section is None or not self.sales.side:
            return
        sample = range(0, len(self.items), -(-len(self.items) // _LEAKS_SOUGHT))
        for name in dict.fromkeys(name for item in sample for name in forecasts.restating_features(self.series(item))):
            yield (
                f"the feature {name} follows demand so closely that it may merely restate it, as takings do. "
                "Use only what is known before the order is placed"
            )


def with_periods(sales: Sales, horizon: int) -> tuple[Sales, tuple[str, ...]]:
    """Sales with a row for each period to decide, and their labels. Every item has the same ones."""
    end, count = sales.end, len(sales.demand)
    with placing(_at_its_key):
        calendar = forecasts.History(np.zeros(count), sales.dates)
        if end == count:
            calendar = calendar.extended(horizon)
            sales = sales.extended(np.zeros(horizon) if calendar.dates is None else calendar.dates[count:])
    return sales, tuple(calendar.label(row) for row in range(end, len(calendar)))


def _at_its_key(error: InputError) -> InputError:
    keys = {None: "problem.demand", "demand": "problem.demand", "column": "forecast.models"}
    return InputError(error.cause, error.remedy, keys.get(error.key, f"forecast.{error.key}"), error.file, error.line)
