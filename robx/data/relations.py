"""What columns of numbers are, told from their values alone: counters, calendar fields, totals and price changes."""

from __future__ import annotations

import numpy as np

from robx._arrays import Array

SAMPLE_ROWS = 200
"""A relation that holds in this many rows is taken to hold in all."""
FEWEST_ROWS = 6
"""With fewer, a column may follow the calendar or count upwards by chance."""
_FEWEST_MATCHES = 3
"""The non-zero values that a summary or a change must match, for the same reason."""
_MOST = 0.8
"""The share of steps that must fit. A counter restarts, and a dividend parts a fund's price from its change."""
_PRINTED = 0.0051
"""The error of a number that was rounded to two decimals."""
_DENSE = 4
"""Whole numbers below this many times their count are ranked by a table, which is quicker than sorting."""
_SLOW_FIELDS = ("%Y", "%m", "%Y%m")
_FIELDS = (*_SLOW_FIELDS, "%d", "%j", "%u", "%w", "%V", "%U", "%W", "%H", "%G%V", "%Y%m%d")


def ranks(key: Array) -> Array:
    """0, 1, 2, ... for the distinct values of `key`, in sorted order."""
    if key.dtype.kind == "i" and len(key) and key.min() >= 0 and key.max() < _DENSE * len(key):
        present = np.zeros(key.max() + 1, dtype=bool)
        present[key] = True
        return np.asarray(np.cumsum(present, dtype=np.int32)[key] - 1)
    key = key.view(np.int64) if key.dtype.kind == "M" else key
    # Sorting is ten times as quick as the hashing of `np.unique` when there are millions of values.
    values = np.sort(key)
    values = np.append(values[:1], values[1:][values[1:] != values[:-1]])
    return np.searchsorted(values, key).astype(np.int32)


def codes(*keys: Array) -> Array:
    """0, 1, 2, ... for the distinct combinations of `keys`, in sorted order."""
    combined = ranks(keys[0])
    for key in map(ranks, keys[1:]):
        combined = ranks(combined * np.int64(key.max(initial=0) + 1) + key)
    return combined


def distinct(*keys: Array) -> int:
    """The number of distinct combinations of `keys`."""
    return int(codes(*keys).max()) + 1


def determines(key: Array, other: Array) -> bool:
    """Whether rows with the same `key` always have the same `other`."""
    key, other = ranks(key), ranks(other)
    last = np.empty(len(key), dtype=other.dtype)
    last[key] = other
    return bool((last[key] == other).all())


def is_serial(numbers: Array) -> bool:
    """Whether `numbers` run like those of receipts: in one direction, or mostly by one."""
    steps = np.diff(numbers[~np.isnan(numbers)])
    steps = steps[steps != 0]
    if len(steps) < FEWEST_ROWS or (steps % 1).any():
        return False
    return any((sign * steps > 0).all() or np.mean(steps == sign) >= _MOST for sign in (1, -1))


def calendar_fields(dates: Array) -> Array:
    """One row for each number that a date gives, such as its weekday counted from 0 or from 1."""
    days = dates.tolist()
    if len(set(days)) < FEWEST_ROWS:
        return np.empty((0, len(days)))
    fields = np.array([[int(day.strftime(code)) for day in days] for code in _FIELDS])
    fields = np.vstack([fields, np.array([[(day.month + 2) // 3, day.isoweekday() > 5] for day in days]).T])
    varying = fields[np.ptp(fields, axis=1) > 0]
    return np.vstack([fields[: len(_SLOW_FIELDS)], varying - 1, varying, varying + 1])


def summaries(values: Array) -> list[int]:
    """The columns that are a sum, mean, minimum or maximum of those before, a subtotal, or the sum of all others."""
    values = np.nan_to_num(values)
    found: list[int] = []
    total, subtotal = np.zeros((2, len(values)))
    low, high, count, sold, in_subtotal = total + np.inf, total - np.inf, 0, 0, 0
    for index, column in enumerate(values.T):
        statistics = [total] * (sold > 1) + [subtotal] * (in_subtotal > 1)
        # These are as large as an item, and so are met by chance more often than a sum is.
        if sold > 2 and (found or len(values) >= FEWEST_ROWS):
            statistics += [total / count, low, high]
        # An item that always sells as the largest one does is no maximum.
        if _matches(column, statistics) and not _matches(column, list(np.delete(values[:, :index], found, axis=1).T)):
            found.append(index)
            subtotal, in_subtotal = np.zeros(len(values)), 0
        else:
            total, subtotal, count = total + column, subtotal + column, count + 1
            low, high = np.minimum(low, column), np.maximum(high, column)
            sold, in_subtotal = sold + bool(column.any()), in_subtotal + bool(column.any())
    largest = int(values.sum(axis=0).argmax()) if sold > 2 else None
    if largest is not None and largest not in found and _matches(values[:, largest], [total - values[:, largest]]):
        found.append(largest)
    return sorted(found)


def _matches(column: Array, statistics: list[Array]) -> bool:
    """Whether `column` is one of `statistics`. Zeros and constants prove nothing."""
    telling = np.count_nonzero(column) >= _FEWEST_MATCHES and np.ptp(column) > 0
    return bool(telling and statistics and (abs(column - np.array(statistics)) <= _PRINTED).all(axis=1).any())


def is_change(column: Array, prices: Array) -> bool:
    """Whether `column` is the difference or the percentage change of `prices`, which are oldest first."""
    steps, given = np.diff(prices), column[1:]
    pairs = ((given, steps), (given, 100 * steps / prices[:-1]), (100 * given, 100 * steps / prices[:-1]))
    # Both the change and the prices behind it were rounded.
    return any(_mostly(abs(ours - theirs)[abs(theirs) > 4 * _PRINTED] <= 2 * _PRINTED) for ours, theirs in pairs)


def move_together(first: Array, second: Array) -> bool:
    """Whether two unequal prices take the same uneven steps, as a fund's value does with and without past payouts."""
    steps = np.diff(first)
    uneven = len(np.unique(steps.round(9))) >= _FEWEST_MATCHES
    return uneven and not np.array_equal(first, second) and _mostly(np.isclose(steps, np.diff(second))[steps != 0])


def _mostly(fits: Array) -> bool:
    return bool(len(fits) >= _FEWEST_MATCHES and fits.mean() >= _MOST)
