"""Weighted scenarios: one model's, and several models' on a common list."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from robx._arrays import Array

_ROUNDING = 1e-12
"""In probability: a sum of weights may fall this far short of a level that it reaches exactly."""


class Distribution(NamedTuple):
    """Scenarios, a column an item, with weights that sum to 1. An `unseen` entry is only a lower bound on demand."""

    scenarios: Array
    weights: Array
    unseen: Array

    def cut_at_zero(self) -> Distribution:
        return self._replace(scenarios=np.maximum(self.scenarios, 0.0))


@dataclass(frozen=True, eq=False)
class Forecast:
    """Rival distributions of one period's demand.

    `scenarios` and `unseen` have a row a scenario and a column an item. `weights` has a row for each of `models`, which
    sums to 1 with the unseen tail included: that mass sits at its lowest possible demand, on the `unseen` entries.
    """

    period: str
    models: tuple[str, ...]
    scenarios: Array
    weights: Array
    unseen: Array
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, period: str, distributions: Mapping[str, Distribution], notes: Sequence[str] = ()) -> Forecast:
        """Put the distributions on one sorted list of scenarios, with no duplicate and none that no model weighs."""
        values, weights, unseen = (np.concatenate(part) for part in zip(*distributions.values(), strict=True))
        owners = np.repeat(np.arange(len(distributions)), [len(each.weights) for each in distributions.values()])
        keys = np.hstack([values, unseen])
        order = np.lexsort(keys.T[::-1])
        order = order[weights[order] > 0]
        new = np.append(True, np.diff(keys[order], axis=0).any(axis=1))
        merged = np.zeros((len(distributions), new.sum()))
        np.add.at(merged, (owners[order], np.cumsum(new) - 1), weights[order])
        return cls(period, tuple(distributions), values[order[new]], merged, unseen[order[new]], tuple(notes))

    @property
    def mix(self) -> Array:
        """The equal mix of the models."""
        return np.asarray(self.weights.mean(axis=0))

    @property
    def leftover(self) -> Array:
        """The mass of the unseen tail, by model and item."""
        return np.asarray(self.weights @ self.unseen)

    @property
    def tail_from(self) -> Array:
        """The least demand at which the leftover mass may lie, by model and item; NaN where there is none."""
        held = (self.weights > 0)[:, :, None] & self.unseen
        return np.asarray(np.fmin.reduce(np.where(held, self.scenarios, np.nan), axis=1))

    def quantiles(self, levels: Sequence[float]) -> Array:
        """The least demand whose cumulative weight reaches each level, by model, level and item.

        A level above 1 − `leftover` gives `tail_from`, which is only a lower bound.
        """
        order = np.argsort(self.scenarios, axis=0, kind="stable")
        reached = np.cumsum(self.weights[:, order], axis=1)[:, None]
        targets = np.maximum(np.asarray(levels) - _ROUNDING, np.finfo(float).tiny)[:, None, None]
        ranks = (reached < targets).sum(axis=2)
        return np.asarray(np.take_along_axis(self.scenarios, order, axis=0)[ranks, np.arange(order.shape[1])])
