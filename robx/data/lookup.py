"""Files that are matched to the demand: features by date and item, and a catalogue by item."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import permutations
from typing import NamedTuple

import numpy as np

from robx._arrays import Array
from robx.data import words
from robx.data.account import Account, counted, is_none, listed, quoted
from robx.data.frame import Column, Frame
from robx.data.load import Reading, placed
from robx.data.long import row_names
from robx.data.names import fold, positions
from robx.data.relations import distinct
from robx.data.side import Places, headed, locate, read_feature, read_numbers
from robx.data.source import Folder, Source, as_tuple
from robx.data.table import Catalogue, Sales
from robx.data.timeline import Timeline, picked, read_timeline, unmet, where_rows
from robx.errors import InputError

_MOST_LABELS = 6
"""The columns that are tried, alone and together, as the items' names."""


class _Naming(NamedTuple):
    """Columns that name the rows: the distinct names, and the position among them of each row and each item."""

    columns: Sequence[Column]
    names: list[str]
    of_row: Array
    of_item: Array

    @classmethod
    def of(cls, columns: Sequence[Column], items: Sequence[str], *, in_part: bool) -> _Naming:
        """With `in_part`, the name `3` may stand for the items `3/bread` and `3/buns`."""
        names, of_row = row_names(list(columns))
        of_row = positions([fold(name) for name in names], [fold(name) for name in names])[of_row]
        parts = [item.split("/") for item in items]
        readings = [items] + [[own[at % len(own)] for own in parts] for at in (0, 1, -1) if in_part]
        found = (positions([fold(item) for item in reading], [fold(name) for name in names]) for reading in readings)
        return cls(columns, names, of_row, max(found, key=lambda places: np.count_nonzero(places >= 0)))

    @property
    def matched(self) -> int:
        return int(np.count_nonzero(self.of_item >= 0))


def read_rows(reading: Reading, *, dated: bool) -> Timeline:
    """The rows of the source's one file that it picks."""
    if len(reading.accounts) > 1:
        raise InputError("only one file can be given here", "Put the rows in one file", "file")
    account = reading.accounts[0]
    frame = reading.frame(account)
    timeline = read_timeline(frame, account) if dated else Timeline(frame, None, frozenset())
    conditions = where_rows(timeline.frame, account)
    timeline = picked(timeline, conditions)
    if not len(timeline.frame.lines):
        raise unmet(conditions, account)
    return replace(timeline, side_positions=frozenset(column.position for column in conditions))


def _namings(
    frame: Frame, labels: list[Column], items: Sequence[str], account: Account, *, in_part: bool
) -> list[_Naming]:
    """That of `name_column`, or else those that `labels` give: each alone, then together for names like `3/bread`."""
    if (given := account.source.name_column) is not None:
        columns = [] if is_none(given) else [frame.find(name, "name_column") for name in as_tuple(given)]
        return [_Naming.of(columns, items, in_part=in_part)] if columns else []
    labels = sorted(labels, key=lambda column: not _says_name(column))[:_MOST_LABELS]
    sizes = sorted({1, min((item.count("/") + 1 for item in items), default=2)})
    return [_Naming.of(columns, items, in_part=in_part) for size in sizes for columns in permutations(labels, size)]


def _says_name(column: Column) -> bool:
    header = column.label.header
    return column.word in words.NAME or words.mentions_item(header) or words.is_place(header)


def join_features(sales: Sales, source: Source, base: Folder) -> Sales:
    """`sales` with the columns of `source` beside it, matched by date, and by item if it names any."""
    reading = Reading(source, "values", base)
    account = reading.accounts[0]
    with placed(account):
        timeline = read_rows(reading, dated=True)
        if timeline.dates is None or sales.dates is None:
            cause = f"features are matched by date, and {'the demand' if sales.dates is None else 'this file'} has none"
            raise InputError(cause, "Add a column of dates, or set `date_column`", "date_column")
        tables = _features(timeline, timeline.dates.astype(sales.dates.dtype), sales.dates, sales, account)
    return reading.added_to(replace(sales, side=sales.side | tables))


