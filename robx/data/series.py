"""One file's series: a row a date and a column an asset or item, whether the table was wide or long."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from robx._arrays import Array
from robx.data import limits, words
from robx.data.account import Account, counted, find, is_none, listed, quoted
from robx.data.checks import TOTALLED_ROWS, check_last_row, with_right_signs
from robx.data.decimals import read_values
from robx.data.frame import Choice, Column, Frame, Label, evenly_spaced
from robx.data.long import Grouping, find_grouping, period_keys, row_keys
from robx.data.names import matches
from robx.data.open_days import with_open_days
from robx.data.part import Part, merge_repeats, stem
from robx.data.quotes import quote_groups
from robx.data.relations import SAMPLE_ROWS, distinct, summaries
from robx.data.roles import choose_columns
from robx.data.source import Kind, as_tuple
from robx.data.timeline import Timeline, picked, unmet, where_rows
from robx.errors import InputError


class Series(NamedTuple):
    """A file's series, and the rows that they came from."""

    part: Part
    timeline: Timeline
    grouping: Grouping | None


def read_series(table: Timeline, kind: Kind, account: Account) -> Series:
    """The file's series. There are none if it is one of several, and has nothing of what the source picks."""
    conditions = where_rows(table.frame, account)
    timeline = picked(table, conditions)
    sales = kind == "demand" and not account.legacy
    grouping = part = None
    if len(timeline.frame.lines):
        grouping = find_grouping(timeline, kind, account)
        if grouping and len(grouping.names) > 1:
            part = _long(timeline, grouping, kind, account)
        else:
            part = _wide(timeline, grouping, kind, account)
    elif not sales or len(account.source.files) == 1:
        raise unmet(conditions, account)
    if part is None:
        days = table.days
        part = Part(account.file, [], np.empty((0, 0)), None if days is None else days[:0], np.empty(0, dtype=int))
    if sales:
        part = with_open_days(_without_summaries(part, account), table, conditions, account)
    check_last_row(part, account)
    return Series(part, timeline, grouping)


def _without_summaries(part: Part, account: Account) -> Part:
    """`part` but for totals and statistics that only their values give away."""
    if account.source.columns is not None or not part.names:
        return part
    sample = part.values[evenly_spaced(range(len(part.values)), SAMPLE_ROWS)]
    if found := summaries(sample):
        names = listed(part.names[index] for index in found)
        account.warn(f"left out as a total or statistic of other items: {names}; `columns` overrides that")
        names_kept = [name for index, name in enumerate(part.names) if index not in found]
        part = replace(part, names=names_kept, values=np.delete(part.values, found, axis=1))
    if part.dates is None and len(part.names) > 2 and len(part.values) <= SAMPLE_ROWS:
        found, count = summaries(part.values[:, :SAMPLE_ROWS].T), len(part.values)
        foot = len(list(takewhile(found.__contains__, reversed(range(count)))))
        if foot and count - foot >= TOTALLED_ROWS:
            account.warn(f"left out as totals or statistics: the last {counted(foot, 'row')}; `columns` overrides that")
            part = replace(part, values=part.values[:-foot], lines=part.lines[:-foot])
    return part


def _candidates(timeline: Timeline, grouping: Grouping | None) -> list[Column]:
    naming = [column.position for column in grouping.columns] if grouping else []
    return [column for column in timeline.columns if column.position not in naming]


def _by_field(columns: list[Column], field: str) -> list[Choice]:
    """The columns headed `field`, one for each asset."""
    headers = [column.label.header or column.name for column in columns]
    if found := matches(field, headers):
        return [Choice(columns[index], columns[index].label.asset) for index in found]
    groups = quote_groups(columns)
    return [Choice(fields[words.word(field)], asset) for asset, fields in groups.items() if words.word(field) in fields]


