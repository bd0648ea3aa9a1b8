"""The problem's table as scenarios, with an index benchmark matched to it by date."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from robx._arrays import Array
from robx.data import Kind, Table
from robx.data.periods import DAY, MARGIN, MONTH, same_periods
from robx.errors import InputError
from robx.forecast import Forecast

_SAME_CALENDAR = 2
"""Tables whose usual spacings are within this ratio have the same kind of period."""
_LONGEST_PERIOD, _LONGEST_CLOSURE = 1.5, 15
"""In usual periods, and in days that a market may be shut. A return that spans more than both covers missing rows."""


@dataclass(frozen=True, eq=False)
class History:
    """One row a scenario, oldest first. `kind` is never `prices`: those have become returns, dated at their end."""

    kind: Kind
    names: tuple[str, ...]
    values: Array
    dates: Array | None = None
    index: Array | None = None
    """The benchmark's gross return in each row."""
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    sold_out: Array | None = None
    """Which of the `values` are only lower bounds on demand."""
    forecast: Forecast | None = None
    """If given, its scenarios take the place of the rows."""
    probabilities: Array | None = None
    """Of the rows, where the problem itself depends on them and they differ."""

    def columns(self) -> dict[str, Array]:
        return dict(zip(self.names, self.values.T, strict=True))

    def take(self, rows: slice | Array) -> History:
        parts = self.dates, self.index, self.sold_out
        dates, index, sold_out = (None if part is None else part[rows] for part in parts)
        return replace(self, values=self.values[rows], dates=dates, index=index, sold_out=sold_out)


def as_history(table: Table, kind: Kind) -> History:
    """The scenarios of one table."""
    if kind != "prices":
        return History(kind, table.names, table.values, table.dates)
    if len(table.values) < 2:
        raise InputError("one row of prices gives no return", "Give at least two rows")
    if table.values.min() <= 0:
        row, column = np.argwhere(table.values <= 0)[0]
        cause = f"{table.names[column]} is {table.values[row, column]:g} in row {row + 1}, and a price must be positive"
        raise InputError(cause, "Correct or remove it")
    returns = table.values[1:] / table.values[:-1] - 1
    return History("returns", table.names, returns, None if table.dates is None else table.dates[1:])


def with_index(assets: Table, kind: Kind, index: Table, index_kind: Kind) -> History:
    """The scenarios in which the assets and the index both have a return over the same period."""
    if len(index.names) != 1:
        cause = f"the index has {len(index.names)} columns ({', '.join(index.names[:5])})"
        raise InputError(cause, "Choose one with `columns`")
    whole, warnings = as_history(assets, kind), []
    if assets.dates is None or index.dates is None:
        history, other = whole, as_history(index, index_kind)
        if len(other.values) != len(history.values):
            cause = f"the index gives {len(other.values)} returns and the assets {len(history.values)}"
            raise InputError(f"{cause}, with no dates to match them by", "Give both dates, or the same rows")
    else:
        calendars, warning = same_periods([assets.dates, index.dates])
        warnings += [f"the assets and the benchmark {index.names[0]}: {warning}"] if warning else []
        history, other = _matched(assets, kind, index, index_kind, calendars)
    if lost := len(whole.values) - len(history.values):
        warnings.append(f"{lost} of {len(whole.values)} rows dropped: the benchmark {index.names[0]} lacks their dates")
    gross = other.values[:, 0] + (other.kind == "returns")
    return replace(history, index=gross, warnings=tuple(warnings))


def _matched(
    assets: Table, kind: Kind, index: Table, index_kind: Kind, calendars: list[Array]
) -> tuple[History, History]:
    ours, theirs = _comparable_dates(calendars, (kind, index_kind))
    if any(len(np.unique(dates)) < len(dates) for dates in (ours, theirs)):
        raise InputError("rows share a date, so they cannot be matched with the index", "Give one row for each date")
    for name, table_kind, dates, others in (("assets'", kind, ours, theirs), ("index's", index_kind, theirs, ours)):
        if table_kind != "prices" and _spacing(others) > _SAME_CALENDAR * _spacing(dates):
            cause = f"the {name} returns are {_spacing(dates):g} day(s) apart, the other table's {_spacing(others):g}"
            raise InputError(cause, f"Give the {name} prices, or returns over the same periods")
    if (kind == "prices") == (index_kind == "prices"):
        _, our_rows, their_rows = np.intersect1d(ours, theirs, return_indices=True)
        if len(our_rows) >= (2 if kind == "prices" else 1):
            return as_history(assets.take(our_rows), kind), as_history(index.take(their_rows), index_kind)
    elif kind == "prices":
        returns, their_rows = _returns_over(assets, ours, theirs)
        if len(their_rows):
            return returns, as_history(index.take(their_rows), index_kind)
    else:
        returns, our_rows = _returns_over(index, theirs, ours)
        if len(our_rows):
            return as_history(assets.take(our_rows), kind), returns
    cause = f"the index ({theirs[0]} to {theirs[-1]}) shares no period with the assets ({ours[0]} to {ours[-1]})"
    raise InputError(cause, "Give an index on the same dates as the assets")


def _comparable_dates(calendars: list[Array], kinds: tuple[Kind, Kind]) -> tuple[Array, Array]:
    """The dates of both tables. A month's row meets the other table's last row of that month, if near its end."""
    pair = list(calendars)
    for side, table_kind in enumerate(kinds):
        months, others = pair[side].astype("datetime64[M]"), pair[1 - side]
        # A price on the first of a month may be that day's, whereas a return so dated is the month's.
        first = table_kind != "prices" and (months == pair[side]).all()
        last = ((months + MONTH).astype("datetime64[D]") - DAY == pair[side]).all()
        if (first or last) and 28 <= _spacing(pair[side]) <= 31:
            other_months = others.astype("datetime64[M]")
            closing = np.append(other_months[1:] != other_months[:-1], True)
            closing &= (other_months + MONTH).astype("datetime64[D]") - others <= MARGIN
            _, rows, ends = np.intersect1d(months, other_months[closing], return_indices=True)
            if len(rows):
                pair[side] = ((months + MONTH).astype("datetime64[D]") - DAY).astype(others.dtype)
                pair[side][rows] = others[closing][ends]
                break
    return pair[0], pair[1]


def _returns_over(prices: Table, dates: Array, periods: Array) -> tuple[History, Array]:
    """The returns of `prices` over those `periods` that it covers, and which those are. A period ends at its date."""
    places = np.minimum(np.searchsorted(dates, periods), len(dates) - 1)
    ends = np.where(dates[places] == periods, places, -1)
    starts = np.append(-1, ends[:-1])
    if _spacing(periods) <= _SAME_CALENDAR * _spacing(dates):
        # On one calendar a period starts at the price before its end. Any other start means that a row is missing
        # from one table, and then the two returns need not cover the same days.
        starts = np.where((starts == ends - 1) | (np.arange(len(ends)) == 0), ends - 1, -1)
    kept = (starts >= 0) & (ends >= 0)
    if kept.any():
        longest = int(max(_LONGEST_PERIOD * _spacing(periods), _LONGEST_CLOSURE))
        kept &= periods - dates[starts] <= longest * DAY
    rows = np.flatnonzero(kept)
    returns = prices.values[ends[rows]] / prices.values[starts[rows]] - 1
    return History("returns", prices.names, returns, prices.take(ends[rows]).dates), rows


def _spacing(dates: Array) -> float:
    """The usual number of days between rows; NaN, which compares with nothing, for a single row."""
    return float(np.median(np.diff(dates) / DAY)) if len(dates) > 1 else float("nan")
