"""What a portfolio's report has beyond that of any run."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

HELD = "held now"
"""The label of the portfolio before trading."""


@dataclass(frozen=True)
class Profile:
    """A portfolio's return over one period under the nominal distribution, after trading costs, in shares of wealth."""

    mean: float
    volatility: float
    cvar: Mapping[float, float]
    """The mean loss beyond each level."""
    worst: float
    tracking_error: float | None = None
    trading_cost: float = 0.0

    def yearly_mean(self, periods: int) -> float:
        """Without compounding, and with the trades paid for once."""
        return periods * (self.mean + self.trading_cost) - self.trading_cost


@dataclass(frozen=True)
class Trades:
    """The rows of trades.csv for the `method` that leads. `in_money` says whether the amounts are more than shares."""

    method: str
    rows: Sequence[Mapping[str, Any]]
    in_money: bool


@dataclass(frozen=True)
class Frontier:
    """Points (risk, mean return): the best mean at each swept limit, other portfolios by label, and each asset."""

    risk: str
    curve: Sequence[tuple[float, float]]
    marks: Mapping[str, tuple[float, float]]
    assets: Mapping[str, tuple[float, float]]