def _default_choices(timeline: Timeline, grouping: Grouping | None, kind: Kind, account: Account) -> list[Choice]:
    """The value columns if `columns` names none. A log with one row a unit gets a column of ones."""
    field, columns = account.source.value_column, _candidates(timeline, grouping)
    if field is None:
        choices = choose_columns(timeline, columns, grouping.columns if grouping else [], kind, account)
    elif is_none(field):
        choices = []
    else:
        choices = _by_field(columns, field) or [Choice(timeline.frame.find(field, "value_column"), "")]
    if not choices and period_keys(timeline) is None:
        raise InputError("there are no dates to count the rows by", "Set `date_column`", "date_column")
    frame = timeline.frame
    return choices or [Choice(Column(Label("units"), len(frame.columns), np.ones(len(frame.lines))), "units")]


def _read(frame: Frame, columns: list[Column], kind: Kind, account: Account) -> Array:
    """The values of `columns`, with refunds as the source wants them before a day's rows are added."""
    values = read_values(frame, columns, kind, account)
    if kind == "demand" and account.source.duplicates == "sum" and (refunds := int((values < 0).sum())):
        text = f"{counted(refunds, 'negative value')} taken off the day's sales; `refunds: ignore` counts only sales"
        account.doubt("refunds", text)
    return np.maximum(values, 0) if account.source.refunds == "ignore" else values


def _wide(timeline: Timeline, grouping: Grouping | None, kind: Kind, account: Account) -> Part | None:
    frame, source = timeline.frame, account.source
    columns = _candidates(timeline, grouping)
    ticker = grouping.names[0] if grouping else ""
    if source.columns is None:
        choices = _default_choices(timeline, grouping, kind, account)
    else:
        choices = _listed_choices(timeline, grouping, kind, account)
        if not choices:
            return None
    # One month of a log may have a single item, which must have the name that it has in the others.
    one_of_logs = kind == "demand" and len(source.files) > 1 and not (source.where or account.legacy)
    if ticker and len(choices) == 1 and (one_of_logs or choices[0].column.word in words.QUANTITY + words.SALES):
        choices = [Choice(choices[0].column, ticker)]
    names = [choice.name or ticker or stem(account.file) for choice in choices]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        remedy = "Rename them in the file, or pick others with `columns`"
        raise InputError(f"several columns are named {quoted(repeated[0])}", remedy)
    used = [choice.column for choice in choices]
    chosen = set(used)
    account.guess("columns", listed(column.name for column in used), "columns")
    if unused := [column.name for column in columns if column not in chosen and column.sample]:
        account.guess("columns left out", listed(unused), "columns")
    _refuse_second_calendar(timeline, used, account)
    values, lines, dates = _read(frame, used, kind, account), frame.lines, timeline.dates
    if dates is not None:
        dates = _resolution(dates, np.zeros(len(dates), dtype=int), kind, account)
    of_log = source.duplicates == "sum" and (source.where or grouping or is_none(source.value_column))
    keys = period_keys(timeline) if dates is None and of_log and not account.legacy else dates
    if keys is None:
        rows = _undated_order(timeline, used, values, kind, account)
        values = values[rows]
    else:
        rows, values = merge_repeats(keys, values, lines, lambda row, at: f"{names[at]} on {keys[row]}", kind, account)
    named = bool(choices[0].name or ticker)
    part = Part(account.file, names, values, None if dates is None else dates[rows], lines[rows], named)
    return with_right_signs(part, part.lines, kind, account)


def _listed_choices(timeline: Timeline, grouping: Grouping | None, kind: Kind, account: Account) -> list[Choice]:
    """The source's `columns`, each of which may be a header, a field of several assets, or an asset."""
    columns, ticker = _candidates(timeline, grouping), grouping.names[0] if grouping else ""
    several_files = len(account.source.files) > 1
    headers = [column.name for column in columns]
    choices: list[Choice] = []
    defaults: list[Choice] | None = None
    for name in as_tuple(account.source.columns):
        if matches(name, headers):
            column = columns[find(name, headers, "column", "columns")]
            is_field = (several_files or ticker) and column.word in words.PRICE + words.RETURN + words.VALUE
            choices.append(Choice(column, "" if is_field else column.name))
        elif fields := _by_field(columns, name):
            choices += [Choice(field.column, field.name or field.column.name) for field in fields]
        else:
            if defaults is None:
                defaults = _defaults_without_warnings(timeline, grouping, kind, account)
            assets = [choice.name or ticker or stem(account.file) for choice in defaults]
            if found := matches(name, assets):
                choices.append(defaults[found[0]])
            elif len(defaults) == 1 and matches(name, [ticker]) and not account.legacy:
                choices.append(Choice(defaults[0].column, ticker))
            elif not several_files or words.word(name) in words.PRICE:
                find(name, list(dict.fromkeys(headers + assets)), "column", "columns")
    return choices


