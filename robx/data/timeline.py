"""Give each row its date, and keep the rows that are observations within the source's window."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np

from robx._arrays import Array
from robx.data import words
from robx.data.account import Account, counted, is_none, listed, quoted
from robx.data.dates import MONTHS, clock_seconds, lacks_years, parse_dates, period_bounds, respell_numbers, written_day
from robx.data.frame import Column, Frame, Label, column_data, evenly_spaced, first_rows
from robx.data.names import fold
from robx.data.numbers import is_missing, is_number
from robx.errors import InputError

_MOST_UNDATED = 0.1
"""The share of rows that may lack a date and be dropped. More than that is no slip."""


class NoRowsError(InputError):
    """`where`, `from` or `to` leaves a file with no rows."""


@dataclass(frozen=True, eq=False)
class Timeline:
    frame: Frame
    dates: Array | None
    """datetime64[s], one a row."""
    date_positions: frozenset[int]
    """The positions of the columns that gave the dates."""
    side_positions: frozenset[int] = frozenset()
    """Those of the features, the stock and the like."""

    def take(self, rows: Array) -> Timeline:
        """The rows where the mask `rows` is true."""
        if rows.all():
            return self
        columns = [replace(column, data=column.data[rows]) for column in self.frame.columns]
        frame = replace(self.frame, columns=columns, lines=self.frame.lines[rows])
        return replace(self, frame=frame, dates=None if self.dates is None else self.dates[rows])

    @property
    def days(self) -> Array | None:
        return None if self.dates is None else self.dates.astype("datetime64[D]")

    @property
    def columns(self) -> list[Column]:
        """The columns that may still hold names or values."""
        taken = self.date_positions | self.side_positions
        return [column for column in self.frame.columns if column.position not in taken]


def read_timeline(frame: Frame, account: Account) -> Timeline:
    found = _date_cells(frame, account)
    if found is None:
        account.guess("date column", "none", "date_column")
        timeline = _without_totals(Timeline(frame, None, frozenset()), account)
    else:
        cells, columns = found
        dates = parse_dates(cells.levels, frame.lines[first_rows(cells.codes)], account)[cells.codes]
        if clock := _clock(frame, columns):
            columns = [*columns, clock]
            dates = dates + clock.each(lambda cell: clock_seconds(cell) or 0).astype("timedelta64[s]")
        account.guess("date column", listed(column.name for column in columns), "date_column")
        timeline = Timeline(frame, dates, frozenset(column.position for column in columns))
        timeline = timeline.take(_dated_rows(frame, dates, cells, columns[0], account))
    return _window(timeline, account)


def where_rows(frame: Frame, account: Account) -> dict[Column, Array]:
    """For each column of `where`, which rows have its value."""
    conditions = {}
    for name, value in (account.source.where or {}).items():
        column, wanted = frame.find(str(name), "where"), fold(str(value))
        conditions[column] = np.array([fold(cell) == wanted for cell in column.levels])[column.codes]
        if wanted and (empty := int((~column.each(bool)).sum())):
            account.warn(f"`where` left out {counted(empty, 'row')} with nothing in {column.name}")
    return conditions


def picked(timeline: Timeline, conditions: dict[Column, Array]) -> Timeline:
    """The rows that meet all of `conditions`."""
    return timeline.take(np.logical_and.reduce(list(conditions.values()))) if conditions else timeline


def unmet(conditions: dict[Column, Array], account: Account) -> NoRowsError:
    """The error for a `where` that no row meets."""
    for (column, rows), value in zip(conditions.items(), (account.source.where or {}).values(), strict=False):
        if not rows.any():
            remedy = f"Its values are {listed(column.levels)}"
            return NoRowsError(f"no row has {quoted(str(value))} in {quoted(column.name)}", remedy, "where")
    return NoRowsError("no row has all of these values", "Remove one", "where")


def _likeliest_dates(columns: list[Column], account: Account) -> Column:
    """Of several columns of dates, the one that dates the most rows, then one headed `date`, then the first."""
    # A column of the export's date is the same in every row.
    columns = [column for column in columns if len(set(column.sample)) > 1] or columns
    columns = sorted(columns, key=lambda column: column.word not in words.DATE)
    if len(columns) == 1 or account.legacy:
        return columns[0]
    best = min(columns, key=lambda column: int(column.each(lambda cell: is_missing(cell, column.marks)).sum()))
    rows = evenly_spaced(range(len(best.data)))
    days = {column: [written_day(cell) for cell in column.texts(rows)] for column in columns}
    if others := [column.name for column in columns if days[column] != days[best]]:
        account.warn(f"the rows were dated by {best.name}, not {listed(others)}; `date_column` overrides that")
    return best


def _date_cells(frame: Frame, account: Account) -> tuple[Column, list[Column]] | None:
    """Each row's date as text, and the columns that it comes from."""
    given = account.source.date_column
    if is_none(given):
        return None
    if given is not None:
        column = frame.find(given, "date_column")
        cells = column if column.is_dated else _as_dates(column, named=True)
        if cells is None:
            cause = f"{quoted(column.name)} does not hold dates: it has {listed(column.sample[:3])}"
            raise InputError(cause, "Write them as 2015-03-31, or set `date_column: none`", "date_column")
        return cells, [column]
    if spelled := [column for column in frame.columns if column.is_dated and not lacks_years(column.sample)]:
        column = _likeliest_dates(spelled, account)
        return column, [column]
    return _numeric_dates(frame)


