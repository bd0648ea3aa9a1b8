"""Demand from sales: a sold-out row says only that demand was at least its sales (Kaplan and Meier, 1958)."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from robx._arrays import Array
from robx.errors import InputError
from robx.forecast.scenarios import Distribution

_SLIVER = 1e-14
"""In probability: a part of a row this small comes from rounding in the cumulative sums."""


class KaplanMeier(NamedTuple):
    """The distinct sales in order, their probabilities, and the mass that may lie anywhere from `values[-1]` up."""

    values: Array
    probabilities: Array
    leftover: float


def kaplan_meier(sales: Any, sold_out: Any, weights: Any = None) -> KaplanMeier:
    """The product-limit estimate, in which a row counts by its weight.

    The hazard at v is the exact rows at v, over the exact rows at v or above plus the sold-out rows above v.
    """
    sales, sold_out = np.asarray(sales, dtype=float), np.asarray(sold_out, dtype=bool)
    weights = np.ones(len(sales)) if weights is None else np.asarray(weights, dtype=float)
    counted = weights > 0
    if not counted.any():
        raise InputError("there are no sales to estimate demand from", "Give at least one row a positive weight")
    values, ranks = np.unique(sales[counted], return_inverse=True)
    exact = np.bincount(ranks, (weights * ~sold_out)[counted])
    censored = np.bincount(ranks, (weights * sold_out)[counted])
    at_risk = exact + np.append(np.cumsum((exact + censored)[:0:-1])[::-1], 0.0)
    hazard = np.divide(exact, at_risk, out=np.zeros(len(values)), where=exact > 0)
    survival = np.cumprod(np.append(1.0, 1 - hazard))
    return KaplanMeier(values, survival[:-1] * hazard, float(survival[-1]))


def from_rows(rows: Array, sold_out: Array, weights: Array) -> Distribution:
    """Weighted rows as whole scenarios, in which each item has exactly its Kaplan–Meier distribution.

    An exact entry stays. The estimate moves the weight of an item's sold-out entries to larger values and to the unseen
    tail; the entries take those in rank order, so each rises and the items' dependence is kept. A row is split where
    one of its entries takes several values, which adds at most one scenario for each row and item.
    """
    counted = weights > 0
    rows, sold_out, weights = rows[counted], sold_out[counted], weights[counted] / weights.sum()
    if not sold_out.any():
        return Distribution(rows, weights, sold_out)

    # Lay the rows end to end on [0, 1]. An item's value is then a step function of the position.
    edges = np.append(0.0, np.cumsum(weights))
    steps = {
        item: _steps(rows[:, item], sold_out[:, item], weights, edges) for item in np.flatnonzero(sold_out.any(axis=0))
    }
    cuts = np.unique(np.concatenate([edges, *(starts for starts, _ in steps.values())]))
    widths = np.diff(cuts)
    middles, widths = (cuts[:-1] + widths / 2)[widths > _SLIVER], widths[widths > _SLIVER]
    scenarios = rows[np.searchsorted(edges, middles) - 1]
    for item, (starts, values) in steps.items():
        scenarios[:, item] = values[np.searchsorted(starts, middles) - 1]
    unseen = np.isinf(scenarios)
    return Distribution(np.where(unseen, rows.max(axis=0), scenarios), widths / widths.sum(), unseen)


def _steps(sales: Array, sold_out: Array, weights: Array, edges: Array) -> tuple[Array, Array]:
    """Where each step of one item starts, in order, and its value: infinity for the unseen tail."""
    values, probabilities, leftover = kaplan_meier(sales, sold_out, weights)
    gains = probabilities - np.bincount(np.searchsorted(values, sales), weights * ~sold_out)
    values, gains = np.append(values, np.inf), np.append(gains, leftover)
    moved = np.flatnonzero(sold_out)[np.argsort(sales[sold_out], kind="stable")]
    # Match the weight that is given up with the weight that is gained, both from the lowest value up.
    given, gained = np.append(0.0, np.cumsum(weights[moved])), np.append(0.0, np.cumsum(np.maximum(gains, 0)))
    cuts = np.union1d(given, gained)
    wide = (np.diff(cuts) > _SLIVER) & (cuts[1:] <= min(given[-1], gained[-1]))
    lows = cuts[:-1][wide]
    givers, gainers = (np.searchsorted(sums, lows, side="right") - 1 for sums in (given, gained))
    starts = np.concatenate([edges[:-1][~sold_out], edges[moved[givers]] + (lows - given[givers])])
    order = np.argsort(starts, kind="stable")
    return starts[order], np.concatenate([sales[~sold_out], values[gainers]])[order]
