"""The figures of a backtest, and block-bootstrap intervals for their differences between methods."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from robx._arrays import Array
from robx.utility.families import Linear
from robx.utility.family import Family

Series: TypeAlias = Mapping[str, Array]
Metric: TypeAlias = Callable[[Series], Array]
"""From series of shape (histories, periods) to one figure for each history."""

TAIL = 0.05
CONFIDENCE = 0.95
RESAMPLES = 1000
SEED = 0
_TOGETHER = 100
"""Resamples that are held in memory at once."""
FEWEST_BLOCKS = 4
"""With fewer blocks than this, a bootstrap says nothing, and there is no interval."""


def average(name: str) -> Metric:
    return lambda series: series[name].mean(axis=1)


def std(series: Series) -> Array:
    outcomes = series["outcome"]
    result: Array = outcomes.std(axis=1, ddof=1) if outcomes.shape[1] > 1 else np.full(len(outcomes), np.nan)
    return result


def cvar(series: Series) -> Array:
    """The mean of the worst `TAIL` of the periods, counting the last of them in part."""
    share = TAIL * series["outcome"].shape[1]
    weights = np.clip(share - np.arange(math.ceil(share)), 0.0, 1.0)
    outcomes = np.partition(series["outcome"], len(weights) - 1, axis=1)
    result: Array = (outcomes[:, : len(weights)] * (weights / share)).sum(axis=1)
    return result


def drawdown(series: Series) -> Array:
    """The largest fall from a peak of compounded wealth, as a fraction of that peak."""
    with np.errstate(divide="ignore"):
        level = np.log(np.maximum(series["growth"], 0.0)).cumsum(axis=1)
    result: Array = -np.expm1((level - np.maximum.accumulate(np.maximum(level, 0.0), axis=1)).min(axis=1))
    return result


def fill_rate(series: Series) -> Array:
    """The share of all units demanded that were sold."""
    demand = series["demand"].sum(axis=1)
    result: Array = np.divide(series["sold"].sum(axis=1), demand, out=np.ones(len(demand)), where=demand > 0)
    return result


def certainty_equivalent(utility: Family) -> Metric:
    if utility == Linear():
        return average("outcome")

    def metric(series: Series) -> Array:
        equal = np.full(series["outcome"].shape[1], 1 / series["outcome"].shape[1])
        return np.array([utility.certainty_equivalent(outcomes, equal) for outcomes in series["outcome"]])

    return metric


COMMON: Mapping[str, Metric] = {
    "mean": average("outcome"),
    "std": std,
    "worst": lambda series: series["outcome"].min(axis=1),
    "cvar": cvar,
}
COSTS: Mapping[str, Metric] = {name: average(name) for name in ("waste_cost", "lost_sales_cost")}
"""What a newsvendor loses against stocking exactly the demand."""


def saving(costs: Mapping[str, Any], reference: Mapping[str, Any]) -> Array:
    """The share of the reference's `COSTS` that is saved; NaN where it has none."""
    ours, theirs = (np.asarray(sum(each[name] for name in COSTS)) for each in (costs, reference))
    return np.asarray(1 - np.divide(ours, theirs, out=np.full(ours.shape, np.nan), where=theirs > 0))


def measure(series: Series, metrics: Mapping[str, Metric]) -> dict[str, float]:
    """Each figure of one history."""
    one = {name: values[None] for name, values in series.items()}
    return {name: float(metric(one)[0]) for name, metric in metrics.items()}


def block_length(periods: int, step: int) -> int:
    """The usual cube-root rule, in whole windows, since periods that share a decision are not independent."""
    return step * math.ceil(round(math.cbrt(periods)) / step)


def resampled(series: Series, metrics: Mapping[str, Metric], block: int) -> dict[str, Array]:
    """Each figure over `RESAMPLES` histories. Every method draws the same periods, so differences are paired."""
    parts: dict[str, list[Array]] = {name: [] for name in metrics}
    count, generator = len(series["outcome"]), np.random.default_rng(SEED)
    blocks = {name: sliding_window_view(np.resize(values, count + block - 1), block) for name, values in series.items()}
    for _ in range(RESAMPLES // _TOGETHER):
        starts = generator.integers(count, size=(_TOGETHER, math.ceil(count / block)))
        drawn = {name: circular[starts].reshape(_TOGETHER, -1)[:, :count] for name, circular in blocks.items()}
        for name, metric in metrics.items():
            parts[name].append(metric(drawn))
    return {name: np.concatenate(values) for name, values in parts.items()}


def interval(figures: Array, reference: Array) -> tuple[float, float]:
    """The percentile interval of the difference. There is none if a figure is infinite in some resample."""
    if not (np.isfinite(figures).all() and np.isfinite(reference).all()):
        return math.nan, math.nan
    low, high = np.quantile(figures - reference, [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2])
    return float(low), float(high)
