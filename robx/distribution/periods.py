"""One distribution for each period of the data."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from robx._arrays import Array
from robx.distribution._common import MAX_ENTRIES, read_count, read_probabilities
from robx.distribution.finite import FiniteDistributions
from robx.errors import InputError

_WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_MONTHS = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)
_KINDS: dict[str, tuple[str, Callable[[int], str]]] = {
    "year": ("years", str),
    "quarter": ("quarters", lambda number: f"{number // 4} Q{number % 4 + 1}"),
    "month": ("months", lambda number: f"{number // 12}-{number % 12 + 1:02d}"),
    "weekday": ("weekdays", lambda number: _WEEKDAYS[number]),
    "month_of_year": ("months of the year", lambda number: _MONTHS[number]),
}
"""Each kind of calendar period: its plural, and the label of the one with a given number."""


class _Periods(FiniteDistributions):
    """Members with disjoint supports: scenario i has probability `shares[i]` in member `period[i]`."""

    def __init__(self, period: Array, shares: Array, labels: Sequence[str], plural: str) -> None:
        members = np.zeros((len(labels), len(period)))
        members[period, np.arange(len(period))] = shares
        self._hold(members, labels)
        self._period, self._shares, self._plural = period, shares, plural
        self._order = np.argsort(period, kind="stable")
        self._starts = np.searchsorted(period[self._order], np.arange(len(labels)))

    def _expectations(self, values: Array) -> Array:
        if len(self.members) <= 16:
            return super()._expectations(values)
        return np.add.reduceat((values * self._shares).take(self._order, axis=1), self._starts, axis=1)

    def _nearest(self, probabilities: Array) -> Array:
        return np.asarray(np.bincount(self._period, probabilities)[self._period] * self._shares)

    def describe(self) -> str:
        if len(self.labels) == 1:
            return f"the distribution of one period, {self.labels[0]}"
        return f"every mixture of the distributions of {len(self.labels)} {self._plural}"


def periods(
    scenario_count: int, count: int | None = None, by: str | None = None, dates: Any = None, nominal: Any = None
) -> FiniteDistributions:
    """A distribution for each of `count` consecutive blocks of rows, or for each calendar period or group in `by`.

    Each is `nominal` (equal weights by default) given that the row lies in the period.
    """
    scenario_count = read_count(scenario_count, "scenario_count")
    if (count is None) == (by is None):
        raise InputError("periods take exactly one of `count` and `by`", "Write `count: 4` or `by: year`, for example")
    days = None if dates is None else _read_dates(dates, scenario_count)
    if by is None:
        key, plural = "count", "consecutive periods"
        period, labels = _blocks(scenario_count, read_count(count, key), days)
    else:
        period, labels = _calendar(by, days)
        key, plural = "by", _KINDS[by][0]
    if len(labels) * scenario_count > MAX_ENTRIES:
        cause = f"{len(labels):,} periods of {scenario_count:,} rows are too many to hold"
        remedy = f"Use at most {MAX_ENTRIES // scenario_count:,}: periods times rows is limited to {MAX_ENTRIES:,}"
        raise InputError(cause, remedy, key=key)

    weights, notes = np.ones(scenario_count), tuple[str, ...]()
    if nominal is not None:
        weights, notes = read_probabilities(nominal, "nominal", "the nominal distribution", scenario_count)
    totals = np.bincount(period, weights)
    kept = totals > 0
    if not kept.all():
        notes += (f"Left out for having no nominal probability: {_some(labels[~kept])}.",)
    sizes = np.bincount(period)
    short = kept & (4 * sizes < np.median(sizes))
    if short.any():
        notes += (f"Far shorter than the other periods, and so likely to be the worst case: {_some(labels[short])}.",)
    shares = weights / np.where(kept, totals, 1)[period]
    result = _Periods(np.maximum(np.cumsum(kept) - 1, 0)[period], shares, labels[kept].tolist(), plural)
    result.notes = notes
    result.nominal = None if nominal is None else weights
    return result


def _some(labels: Array) -> str:
    return ", ".join(labels[:5]) + (f" and {len(labels) - 5} more" if len(labels) > 5 else "")


def _read_dates(dates: Any, count: int) -> Array:
    try:
        # A missing date in text needs a unit. With one, a number such as 20200101 would count days from 1970.
        text = all(isinstance(date, str) for date in dates)
        days = np.asarray(dates, dtype="datetime64[D]" if text else "datetime64").astype("datetime64[D]")
    except (TypeError, ValueError):
        raise InputError("expected dates", "Give numpy datetime64 values or ISO dates", key="dates") from None
    if days.shape != (count,):
        raise InputError(f"{days.size} dates for {count} scenarios", "Give one for each scenario", key="dates")
    if np.isnat(days).any():
        raise InputError(f"row {np.isnat(days).argmax() + 1} has no date", "Remove the row or date it", key="dates")
    return days


def _blocks(rows: int, count: int, days: Array | None) -> tuple[Array, Array]:
    """Each row's block, as `numpy.array_split` makes them, and the blocks' labels."""
    if count > rows:
        raise InputError(f"{rows} rows cannot make {count} periods", f"Use at most {rows}", key="count")
    sizes = rows // count + (np.arange(count) < rows % count)
    spans = list(zip(np.cumsum(sizes) - sizes, np.cumsum(sizes) - 1, strict=True))
    labels = (
        [] if days is None else [f"{days[a]} to {days[b]}" if days[a] != days[b] else f"{days[a]}" for a, b in spans]
    )
    if len(set(labels)) < count:
        labels = [f"rows {a + 1} to {b + 1}" if a < b else f"row {a + 1}" for a, b in spans]
    return np.repeat(np.arange(count), sizes), np.array(labels)


def _calendar(by: str, days: Array | None) -> tuple[Array, Array]:
    """Each row's calendar period or group, and their labels."""
    if not isinstance(by, str) or by not in _KINDS:
        raise InputError(f"{by!r} is no kind of period", f"Use one of {', '.join(_KINDS)}", key="by")
    if days is None:
        raise InputError("the scenarios have no dates", "Use data with a date column, or `count`", key="by")
    months = days.astype("datetime64[M]").astype(np.int64) + 1970 * 12
    numbers = {
        "year": months // 12,
        "quarter": months // 3,
        "month": months,
        "weekday": (days.astype(np.int64) + 3) % 7,  # day 0 is a Thursday
        "month_of_year": months % 12,
    }[by]
    present, period = np.unique(numbers, return_inverse=True)
    return period, np.array(list(map(_KINDS[by][1], present.tolist())))
