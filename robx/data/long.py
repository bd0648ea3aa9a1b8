"""Recognise a long table, in which a column says whose value each row holds."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from robx._arrays import Array
from robx.data import words
from robx.data.account import Account, counted, is_none, listed, quoted
from robx.data.frame import Column, first_rows
from robx.data.names import essence, fold, printable
from robx.data.relations import codes, determines, distinct
from robx.data.source import Kind, as_tuple
from robx.data.timeline import Timeline

_NAMING = words.NAME + words.PLACE
_REPEATED = 0.75
"""With at most this many periods a row, the periods repeat by design."""
_UNIQUE_IF_NAMED, _UNIQUE = 0.99, 0.9
"""The share of rows that a name column must tell apart within their period. The rest are faults, reported later."""
_FULL_GRID, _FEWEST_PERIODS = 0.6, 3
"""The share of pairs of a period and a code that must have a row. Over some periods, quantities fill far fewer."""


@dataclass(frozen=True, eq=False)
class Grouping:
    columns: list[Column]
    names: list[str]
    series: Array
    """For each row its position in `names`, or -1 if it belongs to none."""


def name_columns(timeline: Timeline, kind: Kind, account: Account) -> list[Column]:
    """The columns that name each row's series: the source's, or else the likeliest."""
    given = account.source.name_column
    if given is not None:
        return [] if is_none(given) else [timeline.frame.find(name, "name_column") for name in as_tuple(given)]
    sales = kind == "demand" and not account.legacy
    labels = _labels(timeline)
    if sales and (days := timeline.days) is not None and distinct(days) > 1:
        labels = [column for column in labels if column.word in words.OWN_NAME or _may_name_items(column, days)]
    found = _by_header_or_key(timeline, labels)
    if not sales or found:
        return found
    if account.source.is_log and (items := [c for c in labels if words.mentions_item(c.label.header)]):
        return [max(items, key=lambda column: column.codes.max())]
    return _numeric_codes(timeline, account)


def find_grouping(timeline: Timeline, kind: Kind, account: Account) -> Grouping | None:
    """How the rows divide into series. A table with one ticker in every row has a grouping with one name."""
    columns = name_columns(timeline, kind, account)
    if kind == "demand" and account.source.name_column is None:
        _doubt_names(timeline, columns, account)
    if not columns:
        return None
    labels, label_of_row = row_names(columns)
    spellings: dict[str, str] = {}
    for label in labels:
        # A bare `Total` is a subtotal row; a word such as `MAX` may be a ticker.
        if label and words.word(label) not in ("total", "subtotal", "grandtotal", "gesamt", "summe"):
            spellings.setdefault(fold(label), label)
    position = {folded: index for index, folded in enumerate(spellings)}
    series = np.array([position.get(fold(label), -1) for label in labels], dtype=np.int32)[label_of_row]
    heading = listed(column.name for column in columns)
    if len(spellings) > 1 and (unnamed := int((series < 0).sum())):
        lines = listed(timeline.frame.lines[series < 0][:1000], 5)
        account.warn(f"{counted(unnamed, 'row')} dropped with no name, or a total, in {heading} (line {lines})")
    _warn_of_spellings(list(spellings.values()), account)
    account.guess("name column", heading, "name_column")
    return Grouping(columns, list(spellings.values()), series) if spellings else None


def row_names(columns: list[Column]) -> tuple[list[str], Array]:
    """The names that `columns` give together, such as `3/bread`, in order of appearance, and each row's among them."""
    combined = codes(*(column.codes for column in columns))
    first = first_rows(combined)
    cells = zip(*(column.texts(np.sort(first)) for column in columns), strict=True)
    names = [printable("/".join(parts)) if all(parts) else "" for parts in cells]
    return names, np.argsort(np.argsort(first)).astype(np.int32)[combined]


def _warn_of_spellings(names: list[str], account: Account) -> None:
    """`Loaf` and `Loaf.` are two series, each with a part of the sales."""
    alike: dict[str, list[str]] = defaultdict(list)
    for name in names:
        alike[essence(name).replace(" ", "")].append(name)
    if groups := [" and ".join(map(quoted, group)) for group in alike.values() if len(group) > 1]:
        account.warn(f"read as different series: {listed(groups, 3)}; spell them alike if they are one")


def period_keys(timeline: Timeline) -> Array | None:
    """What tells the rows' periods apart: their dates, or columns such as `week` or `scenario`."""
    if timeline.dates is not None:
        return timeline.dates
    periods = [c for c in timeline.frame.columns if c.sample and words.is_time_header(c.label.header)]
    periods.sort(key=lambda column: column.word not in words.YEAR)
    keys = [column.numbers if column.is_whole else column.codes for column in periods]
    return codes(*keys) if keys else None


