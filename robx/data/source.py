"""Where a table comes from, and the keys that override each guess about it."""

from __future__ import annotations

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, TypeAlias

Kind: TypeAlias = Literal["prices", "returns", "gross_returns", "demand", "values"]
Folder: TypeAlias = Path | Mapping[str, bytes]
"""Where a source's files are: the folder that their paths are relative to, or their contents by name."""

READER_VERSION = 2
"""Raise it when a file that was read before would give other scenarios, and keep the old rule for the old number."""


@dataclass(frozen=True)
class Source:
    """The keys of a data source. A key left at None is guessed from the file.

    Column names match whatever their case and padding. A column with no header is `column_1`, `column_2`, ...
    """

    file: str | Sequence[str]
    """A path, or several whose columns are joined on their common dates."""
    columns: Sequence[str] | None = None
    """The columns to use, in this order; in a long table or a list of files, the assets or items."""
    sheet: str | int | None = None
    """The sheet of a workbook: its name, or its position from 1. Default: the first visible one with a table."""
    table: str | int | None = None
    """One of several stacked tables: words of its title, or its position from 1. Default: the first."""
    units: Literal["percent", "fraction"] | None = None
    """`percent` divides by 100. `fraction` confirms that unusually large returns are meant as they stand."""
    start: str | int | datetime.date | None = None
    """The config's `from`: the first year, month or day to keep (2015, 2015-03, 2015-03-31)."""
    end: str | int | datetime.date | None = None
    """The config's `to`: the last year, month or day to keep, included whole."""
    last: int | None = None
    """Keep the newest `last` scenarios, which for prices takes one row more."""
    where: Mapping[str, str] | None = None
    """Keep only the rows with these values, such as {"store": "3"}."""
    encoding: str | None = None
    """The text encoding, such as `utf-8`, `cp1252` or `shift_jis`."""
    separator: str | None = None
    """The one character between cells, or `tab`, or `space` for any run of blanks."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark."""
    thousands: str | None = None
    """The thousands mark: `,`, `.`, `'`, `space` or `none`."""
    header_row: int | None = None
    """The line of the file (row of the sheet) that names the columns, from 1; 0 if there is none."""
    date_column: str | None = None
    """The column of dates, or `none` to take the rows in the file's order."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """The order of day, month and year in a date such as 01/02/03."""
    missing: Sequence[str] = ()
    """Marks for a missing value, beside the usual ones."""
    missing_as_zero: bool = False
    """Count a missing value as 0 instead of dropping its row, as for an item that a sales log omits on some day."""
    name_column: str | Sequence[str] | None = None
    """In a long table, the column (or columns) that names each row's asset or item; `none` for a wide table."""
    value_column: str | None = None
    """The column of values in a long table, or the price in an open-high-low-close file; `none` counts the rows."""
    duplicates: Literal["refuse", "sum", "keep"] = "refuse"
    """Rows that share a date and differ are refused, added up by day (a sales log), or kept as separate scenarios."""
    transpose: bool | None = None
    """Whether the scenarios run across the columns, with one asset or item a row."""
    refunds: Literal["subtract", "ignore"] | None = None
    """Negative quantities are taken off their day's sales, down to 0, or count as 0."""
    open_days: Literal["picked", "file", "all"] | None = None
    """The days that are scenarios: those with a picked row, those with any row, or all from the first to the last."""
    stack: bool | None = None
    """Whether several files go end to end, as months of one log do, or side by side."""
    stock_column: str | None = None
    """What was available. A row whose sales reach it is sold out."""
    sold_out_column: str | None = None
    """Whether the row sold out, as yes or no."""
    reader_version: int = READER_VERSION
    """1 guesses as robx did at first, mistakes included, so that results stored then can be verified."""

    @property
    def is_log(self) -> bool:
        """Whether the keys say that rows are sales, which a day may have any number of."""
        return self.duplicates == "sum" or self.missing_as_zero

    @property
    def files(self) -> tuple[str, ...]:
        """`file` as a tuple of paths."""
        return as_tuple(self.file)


def as_tuple(names: object) -> tuple[str, ...]:
    """A key that takes one name or several, as a tuple."""
    if names is None:
        return ()
    if isinstance(names, Sequence) and not isinstance(names, str):
        return tuple(str(name) for name in names)
    return (str(names),)
