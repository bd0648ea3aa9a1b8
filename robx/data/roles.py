"""Which columns hold the values, among row numbers, calendar fields, volumes and text."""

from __future__ import annotations

import re

import numpy as np

from robx._arrays import Array
from robx.data import quotes, relations, words
from robx.data.account import Account, listed, quoted
from robx.data.dates import MONTHS
from robx.data.frame import Choice, Column, Frame, evenly_spaced
from robx.data.numbers import is_number
from robx.data.source import Kind
from robx.data.timeline import Timeline
from robx.errors import InputError

_PROBABILITY_ROUNDING = 0.01
"""How far from 1 rounded probabilities may sum."""
_COUNTER_ROWS, _UNNAMED_COUNTER_ROWS = 10, 4
"""The rows in which a first column must count upwards to be row numbers, with a header and without."""


def choose_columns(
    timeline: Timeline, columns: list[Column], names: list[Column], kind: Kind, account: Account
) -> list[Choice]:
    """The value columns among `columns`, for a source that does not list them. `names` name each row's series.

    There are none if the table is a sales log whose rows are to be counted.
    """
    frame = timeline.frame
    numeric = [column for column in columns if column.is_numeric]
    data = [column for column in numeric if not _labels_rows(column, frame, len(numeric))]
    prices = quotes.one_field_each(data, kind, account)
    _warn_of_unread([c for c in columns if not prices or words.split_field(c.label.header)[1] in words.PRICE], account)
    if prices:
        return prices
    if sum(words.word(column.name) in MONTHS for column in data) == len(data) > 2:
        cause = "the columns are months, not series"
        raise InputError(cause, "Write one row a month, or list them under `columns` if they are series")
    _refuse_probabilities(data)
    kept = _by_headers(data if account.legacy else _without_labels(data, timeline, account), frame, kind)
    if kind == "prices":
        quotes.refuse_unnamed_quotes(kept)
        kept = kept if account.legacy or names else quotes.without_derived(kept, timeline.dates)
    if kind == "demand" and not account.legacy:
        kept = _quantities(kept, timeline, names, account)
    if not kept:
        _check_countable(timeline, columns, kind, account)
    # Only its header says that an item called `Ticket` or `Day` is not one.
    shown = set(data) | {
        c for c in set(numeric) - set(data) if kind == "demand" and c.word and not _steps_by_one(c.numbers)
    }
    if left := [column.name for column in sorted(shown - set(kept), key=lambda column: column.position)]:
        account.warn(f"left out as not {kind.replace('_', ' ')}: {listed(left)}; `columns` overrides that")
    generic = words.PRICE + words.RETURN + words.VALUE if kind not in ("demand", "values") else ()
    if len(kept) == 1 and (kept[0].word in generic or not kept[0].label.header):
        return [Choice(kept[0], kept[0].label.asset)]
    return [Choice(column, column.name) for column in kept]


def _warn_of_unread(columns: list[Column], account: Account) -> None:
    if empty := [column.name for column in columns if not column.sample and column.label.header]:
        account.warn(f"left out for having no values: {listed(empty)}")
    for column in filter(_is_nearly_numeric, columns):
        account.warn(f"{column.name} was left out as text; it has values such as {quoted(column.sample[0])}")


def _check_countable(timeline: Timeline, columns: list[Column], kind: Kind, account: Account) -> None:
    """Refuse a table with no column of values, unless it is a log that is added up by day and names no quantity."""
    sales = kind == "demand" and timeline.dates is not None
    if sales and account.source.duplicates == "sum" and not any(words.is_quantity(c.label.header) for c in columns):
        account.warn("no column holds quantities, so each row counts as one unit; `value_column` names one that does")
        return
    cause = f"no column holds {kind.replace('_', ' ')}: there are {listed(c.name for c in timeline.frame.columns)}"
    counting = ". If each row is one unit sold, set `value_column: none`" if sales else ""
    raise InputError(cause, f"Name one under `columns`, or check `separator` and `header_row`{counting}", "columns")


def is_identifier(column: Column) -> bool:
    parts = words.tokens(column.label.header)
    return column.word in words.ROW_ID or (len(parts) > 1 and parts[-1] in ("id", "nbr", "code", "key"))


def _labels_rows(column: Column, frame: Frame, numeric_count: int) -> bool:
    """Whether a column of numbers counts or labels the rows. A header alone is not enough: NO and DAY are tickers."""
    header, word = column.label.header, column.word
    if words.is_date_header(header) or re.fullmatch(r"Unnamed: 0(\.\d)?", header):
        return True
    if not column.is_whole:
        return word in words.YEAR + words.CLOCK
    if word in words.PERIOD + words.WEEKDAY or is_identifier(column):
        return True
    if numeric_count == 1 or (column.position and word not in words.COUNTER):
        return False
    if frame.has_header and not word:
        return True
    numbers = column.numbers
    if word in words.COUNTER:
        return bool(numbers.min() <= 1 and len(np.unique(numbers)) == len(numbers)) or _steps_by_one(numbers)
    fewest = _COUNTER_ROWS if header else _UNNAMED_COUNTER_ROWS
    return len(numbers) >= fewest and numbers[0] <= 1 and _steps_by_one(numbers)


def _steps_by_one(numbers: Array) -> bool:
    return bool((np.diff(numbers) == 1).all())


