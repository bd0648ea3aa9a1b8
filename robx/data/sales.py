"""Demand with its side columns and its periods to decide, for all items together or for each on its own."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from robx._arrays import Array
from robx.data.account import BAD, Account, counted, find, listed, quoted
from robx.data.frame import Column, Frame
from robx.data.load import Reading, complete_rows, placed, without_empty
from robx.data.long import row_keys
from robx.data.names import matches, positions
from robx.data.part import Part, stem
from robx.data.series import Series
from robx.data.side import ITEM, Places, Values, check_names, headed, locate, read_feature, read_stock, read_yes_or_no
from robx.data.source import Folder, Source, as_tuple
from robx.data.table import Sales, gap
from robx.errors import InputError

Reader = Callable[[Frame, Column, Account], Values]


def load_sales(source: Source, base: Folder, side: Mapping[str, str], *, each_item: bool = False) -> Sales:
    """Demand with its periods to decide, its sold-out rows, and the `side` columns, each with its key for errors.

    A past row is dropped if any item lacks it, unless `each_item` gives every item its own history.
    """
    reading = Reading(source, "demand", base, each_item=each_item)
    account, stock, flag = reading.overall, source.stock_column, source.sold_out_column
    keys = {**side, **{name: key for name, key in ((stock, "stock_column"), (flag, "sold_out_column")) if name}}
    for name, key in keys.items():
        if matches(name, (*as_tuple(source.columns), *as_tuple(source.value_column))):
            raise InputError(f"{quoted(name)} is the demand itself", "Name another column, or correct `columns`", key)
    files = [(own, series) for own in reading.accounts for series in reading.series(own, keys)]
    with placed(account):
        check_names(keys, [series.timeline.frame for _, series in files])
        part = reading.joined([series.part for _, series in files])
        part, notes = _each_history(part, account) if each_item else (_common_history(part, account), {})
    sold_out = None if flag is None else _side_table(flag, read_yes_or_no, files, part) == 1
    if stock is not None:
        reached = _reached(part, _side_table(stock, read_stock, files, part), stock, account)
        sold_out = reached if sold_out is None else reached | sold_out
    if sold_out is not None:
        sold_out = sold_out & ~np.isnan(part.values)
    tables = {name: _side_table(name, read_feature, files, part) for name in side}
    if source.missing_as_zero or source.open_days:
        _warn_of_telling_gaps(tables, part.values, account)
    return reading.added_to(Sales(tuple(part.names), part.values, part.dates, tables, sold_out, notes))


def _taken(part: Part, rows: Array | slice) -> Part:
    dates = None if part.dates is None else part.dates[rows]
    return replace(part, values=part.values[rows], dates=dates, lines=part.lines[rows])


def _written(part: Part) -> Array:
    """Which rows are in a file. The others are open days on which nothing of these items sold."""
    return part.lines > 0 if part.lines.any() else np.ones(len(part.lines), dtype=bool)


def _past_and_future(part: Part) -> tuple[Part, Part]:
    """The future is the rows that a file leaves blank after the last known demand."""
    written, blank = _written(part), np.isnan(part.values).all(axis=1)
    known = np.flatnonzero(written & ~blank)
    if not len(known):
        raise InputError("no row has a demand", "Fill in the past periods, or name their column under `columns`")
    future = np.flatnonzero(written & (np.arange(len(written)) > known[-1]))
    return _taken(part, slice(future[0] if len(future) else None)), _taken(part, future)


def _followed_by(past: Part, future: Part) -> Part:
    if not len(future.lines):
        return past
    dates = None if past.dates is None or future.dates is None else np.concatenate([past.dates, future.dates])
    values, lines = np.vstack([past.values, future.values]), np.concatenate([past.lines, future.lines])
    return replace(past, values=values, dates=dates, lines=lines)


def _common_history(part: Part, account: Account) -> Part:
    past, future = _past_and_future(without_empty(part, account))
    rows, values = complete_rows(past, "demand", account)
    return _followed_by(replace(_taken(past, rows), values=values), future)


def _each_history(part: Part, account: Account) -> tuple[Part, dict[str, tuple[str, ...]]]:
    """Each item from its first value on, with NaN for its gaps and bad cells, and notes of what it lost."""
    source, (past, future) = account.source, _past_and_future(part)
    values = np.array(past.values, order="F")
    begun = np.logical_or.accumulate(~np.isnan(values) & _written(past)[:, None])
    gaps, bad = np.isnan(values) & begun, values == BAD
    values[bad | ~begun] = np.nan
    if gaps.any():
        fate = "taken as 0" if source.missing_as_zero else "left out; `missing_as_zero: true` counts them as 0"
        account.warn(f"{counted(int(gaps.sum()), 'missing value')} of {counted(gaps.any(axis=0).sum(), 'item')} {fate}")
    if source.missing_as_zero:
        values[gaps], gaps = 0.0, np.zeros_like(gaps)
    if source.last is not None:
        values[np.cumsum(~np.isnan(values[::-1]), axis=0, dtype=np.int32)[::-1] > source.last] = np.nan
    labels = past.dates if past.dates is not None else np.char.add("line ", past.lines.astype(str))
    notes: dict[str, tuple[str, ...]] = {}
    for cells, what in ((bad, "a bad value"), (gaps, "no value")):
        for item in np.flatnonzero(cells.any(axis=0)):
            periods = labels[cells[:, item]]
            note = f"{counted(len(periods), 'period')} with {what} left out, last on {periods[-1]}"
            notes[part.names[item]] = (*notes.get(part.names[item], ()), note)
    return _followed_by(replace(past, values=values), future), notes


def _side_table(name: str, read: Reader, files: list[tuple[Account, Series]], part: Part) -> Array:
    """A side column at the rows and items of `part`, from all the files that have it."""
    tables = []
    for account, series in files:
        if series.part.names and headed(series.timeline.frame, name):
            with placed(account):
                tables.append(_from_file(name, read, series, part, account))
    table, *others = [table for table in tables if _given(table).any()] or [np.full((len(part.lines), 1), np.nan)]
    for other in others:
        if other.dtype != table.dtype:
            raise InputError(f"{quoted(name)} holds numbers in one file and words in another", "Write them alike")
        table = np.where(_given(other), other, table)
    return table


def _given(table: Array) -> Array:
    return np.asarray(table != "" if table.dtype == object else ~np.isnan(table))


def _warn_of_telling_gaps(tables: Mapping[str, Array], demand: Array, account: Account) -> None:
    """A log has an item's features only on the days that it sold, so a gap in them gives the demand away."""
    for name, table in tables.items():
        gaps = ~_given(table)
        if (gaps & (demand == 0)).any() and not (gaps & (demand > 0)).any():
            remedy = "give it for every day in a file of features"
            account.warn(f"{name} is missing only on days with no sale, which flatters a backtest; {remedy}")


