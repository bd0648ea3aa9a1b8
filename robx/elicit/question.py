"""A question, its round amounts, and the comparisons that record each reply."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Literal, TypeAlias

import numpy as np

from robx.report.text import ROUNDING
from robx.utility.family import Family
from robx.utility.lottery import Comparison, Lottery

Reply: TypeAlias = Literal["sure", "gamble", "no preference"]

PERCENTS = np.array([1, 2, *range(5, 100, 5), 98, 99])
"""The chances that a gamble can have."""
_STEP_SLACK = 1e-6
"""In steps: an end of the range that misses a round amount only by rounding still includes it."""


@dataclass(frozen=True)
class Question:
    """`sure` for certain, or a gamble that gives `high` with a chance of `percent`, and otherwise `low`."""

    sure: float
    low: float
    high: float
    percent: int

    @property
    def gamble(self) -> Lottery:
        return Lottery([self.low, self.high], [(100 - self.percent) / 100, self.percent / 100])

    @property
    def close(self) -> tuple[float, float]:
        """What the gamble is worth, at least and at most, to someone with no preference.

        The reply means "too close to call". An exact tie would claim more than round numbers can show, and a few ties
        would leave a single utility.
        """
        margin = round_step(min((self.high - self.low) / 25, self.sure - self.low, self.high - self.sure) / 2)
        sure = Decimal(repr(self.sure))
        return float(sure - margin), float(sure + margin)

    def comparisons(self, reply: Reply) -> tuple[Comparison, ...]:
        if reply == "no preference":
            least, most = self.close
            return Comparison(self.gamble, least), Comparison(most, self.gamble)
        return (Comparison(self.sure, self.gamble) if reply == "sure" else Comparison(self.gamble, self.sure),)

    def reply_of(self, utility: Family) -> Reply:
        """What a person with this utility says."""
        gamble = self.gamble
        worth = utility.certainty_equivalent(gamble.values, gamble.probabilities)
        if abs(worth - self.sure) <= ROUNDING * (self.high - self.low):
            return "no preference"
        return "gamble" if worth > self.sure else "sure"


def round_step(most: float) -> Decimal:
    """The greatest of 1, 2 and 5 times a power of ten that is at most `most`."""
    exact = Decimal(f"{most:.9g}")
    power = Decimal(10) ** exact.adjusted()
    return next(factor * power for factor in (5, 2, 1) if factor * power <= exact)


def round_amounts(places: Sequence[float], step: Decimal, low: float, high: float) -> list[float]:
    """The multiples of `step` between `low` and `high` that are nearest to the places, in order."""
    first, last = math.ceil(low / float(step) - _STEP_SLACK), math.floor(high / float(step) + _STEP_SLACK)
    multiples = {min(max(round(place / float(step)), first), last) for place in places}
    return [float(multiple * step) for multiple in sorted(multiples)]


def grouped(comparisons: Sequence[Comparison]) -> list[tuple[Comparison, ...]]:
    """The comparisons, one group for each reply.

    No gamble is offered twice in a row, so two neighbours that bracket one gamble are a single "no preference".
    """
    groups: list[tuple[Comparison, ...]] = []
    for pair in comparisons:
        if groups and len(groups[-1]) == 1 and len(pair.worse.values) > 1 and groups[-1][0].better == pair.worse:
            groups[-1] += (pair,)
        else:
            groups.append((pair,))
    return groups
