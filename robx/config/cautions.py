"""Settings that are valid, but more often a slip than meant."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from robx._arrays import Array
from robx.config.problems import PortfolioSection
from robx.config.study import Study

YEARLY_RATE, TRADING_COST, WEIGHT, GAP = 0.25, 0.05, 5.0, 0.5
"""The most that each is likely to be."""
LARGE_WEALTH = 100.0
"""From this wealth on, a limit below 1 is more likely a share than money."""
_YEARLY_ROWS = 1.5
"""With at most this many rows a year, a row is a year."""


def cautions(study: Study, dates: Array | None) -> Iterator[str]:
    """Warnings about a study whose scenarios have these dates."""
    if study.solver.gap > GAP:
        yield f"solver.gap is a share of the value, so at {study.solver.gap:g} `optimal` says little"
    if study.support and study.support.min is None and study.problem.type == "newsvendor":
        yield "the support has no min, so demand may be negative; write support: {min: 0}"
    if isinstance(study.problem, PortfolioSection):
        for key, value in study.limits.entries("cvar_level").items() if study.limits else ():
            if isinstance(value, float) and study.wealth >= LARGE_WEALTH and 0 < abs(value) < 1:
                yield f"limits.{key} is an amount of money; for a share of wealth write {100 * value:g}%"
            elif isinstance(value, float) and study.wealth == 1 and abs(value) > 1:
                yield f"limits.{key} of {value:g} is {100 * value:g}% of wealth; for {value:g} percent write {value:g}%"
        yield from _portfolio(study.problem, dates)


def _portfolio(section: PortfolioSection, dates: Array | None) -> Iterator[str]:
    for key, most in (("trading_cost", TRADING_COST), ("max_weight", WEIGHT)):
        if (value := _largest(getattr(section, key))) > most:
            yield f"{key} is a fraction, so {value:g} means {100 * value:g}%; for {value:g} percent write {value:g}%"
    rate = section.riskless_rate or section.implied("riskless_rate")
    if not rate or dates is None or len(dates) < 2:
        return
    years = float((dates[-1] - dates[0]) / np.timedelta64(1, "D")) / 365.25
    rows = (len(dates) - 1) / years if years else 0.0
    if rows > _YEARLY_ROWS and rate * rows > YEARLY_RATE:
        yield (
            f"the riskless rate of {100 * rate:.4g}% is earned in each row, and the data has {rows:.0f} rows a year; "
            f"for {100 * rate:.4g}% a year, set riskless_rate to {(1 + rate) ** (1 / rows) - 1:.3g}"
        )


def _largest(setting: Any) -> float:
    return float(max(setting.values(), default=0.0) if isinstance(setting, dict) else setting or 0.0)
