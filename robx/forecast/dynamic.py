"""The default point forecast: a regression on the calendar and the features, with a level and effects that drift."""

from __future__ import annotations

import numpy as np

from robx._arrays import Array
from robx.forecast.inputs import Inputs
from robx.forecast.kalman import filtered
from robx.forecast.lags import as_of

_PRIOR_AND_DRIFT = {
    "level": (1000, 6e-3),
    "places": (10, 3e-4),
    "season": (1, 0),
    "lags": (0.02, 0),
    "flags": (2, 2e-4),
    "flags before": (0.5, 0),
    "flags by season": (0.6, 0),
    "numbers": (0.005, 0),
    "year": (0.3, 0),
}
"""In units of the noise's variance: that of a coefficient at first, and that of its change from one row to the next."""
_SPEEDS, _STRENGTHS = np.array([[0.1, 1, 1, 100], [1, 1, 30, 30]])
"""Four filters' factors on every drift and on the numbers' prior: weather matters little, and a price much."""
_HARMONICS = np.arange(1, 7)
_MOST_PLACES = 24
"""The filter's time grows with the square of its columns. With more places, recent demand stands for them."""


def dynamic_points(inputs: Inputs, item: int, target: Array) -> Array:
    """Each row's point forecast of the target, from the coefficients as they stood when the row had to be decided."""
    groups, known = _columns(inputs, item), inputs.history.known
    names = np.repeat(list(groups), [columns.shape[1] for columns in groups.values()])
    design, (prior, drift) = np.hstack(list(groups.values())), np.transpose([_PRIOR_AND_DRIFT[name] for name in names])
    priors, drifts = prior * np.where(names == "numbers", _STRENGTHS[:, None], 1), drift * _SPEEDS[:, None]
    coefficients = filtered(design[known], target[known], inputs.history.sold_out[known, item], priors, drifts)
    return np.asarray((design * as_of(coefficients, inputs.seen)).sum(axis=1))


def _columns(inputs: Inputs, item: int) -> dict[str, Array]:
    season, same_place, (last, _, level, steady) = (lag[..., [item]] for lag in inputs.lags)
    places = np.unique(inputs.places[: inputs.fitted])
    if len(places) <= _MOST_PLACES:
        by_place = inputs.places[:, None] == places
    else:
        by_place = _standardised(np.hstack([same_place, level, steady]), inputs.fitted)
    lags = np.hstack([last - level, same_place - steady - season])
    season = _standardised(season, inputs.fitted)
    features, flags = inputs.features(item)
    own = features.shape[1] - flags.sum()
    angles = 2 * np.pi * np.kron(inputs.time_of_year, _HARMONICS)
    # The k-th harmonic is shrunk k times as much, which keeps the yearly curve smooth.
    damping = np.kron(np.ones(inputs.time_of_year.shape[1]), 1 / _HARMONICS)
    return {
        "level": np.ones((len(season), 1)),
        "places": by_place,
        "season": season,
        "lags": _standardised(lags, inputs.fitted),
        "flags": features[:, flags],
        "flags before": features[:, own:],
        # A holiday or a closure replaces the weekday's usual effect, and does not just add to it.
        "flags by season": features[:, flags] * season,
        "numbers": _standardised(features[:, :own][:, ~flags[:own]], inputs.fitted),
        "year": np.hstack([np.sin(angles) * damping, np.cos(angles) * damping]),
    }


def _standardised(columns: Array, fitted: int) -> Array:
    """To a mean of 0 and a variance of 1 over the fitted rows; a column that is constant there becomes 0."""
    varies = ~np.isclose(columns[:fitted], columns[0], rtol=1e-12, atol=1e-12).all(axis=0)
    return np.asarray(
        (columns - columns[:fitted].mean(axis=0)) / np.where(varies, columns[:fitted].std(axis=0), np.inf)
    )
