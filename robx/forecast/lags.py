"""Recent demand, as it was known when each row had to be decided."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from robx._arrays import Array

_LEVEL_HALF_LIVES = (2, 7, 28)
"""In rows: a level that follows quickly, one that is steady, and one between. The models weigh them."""
_TREND_HALF_LIFE = 14
"""In rows: the level from which the season is measured. It spans two weeks, so that the weekdays cancel in it."""
_SEASON_HALF_LIFE, _SAME_PLACE_HALF_LIFE = 12, 2
"""In seasons: a weekday's usual distance from the level, and its own latest demand."""
_OUTLIER = 3.0
"""In mean absolute errors: a closed day or a bulk order moves the levels no further than this."""


class Lags(NamedTuple):
    """Each has a row a period and a column an item; `levels` has one such table for each half-life."""

    season: Array
    same_place: Array
    levels: Array


def recent_demand(demand: Array, known: Array, places: Array, seen: Array) -> Lags:
    """Exponentially weighted means for each row, over the first `seen` of the `known` rows.

    `season` is how far the row's place in the season lies from the level. `levels` are the last demand and the means,
    with the season taken out. `same_place` is the mean at that place alone.
    """
    values, earlier = demand[known], np.arange(len(known))
    first = _smoothed(values, places[known], places[known], earlier)
    errors = values - (first.levels[2] + first.season)
    errors[0] = 0
    reach = _OUTLIER * moving_mean(abs(errors), _LEVEL_HALF_LIVES[-1])
    return _smoothed(values - errors + np.clip(errors, -reach, reach), places[known], places, seen)


def moving_mean(values: Array, half_life: float) -> Array:
    """The exponentially weighted mean of each row and those before it."""
    from scipy.signal import lfilter

    decay = 0.5 ** (1 / half_life)
    totals = (1 - decay ** np.arange(1, len(values) + 1)) / (1 - decay)
    return np.asarray(lfilter([1.0], [1.0, -decay], values, axis=0) / totals[:, None])


def as_of(values: Array, seen: Array) -> Array:
    """The last of the first `seen` rows, or 0 where none is seen."""
    return np.vstack([np.zeros(values.shape[1]), values])[seen]


def _smoothed(values: Array, own_places: Array, places: Array, seen: Array) -> Lags:
    deviations = values - np.vstack([values[:1], moving_mean(values, _TREND_HALF_LIFE)[:-1]])
    adjusted = values.copy()
    season, same_place = np.zeros((len(places), values.shape[1])), as_of(moving_mean(values, _TREND_HALF_LIFE), seen)
    for place in np.unique(own_places):
        rows = np.flatnonzero(own_places == place)
        usual = moving_mean(deviations[rows], _SEASON_HALF_LIFE)
        adjusted[rows[1:]] -= usual[:-1]
        asking = np.flatnonzero((places == place) & (seen > rows[0]))
        latest = np.searchsorted(rows, seen[asking]) - 1
        season[asking] = usual[latest]
        same_place[asking] = moving_mean(values[rows], _SAME_PLACE_HALF_LIFE)[latest]
    levels = [adjusted, *(moving_mean(adjusted, half_life) for half_life in _LEVEL_HALF_LIVES)]
    return Lags(season, same_place, np.array([as_of(level, seen) for level in levels]))
