"""Side columns: what a file records beside the demand, such as features, a plan or the stock."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from robx._arrays import Array
from robx.data import words
from robx.data.account import BAD, Account, find, quoted
from robx.data.decimals import read_values
from robx.data.frame import Column, Frame
from robx.data.names import essence, fold, matches, squeeze
from robx.data.numbers import is_missing, is_number
from robx.data.timeline import Timeline
from robx.errors import InputError

ITEM = "{item}"
"""In the name of a side column of a wide table, it stands for each item's name."""
_CATEGORIES = frozenset({"none", "nil", "-"})
"""Marks of a missing number, which among words say that there is no promotion, say."""


class Values(NamedTuple):
    """Numbers with NaN for a gap. If there are `categories`, each number is a position among them."""

    numbers: Array
    categories: list[str] | None = None

    def decoded(self) -> Array:
        if self.categories is None:
            return self.numbers.astype(float, copy=False)
        return np.array([*self.categories, ""], dtype=object)[np.nan_to_num(self.numbers, nan=-1).astype(np.int32)]


def headed(frame: Frame, name: str) -> list[Column]:
    """The columns that a side column's `name` stands for."""
    if ITEM not in name:
        return [frame.columns[index] for index in matches(name, [column.name for column in frame.columns])[:1]]
    pattern = re.compile(".+".join(re.escape(squeeze(part)) for part in name.split(ITEM)))
    return [column for column in frame.columns if pattern.fullmatch(squeeze(column.name))]


def check_names(keys: Mapping[str, str], frames: list[Frame]) -> None:
    """Refuse a side column that none of the files has. `keys` has each one's key in the config."""
    for name, key in keys.items():
        if frames and not any(headed(frame, name) for frame in frames):
            find(name, list(dict.fromkeys(c.name for frame in frames for c in frame.columns)), "column", key)


def with_side_columns(timeline: Timeline, names: Collection[str]) -> Timeline:
    found = frozenset(column.position for name in names for column in headed(timeline.frame, name))
    return replace(timeline, side_positions=found) if found else timeline


def read_numbers(frame: Frame, column: Column, account: Account) -> Array:
    """The source's `units` and its numbers that mean `missing` are about the demand, and do not apply."""
    source = replace(account.source, units="fraction", missing=())
    column = replace(column, marks=frozenset(mark for mark in column.marks if not is_number(mark)))
    values = read_values(frame, [column], "demand", replace(account, source=source, guesses=[]))[:, 0]
    return np.where(values == BAD, np.nan, values) if np.fmax.reduce(values) == BAD else values


def read_feature(frame: Frame, column: Column, account: Account) -> Values:
    """Numbers, unless most of the distinct cells are not, as with the codes 0, a and b."""
    if not column.is_stored:
        marks = {mark for mark in column.marks if not is_number(mark)}
        cells = [cell for cell in column.levels if not is_missing(cell, marks)]
        if 2 * sum(map(is_number, cells)) <= len(cells) and any(column.levels):
            spelled = ["" if is_missing(cell, marks - _CATEGORIES) else essence(cell) for cell in column.levels]
            categories, places = np.unique(np.array(spelled, dtype=object), return_inverse=True)
            known = np.where(categories[places] == "", np.nan, places).astype(np.float32)
            return Values(known[column.codes], categories.tolist())
    return Values(read_numbers(frame, column, account))


def read_stock(frame: Frame, column: Column, account: Account) -> Values:
    return Values(read_numbers(frame, column, account))


def read_yes_or_no(frame: Frame, column: Column, account: Account) -> Values:
    def meaning(cell: str) -> float:
        if fold(cell) in words.YES + words.NO:
            return float(fold(cell) in words.YES)
        return 0.0 if is_missing(cell, column.marks) else BAD

    values = column.each(meaning)
    if (bad := values == BAD).any():
        cause = f"{quoted(column.texts(bad)[0])} in {quoted(column.name)} is neither yes nor no"
        remedy = "Write yes and no, or 1 and 0. If it is what was available, give it as `stock_column`"
        account.refuse_cells(InputError(cause, remedy, "sold_out_column", line=frame.line(bad.argmax())), bad.sum())
    return Values(values == 1)


def locate(keys: Array, periods: Array) -> Array:
    """Each key's position among the distinct `periods`, or -1. A time of day belongs to its day, if they are days."""
    if not len(periods):
        return np.full(len(keys), -1, dtype=np.int32)
    keys, order = keys.astype(periods.dtype, copy=False), np.argsort(periods).astype(np.int32)
    found = order[np.searchsorted(periods[order][:-1], keys)]
    found[periods[found] != keys] = -1
    return found


class Places(NamedTuple):
    """Where each row of a file belongs in a table of this `shape`: its period and its series, or -1 for nowhere."""

    periods: Array
    series: Array
    shape: tuple[int, int]

    def pivot(self, values: Values) -> tuple[Values, Array]:
        """The table, with the largest of the values that share a cell, and which rows hold a smaller one.

        It has one column if all the rows of each period agree, as they do on the weather.
        """
        used = (self.periods >= 0) & (self.series >= 0)
        rows = slice(None) if used.all() else used
        numbers, periods = values.numbers[rows], self.periods[rows]
        smaller = np.zeros(len(used), dtype=bool)
        table = _largest(self.shape[0], periods, numbers)
        if (numbers < table[periods]).any() or (np.isnan(numbers) > np.isnan(table)[periods]).any():
            cells = periods * np.int32(self.shape[1]) + self.series[rows]
            table = _largest(self.shape[0] * self.shape[1], cells, numbers)
            smaller[rows] = numbers < table[cells]
        return Values(table.reshape(self.shape[0], -1), values.categories), smaller


def _largest(count: int, places: Array, numbers: Array) -> Array:
    table = np.full(count, np.nan, dtype=np.result_type(numbers, np.float32))
    np.fmax.at(table, places, numbers.astype(table.dtype, copy=False))
    return table