def _defaults_without_warnings(
    timeline: Timeline, grouping: Grouping | None, kind: Kind, account: Account
) -> list[Choice]:
    """The columns that would be chosen by default, with no warnings about the others."""
    try:
        return _default_choices(timeline, grouping, kind, Account(account.file, account.source, account.guesses))
    except InputError:
        if account.source.value_column is not None:
            raise
        return []


def _refuse_second_calendar(timeline: Timeline, used: list[Column], account: Account) -> None:
    """Tables side by side each have their own dates, so a row is not one date."""
    if timeline.dates is None or (len(used) == 1 and account.source.date_column is not None):
        return
    columns = timeline.frame.columns
    main = columns[min(timeline.date_positions)]
    if not main.is_dated:
        return
    for other in timeline.columns:
        low, high = sorted((main.position, other.position))
        if not other.is_dated or not any(column.is_numeric for column in columns[low:high]):
            continue
        # A value belongs to the nearest dates on its left.
        beyond = [column.position > high for column in used]
        strays = any(beyond) if other.position == high else not all(beyond)
        if strays and other.texts() != main.texts() and len(set(other.sample)) > 1:
            raise InputError(
                f"columns {low + 1} and {high + 1} hold different dates, as in tables side by side",
                "Save each table as a file of its own, and list them under `file`. "
                "If it is one table, set `date_column` and `value_column`",
            )


def _undated_order(timeline: Timeline, used: list[Column], values: Array, kind: Kind, account: Account) -> Array:
    """The rows of a table with no dates, oldest first as far as anything shows."""
    order = np.arange(len(values))
    labels = [c for c in timeline.columns[:1] if c.sample and not c.is_numeric and not words.is_time_header(c.name)]
    if kind == "demand" and len(used) > 2 and labels and distinct(labels[0].codes) == len(values):
        text = f"{listed(labels[0].sample, 3)} were read as periods, and the columns as items"
        account.doubt("transpose", f"{text}; `transpose: true` reads one item a row")
    if is_none(account.source.date_column):
        return order
    periods = [c for c in timeline.columns if c not in used and c.sample and words.is_time_header(c.label.header)]
    if len(periods) == 1 and periods[0].is_whole:
        numbers = periods[0].numbers
        if len(np.unique(numbers)) == len(numbers) and not np.isnan(numbers).any():
            return np.argsort(numbers)
    unread = [column for column in periods if words.is_date_header(column.label.header)]
    if unread and kind == "prices":
        raise InputError(
            f"dates such as {quoted(unread[0].sample[0])} cannot be read, and prices depend on their order",
            "Write them as 2015-03-31, or set `date_column: none` if the rows run oldest first",
            "date_column",
        )
    if unread:
        account.warn(f"{quoted(unread[0].sample[0])} in {unread[0].name} is not a date, so the rows have none")
    elif kind == "prices":
        account.warn("there are no dates, so the first row was taken as the oldest")
    return order


def _resolution(dates: Array, series: Array, kind: Kind, account: Account) -> Array:
    """`dates` as days, unless some series has several times of day."""
    days = dates.astype("datetime64[D]")
    if account.source.duplicates == "sum" or (days == dates).all():
        return days
    if distinct(days, series) == distinct(dates, series):
        return days
    if kind == "demand":
        account.warn("each time of day is a scenario of its own; `duplicates: sum` gives the demand of whole days")
    return dates


