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

    def lengths(self, periods: int) -> Array:
        return np.minimum(periods - np.arange(0, periods, self.block), self.block)

    def counts(self, chosen: Array, periods: int) -> Array:
        """How often each history holds each of the `chosen` periods: the blocks begun by then, less those ended."""
        twice, width = np.sort(np.append(chosen, chosen + periods)), 2 * len(chosen) + 1
        before, rows = twice.searchsorted(np.arange(2 * periods)), width * np.arange(len(self.starts))[:, None]
        begun, ended = (
            np.bincount((rows + before[ends]).ravel(), minlength=rows.size * width).reshape(-1, width)
            for ends in (self.starts, self.starts + self.lengths(periods))
        )
        held = (begun - ended).cumsum(axis=1)
        return np.asarray(held[:, before[chosen]] + held[:, before[chosen + periods]])

    def parts(self) -> list[Histories]:
        starts = np.split(self.starts, range(_TOGETHER, len(self.starts), _TOGETHER))
        return [Histories(part, self.block) for part in starts]

    def by_block(self, values: Array, reduce: Callable[..., Array]) -> Array:
        """`reduce` of each history's blocks. It is taken once a block, however many histories share that."""
        blocks, found = self._blocks(values), []
        for starts, length in ((self.starts[:, :-1], self.block), (self.starts[:, -1:], self.lengths(len(values))[-1])):
            used = np.bincount(starts.ravel(), minlength=1) > 0
            parts = np.array_split(np.flatnonzero(used), math.ceil(length / _TOGETHER))
            reduced = np.concatenate([reduce(blocks[part, :length], axis=1) for part in parts], axis=-1)
            found.append(reduced[..., (used.cumsum() - 1)[starts]])
        return np.concatenate(found, axis=-1)

    def mean(self, values: Array) -> Array:
        return np.asarray(self.by_block(values, np.sum).sum(axis=1) / len(values))

    def least(self, values: Array) -> Array:
        return np.asarray(self.by_block(values, np.min).min(axis=1))

    def each(self, values: Array, figure: Callable[[Array], float]) -> Array:
        """The `figure` of each history written out, for what cannot be put together from blocks."""
        blocks = self._blocks(values)
        return np.array([figure(blocks[starts].ravel()[: len(values)]) for starts in self.starts])

    def _blocks(self, values: Array) -> Array:
        return sliding_window_view(np.resize(values, len(values) + self.block - 1), self.block)


Series: TypeAlias = Mapping[str, Array]
Metric: TypeAlias = Callable[[Series, Histories], Array]
"""From series with a number a period to one figure for each history."""


def average(name: str) -> Metric:
    return lambda series, histories: histories.mean(series[name])


def std(series: Series, histories: Histories) -> Array:
    """By the law of total variance: that within the blocks, plus that of their means."""
    outcomes = series["outcome"] - series["outcome"][0]  # So that a constant has exactly 0.
    if (count := len(outcomes)) == 1:
        return np.full(len(histories.starts), np.nan)
    means, shares = histories.by_block(outcomes, np.mean), histories.lengths(count) / count
    squares = histories.by_block(outcomes, np.var) + (means - (means * shares).sum(axis=1, keepdims=True)) ** 2
    return np.asarray(np.sqrt((squares * shares).sum(axis=1) * count / (count - 1)))


def cvar(series: Series, histories: Histories) -> Array:
    """The mean of the worst `TAIL` of the periods, counting the last of them in part."""
    outcomes = series["outcome"]
    order, share = np.argsort(outcomes), TAIL * len(outcomes)

    def among_worst(part: Histories, count: int) -> Array:
        taken = np.minimum(part.counts(order[:count], len(outcomes)).cumsum(axis=1), share)
        if (taken[:, -1] < share).any():
            return among_worst(part, 2 * count)
        return np.asarray((np.diff(taken, prepend=0) / share * outcomes[order[:count]]).sum(axis=1))

    return np.concatenate([among_worst(part, math.ceil(2 * share)) for part in histories.parts()])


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
            return histories.each(outcomes, lambda row: utility.certainty_equivalent(row, equal))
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
