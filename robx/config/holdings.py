"""What a portfolio starts from, and which assets it may hold."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from robx.config.history import History
from robx.config.problems import PortfolioSection
from robx.data import Positions
from robx.data.names import matches
from robx.errors import InputError


def capital(section: PortfolioSection, positions: Positions | None) -> float:
    """The money that trades are shares of: what the positions add up to, or `wealth` if that adds cash to them."""
    if positions is None or positions.total is None:
        return section.wealth
    return positions.total if section.wealth == 1 else max(positions.total, section.wealth)


def with_holdings(section: PortfolioSection, positions: Positions | None, weights: Any) -> PortfolioSection:
    """The section with these `weights` as its current ones, or else those of the `positions`."""
    if weights is None and positions is not None:
        invested = positions.total / capital(section, positions) if positions.total else 1.0
        weights = {name: invested * held for name, held in positions.weights.items()}
    return section if weights is None else section.replaced("current_weights", weights)


def unlisted_assets(history: History) -> list[str]:
    """Those that lack some row of a backtest's window."""
    return [history.names[asset] for asset in np.flatnonzero(np.isnan(history.values).any(axis=0))]


def without_gaps(history: History) -> History:
    """`history` with no gain or loss where an asset is not listed."""
    return replace(history, values=np.nan_to_num(history.values, nan=float(history.kind == "gross_returns")))


def among_listed(section: PortfolioSection, history: History) -> tuple[PortfolioSection, History]:
    """A window in which each unlisted asset has weight 0, and what was held of it is cash."""
    if not (unlisted := unlisted_assets(history)):
        return section, history
    if len(unlisted) == len(history.names):
        raise InputError("no asset has a history throughout the window", "Shorten backtest.window")

    def pinned(setting: Any) -> dict[str, float]:
        setting = 1 / len(history.names) if setting == "equal_weight" else setting
        given = dict.fromkeys(history.names, setting) if isinstance(setting, float) else dict(setting or {})
        others = {name: value for name, value in given.items() if not matches(name, unlisted)}
        return others | dict.fromkeys(unlisted, 0.0)

    keys = ["min_weight", "max_weight", *["current_weights"] * (section.current_weights is not None)]
    # A constant column adds nothing to the distance between scenarios.
    values = np.where(np.isin(history.names, unlisted), np.nan, history.values)
    section = section.model_copy(update={key: pinned(getattr(section, key)) for key in keys})
    return section, without_gaps(replace(history, values=values))
