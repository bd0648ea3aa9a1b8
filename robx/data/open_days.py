"""The periods in which a shop was open. A sales log has no row for an item that did not sell in one of them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from robx._arrays import Array
from robx.data import limits, words
from robx.data.account import Account, counted, listed
from robx.data.frame import Column
from robx.data.long import name_columns, period_keys
from robx.data.part import Part
from robx.data.relations import codes, determines
from robx.data.timeline import Timeline

_WEEK, _SHORTEST_MONTH = 7, 28
"""In days."""


def with_open_days(part: Part, table: Timeline, conditions: dict[Column, Array], account: Account) -> Part:
    """`part` with a row for each period in which only other rows of `table` show that the shop was open.

    `conditions` has the rows that meet each entry of `where`.
    """
    source = account.source
    periods = period_keys(table) if table.dates is None else table.days
    if periods is None or source.open_days == "picked" or not (conditions or source.columns):
        return part
    picked = np.logical_and.reduce([np.ones(len(periods), dtype=bool), *conditions.values()])
    present = np.unique(periods[picked]) if part.dates is None else part.dates
    if present.dtype != periods.dtype or len(present) != len(part.values):
        return part  # Its rows are not whole periods.
    names = name_columns(table, "demand", account)
    wanted, is_open = np.ones((2, len(periods)), dtype=bool)
    for column, rows in conditions.items():
        if _picks_items(column, names, periods):
            continue
        if determines(periods, column.codes):
            wanted &= rows  # It picks whole days, such as Saturdays.
        elif source.open_days is None:
            is_open &= rows
    absent = np.setdiff1d(periods[wanted & is_open], present)
    if len(closed := np.setdiff1d(periods[wanted], periods[wanted & is_open])):
        text = f"{_periods(closed)} with rows only outside `where` taken as closed; `open_days: file` counts them as 0"
        account.doubt("open_days", text)
    if len(absent) and source.missing_as_zero:
        text = f"{_periods(absent)} with sales only of other items taken as open; `open_days: picked` leaves them out"
        account.doubt("open_days", text)
    return _inserted(part, present, absent, np.nan if source.open_days is None else 0.0)


def _picks_items(column: Column, names: list[Column], periods: Array) -> bool:
    """Whether a column of `where` says what was sold, as an item or its category does, and not where or when."""
    if words.is_place(column.label.header):
        return False
    if column.word in words.OWN_NAME or column in names:
        return True
    if determines(periods, column.codes):
        return False
    items = [name.codes for name in names if not words.is_place(name.label.header)]
    return not items or determines(codes(*items), column.codes) or determines(column.codes, codes(*items))


def with_every_day(part: Part, account: Account) -> Part:
    """`part` with the days or weeks that have no row at all, if `open_days` is `all`. Otherwise they were closed."""
    source, dates = account.source, part.dates
    if dates is None or dates.dtype != "datetime64[D]" or not (source.open_days or source.is_log):
        return part
    gaps = np.diff(np.unique(dates)).astype(int)
    if not len(gaps) or np.isin(gaps, range(_SHORTEST_MONTH, 32)).all():
        return part
    step = np.timedelta64(1 if (gaps % _WEEK).any() else _WEEK, "D")
    absent = np.setdiff1d(np.arange(dates[0], dates[-1], step), dates)
    if source.open_days == "all":
        return _inserted(part, dates, absent, 0.0)
    if len(absent):
        text = f"{_periods(absent)} with no sale at all taken as closed; `open_days: all` counts them as 0"
        account.doubt("open_days", text)
    return part


def _periods(periods: Array) -> str:
    if periods.dtype.kind != "M":
        return counted(len(periods), "period")
    return f"{counted(len(periods), 'date')} ({listed(periods, 3)})"


def _inserted(part: Part, present: Array, absent: Array, value: float) -> Part:
    if not len(absent):
        return part
    limits.check_shape(len(present) + len(absent), len(part.names))
    at = np.searchsorted(present, absent)
    values, lines = np.insert(part.values, at, value, axis=0), np.insert(part.lines, at, 0)
    dates = None if part.dates is None else np.insert(present, at, absent)
    return replace(part, values=values, lines=lines, dates=dates)