def _is_nearly_numeric(column: Column) -> bool:
    """Text such as `12 kg`, which its author meant as numbers."""
    if column.is_numeric or column.is_dated or words.is_time_header(column.label.header):
        return False
    if is_identifier(column) or "#" in "".join(column.sample[:1]):
        return False
    starts = sum(bool(re.match(r"\W{0,2}\d|[A-Z]{3} \d", cell)) for cell in column.sample)
    return 4 * starts > len(column.sample) or any(map(is_number, column.sample))


def _without_labels(columns: list[Column], timeline: Timeline, account: Account) -> list[Column]:
    """`columns` but for those that `where` picks rows by, and those that restate the date."""
    picking = [timeline.frame.find(str(name), "where") for name in account.source.where or {}]
    columns = [column for column in columns if column not in picking] or columns
    whole = [column for column in columns if column.is_whole and not words.is_quantity(column.label.header)]
    if timeline.dates is None or len(columns) < 2 or not whole:
        return columns
    rows = evenly_spaced(range(len(timeline.dates)), relations.SAMPLE_ROWS)
    fields = relations.calendar_fields(timeline.dates[rows])
    calendar = {column for column in whole if (fields == column.numbers[rows]).all(axis=1).any()}
    return [column for column in columns if column not in calendar] or columns


def _by_headers(columns: list[Column], frame: Frame, kind: Kind) -> list[Column]:
    if frame.has_header:
        columns = [column for column in columns if column.label.header] or columns
    columns = [column for column in columns if column.word not in words.CODED or not column.is_whole] or columns
    if len(columns) < 2 or kind == "values":
        return columns
    if kind != "demand":
        if observed := [column for column in columns if column.word == "obsvalue"]:
            return observed
        return [column for column in columns if not quotes.is_volume_or_return(column, kind)]
    for names in (words.QUANTITY, words.SALES[:-1]):
        if named := [column for column in columns if column.word in names]:
            best = min(named, key=lambda column: names.index(column.word)).word
            return [column for column in named if column.word == best]
    items = [column for column in columns if not _is_feature(column) and not words.is_total(column.label.header)]
    return items or columns


def _is_feature(column: Column) -> bool:
    return column.word in words.FEATURES or words.tokens(column.label.header)[:1] == ["is"]


def _quantities(columns: list[Column], timeline: Timeline, names: list[Column], account: Account) -> list[Column]:
    """Those of `columns` that hold demand and not codes, receipt numbers or prices. What is unclear gets a warning."""
    source, days = account.source, timeline.days
    if all(column.word in words.QUANTITY + words.SALES for column in columns):
        return columns
    columns = [column for column in columns if not _is_shop_code(column)] or columns
    if not names and (days is None or (relations.distinct(days) == len(days) and not source.where)):
        _doubt_items(columns, account)
        return columns
    named = [column for column in columns if words.is_quantity(column.label.header)]
    if len(named) == 1 and (names or source.where):
        return named
    kept = [column for column in columns if column in named or not _describes_sale(column, names)]
    summed = source.duplicates == "sum" and days is not None
    if not kept and not (summed and _has_repeats(timeline, names)):
        # With one row for each day and item, rising or steady numbers are sales after all.
        kept = [column for column in columns if not _is_numbering(column) and not (summed and _is_feature(column))]
    if len(kept) == 1 and not named and (names or source.duplicates == "sum"):
        account.warn(f"{kept[0].name} was read as the quantity; `value_column` names another, or `none` counts rows")
    elif len(kept) > 1 and not names:
        text = f"each of {listed(column.name for column in kept)} was read as an item"
        account.doubt("name_column", f"{text}; if one holds codes, set `name_column` and `value_column`")
    return kept


def _has_repeats(timeline: Timeline, names: list[Column]) -> bool:
    days = timeline.days
    return days is not None and relations.distinct(days, *(name.codes for name in names)) < len(days)


def _is_shop_code(column: Column) -> bool:
    return column.is_whole and words.is_place(column.label.header) and len(set(column.sample)) == 1


def _is_numbering(column: Column) -> bool:
    """Whether a header ends as `TransactionNo` or `Member number` does."""
    parts = words.tokens(column.label.header)
    return column.is_whole and len(parts) > 1 and parts[-1] in words.COUNTER and not words.is_quantity(column.name)


def _describes_sale(column: Column, names: list[Column]) -> bool:
    """Whether a column of a log is a receipt's number, or is fixed for each item, as its price or its code is."""
    if _is_feature(column) or _is_numbering(column) or relations.is_serial(column.numbers):
        return True
    if not names:
        return False
    items = relations.codes(*(name.codes for name in names))
    return 2 * relations.distinct(items) <= len(items) and relations.determines(items, column.codes)


def _doubt_items(columns: list[Column], account: Account) -> None:
    """Point out the columns of a wide table that are unlike counts, if the others are counts."""
    counts = {column for column in columns if column.is_whole and len(set(column.sample)) > 2}
    odd = [c.name for c in columns if c not in counts and set(c.sample) != {"0"} and len(c.sample) >= _COUNTER_ROWS]
    if counts and odd:
        account.warn(f"read as items, though they look like codes, flags or measures: {listed(odd)}; see `columns`")


def _refuse_probabilities(columns: list[Column]) -> None:
    for column in columns:
        if column.word not in words.PROBABILITY or len(columns) == 1 or not (column.numbers >= 0).all():
            continue
        if any(abs(column.numbers.sum() / whole - 1) < _PROBABILITY_ROUNDING for whole in (1, 100)):
            cause = f"{quoted(column.name)} holds probabilities, but the rows of a file are equally likely"
            remedy = "List the other columns under `columns`, and give the probabilities as `nominal`"
            raise InputError(cause, remedy, "columns")