def _long(timeline: Timeline, grouping: Grouping, kind: Kind, account: Account) -> Part | None:
    source = account.source
    if source.duplicates == "keep":
        raise InputError("a long table has one value for each date and name", "Use `duplicates: sum`", "duplicates")
    columns, wanted = _candidates(timeline, grouping), as_tuple(source.columns)
    fields = [name for name in wanted if not matches(name, grouping.names) and _by_field(columns, name)]
    column = _value_column(timeline, grouping, fields, kind, account)
    names, series = grouping.names, grouping.series
    if assets := [name for name in wanted if name not in fields]:
        if len(source.files) > 1 and not (assets := [name for name in assets if matches(name, names)]):
            return None
        chosen = list(dict.fromkeys(find(name, names, "name", "columns") for name in assets))
        renumbered = np.full(len(names) + 1, -1)
        renumbered[chosen] = range(len(chosen))
        names, series = [names[index] for index in chosen], renumbered[series]
    account.guess("columns", listed(names), "columns")
    return _pivoted(timeline, column, names, series, kind, account)


def _value_column(timeline: Timeline, grouping: Grouping, fields: list[str], kind: Kind, account: Account) -> Column:
    """The one column of a long table's values. `fields` are the headers that `columns` lists."""
    choices = [choice for name in fields for choice in _by_field(_candidates(timeline, grouping), name)]
    columns = [choice.column for choice in choices or _default_choices(timeline, grouping, kind, account)]
    generic = words.VALUE + (words.PRICE if kind == "prices" else () if kind == "demand" else words.RETURN)
    likely = columns if fields else [column for column in columns if column.word in generic] or columns
    if len(likely) > 1:
        raise InputError(
            f"the rows are split by {listed(column.name for column in grouping.columns)}, "
            f"and {listed(column.name for column in likely)} could each be their value",
            "Name one with `value_column`, pick rows with `where`, or set `name_column: none`",
            "value_column",
        )
    if len(columns) > 1 and kind == "demand":
        account.doubt("value_column", f"{likely[0].name} was read as the quantity; `value_column` overrides that")
    if not any(guess.key == "value_column" for guess in account.guesses):
        account.guess("value column", likely[0].name, "value_column")
    return likely[0]


def _pivoted(table: Timeline, column: Column, names: list[str], series: Array, kind: Kind, account: Account) -> Part:
    """One row a period and one column a name. `series` is each row's place in `names`, or -1."""
    used = series >= 0
    timeline, series = table.take(used), series[used]
    frame = timeline.frame
    values = _read(frame, [column if used.all() else replace(column, data=column.data[used])], kind, account)
    dates = None if timeline.dates is None else _resolution(timeline.dates, series, kind, account)
    keys = every = row_keys(timeline, series) if dates is None else dates
    keeps_periods = dates is None and kind == "demand" and account.source.open_days != "picked" and not account.legacy
    if keeps_periods and (of_table := period_keys(table)) is not None:
        keys, every = of_table[used], of_table
    periods = np.unique(every)
    limits.check_shape(len(periods), len(names))
    places = (np.searchsorted(periods, keys) * len(names) + series).astype(np.int32)

    def describe(row: int, _: int) -> str:
        return f"{names[series[row]]} on {'one period' if dates is None else dates[row]}"

    cells = np.full((len(periods), len(names)), np.nan)
    lines = np.zeros(cells.shape, dtype=np.int32)
    kept: Array | slice = slice(None)
    merged = values
    if distinct(places) < len(places):
        kept, merged = merge_repeats(places, values, frame.lines, describe, kind, account)
    cells.ravel()[places[kept]], lines.ravel()[places[kept]] = merged[:, 0], frame.lines[kept]
    # A negative sum is reported at its refund.
    negative = values[:, 0] < 0
    lines.ravel()[places[negative]] = frame.lines[negative]
    part = Part(account.file, names, cells, None if dates is None else periods, lines.max(axis=1))
    return with_right_signs(part, lines, kind, account)
