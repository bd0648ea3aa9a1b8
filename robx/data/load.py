"""Read each file of a source, join their series, and keep the rows that have every value."""

from __future__ import annotations

import hashlib
from collections import Counter
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from itertools import compress
from typing import TypeVar

import numpy as np

from robx._arrays import Array
from robx.data.account import Account, counted, is_none, listed, quoted
from robx.data.checks import check_sizes
from robx.data.files import read_bytes, read_frame
from robx.data.frame import Frame
from robx.data.join import joined
from robx.data.listings import say_what_dropping_keeps, unlisted
from robx.data.open_days import with_every_day
from robx.data.part import Part
from robx.data.series import Series, read_series
from robx.data.side import check_names, with_side_columns
from robx.data.source import READER_VERSION, Folder, Kind, Source, as_tuple
from robx.data.table import Loaded, Table
from robx.data.timeline import NoRowsError, read_timeline
from robx.errors import InputError

_Result = TypeVar("_Result", bound=Loaded)


def load(source: Source, kind: Kind, base: Folder, listings: bool) -> Table:
    reading = Reading(source, kind, base)
    parts = [series.part for account in reading.accounts for series in reading.series(account, {})]
    account = reading.overall
    with placed(account):
        part = without_empty(reading.joined(parts), account)
        assets = kind not in ("demand", "values") and not source.missing_as_zero and np.isnan(part.values).any()
        if assets and listings and not account.legacy:
            outside = unlisted(part.values)
            outside[np.isnan(part.values).all(axis=1)] = False
            rows, _ = complete_rows(replace(part, values=np.where(outside, 0.0, part.values)), kind, account)
            values = part.values[rows]
        else:
            rows, values = complete_rows(part, kind, account)
            if assets:
                say_what_dropping_keeps(part, int(kind == "prices"), account)
    dates = None if part.dates is None else part.dates[rows]
    return reading.added_to(Table(tuple(part.names), values, dates))


class Reading:
    """A source as it is read, with an account for each of its files and one for them all."""

    def __init__(self, source: Source, kind: Kind, base: Folder, *, each_item: bool = False) -> None:
        _check_source(source, kind)
        if is_none(source.value_column):
            source = replace(source, duplicates="sum")
        self.kind, self.base = kind, base
        self.accounts = [Account(file, source, each_item=each_item) for file in source.files]
        self.overall = Account(listed(source.files, 3), source, each_item=each_item)
        self.hashes: dict[str, str] = {}

    def added_to(self, result: _Result) -> _Result:
        """`result` with the warnings, guesses and hashes of this reading after its own."""
        accounts = (*self.accounts, self.overall)
        warnings = (*result.warnings, *(warning for account in accounts for warning in account.warnings))
        guesses = (*result.guesses, *(guess for account in accounts for guess in account.guesses))
        return replace(result, warnings=warnings, guesses=guesses, hashes=result.hashes | self.hashes)

    def frame(self, account: Account) -> Frame:
        data = read_bytes(self.base, account.file)
        with ThreadPoolExecutor(1) as beside:
            digest = beside.submit(hashlib.sha256, data)
            frame = read_frame(data, account)
        self.hashes[account.file] = digest.result().hexdigest()
        return frame

    def series(self, account: Account, side: Mapping[str, str]) -> list[Series]:
        """One file's series, but for the `side` columns; none if it is a month of a log outside `from` and `to`."""
        with placed(account):
            try:
                timeline = read_timeline(self.frame(account), account)
                if len(self.accounts) == 1:
                    # First, or a misspelt side column would be taken for demand and blamed as that.
                    check_names(side, [timeline.frame])
                series = read_series(with_side_columns(timeline, side), self.kind, account)
            except NoRowsError as error:
                if self.kind != "demand" or len(self.accounts) == 1:
                    raise
                account.warn(f"{error.cause}, so this file was not used")
                return []
            if not series.part.names:
                account.warn(f"nothing that `{'where' if account.source.where else 'columns'}` picks is in this file")
            check_sizes(series.part, self.kind, account)
        return [series]

    def joined(self, parts: list[Part]) -> Part:
        part = joined(parts, self.kind, self.overall)
        return with_every_day(part, self.overall) if self.kind == "demand" else part


