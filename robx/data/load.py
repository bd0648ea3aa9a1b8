"""Read each file of a source, join their series, and keep the rows that have every value."""

from __future__ import annotations

import hashlib
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import get_args

import numpy as np

from robx._arrays import Array
from robx.data.account import Account, counted, is_none, listed, quoted
from robx.data.checks import check_sizes
from robx.data.files import read_bytes, read_frame
from robx.data.join import joined
from robx.data.open_days import with_every_day
from robx.data.part import Part
from robx.data.series import read_series
from robx.data.source import READER_VERSION, Kind, Source, as_tuple
from robx.data.table import Table
from robx.data.timeline import NoRowsError, read_timeline
from robx.errors import InputError

_CHOICES = {
    "units": (None, "percent", "fraction"),
    "decimal": (None, ".", ","),
    "date_order": (None, "dmy", "mdy", "ymd"),
    "duplicates": ("refuse", "sum", "keep"),
    "refunds": (None, "subtract", "ignore"),
    "open_days": (None, "picked", "file", "all"),
    "reader_version": tuple(range(1, READER_VERSION + 1)),
}


def load(source: Source, kind: Kind, base: Path) -> Table:
    _check_source(source, kind)
    if is_none(source.value_column):
        source = replace(source, duplicates="sum")
    accounts = [Account(file, source) for file in source.files]
    overall = Account(listed(source.files, 3), source)
    parts, hashes = [], {}
    account = overall
    try:
        for account in accounts:
            data = read_bytes(_path(base, account.file))
            # Absurd magnitudes overflow in the heuristics, which then simply do not apply.
            with np.errstate(all="ignore"), ThreadPoolExecutor(1) as beside:
                digest = beside.submit(hashlib.sha256, data)
                parts += _read_part(data, kind, account)
            hashes[account.file] = digest.result().hexdigest()
        account = overall
        part = joined(parts, kind, overall)
        part = with_every_day(part, overall) if kind == "demand" else part
        names, values, dates = _complete_rows(_without_empty(part, overall), kind, overall)
    except InputError as error:
        raise InputError(error.cause, error.remedy, error.key, error.file or account.file, error.line) from None
    warnings = tuple(warning for account in (*accounts, overall) for warning in account.warnings)
    guesses = tuple(guess for account in (*accounts, overall) for guess in account.guesses)
    return Table(tuple(names), values, dates, warnings, guesses, hashes)


def _read_part(data: bytes, kind: Kind, account: Account) -> list[Part]:
    """The file's series, or nothing if it is a month of a log that lies outside `from` and `to`."""
    try:
        part = read_series(read_timeline(read_frame(data, account), account), kind, account)
    except NoRowsError as error:
        if kind != "demand" or len(account.source.files) == 1:
            raise
        account.warn(f"{error.cause}, so this file was not used")
        return []
    if not part.names:
        account.warn(f"nothing that `{'where' if account.source.where else 'columns'}` picks is in this file")
    check_sizes(part, kind, account)
    return [part]


def _check_source(source: Source, kind: Kind) -> None:
    if kind not in get_args(Kind):
        raise InputError(f"unknown kind of data {kind!r}", f"Use one of {listed(get_args(Kind))}")
    for key, choices in _CHOICES.items():
        if getattr(source, key) not in choices:
            remedy = f"Use {' or '.join(repr(choice) for choice in choices if choice)}"
            raise InputError(f"{quoted(str(getattr(source, key)))} is not a choice", remedy, key)
    for key, names in (("file", source.files), ("columns", as_tuple(source.columns))):
        if not names and getattr(source, key) is not None:
            raise InputError("the list is empty", "Name at least one", key)
        if repeated := [name for name, count in Counter(names).items() if count > 1]:
            raise InputError(f"{quoted(repeated[0])} is listed twice", "List it once", key)
    if source.last is not None and source.last < 1:
        raise InputError(f"{source.last} rows cannot be kept", "Use 1 or more", "last")
    if source.header_row is not None and source.header_row < 0:
        raise InputError("lines are counted from 1", "Use 0 for no header", "header_row")
    if kind == "prices" and (source.missing_as_zero or source.duplicates != "refuse"):
        key = "missing_as_zero" if source.missing_as_zero else "duplicates"
        raise InputError("an asset has one positive price a date", "Remove this key", key)
    counting = is_none(source.value_column)
    for key, given in (("refunds", source.refunds), ("open_days", source.open_days), ("value_column", counting)):
        if given and kind != "demand":
            raise InputError("this setting is for demand only", "Remove this key", key)


def _path(base: Path, file: str) -> Path:
    if "://" in file:
        raise InputError("robx reads only local files", "Download it, and give its path", "file")
    try:
        path = base / Path(file).expanduser()
        # A config written on Windows may separate folders by backslashes.
        return path if path.exists() else base / Path(file.replace("\\", "/")).expanduser()
    except (OSError, RuntimeError):
        return base / file


def _without_empty(part: Part, account: Account) -> Part:
    """`part` but for the series with no value at all, which would leave no row, unless they were asked for."""
    source = account.source
    empty = np.isnan(np.fmax.reduce(part.values))
    if source.columns is not None or source.missing_as_zero or empty.all() or not empty.any():
        return part
    account.warn(f"left out for having no values: {listed(compress(part.names, empty))}")
    return replace(part, names=list(compress(part.names, ~empty)), values=part.values[:, ~empty])


def _complete_rows(part: Part, kind: Kind, account: Account) -> tuple[list[str], Array, Array | None]:
    """The newest `last` rows that have every value, with a warning that counts the others."""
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
    values = values if len(rows) == len(values) else values[rows]
    return part.names, values, None if part.dates is None else part.dates[rows]


def _gaps_by_name(names: list[str], gaps: Array) -> str:
    counts = gaps.sum(axis=0)
    return listed(
        f"{names[index]} ({counts[index]:,})" for index in np.argsort(-counts, kind="stable") if counts[index]
    )
