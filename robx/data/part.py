"""The series of one file before they are joined, and the rule for rows that share a date."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import PurePath

import numpy as np

from robx._arrays import Array
from robx.data.account import BAD, Account, counted, listed
from robx.data.source import Kind
from robx.errors import InputError

_MOST_CONFLICTS = 0.02
"""The share of values that may conflict by a slip. With more, the file is a log or lacks a column of names."""


@dataclass(frozen=True, eq=False)
class Part:
    file: str
    names: list[str]
    values: Array
    """Oldest first, with NaN where a value is missing."""
    dates: Array | None
    lines: Array
    named: bool = True
    """False if the name is only the file's stem."""


def stem(file: str) -> str:
    path = PurePath(file.replace("\\", "/"))
    return PurePath(path.stem).stem if path.suffix.lower() in (".gz", ".zip") else path.stem


def merge_repeats(
    keys: Array, values: Array, lines: Array, describe: Callable[[int, int], str], kind: Kind, account: Account
) -> tuple[Array, Array]:
    """The first row of each key in sorted order, and its values. `describe(row, column)` names a conflict."""
    rule = account.source.duplicates
    if (keys[1:] > keys[:-1]).all():
        return np.arange(len(keys)), values
    order = np.argsort(keys, kind="stable")
    keys, values = keys[order], values[order]
    starts = np.flatnonzero(np.r_[True, keys[1:] != keys[:-1]])
    if len(starts) == len(keys) or rule == "keep":
        return order, values
    addable = kind != "prices"
    highest = np.fmax.reduceat(values, starts)
    if rule == "sum":
        # A day with no value at all is a gap, or a period to decide, and is reported as that.
        has_sum = np.repeat(~np.isnan(highest), np.diff(starts, append=len(keys)), axis=0)
        if blank := int((np.isnan(values) & has_sum).any(axis=1).sum()):
            account.warn(f"{counted(blank, 'row')} with a missing value added nothing to the day's sum")
        sums = np.add.reduceat(np.nan_to_num(values, posinf=BAD), starts)
        return order[starts], np.where(np.isnan(highest), np.nan, sums)
    if (conflicts := highest > np.fmin.reduceat(values, starts)).any():
        group, column = np.argwhere(conflicts)[0]
        rows = order[keys == keys[starts[group]]]
        error = InputError(
            f"there are different values for {describe(rows[0], column)} (lines {listed(lines[rows], 5)})",
            f"Remove the wrong row. If both are meant, set {'`duplicates: sum` to add up a sales log, ' * addable}"
            "`name_column` if they are different series, or `where` to pick some",
            line=int(lines[rows[1]]) or None,
        )
        if conflicts.mean() > _MOST_CONFLICTS and conflicts.sum() > 1:
            raise error
        account.refuse_cells(error, int(conflicts.sum()))
        return order[starts], np.where(conflicts, BAD, highest)
    repeats = np.delete(lines[order], starts)
    account.warn(
        f"{counted(len(repeats), 'row')} dropped for repeating the date and values of another "
        f"(line {listed(repeats, 5)}){'; `duplicates: sum` adds them instead' * addable}"
    )
    return order[starts], highest
