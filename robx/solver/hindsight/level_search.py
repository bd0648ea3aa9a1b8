"""The hindsight problem for regret in certainty equivalents, over a convex set of distributions.

Write `a = E_p u(outcomes)` and `b = E_p u(G(y))`. The regret `u⁻¹(b) − u⁻¹(a)` is at most t exactly when
`b ≤ φ(a) = u(u⁻¹(a) + t)`. So for a level t the search over rivals y bounds

    min over p in P of  φ(a) − b,

which is concave in the rival's utilities, as in `regret`. Where risk aversion does not rise with wealth, φ is convex.
Then each tangent `φ(a) ≥ w a + κ` gives the bound `κ + min over p of (w a − b)`, one call to the set's `worst`, and the
best w is exact. A piecewise linear u is the least of its lines, and each line gives a convex φ of its own.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from robx._arrays import Array
from robx.distribution.base import DistributionSet
from robx.numerics.tolerances import HUGE, ROUNDING
from robx.solver.hindsight.listed_utility import UtilityHindsight
from robx.solver.space import DecisionSpace
from robx.solver.stopping import Effort
from robx.utility.family import Anchored, Family

_EVEN, _CLOSE = np.linspace(0, 1, 200), np.geomspace(1e-6, 1, 120)
"""Shares of the range of certainty equivalents: tangents are spread over it, and are dense round the worst models."""
_SAME_TANGENT = 1e-7
"""In rows of the table of tangents."""
_MOST_STEPS = 12
_RISES = np.array([1, 1.0001, 1.01, 1.2, 2])


class _Tangents:
    """A table of tangents to one convex φ, at the points `at`.

    A place is a row's number. One between two rows stands for their mixture, which is below φ too.
    """

    def __init__(self, at: Array, heights: Array, slopes: Array) -> None:
        self.at, self.slopes, self.rows = at, slopes, np.arange(len(at), dtype=float)
        self.intercepts = heights - slopes * at - 4 * ROUNDING * (np.abs(heights) + np.abs(slopes * at))
        self._rising = np.maximum.accumulate(slopes)

    def line(self, places: Array) -> tuple[Array, Array]:
        return np.interp(places, self.rows, self.slopes), np.interp(places, self.rows, self.intercepts)

    def touching(self, points: Array) -> Array:
        return np.asarray(np.interp(points, self.at, self.rows))

    def with_slope(self, slopes: Any) -> Array:
        return np.asarray(np.interp(slopes, self._rising, self.rows))


class LevelHindsight(UtilityHindsight):
    """For one utility and one decision's outcomes. `levels` are their certainty equivalents in the worst models."""

    def __init__(
        self,
        space: DecisionSpace,
        member: Family,
        distributions: DistributionSet,
        outcomes: Array,
        levels: Sequence[float],
    ) -> None:
        edge = member.lowest + space.slack
        super().__init__(space, Anchored(member, max(levels[0], edge)), distributions)
        self.outcomes, self._own = outcomes, self.utility.value(outcomes)
        least, most = distributions.worst(np.array([self._own, -self._own]))[0] * [1, -1]
        possible = outcomes[distributions.support]
        self._range = low, high = np.clip([*map(self.utility.inverse, (least, most))], possible.min(), possible.max())
        self._line = 1.0, 0.0
        """The tangent to φ for the bounds that take one weight."""
        self._corners = np.array([place for place, _ in member.corners()])
        if member.curved:
            near = np.add.outer(levels, (high - low) * np.concatenate([-_CLOSE, [0], _CLOSE]))
            grid = np.append(near, low + (high - low) * _EVEN)
        else:
            grid = np.concatenate([self._range, self._corners - space.slack, self._corners + space.slack])
        self._grid = np.unique(np.maximum(np.clip(grid, low - space.slack, high + space.slack), edge))

    def set_level(self, regret: float) -> bool:
        """Make the tangents to φ. False if u is too steep for any."""
        utility, (low, high) = self.utility, self._range + regret
        slopes = utility.slope(np.array([self._grid, self._grid + regret]))
        grid = self._grid[((slopes > 1 / HUGE) & (slopes < HUGE)).all(axis=0)]  # Elsewhere u′ is cut off.
        at, rates = utility.value(grid), 1 / utility.slope(grid)
        if not self._corners.size:
            self._pieces = [_Tangents(at, utility.value(grid + regret), utility.slope(grid + regret) * rates)]
            return bool(grid.size)
        ends = np.concatenate([[low], self._corners[(self._corners > low) & (self._corners < high)], [high]])
        middles = (ends[:-1] + ends[1:]) / 2
        self._pieces = [
            _Tangents(at, height + slope * (grid + regret - middle), slope * rates)
            for middle, height, slope in zip(middles, utility.value(middles), utility.slope(middles), strict=True)
        ]
        return bool(grid.size)

    def most_regret(self, level: float, effort: Effort, leader: Array) -> float:
        """A bound on the regret: `level` if the search proves it, and otherwise as much more as the search leaves."""
        low, high = self._range
        most, plain = max(self.space.highest - low, level), replace(effort, tolerance=0.0, enough=math.inf)
        for trial in level * _RISES:
            if trial >= most or not self.set_level(trial):
                break
            first, saved = self._pieces[0], self._saved.get("slope")
            slopes, intercepts = first.line(first.touching(np.zeros(1)) if saved is None else first.with_slope([saved]))
            self._line, self.linear = (float(slopes[0]), float(intercepts[0])), len(self._pieces) == 1
            if (short := -self.prove(self.outcomes, 1 / self._line[0], 0.0, plain, leader)) <= 0:
                return float(trial)
            # What is left is worth most where u is flattest. If it is only rounding, a higher level does better.
            reached = self.utility.inverse(float(self.utility.value(np.array([high + trial]))[0]) + short)
            most = min(most, reached - high)
            if short > effort.tolerance:
                break
        return float(most)

    def certificate(self) -> dict[str, Any]:
        return super().certificate() | {"slope": self._line[0]}

    def from_weighted(self, bound: Any) -> Any:
        return self._line[0] * bound + self._line[1]

    def score(self, rival: Array) -> float:
        return float(self.worst_cases(self._values(rival))[0])

    def _values(self, rival: Array) -> Array:
        return np.where(rival < self.utility.lowest, -np.inf, self.utility.value(rival))[None]

    def worst_cases(self, values: Array) -> Array:
        return np.asarray(np.min([self._solve(piece, values, self.cutoff())[0] for piece in self._pieces], axis=0))

    def worst_distribution(self, rival: Array) -> Array:
        """The distribution that minimises `φ(a) − b` against a rival decision."""
        values = self._values(self.rival_outcomes(rival))
        solved = [self._solve(piece, values, math.inf) for piece in self._pieces]
        return np.asarray(min(solved, key=lambda pair: pair[0][0])[1][0])

    def _solve(self, tangents: _Tangents, values: Array, enough: float) -> tuple[Array, Array]:
        """For each row of a rival's utilities, the best bound over w, and the distribution that goes with it.

        The bound is concave in w. Each call to `worst` gives a point (a, b), and the next w is the slope of the chord
        between the last points on either side, kept between the slopes of φ at those two.
        """
        count, own = len(values), self._own
        best, rows, places = np.full(count, -np.inf), np.arange(count), tangents.touching(np.zeros(count))
        # For each side of the best w: the last point's a and b, and its distribution.
        ends, members = np.full((2, 2, count), np.nan), np.zeros((2, *values.shape))
        for _ in range(_MOST_STEPS):
            slopes, intercepts = tangents.line(places[rows])
            bounds, worst = self.distributions.worst(slopes[:, None] * own - values[rows])
            best[rows], points = np.maximum(best[rows], bounds + intercepts), worst @ own
            natural = tangents.touching(points)
            side = (natural > places[rows]).astype(int)
            ends[side, 0, rows], ends[side, 1, rows], members[side, rows] = points, slopes * points - bounds, worst
            (low, below), (high, above) = ends[:, :, rows]
            with np.errstate(all="ignore"):
                chords = tangents.with_slope((above - below) / (high - low))
                chosen = np.where(high > low, np.clip(chords, tangents.touching(low), tangents.touching(high)), natural)
                # No w gains more than `room`, which is not worth finding if it leaves the bound far short.
                steeper, lower = tangents.line(natural)
                room, short = (steeper - slopes) * points + lower - intercepts, enough - best[rows]
                moves = np.abs(chosen - places[rows]) > _SAME_TANGENT
            places[rows] = np.where(moves, chosen, places[rows])
            if not (rows := rows[moves & (short > 0) & (room > np.where(short < math.inf, short / 20, 0.0))]).size:
                break
        low, high = ends[:, 0]
        with np.errstate(all="ignore"):
            shares = np.clip((np.interp(places, tangents.rows, tangents.at) - low) / (high - low), 0, 1)
        shares = np.where(high > low, shares, np.isnan(low))[:, None]
        return best, (1 - shares) * members[0] + shares * members[1]