def row_keys(timeline: Timeline, series: Array) -> Array:
    """The period of each row of an undated long table; failing a column for it, the row's turn in its series."""
    keys = period_keys(timeline)
    if keys is not None:
        return keys
    order = np.argsort(series, kind="stable")
    turns = np.empty(len(series), dtype=int)
    turns[order] = np.arange(len(series)) - np.searchsorted(series[order], series[order])
    return turns


def _labels(timeline: Timeline) -> list[Column]:
    """The columns of text, and those of whole numbers under a header such as `store`."""
    columns = [column for column in timeline.columns if column.sample and not column.is_dated]
    several_numeric = sum(column.is_numeric for column in columns) > 1
    return [
        column
        for column in columns
        if not words.is_time_header(column.label.header) and column.word not in words.WEEKDAY
        if not column.is_numeric or (several_numeric and column.is_whole and column.word in words.CODED)
    ]


def _may_name_items(column: Column, days: Array) -> bool:
    """Items come back on other days, and order numbers do not. An order's status may be on its first row alone."""
    filled = column.word in _NAMING or column.each(bool).mean() >= _UNIQUE
    return bool(filled) and not determines(column.codes, days)


def _by_header_or_key(timeline: Timeline, labels: list[Column]) -> list[Column]:
    if not labels:
        return []
    count = len(timeline.frame.lines)
    varying = [column for column in labels if 0 < column.codes.max() < count - 1]
    known = sorted((c for c in varying if c.word in _NAMING), key=lambda column: _NAMING.index(column.word))
    keys = period_keys(timeline)
    periods = 0 if keys is None else distinct(keys)
    if keys is not None and periods <= _REPEATED * count:
        others = [column for column in varying if column not in known and column.codes.max() < count / 2]
        if found := _telling_rows_apart(keys, known, others):
            return found
    for column in known[:1]:
        # A log may have a time of its own for every sale.
        logged = timeline.dates is not None and column.word in words.OWN_NAME and not column.is_numeric
        if logged or (column.word in words.NAME and periods < count):
            return [column]
    return [column for column in labels if not column.codes.max() and column.word in words.OWN_NAME][:1]


def _telling_rows_apart(keys: Array, known: list[Column], others: list[Column]) -> list[Column]:
    """The first column that tells apart the rows of each period, else the `known` ones that do so together."""
    for column in known + others:
        if distinct(keys, column.codes) >= (_UNIQUE_IF_NAMED if column in known else _UNIQUE) * len(keys):
            return [column]
    together: list[Column] = []
    told = distinct(keys)
    for column in known:
        if (more := distinct(keys, *(other.codes for other in (*together, column)))) > told:
            together, told = [*together, column], more
    return sorted(together, key=lambda column: column.position) if told == len(keys) else []


def _numeric_codes(timeline: Timeline, account: Account) -> list[Column]:
    """A column of whole numbers that come once in nearly every period, as the codes of product groups do."""
    keys, source = period_keys(timeline), account.source
    numeric = [column for column in timeline.columns if column.is_numeric]
    if keys is None or len(numeric) < 2 or source.duplicates == "keep":
        return []
    periods, values = distinct(keys), (source.value_column, *as_tuple(source.columns))
    if not _FEWEST_PERIODS <= periods <= _REPEATED * len(keys):
        return []
    for column in numeric:
        header = column.label.header
        if not column.is_whole or words.is_time_header(header) or words.is_quantity(header) or column.name in values:
            continue
        if distinct(keys, column.codes) == len(keys) >= _FULL_GRID * periods * distinct(column.codes):
            return [column]
    return []


def _doubt_names(timeline: Timeline, names: list[Column], account: Account) -> None:
    """Say how the rows were split into items, if another column splits the days' rows otherwise."""
    days = timeline.days
    if days is None or distinct(days) == len(days):
        return
    keys = codes(days, *(column.codes for column in names))
    # Beside a column of quantities, any whole numbers could be the items' codes.
    unnamed = not names and any(column.word in words.QUANTITY for column in timeline.columns)
    numbered = [c for c in timeline.columns if c.is_whole and (unnamed or words.mentions_item(c.label.header))]
    labels = [column for column in dict.fromkeys(_labels(timeline) + numbered) if _may_name_items(column, days)]
    others = [c.name for c in labels if not determines(keys, c.codes) and not words.is_quantity(c.label.header)]
    if others or any(column.word not in _NAMING for column in names):
        split = f"split by {listed(column.name for column in names)}" if names else "not split into items"
        whatever = f", whatever their {listed(others)}" if others else ""
        account.warn(f"the rows were {split}{whatever}; `name_column` overrides that")