@contextmanager
def placed(account: Account) -> Iterator[None]:
    """Give errors the account's file. Absurd magnitudes overflow in the heuristics, which then do not apply."""
    try:
        with np.errstate(all="ignore"):
            yield
    except InputError as error:
        raise InputError(error.cause, error.remedy, error.key, error.file or account.file, error.line) from None


def _check_source(source: Source, kind: Kind) -> None:
    """The config has checked each key's type and choices. These faults are left."""
    if source.reader_version not in (versions := range(1, READER_VERSION + 1)):
        remedy = f"Use {' or '.join(map(str, versions))}"
        raise InputError(f"{quoted(str(source.reader_version))} is not a choice", remedy, "reader_version")
    for key, names in (("file", source.files), ("columns", as_tuple(source.columns))):
        if not names and getattr(source, key) is not None:
            raise InputError("the list is empty", "Name at least one", key)
        if repeated := [name for name, count in Counter(names).items() if count > 1]:
            raise InputError(f"{quoted(repeated[0])} is listed twice", "List it once", key)
    if kind == "prices" and (source.missing_as_zero or source.duplicates != "refuse"):
        key = "missing_as_zero" if source.missing_as_zero else "duplicates"
        raise InputError("an asset has one positive price a date", "Remove this key", key)
    for key in ("refunds", "open_days", "stock_column", "sold_out_column", "value_column"):
        given = is_none(source.value_column) if key == "value_column" else getattr(source, key)
        if given and kind != "demand":
            raise InputError("this setting is for demand only", "Remove this key", key)


def without_empty(part: Part, account: Account) -> Part:
    """`part` but for the series with no value at all, which would leave no row, unless they were asked for."""
    source = account.source
    empty = np.isnan(np.fmax.reduce(part.values))
    if source.columns is not None or source.missing_as_zero or empty.all() or not empty.any():
        return part
    account.warn(f"left out for having no values: {listed(compress(part.names, empty))}")
    return replace(part, names=list(compress(part.names, ~empty)), values=part.values[:, ~empty])


def complete_rows(part: Part, kind: Kind, account: Account) -> tuple[Array, Array]:
    """The newest `last` rows that have every value, and their values. A warning counts the others."""
    source, values = account.source, part.values
    gaps = np.isnan(values)
    if source.missing_as_zero and gaps.any():
        account.warn(f"{counted(int(gaps.sum()), 'missing value')} taken as 0: {_gaps_by_name(part.names, gaps)}")
        values, gaps = np.nan_to_num(values), np.zeros_like(gaps)
    rows = np.flatnonzero(~gaps.any(axis=1))
    extra = int(kind == "prices")
    hint = "; `missing_as_zero: true` counts a missing demand as 0" if kind == "demand" else ""
    if hint and part.dates is not None and part.dates.dtype != "datetime64[D]":
        hint += ", and `duplicates: sum` adds up each day's rows"
    if len(rows) <= extra:
        if not gaps.any():
            raise InputError("one row of prices gives no return", "Give at least two")
        missing = _gaps_by_name(part.names, gaps)
        cause = f"{counted(len(rows), 'row')} of {len(values):,} have every value; missing: {missing}"
        raise InputError(cause, f"Check that the dates match, or leave some series out with `columns`{hint}")
    first = 0
    if source.last is not None:
        if source.last + extra > len(rows):
            account.warn(f"`last` asks for {source.last:,} scenarios, but there are only {len(rows) - extra:,}")
        else:
            rows = rows[-(source.last + extra) :]
            first = rows[0]
    if dropped := (first + np.flatnonzero(gaps[first:].any(axis=1))).tolist():
        labels = (
            part.dates if part.dates is not None else [f"line {line}" if line else "no line" for line in part.lines]
        )
        where = f" ({listed([labels[row] for row in dropped], 3)})" if part.dates is not None or part.lines[0] else ""
        account.warn(
            f"{len(dropped):,} of {counted(len(values) - first, 'row')} dropped{where} "
            f"for missing values in {_gaps_by_name(part.names, gaps[first:])}{hint}"
        )
    return rows, values if len(rows) == len(values) else values[rows]


def _gaps_by_name(names: list[str], gaps: Array) -> str:
    counts = gaps.sum(axis=0)
    order = np.argsort(-counts, kind="stable")
    return listed(f"{names[index]} ({counts[index]:,})" for index in order if counts[index])