def _features(timeline: Timeline, dates: Array, periods: Array, sales: Sales, account: Account) -> dict[str, Array]:
    frame, own = timeline.frame, np.unique(dates)
    rows = locate(periods, own)
    if rows.max() < 0:
        spans = f"It runs from {own[0]} to {own[-1]}, and the demand from {periods[0]} to {periods[-1]}"
        raise InputError("none of its dates is a date of the demand", spans)
    if len(lacking := periods[rows < 0]):
        account.warn(f"there is no row for {counted(len(lacking), 'date')} of the demand ({listed(lacking, 3)})")
    naming = _feature_naming(timeline, dates, sales.names, account)
    series = naming.of_row if naming else np.zeros(len(dates), dtype=np.int32)
    places = Places(locate(dates, own), series, (len(own), len(naming.names) if naming else 1))
    columns = [frame.find(name, "columns") for name in as_tuple(account.source.columns)]
    columns = columns or [c for c in timeline.columns if c.label.header and not (naming and c in naming.columns)]
    if not columns:
        raise InputError("there is no column of features", "Add one beside the dates, under a header")
    account.guess("features", listed(column.name for column in columns), "columns")
    tables = {}
    for column in columns:
        if column.name in sales.side or column.name in tables:
            raise InputError(f"two columns are named {quoted(column.name)}", "Rename one", "columns")
        values, smaller = places.pivot(read_feature(frame, column, account))
        if smaller.any():
            row = smaller.argmax()
            remedy = "Keep one row a period, set `name_column` if they are for different items, or pick with `where`"
            raise InputError(f"{quoted(column.name)} has several values on {dates[row]}", remedy, line=frame.line(row))
        items = naming.of_item if naming else np.zeros(1, dtype=int)
        if values.numbers.shape[1] == 1:
            items = np.minimum(items, 0) if items.min() < 0 else np.zeros(1, dtype=int)
        # A date or an item with no row is at −1, which is the padding.
        padded = np.pad(values.numbers, (0, 1), constant_values=np.nan)
        tables[column.name] = values._replace(numbers=padded[np.ix_(rows, items)]).decoded()
    return tables


def _feature_naming(timeline: Timeline, dates: Array, items: Sequence[str], account: Account) -> _Naming | None:
    """The columns that say whose features a row holds, if it is not every item's."""
    repeated = distinct(dates) < len(dates)
    labels = [c for c in timeline.columns if c.sample and (_says_name(c) or (repeated and not c.is_numeric))]
    namings = _namings(timeline.frame, labels, items, account, in_part=True)
    if account.source.name_column is None:
        namings = [naming for naming in namings if naming.matched]
    if not namings:
        return None
    naming = max(namings, key=lambda naming: (distinct(dates, naming.of_row), naming.matched))
    heading = listed(column.name for column in naming.columns)
    if not naming.matched:
        raise InputError(f"{heading} names none of the items", f"They are {listed(items)}", "name_column")
    account.guess("name column", heading, "name_column")
    if lacking := [item for item, place in zip(items, naming.of_item, strict=True) if place < 0]:
        account.warn(f"there is no row for {counted(len(lacking), 'item')} ({listed(lacking, 3)})")
    return naming


def load_catalogue(source: Source, base: Folder, keys: Sequence[str], items: Sequence[str] = ()) -> Catalogue:
    """A file with one row an item, and columns named after `keys`. The `items` help to tell which column names them."""
    reading = Reading(replace(source, transpose=bool(source.transpose)), "values", base)
    account = reading.accounts[0]
    with placed(account):
        timeline = read_rows(reading, dated=False)
        frame, wanted = timeline.frame, [timeline.frame.find(name, "columns") for name in as_tuple(source.columns)]
        found = {key: column for key in keys for column in headed(frame, key) if column in wanted or not wanted}
        if not found:
            cause = f"none of the columns {listed(column.name for column in frame.columns)} is a key of an item"
            raise InputError(cause, f"Head them {listed(keys, 30)}")
        others = [column for column in timeline.columns if column.sample and column not in found.values()]
        naming = catalogue_naming(frame, others, items, account)
        if unused := [column.name for column in others if column.is_numeric and column not in naming.columns]:
            account.doubt("columns", f"not used, since no key has that name: {listed(unused)}; keys: {listed(keys)}")
        names = [naming.names[index] for index in naming.of_row]
        if repeated := [name for name, count in Counter(names).items() if name and count > 1]:
            line = frame.line(np.flatnonzero(np.array(names) == repeated[0])[1])
            raise InputError(f"{quoted(repeated[0])} has several rows", "Keep one, or set `name_column`", line=line)
        named = np.array(names) != ""
        columns = {key: read_numbers(frame, column, account)[named] for key, column in found.items()}
    return reading.added_to(Catalogue(tuple(filter(None, names)), columns))


def catalogue_naming(frame: Frame, columns: list[Column], items: Sequence[str], account: Account) -> _Naming:
    """The columns that name the most `items`, and then tell the most rows apart."""
    namings = _namings(frame, columns, items, account, in_part=False)
    if not namings:
        raise InputError("there is no column of names", "Add one, headed `item`", "name_column")
    naming = max(namings, key=lambda naming: (naming.matched, distinct(naming.of_row)))
    account.guess("name column", listed(column.name for column in naming.columns), "name_column")
    return naming
