"""What the orders of a newsvendor are shown from: plain data, as in `content`. A missing number is NaN."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from robx._arrays import Array

RANGE_LEVELS = (0.1, 0.5, 0.9)
"""The quantiles of a `Range`."""
RECENT_PERIODS = 42
"""How many past periods are drawn."""


class Range(NamedTuple):
    """A distribution of demand, by its quantiles at `RANGE_LEVELS`."""

    low: float
    median: float
    high: float


@dataclass(frozen=True, slots=True)
class Order:
    """What to order of one item for one period."""

    item: str
    period: str
    """An ISO date; empty if the order is for any period."""
    units: Mapping[str, float]
    """Each method's order, by its label; NaN where it found none."""
    status: str = "optimal"
    """That of the leading method."""
    unit_cost: float = math.nan
    pack_size: float = math.nan
    on_hand: float = 0.0
    demand: Range | None = None
    """Under `nominal`."""
    forecasts: Mapping[str, Range] = field(default_factory=dict)
    """Under each forecast model."""
    notes: tuple[str, ...] = ()
    """A fallback, cells that were left out, or why there is no order."""


@dataclass(frozen=True, eq=False)
class Recent:
    """An item's last `RECENT_PERIODS` periods, oldest first. Views of a larger table will do."""

    demand: Array
    dates: Array | None = None
    sold_out: Array | None = None


@dataclass(frozen=True, eq=False)
class Orders:
    """Every order of a run."""

    method: str
    """The label of the method whose orders lead."""
    lines: Sequence[Order]
    """One for each period and item."""
    recent: Mapping[str, Recent] = field(default_factory=dict)
    """By item."""


@dataclass(frozen=True)
class Saving:
    """One method's mean cost a period in a backtest, against ordering exactly the demand."""

    method: str
    waste: float
    """Σ (cost − salvage) · units left over."""
    lost_sales: float
    """Σ (price − cost + penalty) · units short."""
    share: float = math.nan
    """1 − cost / the reference's cost; NaN for the reference itself, or if that had none."""
    low: float = math.nan
    high: float = math.nan
    """The share's bootstrap interval."""

    @property
    def cost(self) -> float:
        return self.waste + self.lost_sales
