"""The figures of a backtest, and block-bootstrap intervals for their differences between methods."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from robx._arrays import Array
from robx.utility.families import Linear
from robx.utility.family import Family

TAIL = 0.05
CONFIDENCE = 0.95
RESAMPLES = 1000
SEED = 0
_TOGETHER = 100
"""Memory holds the periods of this many histories at once."""
FEWEST_BLOCKS = 4
"""With fewer blocks than this, a bootstrap says nothing, and there is no interval."""


@dataclass(frozen=True, eq=False)
class Histories:
    """Each is as long as a series, and joins blocks of its periods. A block wraps round, and the last is cut short."""

    starts: Array
    """A row for each history, with each block's first period."""
    block: int

    def by_block(self, values: Array, reduce: Callable[..., Array]) -> Array:
        """`reduce` of each history's blocks. It is taken once a block, however many histories share that."""
        blocks, rest, found = self._blocks(values), (len(values) - 1) % self.block + 1, []
        for starts, length in ((self.starts[:, :-1], self.block), (self.starts[:, -1:], rest)):
            used = np.bincount(starts.ravel(), minlength=1) > 0
            parts = np.array_split(np.flatnonzero(used), math.ceil(length / _TOGETHER))
            reduced = np.concatenate([reduce(blocks[part, :length], axis=1) for part in parts], axis=-1)
            found.append(reduced[..., (used.cumsum() - 1)[starts]])
        return np.concatenate(found, axis=-1)

    def mean(self, values: Array) -> Array:
        return np.asarray(self.by_block(values, np.sum).sum(axis=1) / len(values))

    def least(self, values: Array) -> Array:
        return np.asarray(self.by_block(values, np.min).min(axis=1))

    def each(self, values: Array, figures: Callable[[Array], Any]) -> Array:
        """`figures` of the histories written out, a row each, for what cannot be put together from blocks."""
        blocks, parts = self._blocks(values), np.split(self.starts, range(_TOGETHER, len(self.starts), _TOGETHER))
        return np.concatenate([figures(blocks[part].reshape(len(part), -1)[:, : len(values)]) for part in parts])

    def _blocks(self, values: Array) -> Array:
        return sliding_window_view(np.resize(values, len(values) + self.block - 1), self.block)


Series: TypeAlias = Mapping[str, Array]
Metric: TypeAlias = Callable[[Series, Histories], Array]
"""From series with a number a period to one figure for each history."""


def average(name: str) -> Metric:
    return lambda series, histories: histories.mean(series[name])


def std(series: Series, histories: Histories) -> Array:
    if len(series["outcome"]) == 1:
        return np.full(len(histories.starts), np.nan)
    return histories.each(series["outcome"], lambda outcomes: outcomes.std(axis=1, ddof=1))


def cvar(series: Series, histories: Histories) -> Array:
    """The mean of the worst `TAIL` of the periods, counting the last of them in part."""
    share = TAIL * len(series["outcome"])
    weights = np.clip(share - np.arange(count := math.ceil(share)), 0.0, 1.0) / share
    return histories.each(series["outcome"], lambda rows: (np.partition(rows, count - 1)[:, :count] * weights).sum(1))


def drawdown(series: Series, histories: Histories) -> Array:
    """The largest fall from a peak of compounded wealth, as a fraction of that peak.

    In logarithms: the fall lies within a block, or ends at a block's lowest point and starts in an earlier one.
    """

    def path(steps: Array, axis: int) -> Array:
        level = steps.cumsum(axis)
        peak = np.maximum.accumulate(np.maximum(level, 0.0), axis)
        return np.array([level[:, -1], peak[:, -1], level.min(axis), (level - peak).min(axis)])

    with np.errstate(divide="ignore"):
        total, highest, lowest, within = histories.by_block(np.log(np.maximum(series["growth"], 0.0)), path)
    before = np.pad(total[:, :-1].cumsum(axis=1), ((0, 0), (1, 0)))
    across = (before + lowest)[:, 1:] - np.maximum.accumulate(before + highest, axis=1)[:, :-1]
    return np.asarray(-np.expm1(np.hstack([within, across]).min(axis=1)))


def fill_rate(series: Series, histories: Histories) -> Array:
    """The share of all units demanded that were sold."""
    demand = histories.mean(series["demand"])
    return np.asarray(np.divide(histories.mean(series["sold"]), demand, out=np.ones(len(demand)), where=demand > 0))


def certainty_equivalent(utility: Family) -> Metric:
    if utility == Linear():
        return average("outcome")

    def metric(series: Series, histories: Histories) -> Array:
        outcomes = series["outcome"]
        if utility.measure is not None or outcomes.min() <= utility.lowest:
            equal = np.full(len(outcomes), 1 / len(outcomes))
            return histories.each(outcomes, lambda rows: [utility.certainty_equivalent(row, equal) for row in rows])
        # Gains count from a history's worst outcome, where a steep utility keeps its digits. Few of those differ.
        least, found = histories.least(outcomes), histories.mean(outcomes)
        for anchor in np.unique(least).tolist():
            sharing = Histories(histories.starts[least == anchor], histories.block)
            gains = sharing.mean(utility.gain(np.maximum(outcomes, anchor), anchor)).tolist()
            found[least == anchor] = np.minimum(
                found[least == anchor], [utility.gain_inverse(g, anchor) for g in gains]
            )
        return found

    return metric


COMMON: Mapping[str, Metric] = {
    "mean": average("outcome"),
    "std": std,
    "worst": lambda series, histories: histories.least(series["outcome"]),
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
    actual = Histories(np.arange(len(series["outcome"]))[None], 1)
    return {name: float(metric(series, actual)[0]) for name, metric in metrics.items()}


def block_length(periods: int, step: int) -> int:
    """The usual cube-root rule, in whole windows, since periods that share a decision are not independent."""
    return step * math.ceil(round(math.cbrt(periods)) / step)


def resampled(series: Series, metrics: Mapping[str, Metric], block: int) -> dict[str, Array]:
    """Each figure over `RESAMPLES` histories. Every method draws the same periods, so differences are paired."""
    count = len(series["outcome"])
    drawn = Histories(np.random.default_rng(SEED).integers(count, size=(RESAMPLES, math.ceil(count / block))), block)
    return {name: metric(series, drawn) for name, metric in metrics.items()}


def interval(figures: Array, reference: Array) -> tuple[float, float]:
    """The percentile interval of the difference. There is none if a figure is infinite in some resample."""
    if not (np.isfinite(figures).all() and np.isfinite(reference).all()):
        return math.nan, math.nan
    low, high = np.quantile(figures - reference, [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2])
    return float(low), float(high)
