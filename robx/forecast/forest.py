"""Past rows, weighted by the leaves that they share with the period."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from robx._arrays import Array
from robx.errors import InputError
from robx.forecast.base import Model, Predictor
from robx.forecast.inputs import Inputs
from robx.forecast.kaplan_meier import from_rows
from robx.forecast.rounding import resolution, rounded, within_sales
from robx.forecast.scenarios import Distribution

_TRIED_FEATURES = 0.35
"""The share of the columns tried at each split. Below 1, the trees differ more and the weights spread wider."""
_CUSHION = 0.2
"""As a share of mean demand. Added to both levels, it bounds how far a row of a slack time is scaled up."""


@dataclass(frozen=True)
class Forest(Model):
    """A quantile regression forest (Meinshausen, 2006) of extremely randomised trees on the square root of demand.

    The trees learn how far a row lies from the level before it. Each shares a weight of 1 equally among the past rows
    in the period's leaf, those since the fit included, and each row is rescaled from its own level to the period's.
    The trees split on sales; the weighted rows then go through Kaplan–Meier, which is what corrects for stock-outs.
    """

    trees: int = 100
    leaf_size: int = 3
    name: str = "forest"

    def __post_init__(self) -> None:
        if min(self.trees, self.leaf_size) < 1:
            raise InputError("a forest needs a tree, and a row in each leaf", "Make trees and leaf_size at least 1")

    def fit(self, inputs: Inputs, seed: int) -> Predictor:
        from sklearn import config_context
        from sklearn.tree import ExtraTreeRegressor

        rows = self.training_rows(inputs)
        spread = inputs.roots[rows].std(axis=0)
        spread[spread == 0] = 1
        design, target = _design(inputs, spread)[rows], (inputs.roots - inputs.lags.levels[2])[rows] / spread
        options = {"min_samples_leaf": self.leaf_size, "max_features": _TRIED_FEATURES}
        random = np.random.RandomState(seed)
        # On a few hundred rows, ExtraTreesRegressor spends as long cloning and checking its trees as growing them.
        with config_context(skip_parameter_validation=True):
            trees = [ExtraTreeRegressor(**options, random_state=random) for _ in range(self.trees)]
            return partial(_predict, [tree.fit(design, target, check_input=False) for tree in trees], spread)


def _predict(trees: Sequence[Any], spread: Array, inputs: Inputs, rows: Sequence[int]) -> Iterator[Distribution]:
    history, design = inputs.history, _design(inputs, spread)
    leaves = np.column_stack([tree.tree_.apply(design) for tree in trees])
    mean, unit = history.demand[inputs.usable[inputs.usable < inputs.fitted]].mean(axis=0), resolution(inputs)
    levels = np.maximum(inputs.lags.levels[2], 0) ** 2 + _CUSHION * np.where(mean > 0, mean, 1)
    for row in rows:
        past = inputs.past(row, inputs.usable)
        shared = leaves[past] == leaves[row]
        demand = rounded(history.demand[past] * levels[row] / levels[past], unit)
        found = from_rows(demand, history.sold_out[past], (shared / shared.sum(axis=0)).sum(axis=1))
        yield within_sales(found, inputs, row)


def _design(inputs: Inputs, spread: Array) -> Array:
    """The trees' columns. All items share the trees, so their lags are averaged, each in units of its spread."""
    season, same_place, (last, quick, level, steady) = ((lag / spread).mean(axis=-1) for lag in inputs.lags)
    relative = [lag - level for lag in (same_place, last, quick, steady)]
    columns = [inputs.places, season, level, level + season, *relative, inputs.time_of_year]
    return np.ascontiguousarray(np.column_stack([*columns, inputs.features()[0]]), dtype=np.float32)
