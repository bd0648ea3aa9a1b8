"""Name a table's columns from its header rows: none, one or several."""

from __future__ import annotations

import re
from collections import Counter

from robx.data import limits, words
from robx.data.account import Account, listed
from robx.data.dates import is_date, respell_numbers
from robx.data.delimited import BLANKS, is_value
from robx.data.frame import Label, Row, evenly_spaced
from robx.data.layout import Block
from robx.data.names import printable
from robx.data.numbers import is_missing, is_number
from robx.errors import InputError

_INEXACT = re.compile(r"^[~<>≈]?\s?\d|^[a-z.]+ [\d.,]+$")
_HEADER_ROWS = 30
"""The most rows that a header may have."""
_SAMPLE_ROWS, _DATE_COLUMNS = 15, 12
"""The rows that show what a column holds, and the leading columns in which dates are looked for."""


def read_header(table: Block, separator: str | None, account: Account) -> tuple[list[Label], list[Row]]:
    """One label a column, and the rows of data."""
    given = account.source.header_row
    width = max(row.width for row in table.body)
    limits.check_shape(len(table.body), width)
    if given == 0:
        return _unnamed(table.body, width, separator, account)
    sample = evenly_spaced(table.body, _SAMPLE_ROWS)
    numeric = [column for column in range(width) if _mostly_numbers([row.cell(column) for row in sample])]
    heading, body = _split(table, sample, numeric)
    levels = _header_rows(heading)
    if separator == BLANKS:
        # Here every word of a title is a cell.
        levels = [row for row in levels if row.width in (width - 1, width)] or levels
    main = next((row for row in heading if row.line == given), None) or _main_row(levels, numeric)
    if main is None:
        return _unnamed(body, width, separator, account)
    _report(main, heading, width, account)
    others = [row for row in levels if row is not main]
    if _omits_row_names(main, body, separator):
        main = Row(main.line, ["", *main.cells])
    _check_widths(body, len(main.cells), main, separator)
    return _labels(main, others, numeric, max(width, main.width)), body


def _unnamed(body: list[Row], width: int, separator: str | None, account: Account) -> tuple[list[Label], list[Row]]:
    account.guess("header row", "none", "header_row")
    if any(map(_is_text, body[0].cells)):
        account.doubt("header_row", f"line {body[0].line} was read as data; set `header_row` if it names the columns")
    _check_widths(body, Counter(len(row.cells) for row in body).most_common(1)[0][0], None, separator)
    return [Label("")] * width, body


def _report(main: Row, heading: list[Row], width: int, account: Account) -> None:
    """Say which row names the columns, and which rows beside it could have been meant otherwise."""
    if main.line:
        account.guess("header row", f"line {main.line}", "header_row")
    if skipped := [row.line for row in heading if row.line > main.line and any(map(is_number, row.cells))]:
        account.warn(f"skipped as part of the header: line {listed(skipped)}")
    if width == 1 and any(row.line == main.line - 1 and row.filled for row in heading):
        text = f"line {main.line} was read as the header and line {main.line - 1} as a title"
        account.doubt("header_row", f"{text}; see `header_row`")


def _mostly_numbers(cells: list[str]) -> bool:
    present = [cell for cell in cells if not is_missing(cell)]
    return bool(present) and 2 * sum(map(is_number, present)) >= len(present)


def _is_text(cell: str) -> bool:
    return not is_value(cell) and not is_missing(cell)


def _has_names(row: Row, numeric: list[int]) -> bool:
    """Whether `row` has a name for the columns of numbers, rather than being a title."""
    if row.width == 1 and numeric[-1:] != [0]:
        return False
    return 2 * sum(bool(row.cell(column)) for column in numeric) >= max(len(numeric), 1)