def _as_dates(column: Column, named: bool) -> Column | None:
    cells = respell_numbers(column.levels, named)
    return column.respelled(cells) if cells else None


def _numeric_dates(frame: Frame) -> tuple[Column, list[Column]] | None:
    """Dates that are written as numbers: under a header such as `date`, in parts, or with no telling header."""
    for column in frame.columns:
        if words.is_date_header(column.label.header) and (cells := _as_dates(column, named=True)):
            return cells, [column]
    if assembled := _assembled(frame):
        return assembled
    periods = [column for column in frame.columns if column.word in words.PERIOD]
    # A year beside a week or quarter is only part of the date.
    for column in periods if len(periods) == 1 else ():
        if column.is_numeric and column.word not in words.SCENARIO and (cells := _as_dates(column, named=True)):
            return cells, [column]
    for column in frame.columns[:5] if len(frame.columns) > 1 else ():
        if _may_hide_dates(column) and (cells := _as_dates(column, named=False)):
            return cells, [column]
    return None


def _may_hide_dates(column: Column) -> bool:
    """Whether a column of whole numbers could be dates although its header does not say so."""
    if not column.is_whole or column.word in words.ROW_ID + words.NAME + words.QUANTITY + words.SALES + words.VOLUME:
        return False
    lengths = {len(cell) for cell in column.sample if is_number(cell)}
    return lengths == {8} or (column.position == 0 and (lengths == {6} or not column.label.header))


def _assembled(frame: Frame) -> tuple[Column, list[Column]] | None:
    """Dates from separate columns for the year and the month, and perhaps the day."""
    year, month, day = (
        next((column for column in frame.columns if column.word in part), None)
        for part in (words.YEAR, words.MONTH, words.DAY)
    )
    if not year or not month or not year.is_whole or (day and not day.is_whole):
        return None
    months = [str(MONTHS.get(words.word(cell), cell)) for cell in month.texts()]
    days = day.texts() if day else ["1"] * len(months)
    cells = ["-".join(parts) for parts in zip(year.texts(), months, days, strict=True)]
    if 2 * sum(bool(re.fullmatch(r"\d{4}-\d\d?-\d\d?", cell)) for cell in cells) <= len(cells):
        return None
    return Column(Label(""), year.position, *column_data(cells)), [column for column in (year, month, day) if column]


