"""Several files as one table: end to end if they hold the same series, and side by side otherwise."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from itertools import pairwise

import numpy as np

from robx._arrays import Array
from robx.data import limits
from robx.data.account import Account, counted, listed, quoted
from robx.data.names import fold, matches, printable
from robx.data.part import Part, merge_repeats, stem
from robx.data.periods import same_periods
from robx.data.source import Kind, as_tuple
from robx.errors import InputError


def joined(parts: list[Part], kind: Kind, account: Account) -> Part:
    """All the series over every date that any of them has."""
    source, wanted = account.source, as_tuple(account.source.columns)
    used = [part for part in parts if part.names]
    if not used:
        if wanted and parts:
            raise InputError(f"no file has {listed(wanted)}", "Check the names against the files' headers", "columns")
        raise InputError("no file has a row that the source picks", "Check `where`, `from` and `to`")
    if len(source.files) == 1:
        return used[0]
    undated = [part.file for part in used if part.dates is None]
    if 0 < len(undated) < len(used):
        raise InputError("this file has no dates to match with the others", "Set `date_column`", file=undated[0])
    limits.check_shape(cells=sum(part.values.size for part in used))
    stack = not undated and _continue_each_other(used, account) if source.stack is None else source.stack
    if stack:
        # A month in which no picked item sold still has its open days.
        part = _stacked(used + [part for part in parts if not part.names and len(part.values)], kind, account)
    else:
        part = _side_by_side(used, kind, account)
    if stack and account.legacy:
        return part
    for name in wanted:
        # A lone field such as `Close` gives series that are named after their files or tickers.
        if len(wanted) > 1 and not matches(name, part.names + [own for other in used for own in other.names]):
            raise InputError(f"no file has {quoted(name)}", f"They have {listed(part.names)}", "columns")
    order = [index for name in wanted for index in matches(name, part.names)]
    if sorted(order) != list(range(len(part.names))):
        return part
    return replace(part, names=[part.names[index] for index in order], values=part.values[:, order])


def _continue_each_other(parts: list[Part], account: Account) -> bool:
    """Whether the files hold the same series, or some of them, for different stretches of time."""
    if not all(part.named for part in parts):
        return False
    dated = [part.dates for part in parts if part.dates is not None]
    spans = sorted((dates[0], dates[-1]) for dates in dated)
    in_turn = all(earlier[1] <= later[0] for earlier, later in pairwise(spans))
    if all(set(part.names) == set(parts[0].names) for part in parts):
        return in_turn or (len(parts[0].names) > 1 and len(np.unique(np.concatenate(dated))) > max(map(len, dated)))
    names = [fold(name) for part in parts for name in part.names]
    # Exports of successive periods may overlap by a few days.
    shared = sum(map(len, dated)) - len(np.unique(np.concatenate(dated)))
    successive = in_turn or 2 * shared < sum(map(len, dated)) - max(map(len, dated))
    return successive and not account.legacy and (len(set(names)) < len(names) or (in_turn and account.source.is_log))


def _stacked(parts: list[Part], kind: Kind, account: Account) -> Part:
    account.guess("files", "end to end", "stack")
    spell = str if account.legacy else fold
    columns: dict[str, int] = {}
    names: list[str] = []
    for name in (name for part in parts for name in part.names):
        if columns.setdefault(spell(name), len(columns)) == len(names):
            names.append(name)
    limits.check_shape(sum(len(part.values) for part in parts), len(names))
    blocks = [np.full((len(part.values), len(names)), np.nan) for part in parts]
    for block, part in zip(blocks, parts, strict=True):
        if len({spell(name) for name in part.names}) < len(part.names):
            raise InputError("two series have names that differ only in case", "Rename one", file=part.file)
        block[:, [columns[spell(name)] for name in part.names]] = part.values
    values, lines = np.vstack(blocks), np.concatenate([part.lines for part in parts])
    if parts[0].dates is None:
        return Part(account.file, names, values, None, lines)
    dates = np.concatenate([part.dates for part in parts if part.dates is not None])
    if account.source.duplicates == "sum" and (shared := len(dates) - len(np.unique(dates))):
        account.warn(
            f"sales were added up on {counted(shared, 'date')} that several files have; if exports overlap, remove "
            "the repeated rows, and if the files are different shops, `stack: false` keeps them apart"
        )
    rows, values = merge_repeats(dates, values, lines, lambda row, at: f"{names[at]} on {dates[row]}", kind, account)
    return Part(account.file, names, values, dates[rows], lines[rows])


def _side_by_side(parts: list[Part], kind: Kind, account: Account) -> Part:
    names = _distinct_names(parts)
    if kind == "demand" and (renamed := sorted(set(names) - {name for part in parts for name in part.names})):
        text = f"series that have one name in several files were kept apart ({listed(renamed, 4)})"
        account.doubt("stack", f"{text}; `stack: true` puts the files end to end")
    if dated := [part.dates for part in parts if part.dates is not None]:
        dated, warning = same_periods(dated)
        if warning:
            account.warn(warning)
        dates, values = _aligned(parts, dated)
    elif len({len(part.values) for part in parts}) > 1:
        counts = listed(f"{part.file} has {len(part.values)}" for part in parts)
        cause = f"the files have no dates and different numbers of rows: {counts}"
        raise InputError(cause, "Add a column of dates, or set `stack: true` to put the files end to end")
    else:
        account.warn("the files have no dates, so their rows were matched by position")
        dates, values = None, np.hstack([part.values for part in parts])
    return Part(account.file, names, values, dates, np.zeros(len(values), int))


def _distinct_names(parts: list[Part]) -> list[str]:
    """Each series' name, or its file's where several files use the same header."""
    counts = Counter(name for part in parts for name in part.names)
    names = [
        name if counts[name] == 1 else printable(stem(part.file) + f" {name}" * (len(part.names) > 1))
        for part in parts
        for name in part.names
    ]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"several files give a series named {quoted(repeated[0])}", "Rename the files", "file")
    return names


def _aligned(parts: list[Part], dated: list[Array]) -> tuple[Array, Array]:
    for part, own in zip(parts, dated, strict=True):
        if (own[1:] == own[:-1]).any():
            cause = "rows that share a date cannot be matched with other files"
            raise InputError(cause, "Use `duplicates: sum`", "duplicates", part.file)
    dates = np.unique(np.concatenate(dated))
    limits.check_shape(len(dates), sum(len(part.names) for part in parts))
    blocks = [np.full((len(dates), len(part.names)), np.nan) for part in parts]
    for block, part, own in zip(blocks, parts, dated, strict=True):
        block[np.searchsorted(dates, own.astype(dates.dtype))] = part.values
    return dates, np.hstack(blocks)
