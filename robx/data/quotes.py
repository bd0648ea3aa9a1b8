"""Market files that have several columns for one asset: its open, high, low, close, volume and change."""

from __future__ import annotations

from itertools import combinations, permutations

import numpy as np

from robx._arrays import Array
from robx.data import relations, words
from robx.data.account import Account, listed
from robx.data.frame import Choice, Column
from robx.data.source import Kind
from robx.errors import InputError

_MOST_FIELDS = 12
"""A table with more columns of numbers is not about one asset."""
_FEWEST_DAYS = 5
"""With fewer rows, one price may stay above the others by chance."""
_WIDEST_RANGE = 1.1
"""A usual day's high over its low."""
_LARGE_VOLUME = 1000
"""Shares traded exceed this, and a volatility under the header `vol` does not."""
_VOLUME_STEP, _PRICE_STEP = 0.1, 0.03
"""The median change in the logarithm from row to row: a volume's is above the one, a daily price's below the other."""
_ONE_ASSET = "Name the price with `value_column`, or list the assets under `columns`"


def quote_groups(columns: list[Column]) -> dict[str, dict[str, Column]]:
    """The columns that are fields such as `Close`, by asset and field."""
    groups: dict[str, dict[str, Column]] = {}
    for column in columns:
        asset, field = words.split_field(column.label.header)
        if field:
            groups.setdefault(column.label.asset or asset, {}).setdefault(field, column)
    return groups


def one_field_each(columns: list[Column], kind: Kind, account: Account) -> list[Choice]:
    """One column an asset, if the table has several fields for each."""
    if kind in ("demand", "values"):
        return []
    groups = quote_groups(columns)
    labelled = bool(groups) and all(column.label.asset for column in columns)
    if not labelled:
        groups = {
            asset: fields for asset, fields in groups.items() if len(fields) > 1 or _beside_full_quotes(groups, asset)
        }
    # Among other tickers, LOW, NAV and OPEN are tickers too.
    plain = set(groups.get("", ()))
    if len(plain) < len(columns) and not plain & set(words.HIGH + words.VOLUME + words.CLOSE):
        groups.pop("", None)
    wanted = words.PRICE if kind == "prices" else words.RETURN + words.CHANGE + words.PRICE
    choices = []
    for asset, fields in groups.items():
        best = next((field for field in wanted if field in fields), None)
        if best in words.CHANGE and not _in_percent(fields[best]):
            best = next((field for field in words.PRICE if field in fields), None)
        if best:
            choices.append(Choice(fields[best], asset))
        elif all(set(fields) & set(part) for part in (words.HIGH, words.LOW)) and kind == "prices":
            cause = f"there is no closing price among {listed(column.name for column in columns)}"
            raise InputError(cause, "Name the price with `value_column`", "value_column")
    if not choices:
        return []
    grouped = [column for fields in groups.values() for column in fields.values()]
    others = [column for column in columns if column not in grouped]
    if any(len(fields) > 2 for fields in groups.values()) or "" in groups:
        if others:
            account.warn(f"left out: {listed(column.name for column in others)}; `columns` overrides that")
    else:
        choices += [Choice(column, column.name) for column in others]
    account.guess("value column", listed(dict.fromkeys(c.column.label.header for c in choices)), "value_column")
    return sorted(choices, key=lambda choice: choice.column.position)


def _beside_full_quotes(groups: dict[str, dict[str, Column]], asset: str) -> bool:
    """Whether a lone `MSFT Close` stands beside an asset with several fields."""
    return bool(asset) and any(other and len(fields) > 1 for other, fields in groups.items())


def _in_percent(column: Column) -> bool:
    return words.says_percent(column.label.header) or any("%" in cell for cell in column.sample)


def is_volume_or_return(column: Column, kind: Kind) -> bool:
    """Whether a column is a volume, or a return beside prices. The values must agree with the header."""
    field = words.split_field(column.label.header)[1]
    if field in words.VOLUME:
        return bool((column.numbers > _LARGE_VOLUME).any())
    if kind == "prices" and field in words.RETURN + words.CHANGE:
        return _in_percent(column) or bool((column.numbers < 1).any())
    return False


def refuse_unnamed_quotes(columns: list[Column]) -> None:
    """Open, high, low and close under unknown headers would pass for four assets."""
    if not 4 <= len(columns) <= _MOST_FIELDS or len(columns[0].data) < _FEWEST_DAYS:
        return
    for start in range(min(3, len(columns) - 3)):
        four = columns[start : start + 4]
        prices = np.column_stack([column.numbers[:2000] for column in four])
        prices = prices[np.isfinite(prices).all(axis=1)]
        if len(prices) < _FEWEST_DAYS:
            continue
        for high, low in permutations(range(4), 2):
            bounding = (prices[:, high] == prices.max(axis=1)).all() and (prices[:, low] == prices.min(axis=1)).all()
            inner = np.diff(np.delete(prices, [high, low], axis=1))
            narrow = np.median(prices[:, high]) < _WIDEST_RANGE * np.median(prices[:, low])
            if bounding and narrow and (inner > 0).any() and (inner < 0).any():
                raise InputError(
                    f"{listed(column.name for column in four)} look like the open, high, low and close of one asset",
                    _ONE_ASSET,
                    "value_column",
                )


def without_derived(columns: list[Column], dates: Array | None) -> list[Column]:
    """`columns` but for changes and volumes, in any language. Two prices of what may be one asset are refused."""
    if not 1 < len(columns) <= _MOST_FIELDS:
        return columns
    rows = np.arange(len(columns[0].data)) if dates is None else np.argsort(dates)
    numbers = {column: column.numbers[rows[-relations.SAMPLE_ROWS :]] for column in columns}
    changes = {a: b for a, b in permutations(columns, 2) if relations.is_change(numbers[a], numbers[b])}
    steps = {column: np.median(abs(np.diff(np.log(values)))) for column, values in numbers.items() if len(rows) > 1}
    volumes = [c for c in steps if c.is_whole and steps[c] > _VOLUME_STEP and numbers[c].min() > _LARGE_VOLUME]
    if len(rows) < _FEWEST_DAYS or not any(step < _PRICE_STEP for step in steps.values()):
        volumes = []
    prices = [column for column in columns if column not in changes and column not in volumes]
    for pair in combinations(prices, 2):
        if relations.move_together(*(numbers[column] for column in pair)):
            cause = f"{pair[0].name} and {pair[1].name} move by the same amounts, like two prices of one asset"
            raise InputError(cause, _ONE_ASSET, "value_column")
    if len(set(changes.values())) == 1 < len(prices):
        change, price = next(iter(changes.items()))
        cause = f"{change.name} is the change in {price.name} alone, so the other columns may describe the same asset"
        raise InputError(cause, _ONE_ASSET, "value_column")
    return prices or columns
