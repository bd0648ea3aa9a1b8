"""Recognise a table whose periods run across, with one series a row, and transpose it."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import pairwise, takewhile

from robx.data import limits, words
from robx.data.account import Account, listed
from robx.data.dates import MONTHS, is_date, respell_numbers
from robx.data.delimited import is_value
from robx.data.frame import Row, evenly_spaced
from robx.data.layout import Block
from robx.data.numbers import is_missing, is_number

_NUMBERED_PERIOD = re.compile(r"(?:d_|w|(?:day|week|wk|month|period|scenario)[ _]?)[0-9]+", re.IGNORECASE)
_TOP_ROWS, _LABEL_COLUMNS = 10, 12
"""How far from the corner the first period is looked for."""
_FEWEST_PERIODS = 3
"""Two dates in a row may be the start and end of an export."""


def scenarios_as_rows(table: Block, account: Account) -> Block:
    """`table`, transposed if it has one series a row."""
    wanted = account.source.transpose
    if wanted is False:
        return table
    rows = [row for row in table.heading if row.width > 1][-1:] + table.body
    for index, row in enumerate(rows[:_TOP_ROWS]):
        series = rows[index + 1 :]
        if periods := _periods(row, series, account):
            _report(row, periods, account)
            if account.legacy:
                periods = range(periods[0], max(other.width for other in rows[index:]))
            return _transposed(row, series, periods, account)
    if not wanted:
        return table
    columns = range(max(row.width for row in rows))
    if rows[0] is not table.body[0] or not rows[0].cell(0):
        return _transposed(rows[0], rows[1:], columns, account)
    return _transposed(None, rows, columns, account)


def _report(row: Row, periods: Sequence[int], account: Account) -> None:
    if not is_date(row.cell(periods[0])):
        text = f"{listed(map(row.cell, periods), 3)} were read as periods, with one series a row"
        account.doubt("transpose", f"{text}; `transpose: false` reads them as series")
    if others := sorted(set(range(periods[0], row.width)) - set(periods)):
        account.warn(f"left out as not periods: {listed(map(row.cell, others))}")


def _transposed(periods: Row | None, series: list[Row], columns: Sequence[int], account: Account) -> Block:
    """`columns` as rows. Those before them, and any of text that they start with, label the series."""
    account.guess("layout", "one series a row", "transpose")
    limits.check_shape(len(columns), len(series) + 1)
    while len(columns) > 1 and _is_text([row.cell(columns[0]) for row in evenly_spaced(series)]):
        columns = columns[1:]
    naming = max(range(columns[0]), key=lambda column: len({row.cell(column) for row in series}), default=None)
    if naming is not None and (totals := [row for row in series if words.is_total(row.cell(naming))]):
        account.warn(f"skipped as a total: line {listed(row.line for row in totals)}")
        series = [row for row in series if not words.is_total(row.cell(naming))]
    names = [f"row_{row.line}" if naming is None else row.cell(naming) for row in series]
    if periods:
        series, names = [periods, *series], ["period", *names]
    return Block([Row(0, names)], [Row(0, [row.cell(column) for row in series]) for column in columns])


def _is_text(cells: list[str]) -> bool:
    return any(cells) and not any(is_number(cell) or (cell and is_missing(cell)) for cell in cells)


def _is_period(cell: str) -> bool:
    return bool(is_value(cell) or _NUMBERED_PERIOD.fullmatch(cell) or words.word(cell) in MONTHS)


def _periods(row: Row, below: list[Row], account: Account) -> Sequence[int] | None:
    """The columns in which `row` has dates or numbered periods, over rows that have none."""
    if not below or any(is_date(cell) for other in below[:3] for cell in other.cells[:_LABEL_COLUMNS]):
        return None
    cells = row.cells[: row.width]
    start = next((column for column, cell in enumerate(cells[:_LABEL_COLUMNS]) if _is_period(cell)), len(cells))
    run = list(takewhile(_is_period, cells[start:]))
    of_items = not account.legacy and words.mentions_item(row.cell(0)) and not re.search("[0-9]", row.cell(0))
    if len(run) < _FEWEST_PERIODS:
        return _numbered(cells) if of_items else None
    rest = cells[start + len(run) :]
    if account.legacy and rest and not (len(rest) == 1 and words.is_summary(rest[0])):
        return None
    # Subtotals may stand between the periods.
    found = [column for column in range(start, len(cells)) if _is_period(cells[column])]
    periods = [cells[column] for column in found]
    if all(map(is_date, periods)):
        return found
    labelled = of_items or _is_text([other.cell(0) for other in evenly_spaced(below)])
    if not start or words.is_time_header(row.cell(0)) or not labelled:
        return None
    return found if _are_dates(periods) or not any(map(is_number, periods)) else None


def _are_dates(cells: list[str]) -> bool:
    """Whether numbers are distinct dates, such as years."""
    dated = all(map(is_number, cells)) and respell_numbers(cells, named=False) is not None
    return dated and all(a != b for a, b in pairwise(cells))


def _numbered(cells: list[str]) -> range | None:
    """The first run of headers such as `KW 1, KW 2, KW 3`, in whatever language."""
    shapes = [re.sub("[0-9]+", "0", cell) for cell in cells]
    for start in range(1, min(len(cells), _LABEL_COLUMNS)):
        stop = next((column for column in range(start, len(cells)) if shapes[column] != shapes[start]), len(cells))
        if "0" in shapes[start] and stop - start >= _FEWEST_PERIODS and not words.mentions_item(cells[start]):
            return range(start, stop)
    return None
