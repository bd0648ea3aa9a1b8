"""Refuse numbers that cannot be what the config calls them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from robx._arrays import Array
from robx.data.account import BAD, Account, quoted
from robx.data.part import Part
from robx.data.relations import FEWEST_ROWS
from robx.data.source import Kind
from robx.errors import InputError

_JUMP = 9.77
"""A price that changes by this factor in one step, ten less a day's move, suggests a split or a typing error."""
_USUAL_RETURN = ((5, 0.12), (32, 0.3), (np.inf, 0.6))
"""For rows fewer than so many days apart, a bound on the median size of a return that the wildest assets keep."""
_DATES_FOR_SPACING = 12
"""Fewer dates may be chosen scenarios, whose spacing says nothing."""
_GROSS, _PLAINLY_GROSS = (0.5, 2), (0.8, 1.25)
"""Where the median of gross returns must lie, and where it shows that values are gross returns."""
_TINY_RETURN = 0.005
"""If no return is larger, fractions were probably divided by 100 again."""
_SAMPLE_ROWS = 1000
TOTALLED_ROWS = 4
"""A sum of fewer rows may be a scenario, as in 10, 20, 30."""


def with_right_signs(part: Part, lines: Array, kind: Kind, account: Account) -> Part:
    """`lines` has one entry a row, or one a value."""
    if account.source.refunds == "subtract":
        return replace(part, values=np.maximum(part.values, 0))
    values, names = part.values, part.names
    wrong = values <= 0 if kind == "prices" else values < (-1 if kind == "returns" else 0)
    if kind == "values" or not wrong.any():
        return part
    row, column = divmod(int(wrong.argmax()), wrong.shape[1])
    value = f"{values[row, column]:g} in {quoted(names[column])}"
    value += "" if part.dates is None else f" on {part.dates[row]}"
    cause, remedy = {
        "prices": (
            f"the price {value} is not positive",
            "Correct it, or list it under `missing`. If these are returns, give the file under `returns`",
        ),
        "returns": (
            f"the return {value} is a loss of more than 100%",
            "If the file is in percent, set `units: percent`. If the value marks a gap, list it under `missing`",
        ),
        "gross_returns": (
            f"the gross return {value} is negative",
            "If 0.05 means a gain of 5%, give the file under `returns`",
        ),
        "demand": (
            f"the demand {value} is negative",
            "If that comes from a refund, set `refunds: ignore` to count only sales, or `refunds: subtract` to stop "
            "at 0. If a cell marks a gap, list it under `missing`",
        ),
    }[kind]
    line = int(lines[row, column] if lines.ndim > 1 else lines[row])
    account.refuse_cells(InputError(cause, remedy, line=line or None), int(wrong.sum()))
    return replace(part, values=np.where(wrong, BAD, values))


def check_last_row(part: Part, account: Account) -> None:
    """Point out a total with no label. In one or two columns it may be chance, so it stays."""
    values, may_be_total = part.values, part.dates is None and len(part.values) > TOTALLED_ROWS
    if may_be_total and values[-1].any() and np.allclose(values[:-1].sum(axis=0), values[-1]):
        account.warn("the last row is the sum of the others but was read as data; remove it if it is a total")


def check_sizes(part: Part, kind: Kind, account: Account) -> None:
    """Refuse returns that look like prices or percentages, and point out what is only suspicious."""
    units = account.source.units
    if kind == "prices":
        _warn_of_jumps(part, account)
    if kind not in ("returns", "gross_returns") or units == "fraction":
        return
    usual = _largest_usual_return(part.dates)
    for name, column in zip(part.names, part.values.T, strict=True):
        sample = column[:: max(1, len(column) // _SAMPLE_ROWS)]
        sample = sample[~np.isnan(sample)]
        if not len(sample):
            continue
        size = float(np.median(abs(sample)))
        if found := _mistaken_kind(size, sample.min(), usual, kind, units):
            cause = f"the values of {quoted(name)}, typically {size:.3g} in size, look like {found[0]}"
            raise InputError(cause, f"{found[1]}. If they are meant as they stand, set `units: fraction`", "units")
    tiny = units == "percent" and kind == "returns" and not (abs(part.values) > _TINY_RETURN).any()
    if tiny and len(part.values) >= FEWEST_ROWS:
        text = f"with `units: percent` no return exceeds {_TINY_RETURN:.1%}"
        account.warn(f"{text}; remove it if the file already holds fractions")


def _mistaken_kind(size: float, lowest: float, usual: float, kind: Kind, units: str | None) -> tuple[str, str] | None:
    """What returns of this median `size` look like instead, and the remedy."""
    if kind == "gross_returns":
        if size < _GROSS[0]:
            return "net returns", "Give the file under `returns`"
        return ("prices or percentages", "Use `prices`, or set `units: percent`") if size > _GROSS[1] else None
    if size <= usual:
        return None
    if lowest > _GROSS[0] and _PLAINLY_GROSS[0] < size < _PLAINLY_GROSS[1]:
        return "gross returns", "Give the file under `gross_returns` or `prices`"
    if lowest > 0:
        return "prices or percentages", "Give the file under `prices`, or set `units: percent`"
    return None if units == "percent" else ("percentages", "Set `units: percent`")


def _largest_usual_return(dates: Array | None) -> float:
    if dates is None or len(dates) < _DATES_FOR_SPACING:
        return _USUAL_RETURN[-1][1]
    days = np.median(np.diff(dates).astype("timedelta64[D]").astype(int))
    return next(size for limit, size in _USUAL_RETURN if days < limit)


def _warn_of_jumps(part: Part, account: Account) -> None:
    for name, column in zip(part.names, part.values.T, strict=True):
        rows = np.flatnonzero(~np.isnan(column))
        jumps = np.flatnonzero(abs(np.diff(np.log(column[rows]))) >= np.log(_JUMP))
        if len(jumps):
            before, after = rows[jumps[0]], rows[jumps[0] + 1]
            when = f"line {part.lines[after]}" if part.dates is None else part.dates[after]
            account.warn(
                f"{name} goes from {column[before]:g} to {column[after]:g} in one step ({when}); "
                "check for a split or a mistyped price"
            )
