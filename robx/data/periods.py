"""Tables with one row a month, quarter or year, which each date the period in their own way."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from robx._arrays import Array

_PERIODS = {1: "month", 3: "quarter", 12: "year"}
DAY, MONTH = np.timedelta64(1, "D"), np.timedelta64(1, "M")
MARGIN = np.timedelta64(5, "D")
"""A weekend and a holiday can move a period's first or last trading day this far."""


def same_periods(calendars: Sequence[Array]) -> tuple[list[Array], str | None]:
    """The calendars with one date for each period, the latest that any gives; as they are unless all are periodic.

    The warning is for periods dated at their start in one table and at their end in another. A price dated 1 March is
    March's close at most data sites, but it could be that day's.
    """
    for months, noun in _PERIODS.items():
        periods = [dates.astype("datetime64[M]").astype(int) // months for dates in calendars]
        edges = [_edge(dates, own, months) for dates, own in zip(calendars, periods, strict=True)]
        if None in edges:
            continue
        every, numbers = np.concatenate(calendars), np.concatenate(periods)
        order = np.argsort(every)
        matched = []
        for dates, own, edge in zip(calendars, periods, edges, strict=True):
            latest = every[order[np.searchsorted(numbers[order], own, side="right") - 1]]
            if edge == "start" and "end" in edges:
                latest = np.where(_opens(latest, own, months), _first_days(own + 1, months) - DAY, latest)
            # An unfinished period keeps its date, and so meets only a row of the same day.
            whole = _opens(latest, own, months) | _closes(latest, own, months)
            matched.append(np.where(whole & ((edge == "start") | _closes(dates, own, months)), latest, dates))
        warning = (
            f"some rows are dated at the start of a {noun} and others at its end, so they were matched by calendar "
            f"{noun}; change the dates if a row dated at the start belongs to the {noun} before"
        )
        return matched, warning if len(set(edges)) > 1 else None
    return list(calendars), None


def _edge(dates: Array, periods: Array, months: int) -> str | None:
    """Which end of its period each date is at, if there is one row a period and they agree."""
    steps = np.diff(periods)
    if len(dates) < 2 or steps.min() < 1 or np.median(steps) >= 2:
        return None
    if _opens(dates, periods, months).all():
        return "start"
    # The newest row of a download is often the period so far.
    return "end" if _closes(dates, periods, months)[:-1].all() and len(dates) > 2 else None


def _first_days(periods: Array, months: int) -> Array:
    return (periods * months).astype("datetime64[M]").astype("datetime64[D]")


def _opens(dates: Array, periods: Array, months: int) -> Array:
    return dates - _first_days(periods, months) < MARGIN


def _closes(dates: Array, periods: Array, months: int) -> Array:
    return _first_days(periods + 1, months) - dates <= MARGIN
