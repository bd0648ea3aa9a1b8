"""What a model may know of each row: its features, the calendar, and the demand `lead` rows or more before it."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from robx._arrays import Array
from robx.data.periods import DAY
from robx.forecast.calendar import YEAR, Calendar
from robx.forecast.history import History, gaps
from robx.forecast.lags import Lags, recent_demand

WARM_UP = 7
"""In rows: the lags of a row with less demand before it are too rough to learn from."""
_MOST_CATEGORIES = 24
"""Rarer values of a feature have too few rows to learn from, and count as none of the others."""


class Inputs:
    """A history as numbers. Whatever is estimated on the way comes from its first `fitted` rows alone."""

    def __init__(self, history: History, fitted: int, lead: int) -> None:
        self.history, self.fitted, self.lead = history, fitted, lead
        self.calendar = Calendar.of(None if history.dates is None else history.dates[:fitted])
        self.places = self.calendar.places(history.dates, len(history))
        self.seen = np.searchsorted(history.known, np.arange(len(history)) - lead, side="right")
        self.usable = history.known[self.seen[history.known] >= WARM_UP]

    def past(self, row: int, among: Array) -> Array:
        """Those of the sorted rows whose demand is known when `row` is decided."""
        return among[: np.searchsorted(among, row - self.lead, side="right")]

    @cached_property
    def roots(self) -> Array:
        """The square root of demand, whose variance depends far less on its level."""
        return np.asarray(np.sqrt(self.history.demand))

    @cached_property
    def lags(self) -> Lags:
        return recent_demand(self.roots, self.history.known, self.places, self.seen)

    @cached_property
    def time_of_year(self) -> Array:
        """A column from 0 to 1, once a whole year has been seen: before that it would only stand for the trend."""
        dates = self.history.dates
        if dates is None or self.calendar.span < 364:
            return np.empty((len(self.history), 0))
        return np.asarray((dates - dates.astype("datetime64[Y]")) / DAY / YEAR)[:, None]

    def features(self, item: int | None = None) -> tuple[Array, Array]:
        """The columns of features and holidays that bear on one item, or on any, and which of them are yes or no.

        Each yes-or-no column comes with its value in the row before, since the day after an event is seldom ordinary.
        """
        columns = [self._holidays]
        for encoded in self._encoded:
            columns += encoded if item is None or len(encoded) == 1 else [encoded[item]]
        table = np.hstack(columns)
        flags = np.isin(table[: self.fitted], (0, 1)).all(axis=0)
        before = np.vstack([table[:1], table[:-1]])[:, flags]
        return np.hstack([table, before]), np.append(flags, np.zeros(flags.sum(), dtype=bool))

    @cached_property
    def _holidays(self) -> Array:
        dates, code = self.history.dates, self.history.holidays
        return self.calendar.holidays(dates, code) if code and dates is not None else np.empty((len(self.history), 0))

    @cached_property
    def _encoded(self) -> list[list[Array]]:
        return [[_encode(column, self.fitted) for column in table.T] for table in self.history.features.values()]


def _encode(values: Array, fitted: int) -> Array:
    """A column for each category; or the numbers, with the median in their gaps and a column that marks those."""
    missing = gaps(values)
    given = values[:fitted][~missing[:fitted]]
    if not len(given):
        return np.empty((len(values), 0))
    if values.dtype.kind == "U":
        categories, counts = np.unique(given, return_counts=True)
        return np.asarray(values[:, None] == categories[np.argsort(-counts, kind="stable")[:_MOST_CATEGORIES]], float)
    # A line is not to be trusted further beyond the values seen than their own range.
    filled = np.where(missing, np.quantile(given, 0.5, method="lower"), values)
    filled = np.clip(filled, given.min() - np.ptp(given), given.max() + np.ptp(given))
    return np.column_stack([filled, missing] if missing[:fitted].any() else [filled])