def _split(table: Block, sample: list[Row], numeric: list[int]) -> tuple[list[Row], list[Row]]:
    """Move the border between heading and body past headers that hold numbers, such as `Date, 7203, 6758`."""
    heading, body = table.heading, table.body
    has_header = any(_has_names(row, numeric) for row in _header_rows(heading))
    for column in range(min(sample[-1].width, _DATE_COLUMNS)):
        if 2 * sum(is_date(row.cell(column)) for row in sample) > len(sample):
            count = _rows_above_dates(body, column, has_header)
            return heading + body[:count], body[count:]
    if len(body) > 1 and not has_header and _is_numeric_header(body[0], body[1:], numeric):
        return heading + body[:1], body[1:]
    # `about 12` under a header is a faulty value, not a second header.
    under_header = len(heading) > 1 and _has_names(heading[-2], numeric)
    if under_header and all(_INEXACT.search(heading[-1].cell(column)) for column in numeric):
        return heading[:-1], heading[-1:] + body
    return heading, body


def _rows_above_dates(body: list[Row], column: int, has_header: bool) -> int:
    """How many rows precede the first date. Under a header, a missing or mistyped date counts as one."""
    cells = [row.cell(column) for row in body[: min(_HEADER_ROWS, len(body) - 1)]]
    dated = (is_date(cell) or (has_header and (is_missing(cell) or re.search(r"\d", cell))) for cell in cells)
    return next((count for count, found in enumerate(dated) if found), len(cells))


def _is_numeric_header(row: Row, below: list[Row], numeric: list[int]) -> bool:
    """Whether the first `row` of a table with no dates spelled out is a header although it has numbers."""
    if any(_is_text(row.cell(column)) for column in numeric) or words.is_time_header(row.cell(0)):
        return True
    if not row.cell(0) and all(other.cell(0) for other in evenly_spaced(below)):
        return True
    if len(below) > 2 and len(row.cell(0)) < 4 and respell_numbers([other.cell(0) for other in below[:50]], False):
        return True
    # pandas numbers unnamed columns from 0.
    counts = row.cells == [str(column) for column in range(len(row.cells))]
    return counts and (len(row.cells) > 2 or not all(cell.isdecimal() for other in below[:9] for cell in other.filled))


def _header_rows(heading: list[Row]) -> list[Row]:
    """The rows of `heading` that stand together nearest the body."""
    rows: list[Row] = []
    for row in reversed(heading):
        if row.filled:
            rows.insert(0, row)
        elif any(other.width > 1 for other in rows) or len(rows) > 1:
            break
    return rows[-_HEADER_ROWS:]


def _is_units(row: Row, numeric: list[int]) -> bool:
    return all(words.is_unit(row.cell(column)) for column in numeric)


def _is_fields(row: Row, numeric: list[int]) -> bool:
    names = [row.cell(column) for column in numeric if row.cell(column)]
    return 2 * sum(words.word(name) in words.QUOTE_FIELDS for name in names) > len(names)


def _main_row(levels: list[Row], numeric: list[int]) -> Row | None:
    def rank(row: Row) -> tuple[int, ...]:
        names = [row.cell(column) for column in numeric]
        return (
            _is_fields(row, numeric),
            any(words.is_time_header(cell) for cell in row.cells[:3]) and row.width > 1,
            not _is_units(row, numeric),
            len(set(names) - {""}),
            len(row.filled),
            row.line,
        )

    covering = [row for row in levels if _has_names(row, numeric) or (row.width > 1 and _is_fields(row, numeric))]
    # A header much narrower than its rows is still their header; the widths are checked later.
    return max(covering or [row for row in levels[-1:] if len(row.filled) > 1], key=rank, default=None)


