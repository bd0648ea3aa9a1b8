"""A statement of positions: a row a holding, with its weight or its amount of money."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from robx.data.account import Account, listed, quoted
from robx.data.frame import Column, Frame
from robx.data.load import Reading, placed
from robx.data.lookup import catalogue_naming, read_rows
from robx.data.names import essence, matches
from robx.data.side import read_numbers
from robx.data.source import Folder, Source, as_tuple
from robx.data.table import Positions
from robx.errors import InputError

_HEADINGS = {
    "other": r"price|cost|gain|loss|change|return|yield|p&l|target|quantity|qty|shares|units|\bid\b",
    "amount": r"amount|value|balance|worth",
    "weight": r"weight|alloc|percent|%|share",
}
"""What a column holds, by the first pattern that its header has."""
_CASH, _TOTAL = re.compile(r"(cash|riskless)\b.*"), re.compile(r"((grand|account|portfolio) )?(totals?|sum)")
_FILL_IN = "Fill it in, with 0 for none"
_ROUNDED_WEIGHTS = 0.005
"""A share of wealth: by how much a statement's rounded weights may miss 1."""
_MOST_LEVERAGE = 5.0
"""Weights that sum to more are percentages."""


def load_positions(source: Source, base: Folder, assets: Sequence[str]) -> Positions:
    """A file with one row a holding of these `assets`, or of cash, as weights or as amounts."""
    if len(source.files) > 1:
        raise InputError("positions come from one file", "Put the rows of all accounts in one", "file")
    reading = Reading(replace(source, transpose=bool(source.transpose), units=None), "values", base)
    account = reading.accounts[0]
    with placed(account):
        timeline = read_rows(reading, dated=False)
        frame, filled = timeline.frame, [column for column in timeline.columns if column.sample]
        naming = catalogue_naming(frame, filled, assets, account)
        if swallowed := [column.name for column in naming.columns if matches(column.name, assets)]:
            # A first row with no number reads as a part of the header.
            raise InputError(f"{quoted(swallowed[0])} has no value", _FILL_IN)
        column = _value_column(frame, [column for column in filled if column not in naming.columns], account)
        names, values = [naming.names[index] for index in naming.of_row], read_numbers(frame, column, account)
        held, cash = _by_asset(frame, names, values.tolist(), assets, account)
        total = sum(held.values()) + cash
        if not total > 0:
            raise InputError(f"the positions add up to {total:g}", "Give what is held as positive numbers")
        percentages = any("%" in text for text in column.sample)
        whole = _whole("weight" if percentages else _kind(column), total, source.units, account)
    weights = {name: value / (whole or total) for name, value in held.items()}
    return reading.added_to(Positions(weights, None if whole else total))


def _kind(column: Column) -> str:
    return next((kind for kind, pattern in _HEADINGS.items() if re.search(pattern, column.name.casefold())), "")


def _value_column(frame: Frame, columns: list[Column], account: Account) -> Column:
    """Amounts are preferred to weights, which statements round."""
    if wanted := as_tuple(account.source.value_column or account.source.columns):
        return frame.find(wanted[0], "value_column")
    for kind in ("amount", "weight", ""):
        found = [column for column in columns if _kind(column) == kind and (kind or column.is_numeric)]
        if len(found) > 1:
            cause = f"any of {listed(column.name for column in found)} may hold the positions"
            raise InputError(cause, "Choose one with `value_column`", "value_column")
        if found:
            account.guess("positions", found[0].name, "value_column")
            return found[0]
    cause = f"none of the columns {listed(column.name for column in frame.columns)} holds weights or amounts of money"
    raise InputError(cause, "Add one headed `weight` or `value`; a number of shares is neither", "value_column")


def _by_asset(
    frame: Frame, names: Sequence[str], values: Sequence[float], assets: Sequence[str], account: Account
) -> tuple[dict[str, float], float]:
    """The sum of each asset's rows, and of those of cash."""
    held, cash = dict[str, float](), 0.0
    for row, (name, value) in enumerate(zip(names, values, strict=True)):
        found = matches(name, assets)
        if np.isnan(value):
            if found:
                raise InputError(f"{quoted(name)} has no value", _FILL_IN, line=frame.line(row))
        elif found:
            held[assets[found[0]]] = held.get(assets[found[0]], 0.0) + value
        elif _CASH.fullmatch(essence(name)):
            cash += value
        elif not name:
            account.warn(f"a row with no name and the value {value:g} was left out")
        elif value and not _TOTAL.fullmatch(essence(name)):
            remedy = f"Add its prices, or remove its row. The assets are {listed(assets)}"
            raise InputError(f"{quoted(name)} is held, and is not one of the assets", remedy, line=frame.line(row))
    return held, cash


def _whole(kind: str, total: float, units: str | None, account: Account) -> float | None:
    """What all of wealth comes to in the file's weights; None if its numbers are amounts."""
    if not units and (kind == "amount" or (kind != "weight" and total > 1 + _ROUNDED_WEIGHTS)):
        account.guess("positions are", f"amounts, {total:,.2f} in all", "units")
        return None
    whole = 100.0 if units == "percent" or (not units and total > _MOST_LEVERAGE) else 1.0
    if total > whole * (1 + _ROUNDED_WEIGHTS):
        raise InputError(f"the weights sum to {total:g}", "Make them sum to 1 or 100%; a loan is negative cash")
    if total < whole * (1 - _ROUNDED_WEIGHTS):
        account.warn(f"the weights sum to {100 * total / whole:.4g}%, and the rest is taken as cash")
        return whole
    return total
