"""Demand that stock-outs have hidden: each model's leftover mass may lie anywhere from its lower bound to a maximum.

The set is infinite, but the worst case lies at its ends, so a short list stands for it. Let G(q, D) be a newsvendor's
outcome, which is concave in D, and let r be a rival order.

1. One item, any utility. u(G(q, D)) is concave in D, so `robust` is worst at an end. u(G(r, D)) − u(G(q, D)) rises with
   D if r > q and falls if r < q, given salvage ≤ cost ≤ price, so `regret` is worst with all the mass at one end.
2. Several items, a linear utility. Outcomes add over the items, so each item's mass goes to one of its ends: a corner.
   Step 1 holds for each item, and the same argument covers `relative_regret` where the ratio is from 0 to 1.
3. Otherwise the worst case may lie between the ends. The list then has a grid, and is an inner approximation.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np

from robx._arrays import Array, finite_array
from robx.distribution._common import read_count
from robx.distribution.finite import FiniteDistributions
from robx.errors import InputError

_MOST_ITEMS = 7
"""With more sold-out items than this, their 2ᵏ corners are too many to list."""


class _RivalModels(FiniteDistributions):
    def __init__(self, members: Any, models: Sequence[str]) -> None:
        super().__init__(members)
        self._models = models

    def describe(self) -> str:
        models = self._models[0] if len(self._models) == 1 else f"every mixture of {', '.join(self._models)}"
        return models + (", with the unseen demand anywhere" if len(self.members) > len(self._models) else "")


def with_unseen_tails(
    scenarios: Array,
    weights: Array,
    unseen: Array,
    max_demand: Any,
    labels: Sequence[str] | None = None,
    points: int = 3,
) -> tuple[Array, Array, FiniteDistributions]:
    """Scenarios, the nominal distribution and the set of rivals, for models with mass on `unseen` entries.

    `scenarios` and `unseen` have a column an item, and `weights` has a row a model. An unseen entry is a lower bound,
    and demand there is at most `max_demand`: one number, or one for each item. The nominal distribution is the equal
    mix of the models, with each tail at its midpoint. The grid has `points` evenly spaced places, the ends included.
    """
    labels = [f"model {i + 1}" for i in range(len(weights))] if labels is None else labels
    hidden = unseen.any(axis=1)
    if not hidden.any():
        return scenarios, weights.mean(axis=0), _RivalModels(dict(zip(labels, weights, strict=True)), labels)
    lows, highest = scenarios[hidden], finite_array(max_demand, "max_demand")
    if highest.shape not in ((), scenarios.shape[1:]):
        raise InputError("expected one number, or one for each item", key="max_demand")
    widths = np.where(unseen[hidden], np.maximum(highest - lows, 0.0), 0.0)
    open_items = np.asarray(widths.any(axis=0))
    places = _places(open_items, read_count(points, "points"))
    # Row t of the tail, with its mass at place j, is the new scenario `rows[j, t]`.
    moved = lows + places[:, None] * widths
    tail, rows = np.unique(moved.reshape(-1, moved.shape[2]), axis=0, return_inverse=True)
    members, nominal = {}, np.zeros(len(scenarios) - len(lows) + len(tail))
    for label, model in zip(labels, weights, strict=True):
        seen: set[bytes] = set()
        for place, row in zip(places, rows.reshape(len(places), -1), strict=True):
            masses = np.bincount(row, model[hidden], len(tail))
            if masses.tobytes() not in seen:
                name = f"{label}, {_describe(place[open_items])}" if model[hidden] @ widths.any(axis=1) else label
                members[name] = np.append(model[~hidden], masses)
                nominal += 0 if seen else members[name] / len(weights)
                seen.add(masses.tobytes())
    rivals = _RivalModels(members, labels)
    if (count := open_items.sum()) > _MOST_ITEMS:
        rivals.notes += (
            f"{count} items have unseen demand, so the set has all of it low, all of it high, and each item apart from "
            "the rest, but no other combination. A regret may be understated; each_item has no such limit.",
        )
    return np.vstack([scenarios[~hidden], tail]), nominal, rivals


def _places(open_items: Array, points: int) -> Array:
    """Where the tails lie, as a share of the way up for each item: the midpoint first, then the grid and corners."""
    count = int(open_items.sum())
    corners = list(product((0.0, 1.0), repeat=count)) if count <= _MOST_ITEMS else [*np.eye(count), *1 - np.eye(count)]
    shares = [np.full(count, share) for share in (0.5, *np.linspace(0, 1, max(points, 2)))] + corners
    places = np.zeros((len(shares), len(open_items)))
    places[:, open_items] = shares
    return places


def _describe(shares: Array) -> str:
    words = [{0.0: "low", 0.5: "midway", 1.0: "high"}.get(share, f"{100 * share:.4g}% up") for share in shares.tolist()]
    return f"unseen demand {words[0] if len(set(words)) == 1 else '/'.join(words)}"