def _omits_row_names(header: Row, body: list[Row], separator: str | None) -> bool:
    """R writes no header cell over the row names."""
    if any(len(row.cells) != len(header.cells) + 1 for row in body) or not any(row.cells[-1] for row in body):
        return False
    firsts, corner = [row.cells[0] for row in body], header.cell(0)
    if words.is_time_header(corner):
        return words.is_date_header(corner) and all(is_date(row.cell(1)) for row in evenly_spaced(body))
    if firsts == [str(number + 1) for number in range(len(body))]:
        return words.word(corner) not in words.COUNTER + words.ROW_ID
    named = not any(map(is_number, evenly_spaced(firsts)))
    if separator == BLANKS:
        return named or respell_numbers(firsts, named=False) is not None
    # Split decimal commas would leave no point in the last cell, or only a thousands mark.
    return named and any("." in row.cells[-1] and not re.fullmatch(r"[0-9]{3}\.[0-9]*", row.cells[-1]) for row in body)


def _check_widths(body: list[Row], width: int, header: Row | None, separator: str | None) -> None:
    """Refuse rows whose cells may have slipped into the wrong columns."""
    named = header.width if header else width
    for row in body:
        longer = len(row.cells) > width and row.width > named
        # Blanks as separators leave no trace of an empty cell.
        shorter = len(row.cells) < width and (separator == BLANKS or (header is None and separator == ","))
        if (longer or (shorter and len(row.cells) > 1)) and any(map(is_value, row.cells)):
            cause = f"the row has {len(row.cells)} cells, but {'the header has' if header else 'most have'} {width}"
            remedy = "Correct the row, or set `separator` or `header_row`"
            if separator == ",":
                cause += ", so commas may be both separators and marks within numbers"
                remedy = "Save the file with semicolons, or with its numbers in quotes"
            raise InputError(cause, remedy, line=row.line)


def _labels(main: Row, others: list[Row], numeric: list[int], width: int) -> list[Label]:
    """Each column's header from `main`, with the ticker and the unit that the `others` give it."""
    units = next((row for row in others if row.line > main.line and _is_units(row, numeric) and row.width > 1), None)
    others = [row for row in others if row is not units]
    headers = _headers(main, [row for row in others if row.line > main.line], numeric, width)
    repeated = len({headers[column] for column in numeric}) < len(numeric)
    levels = sorted((row for row in others if row.width > 1), key=lambda row: abs(row.line - main.line))
    tickers = next((row for row in levels if repeated or _lists_tickers(row, main, numeric)), Row(0, []))
    assets = [name if column in numeric else "" for column, name in enumerate(_filled_forward(tickers, width))]
    return [Label(headers[column], assets[column], units.cell(column) if units else "") for column in range(width)]


def _headers(main: Row, below: list[Row], numeric: list[int], width: int) -> list[str]:
    names = [printable(main.cell(column)) for column in range(width)]
    # Merged cells leave a name only in the first of their columns.
    if any(row.width > 1 and all(row.cell(column) for column in numeric) for row in below):
        filled = _filled_forward(main, width)
        names = [filled[column] if column in numeric else names[column] for column in range(width)]
    # pandas writes the name of its index on a row of its own.
    for row in below:
        for column, cell in enumerate(row.cells[:width]):
            if cell and (row.width == 1 or (not names[column] and column not in numeric)):
                names[column] = printable(cell)
    return names


def _lists_tickers(row: Row, main: Row, numeric: list[int]) -> bool:
    """Whether `row` says whose `Open` or `Close` each column of `main` is."""
    cells = [row.cell(column) for column in numeric]
    labelled = words.word(row.cell(0)) in words.TICKER
    one_ticker = len(set(cells)) == 1 < len(cells)
    unlabelled_below = not row.cell(0) and row.line > main.line
    return _is_fields(main, numeric) and (labelled or (all(cells) and (one_ticker or unlabelled_below)))


def _filled_forward(row: Row, width: int) -> list[str]:
    """The cells of `row`, each repeated over the empty ones to its right. The first column keeps to itself."""
    cells = [printable(row.cell(column)) for column in range(width)]
    for column in range(2, width):
        cells[column] = cells[column] or cells[column - 1]
    return cells
