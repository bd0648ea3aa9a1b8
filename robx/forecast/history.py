"""Demand and what is known beside it, a row a period."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from robx._arrays import Array
from robx.errors import InputError
from robx.forecast.calendar import Calendar


class History:
    """Past periods and those to decide, oldest first.

    `demand` has a column an item, and NaN where it is not known; a row counts only if it is whole. `sold_out` marks
    the entries that are only sales. `features` are known in advance: numbers or text, with NaN, None or "" for a gap.
    `columns` are the user's own point forecasts. Each of either has one value a row, or one for each row and item.
    `holidays` is a country code, with a subdivision if wanted: "US", "DE-BW".
    """

    def __init__(
        self,
        demand: Any,
        dates: Any = None,
        *,
        features: Mapping[str, Any] | None = None,
        columns: Mapping[str, Any] | None = None,
        sold_out: Any = None,
        holidays: str | None = None,
    ) -> None:
        self.demand = _table(np.asarray(demand, dtype=float))
        if (self.demand < 0).any() or np.isinf(self.demand).any():
            raise InputError("demand must be finite, and cannot be negative", "Correct or remove it", key="demand")
        self.known = np.flatnonzero(~np.isnan(self.demand).any(axis=1))
        self.dates = None if dates is None else np.asarray(dates, dtype="datetime64[s]")
        if self.dates is not None and (len(self.dates) != len(self) or not (self.dates[1:] > self.dates[:-1]).all()):
            raise InputError("each row needs a date later than the one before", "Sort the rows, and sum repeated dates")
        if holidays and dates is None:
            raise InputError("public holidays need dated rows", "Give the demand a column of dates", key="holidays")
        self.holidays = holidays
        self.features = {name: self._beside(name, _typed(values)) for name, values in (features or {}).items()}
        self.columns = {name: self._beside(name, _typed(values)) for name, values in (columns or {}).items()}
        marks = np.zeros(len(self), dtype=bool) if sold_out is None else np.asarray(sold_out, dtype=float) > 0
        self.sold_out = np.broadcast_to(self._beside("sold_out", marks), self.demand.shape)

    def __len__(self) -> int:
        return len(self.demand)

    @property
    def end(self) -> int:
        """The first row after the last known demand."""
        return int(self.known[-1]) + 1 if len(self.known) else 0

    def label(self, row: int) -> str:
        """A row's ISO date, or else its number from 1."""
        return f"row {row + 1}" if self.dates is None else str(self.dates[row]).removesuffix("T00:00:00")

    def between(self, start: int, stop: int) -> History:
        """Rows `start` to `stop` − 1."""
        return self._mapped(lambda table: table[start:stop], None if self.dates is None else self.dates[start:stop])

    def head(self, count: int) -> History:
        return self.between(0, count)

    def with_demand(self, demand: Any, sold_out: Any = None) -> History:
        """The same periods with other demand, such as what a method's own orders sold."""
        return History(
            demand, self.dates, features=self.features, columns=self.columns, sold_out=sold_out, holidays=self.holidays
        )

    def extended(self, count: int) -> History:
        """With `count` more periods, of which only the dates are known."""

        def padded(table: Array) -> Array:
            gap = {"f": np.nan, "U": "", "b": False}[table.dtype.kind]
            return np.vstack([table, np.full((count, table.shape[1]), gap)])

        dates = self.dates
        if dates is not None:
            dates = np.concatenate([dates, Calendar.of(dates).following(dates, count)])
        return self._mapped(padded, dates)

    def _mapped(self, change: Callable[[Array], Array], dates: Array | None) -> History:
        return History(
            change(self.demand),
            dates,
            features={name: change(values) for name, values in self.features.items()},
            columns={name: change(values) for name, values in self.columns.items()},
            sold_out=change(self.sold_out),
            holidays=self.holidays,
        )

    def _beside(self, name: str, values: Array) -> Array:
        table = _table(values)
        if table.shape not in ((len(self), 1), self.demand.shape):
            cause = f"{name} has the shape {values.shape}, and demand {self.demand.shape}"
            raise InputError(cause, "Give one value a row, or one for each row and item")
        return table


def gaps(values: Array) -> Array:
    """Where a feature has no value."""
    return np.asarray(values == "" if values.dtype.kind == "U" else np.isnan(values))


def _table(values: Array) -> Array:
    return values[:, None] if values.ndim == 1 else values


def _typed(given: Any) -> Array:
    """Floats with NaN for a gap, or else text with ""."""
    values = np.asarray(given) if hasattr(given, "dtype") else np.array(given, dtype=object)
    if values.dtype.kind == "O":
        from pandas import isna

        absent = isna(values)
        absent[~absent] = values[~absent] == ""
        numeric = all(isinstance(value, Real | np.bool_) for value in values[~absent])
        values = np.where(absent, np.nan, values).astype(float) if numeric else np.where(absent, "", values)
    if values.dtype.kind not in "biuf":
        return values.astype(str, copy=False)
    return np.where(np.isfinite(values), values, np.nan).astype(float, copy=False)
