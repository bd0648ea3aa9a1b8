import math

import numpy as np
import pytest
from scipy.special import logsumexp

from robx.experiment.backtest import metrics
from robx.utility.families import Exponential, Log


def test_figures_by_hand():
    series = {"outcome": np.arange(1.0, 31), "growth": np.array([1.1, 0.5, 1.2, 0.5, 9] + [1] * 25)}
    series |= {"sold": np.tile([3.0, 1], 15), "demand": np.tile([4.0, 1], 15)}
    own = {"drawdown": metrics.drawdown, "fill_rate": metrics.fill_rate, "log": metrics.certainty_equivalent(Log())}
    assert metrics.measure(series, {**metrics.COMMON, **own}) == pytest.approx({
        "mean": 15.5, "std": math.sqrt(77.5), "worst": 1, "cvar": (1 + 0.5 * 2) / 1.5,
        "drawdown": 0.7, "fill_rate": 0.8, "log": math.factorial(30) ** (1 / 30),
    })  # fmt: skip


@pytest.mark.parametrize(("growth", "fall"), [([0.8, 2], 0.2), ([1.1, -0.2, 2], 1), ([1, 1.1], 0)])
def test_drawdown_counts_from_the_start_and_stops_at_ruin(growth, fall):
    series = dict.fromkeys(("outcome", "growth"), np.array(growth))
    assert metrics.measure(series, {"fall": metrics.drawdown}) == pytest.approx({"fall": fall})


def mean_interval(outcomes, reference, block):
    samples = (metrics.resampled({"outcome": each}, metrics.COMMON, block)["mean"] for each in (outcomes, reference))
    return metrics.interval(*samples)


def test_intervals_are_paired_and_match_the_normal_one():
    shared, extra = np.random.default_rng(0).normal(size=(2, 1000))
    low, high = mean_interval(100 * shared + extra, 100 * shared, metrics.block_length(1000, 1))
    assert low < extra.mean() < high
    assert high - low == pytest.approx(2 * 1.96 / math.sqrt(1000), rel=0.15)


def test_blocks_widen_the_interval_of_a_series_that_persists():
    outcomes = np.repeat(np.random.default_rng(0).normal(size=50), 20)
    block = metrics.block_length(1000, 20)
    assert block == 20
    assert np.ptp(mean_interval(outcomes, 0 * outcomes, block)) > 3 * np.ptp(mean_interval(outcomes, 0 * outcomes, 1))


@pytest.mark.parametrize(
    ("count", "block", "ruin"), [(23, 5, False), (24, 4, False), (1, 1, False), (430, 205, False), (23, 5, True)]
)
def test_figures_from_blocks_are_those_of_each_history_written_out(count, block, ruin):
    random = np.random.default_rng(count)
    growth = random.lognormal(0, 0.3, count) * (np.arange(count) != 7 if ruin else 1)
    starts = random.integers(count, size=(130, -(-count // block)))
    written = growth[(starts[:, :, None] + np.arange(block)).reshape(130, -1)[:, :count] % count]
    wealth, steep = np.cumprod(np.column_stack([np.ones(130), written]), axis=1), Exponential(900)
    expected = [
        (metrics.average("outcome"), written.mean(axis=1)),
        (metrics.COMMON["worst"], written.min(axis=1)),
        (metrics.cvar, np.repeat(np.sort(written), 20, axis=1)[:, :count].mean(axis=1)),
        *([(metrics.std, written.std(axis=1, ddof=1))] if count > 1 else []),
        (metrics.drawdown, (1 - wealth / np.maximum.accumulate(wealth, axis=1)).max(axis=1)),
        (metrics.certainty_equivalent(steep), -logsumexp(-900 * written, axis=1, b=1 / count) / 900),
        (metrics.certainty_equivalent(Log()), np.where(written.all(axis=1), wealth[:, -1] ** (1 / count), -np.inf)),
    ]
    for metric, figures in expected:
        assert metric({"outcome": growth, "growth": growth}, metrics.Histories(starts, block)) == pytest.approx(figures)