def _clock(frame: Frame, used: list[Column]) -> Column | None:
    """A separate column for the time of day."""
    for column in frame.columns:
        labelled = column.word in words.CLOCK or (column.position == used[0].position + 1 and not column.is_numeric)
        if labelled and column not in used and column.sample and None not in map(clock_seconds, column.sample):
            return column
    return None


def _dated_rows(frame: Frame, dates: Array, cells: Column, column: Column, account: Account) -> Array:
    """Which rows have a date. The others must be totals, notes or a rare gap."""
    dated = ~np.isnat(dates)
    if not dated.any():
        raise InputError(f"{quoted(column.name)} holds no dates", "Set `date_column`", "date_column")
    last = np.flatnonzero(dated)[-1]
    notes, gaps = [], []
    for row, cell in zip(np.flatnonzero(~dated).tolist(), cells.texts(~dated), strict=True):
        texts = [other.texts([row])[0] for other in frame.columns[:50]]
        mistyped = len(re.findall(r"\d", cell)) > 0.5 * len(cell) > 2
        if any(map(words.is_summary, texts)) or (not mistyped and (row > last or not any(map(is_number, texts)))):
            notes.append(row)
        elif is_missing(cell):
            gaps.append(row)
        else:
            cause = f"{quoted(cell)} in {quoted(column.name)} is not a date"
            raise InputError(cause, "Correct it, or remove the row", line=frame.line(row))
    if len(gaps) > max(1, _MOST_UNDATED * len(dates)):
        cause = f"{counted(len(gaps), 'row')} have no date in {quoted(column.name)}"
        raise InputError(cause, "Give every row its date, or set `date_column: none`", line=frame.line(gaps[0]))
    for rows, why in ((gaps, "dropped"), (notes, "skipped as totals or notes")):
        if rows:
            where = f" (line {listed(frame.lines[rows], 5)})" if frame.lines[0] else ""
            account.warn(f"{counted(len(rows), 'row')} with no date in {column.name} {why}{where}")
    return dated


def _without_totals(timeline: Timeline, account: Account) -> Timeline:
    """An undated table without the rows that are labelled as totals or statistics."""
    frame = timeline.frame
    totals = np.zeros(len(frame.lines), dtype=bool)
    for column in frame.columns[:2]:
        if not column.is_stored:
            totals |= column.each(lambda cell: not is_number(cell) and words.is_total(cell))
            # Anywhere but at the foot, `average` may name a scenario.
            totals[len(totals) - len(list(takewhile(words.is_summary, reversed(column.texts())))) :] = True
    if totals.all():
        raise InputError("there are totals but no rows of data", "Check the file")
    if totals.any():
        account.warn(f"{counted(int(totals.sum()), 'row')} skipped as totals (line {listed(frame.lines[totals], 5)})")
    if len(frame.columns) == 1 and frame.lines[0] and (empty := int((np.diff(frame.lines) - 1).sum())):
        account.warn(f"{counted(empty, 'line')} with no value in {frame.columns[0].name} skipped")
    return timeline.take(~totals)


def _window(timeline: Timeline, account: Account) -> Timeline:
    source, dates = account.source, timeline.dates
    if source.start is None and source.end is None:
        return timeline
    key = "to" if source.start is None else "from"
    if dates is None:
        raise InputError("the table has no dates to select by", "Set `date_column`, or use `last`", key)
    keep = np.ones(len(dates), dtype=bool)
    if source.start is not None:
        keep &= dates >= period_bounds(source.start, "from")[0]
    if source.end is not None:
        keep &= dates < period_bounds(source.end, "to")[1]
    if not keep.any():
        span = f"{dates.min().astype('datetime64[D]')} to {dates.max().astype('datetime64[D]')}"
        raise NoRowsError("no row lies between `from` and `to`", f"The file runs from {span}", key)
    return timeline.take(keep)
