"""From a history with a forecast or stock-outs to the scenarios of a problem, and its rival distributions."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from robx._arrays import Array
from robx.config.history import History
from robx.config.problems import NewsvendorSection
from robx.distribution.finite import FiniteDistributions
from robx.distribution.tails import with_unseen_tails
from robx.errors import InputError
from robx.forecast import Forecast, from_rows
from robx.problem._inputs import per_name

_TAIL_FACTOR = 2.0
"""The default `max_demand`, in largest sales."""
_TAIL_POINTS = {False: 3, True: 9}
"""The places that an unseen tail may take, by whether some utility is curved."""
_PILE_ROWS, _PILE_SHARE, _PILE_RATIO = 7, 0.1, 2.0
"""Sales pile up if this many rows, this share of all, and this multiple of those at the next level are at the top."""
_PILE_LEVEL = 5
"""In units: an item that never sells this many has few values to take, so any of them may be common."""


def with_rivals(
    section: NewsvendorSection, history: History, curved: bool
) -> tuple[NewsvendorSection, History, FiniteDistributions | None]:
    """The section with its `max_demand`, the scenarios with their nominal probabilities, and the rivals, if any."""
    forecast, sold_out, highest = history.forecast, history.sold_out, None
    if forecast is None and sold_out is not None and sold_out.any():
        estimate = from_rows(history.values, sold_out, np.ones(len(sold_out)))
        forecast = Forecast.of("", {"Kaplan–Meier": estimate})
    if sold_out is not None or section.max_demand is not None:
        highest = _max_demand(section, history)
    if sold_out is not None and highest is not None:
        section = section.with_max_demand(history.names, highest)
    if forecast is None:
        return section, history, None
    parts = forecast.scenarios, forecast.weights, forecast.unseen
    values, nominal, rivals = with_unseen_tails(*parts, highest, forecast.models, _TAIL_POINTS[curved])
    return section, replace(history, values=values, dates=None, sold_out=None, probabilities=nominal), rivals


def _max_demand(section: NewsvendorSection, history: History) -> Array:
    largest = history.values.max(axis=0)
    given = per_name({} if section.max_demand is None else section.max_demand, history.names, "max_demand", np.nan)
    if (low := np.flatnonzero(given < largest)).size:
        cause = f"{history.names[low[0]]} has sold {largest[low[0]]:g}, which is above its max_demand"
        raise InputError(cause, "Raise max_demand, or correct that sale", key="max_demand")
    foreseen = largest if history.forecast is None else history.forecast.scenarios.max(axis=0)
    return np.where(np.isnan(given), np.maximum(_TAIL_FACTOR * largest, foreseen), given)


def piled_up(names: tuple[str, ...], sales: Array) -> list[str]:
    """A warning, if some items' sales stop at a ceiling, as they do when a shop sells out. NaN is a gap."""
    top = np.fmax.reduce(sales, axis=0)
    below = sales < top
    second = np.fmax.reduce(sales, axis=0, where=below, initial=-np.inf)
    at_top, rows = (sales == top).sum(axis=0), (~np.isnan(sales)).sum(axis=0)
    at_second = (sales == second).sum(axis=0)
    least = np.maximum(np.maximum(_PILE_ROWS, _PILE_SHARE * rows), _PILE_RATIO * at_second)
    # Two values are a made-up example more often than a shop.
    piled = np.flatnonzero((at_top >= least) & (top >= _PILE_LEVEL) & ((at_top + at_second < rows) | (at_second == 0)))
    if not piled.size:
        return []
    first, others = piled[0], f", and likewise for {len(piled) - 1} more item(s)" if len(piled) > 1 else ""
    return [
        f"{names[first]} is at its maximum of {top[first]:g} in {at_top[first]} of {rows[first]} rows{others}. If it "
        "sold out then, demand was higher and the order will be too low: give the source a stock_column or a "
        "sold_out_column"
    ]
