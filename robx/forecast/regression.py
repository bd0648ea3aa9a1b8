"""A point forecast, plus its past errors."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from robx._arrays import Array
from robx.errors import InputError
from robx.forecast.base import Model, Predictor, recency
from robx.forecast.dynamic import dynamic_points
from robx.forecast.inputs import Inputs
from robx.forecast.kaplan_meier import from_rows
from robx.forecast.rounding import resolution, rounded, whole, within_sales
from robx.forecast.scenarios import Distribution
from robx.forecast.tobit import completed

_FIT_HALF_LIFE, _ERROR_HALF_LIFE = 365, 120
"""In rows. Effects change slowly and need many rows; the errors' bias and spread change sooner."""
_BANDWIDTH = 0.6
"""In standard deviations of the point forecast: errors count most where the forecast was this near the period's."""
_KERNEL_FLOOR = 0.01
"""The least weight for distance, so that an unusual period does not rest on its one nearest row."""
_FEATURE_SCALE = 0.5
"""Relative to the season and the lags. Most features matter less than those, so they are shrunk more."""
_HARMONICS = (1, 2)
_FOLDS = 5


@dataclass(frozen=True)
class Regression(Model):
    """A regression of each item's square root of demand, plus each past row's errors out of sample.

    The default is a robust ridge regression whose coefficients drift. It takes in each row as it comes, so its errors
    are all those of real forecasts. Any scikit-learn `regressor` may take its place, on recent demand as well, with
    errors from cross-validation over blocks of consecutive rows; rows since the fit add their real errors.
    An error weighs more if it is recent, and if its forecast was like the period's. Whole demand gives whole scenarios.
    """

    regressor: Any = None
    name: str = "regression"

    def fit(self, inputs: Inputs, seed: int) -> Predictor:
        rows = self.training_rows(inputs)
        if self.regressor is None:
            return partial(_predict, dynamic_points)
        fits = [self._fit_item(inputs, rows, item, seed) for item in range(inputs.roots.shape[1])]
        return partial(_predict, partial(_fitted_points, fits))

    def _fit_item(self, inputs: Inputs, rows: Array, item: int, seed: int) -> _Fit:
        design, scale = _design(inputs, item)
        centre, spread = design[rows].mean(axis=0), design[rows].std(axis=0)
        varies = ~np.isclose(design[rows], design[rows[0]], rtol=1e-12, atol=1e-12).all(axis=0)
        scale = np.divide(scale, spread, out=np.zeros(len(scale)), where=varies)
        design, weights = (design[rows] - centre) * scale, recency(np.arange(len(rows)), _FIT_HALF_LIFE)
        target = completed(design, _targets(inputs)[rows, item], inputs.history.sold_out[rows, item], weights)
        return _Fit(*self._cross_validated(design, target, seed), centre, scale)

    def _cross_validated(self, design: Array, target: Array, seed: int) -> tuple[Any, Array]:
        from sklearn.base import clone
        from sklearn.model_selection import KFold, cross_val_predict

        regressor = clone(self.regressor)
        for key, value in regressor.get_params().items():
            if key.endswith("random_state") and value is None:
                regressor.set_params(**{key: seed})
            elif key.endswith("n_jobs") and value is not None:
                # Threads would add up their parts in an order that varies.
                regressor.set_params(**{key: 1})
        try:
            held_out = cross_val_predict(regressor, design, target, cv=KFold(_FOLDS))
            return regressor.fit(design, target), np.ravel(held_out)
        except ValueError as error:
            cause = f"{self.name} could not be fitted to {len(target)} periods: {error}"
            raise InputError(cause, "Check its settings, or give a longer history", key="models") from error


class _Fit(NamedTuple):
    regressor: Any
    held_out: Array
    centre: Array
    scale: Array


def _fitted_points(fits: Sequence[_Fit], inputs: Inputs, item: int, target: Array) -> Array:
    """Each row's point forecast, from a fit that did not see that row."""
    regressor, held_out, centre, scale = fits[item]
    points = np.ravel(regressor.predict((_design(inputs, item)[0] - centre) * scale)).astype(float)
    points[inputs.usable[: len(held_out)]] = held_out
    return points


def _predict(
    points_of: Callable[[Inputs, int, Array], Array], inputs: Inputs, rows: Sequence[int]
) -> Iterator[Distribution]:
    targets, unit = _targets(inputs), resolution(inputs)
    points = np.column_stack([points_of(inputs, item, target) for item, target in enumerate(targets.T)])
    errors, spread = targets - points, points[inputs.usable[inputs.usable < inputs.fitted]].std(axis=0)
    spread[spread == 0] = 1
    for row in rows:
        past = inputs.past(row, inputs.usable)
        distances = (((points[past] - points[row]) / (_BANDWIDTH * spread)) ** 2).mean(axis=1)
        weights = recency(np.arange(len(past)), _ERROR_HALF_LIFE) * (np.exp(-distances / 2) + _KERNEL_FLOOR)
        roots = from_rows(points[row] + errors[past], inputs.history.sold_out[past], weights).cut_at_zero()
        yield within_sales(roots._replace(scenarios=rounded(roots.scenarios**2, unit)), inputs, row)


def _design(inputs: Inputs, item: int) -> tuple[Array, Array]:
    """One item's columns for a scikit-learn regressor, and the standard deviation that each is to have."""
    season, same_place, levels = (lag[..., item] for lag in inputs.lags)
    places = inputs.places[:, None] == np.unique(inputs.places[: inputs.fitted])
    own = np.column_stack([places, season, same_place, *levels])
    features, flags = inputs.features(item)
    angles = 2 * np.pi * np.kron(inputs.time_of_year, _HARMONICS)
    # A holiday or a closure replaces the weekday's usual effect, and does not just add to it.
    others = np.hstack([features, features[:, flags] * season[:, None], np.sin(angles), np.cos(angles)])
    return np.hstack([own, others]), np.repeat([1, _FEATURE_SCALE], [own.shape[1], others.shape[1]])


def _targets(inputs: Inputs) -> Array:
    """The square root of sales. Whole demand of at least s is, before rounding, demand above s − ½."""
    halves = 0.5 * (inputs.history.sold_out & whole(inputs))
    return np.asarray(np.sqrt(np.maximum(inputs.history.demand - halves, 0)))
