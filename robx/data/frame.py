"""The forms that a file passes through: rows of cells, then named columns."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from robx._arrays import Array
from robx.data import words
from robx.data.account import find
from robx.data.dates import is_date
from robx.data.numbers import MISSING, Numbers, is_missing, is_number, parse_column, proven_decimals
from robx.data.relations import ranks

_Item = TypeVar("_Item")


class Stored(str):
    """The text of a number that a workbook stores as a number, so that no decimal mark is in doubt."""

    __slots__ = ()


class Row(NamedTuple):
    line: int
    """From 1; 0 if the row has no line of its own."""
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @property
    def width(self) -> int:
        """The number of cells up to the last filled one."""
        width = len(self.cells)
        while width and not self.cells[width - 1]:
            width -= 1
        return width


class Label(NamedTuple):
    """What the header rows say of one column."""

    header: str
    asset: str = ""
    """The ticker over or under a field such as `Close`."""
    unit: str = ""


@dataclass(frozen=True, eq=False)
class Column:
    label: Label
    position: int
    data: Array
    """Floats with NaN for an empty cell if the file stores numbers, or else each row's position in `spellings`."""
    spellings: Array | None = None
    """Strings. A long log repeats a few dates and names, and so each is kept, and read, about once."""
    marks: frozenset[str] = MISSING

    @property
    def name(self) -> str:
        return f"{self.label.asset} {self.label.header}".strip() or f"column_{self.position + 1}"

    @property
    def word(self) -> str:
        return words.word(self.label.header)

    @property
    def is_stored(self) -> bool:
        return self.spellings is None

    def texts(self, rows: Array | list[int] | slice = slice(None)) -> list[str]:
        data = self.data[rows]
        if self.spellings is not None:
            return list(self.spellings[data].tolist())
        return ["" if value != value else repr(value).removesuffix(".0") for value in data.tolist()]

    @cached_property
    def sample(self) -> list[str]:
        """Up to 60 of the cells that are not missing, from top to bottom."""
        gaps = self.is_stored and np.isnan(self.data.max())
        rows = np.flatnonzero(~np.isnan(self.data)) if gaps else np.arange(len(self.data))
        cells = [cell for cell in self.texts(rows[evenly_spaced(range(len(rows)))]) if not is_missing(cell, self.marks)]
        if len(cells) < 10 < len(rows):
            cells = evenly_spaced([cell for cell in self.texts(rows) if not is_missing(cell, self.marks)])
        return cells

    def parsed(self, decimal: str, thousands: str | None = None) -> Numbers:
        if self.spellings is None:
            return Numbers(self.data, *np.zeros((2, len(self.data)), dtype=bool))
        numbers = parse_column(self.spellings.tolist(), decimal, thousands, self.marks)
        return Numbers(*(part[self.data] for part in numbers))

    @cached_property
    def numbers(self) -> Array:
        """The cells as numbers, well enough to tell what the column is; NaN for whatever is unclear."""
        return self.data if self.is_stored else self.parsed(min(proven_decimals(self.sample) or ".")).values

    @cached_property
    def codes(self) -> Array:
        """0, 1, 2, ... for the distinct cells, in order of appearance."""
        keys = self.data
        if self.spellings is not None:
            seen: dict[str, int] = {}
            keys = np.array([seen.setdefault(cell, len(seen)) for cell in self.spellings], dtype=np.int32)[keys]
        keys = ranks(keys)
        return np.argsort(np.argsort(first_rows(keys))).astype(np.int32)[keys]

    @cached_property
    def levels(self) -> list[str]:
        """The distinct cells, in order of appearance."""
        return self.texts(first_rows(self.codes))

    def each(self, function: Callable[[str], object]) -> Array:
        """`function` of each row's cell."""
        return np.asarray(np.array([function(cell) for cell in self.levels])[self.codes])

    def respelled(self, levels: Sequence[str]) -> Column:
        """With these cells in place of its `levels`."""
        return replace(self, data=self.codes, spellings=np.array(levels, dtype=object))

    @cached_property
    def is_numeric(self) -> bool:
        """Whether at least half of the sample is numbers; the rest is then at fault if the column is used."""
        return bool(self.sample) and (self.is_stored or 2 * sum(map(is_number, self.sample)) >= len(self.sample))

    @cached_property
    def is_whole(self) -> bool:
        return self.is_numeric and all(
            cell.removesuffix(".0").isdecimal() or not is_number(cell) for cell in self.sample
        )

    @cached_property
    def is_dated(self) -> bool:
        return not self.is_numeric and 2 * sum(map(is_date, self.sample)) >= max(len(self.sample), 1)


class Choice(NamedTuple):
    """A column of values, and the name of its series: empty if the header is only a field such as `Close`."""

    column: Column
    name: str


@dataclass(frozen=True, eq=False)
class Frame:
    columns: list[Column]
    lines: Array
    separator: str | None = None
    """A hint at the decimal mark."""

    @property
    def has_header(self) -> bool:
        return any(column.label.header for column in self.columns)

    def find(self, name: str, key: str) -> Column:
        return self.columns[find(name, [column.name for column in self.columns], "column", key)]

    def line(self, row: int | np.integer) -> int | None:
        return int(self.lines[row]) or None


def evenly_spaced(items: Sequence[_Item], count: int = 60) -> list[_Item]:
    """At most `count` of `items`, evenly spaced from the first to the last."""
    if len(items) <= count:
        return list(items)
    return [items[index * (len(items) - 1) // (count - 1)] for index in range(count)]


def first_rows(codes: Array) -> Array:
    """The row in which each of the codes 0, 1, 2, ... first appears."""
    first = np.full(codes.max(initial=-1) + 1, len(codes), dtype=np.int32)
    np.minimum.at(first, codes, np.arange(len(codes), dtype=np.int32))
    return first


def column_data(cells: Sequence[str]) -> tuple[Array, Array | None]:
    """The `data` and `spellings` of a column with these cells."""
    if Stored in set(map(type, cells)):
        if all(type(cell) is Stored or not cell for cell in cells):
            return np.array([float(cell or "nan") for cell in cells]), None
        cells = [_without_mark(cell) if type(cell) is Stored else cell for cell in cells]
    return np.arange(len(cells), dtype=np.int32), np.array(cells, dtype=object)


def _without_mark(number: str) -> str:
    """1.234 as 1234e-3, which reads the same whatever decimal mark the text cells beside it use."""
    if "." not in number:
        return str(number)
    sign, digits, exponent = Decimal(number).as_tuple()
    return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"