def _from_file(name: str, read: Reader, series: Series, part: Part, account: Account) -> Array:
    frame, grouping = series.timeline.frame, series.grouping
    periods, one = _periods(series, part, account), np.zeros(len(frame.lines), dtype=np.int32)

    def pivoted(column: Column, items: Array, count: int) -> Array:
        table, smaller = Places(periods, items, (len(part.lines), count)).pivot(read(frame, column, account))
        if smaller.any():
            line = frame.line(smaller.argmax())
            account.warn(f"{column.name} differs within a period (line {line}), so the largest value was used")
        return table.decoded()

    columns = headed(frame, name)
    if ITEM in name:
        wanted = [name.replace(ITEM, item) for item in part.names]
        found = positions(wanted, [column.name for column in columns])
        if found.min() < 0:
            find(wanted[found.argmin()], [column.name for column in columns], "column", "columns")
        return np.hstack([pivoted(columns[index], one, 1) for index in found])
    if grouping and len(grouping.names) > 1:
        items = np.append(_items(grouping.names, part, account), np.int32(-1))[grouping.series]
        table = pivoted(columns[0], items, len(part.names))
    else:
        table = pivoted(columns[0], one, 1)
    own = np.isin(range(len(part.names)), _items(series.part.names, part, account))
    # One shop's or item's file says nothing of the others' stock.
    return table if own.all() else np.where(own, table, np.array(gap(table), dtype=table.dtype))


def _items(names: list[str], part: Part, account: Account) -> Array:
    """The positions in `part` of a file's series, which a join may have named after the file."""
    found = positions(names, part.names)
    if len(account.source.files) > 1 and (found < 0).any():
        file = stem(account.file)
        renamed = positions([file if len(names) == 1 else f"{file} {name}" for name in names], part.names)
        return np.where(found < 0, renamed, found)
    return found


def _periods(series: Series, part: Part, account: Account) -> Array:
    """For each of a file's rows, the row of `part` that it belongs to, or -1."""
    timeline, grouping, lines = series.timeline, series.grouping, series.timeline.frame.lines
    if part.dates is not None and timeline.dates is not None and (part.dates[1:] > part.dates[:-1]).all():
        return locate(timeline.dates, part.dates)
    if len(account.source.files) > 1 or not lines.all():
        raise InputError("these rows have no dates of their own to match side columns by", "Give each period a date")
    if grouping is None and account.source.duplicates != "sum":
        return locate(lines, part.lines)
    keys = row_keys(timeline, np.zeros(len(lines), dtype=int) if grouping is None else grouping.series)
    rows = locate(part.lines, lines)
    return locate(keys, np.where(rows < 0, -1, keys[rows]))


def _reached(part: Part, stock: Array, name: str, account: Account) -> Array:
    """Where the sales reach the stock."""
    if stock.shape[1] < len(part.names) and ITEM not in name and len(account.source.files) == 1:
        remedy = f"if each has its own column, name them like `{ITEM}_{name}`"
        account.warn(f"{name} was taken as the stock of each of {listed(part.names, 3)}; {remedy}")
    if beyond := int((part.values > stock).sum()):
        remedy = "it should be what was available, and not what was left"
        account.warn(f"sales exceed {name} {counted(beyond, 'time')}, which count as sold out; {remedy}")
    return np.asarray(part.values >= stock)
