"""The hindsight problem where outcomes are sums of piecewise linear functions of one variable each, as with items.

On a box, write the rival's outcomes as `s + Σ_j Δ_j(y_j)`, and bound u by its tangent at s. The worst case F over P is
concave, so for any shares a_j > 0 that sum to 1, by Jensen's inequality,

    F(d − Σ_j u′ Δ_j(y_j)) ≥ Σ_j a_j F(d − u′ Δ_j(y_j) / a_j),    d = u(outcomes) − u(s)

Each term has one variable, and is least at a breakpoint or an end. A box thus costs a few calls to `worst` for each
variable, where its corners would cost 2ⁿ. One constraint is priced by a multiplier, and the terms also shrink the box.
Constraints that are not rows are relaxed.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from robx._arrays import Array
from robx.distribution.base import DistributionSet
from robx.numerics.branch_and_bound import BranchAndBound
from robx.numerics.tolerances import FEASIBILITY, NEGLIGIBLE, TINY
from robx.problem.base import Halfspace
from robx.solver.hindsight.rival_search import HindsightProblem
from robx.utility.base import Utility

_LEAST_SHARE = 1e-6
"""Relative to the largest: a smaller share would magnify the rounding in its term."""
_SMALL_SHIFT = 0.05
"""Relative to the last gap: the most that the old bounds may lose for a search to go on from them."""
_INSIDE = 0.01
"""Relative to the outcome scale: how far inside the domain a tangent is taken, where its slope is moderate."""
_CENTRAL = 0.35
"""Relative to a variable's width: a breakpoint this near the middle is the place to split."""


class Box(NamedTuple):
    lower: Array
    upper: Array
    variable: int = 0
    """The one to split."""
    pair: tuple[Array, ...] = ()
    """Two points to branch between, if any."""


class AdditiveSearch(BranchAndBound[Box]):
    """Bounds the score of a hindsight problem, by way of the least `E_p[u(own) − weight · u(G(y))]`."""

    def __init__(
        self, problem: HindsightProblem, utility: Utility, distributions: DistributionSet, breakpoints: Sequence[Array]
    ) -> None:
        self.problem, self.utility, self.distributions = problem, utility, distributions
        self.space = space = problem.space
        self._base = space.problem.outcomes(space.lower)
        # Only whole values matter for a whole variable, and between those round its breakpoints it is linear.
        breakpoints = [
            np.r_[np.floor(x), np.ceil(x)] if whole else x for x, whole in zip(breakpoints, space.whole, strict=True)
        ]
        ranges = zip(breakpoints, space.lower, space.upper, strict=True)
        self._levels = [np.unique(np.clip([low, *kinks, high], low, high)) for kinks, low, high in ranges]
        moved = [
            np.where(own, x, space.lower) for own, xs in zip(np.eye(space.size), self._levels, strict=True) for x in xs
        ]
        self._changes = np.array([space.problem.outcomes(decision) for decision in moved]) - self._base
        self._rows_of = np.split(np.arange(len(moved)), np.cumsum([len(levels) for levels in self._levels[:-1]]))
        self._dropped = math.inf
        """A bound on the parts that shrinking has cut off."""
        self._own, self._weight, self._proved = self._base, math.nan, -math.inf
        """Of the last search: the utilities of the outcomes, the rival's weight, and the bound."""

    def prove(self) -> float:
        """A lower bound. If the outcomes have hardly moved, it goes on from the boxes of the last search."""
        problem, own = self.problem, self.utility.value(self.problem.outcomes)
        roots, dropped = [(-math.inf, Box(self.space.lower, self.space.upper))], math.inf
        if problem.weight == self._weight:
            # Where `from_weighted` rescales, the outcomes stay and the levels only rise, so the old bounds hold.
            shift = float(self.distributions.worst((own - self._own)[None])[0][0])
            # The parts that were cut off are not bounded again, so they must not be what holds the bound down.
            if -shift <= _SMALL_SHIFT * (problem.best - self._proved) and self._dropped > self._proved:
                roots, dropped = [(bound + shift, box) for bound, box in self.leaves], self._dropped + shift
        self._own, self._nodes, self._dropped = own, problem.effort.nodes, dropped
        self._weight, self._proved = problem.weight, min(self.run(roots), self._dropped)
        return self._proved

    def cutoff(self) -> float:
        return self.problem.cutoff()

    def exhausted(self, open_nodes: int, least: float) -> bool:
        return self._nodes <= 0 or self.problem.effort.expired()

    def _points(self, lower: Array, upper: Array) -> list[Array]:
        """For each variable, the ends and breakpoints of its range."""
        return [
            np.concatenate([[low], levels[levels.searchsorted(low, "right") : levels.searchsorted(high)], [high]])
            for levels, low, high in zip(self._levels, lower, upper, strict=True)
        ]

    def _deltas(self, points: Sequence[Array]) -> list[Array]:
        """Δ_j at each of some values of each variable j."""
        place = np.concatenate([*map(np.interp, points, self._levels, self._rows_of)])
        below = self._changes[place.astype(int)]
        table = below + (place % 1)[:, None] * (self._changes[np.ceil(place).astype(int)] - below)
        return np.split(table, np.cumsum([len(each) for each in points[:-1]]))

    def _tangent(self, delta: Array) -> tuple[Array, Array]:
        """`values − slopes · Σ_j Δ_j` is at most each scenario's score, and equals it where the sum is `delta`."""
        utility, weight = self.utility, self.problem.weight
        at = np.maximum(self._base + delta, utility.lowest + _INSIDE * self.space.outcome_scale)
        slopes = weight * utility.slope(at)
        return self._own - weight * utility.value(at) - slopes * (self._base - at), slopes

    def _terms(self, lower: Array, upper: Array) -> tuple[list[Array], list[Array], Array]:
        """For each variable the ends and breakpoints of its range, and its term at each; and the shares."""
        points, near = self._points(lower, upper), np.clip(self.problem.best_rival(), lower, upper)
        changes = self._deltas([*map(np.append, points, near)])
        first, last, nearest = (np.array([each[row] for each in changes]) for row in (0, -2, -1))
        # The tangent is at the point nearest the best rival, and s lies between that and the middle of the box.
        centres, (values, slopes) = (first + last) / 4 + nearest / 2, self._tangent(nearest.sum(axis=0))
        values -= slopes * centres.sum(axis=0)
        spreads = (last - first).std(axis=1)
        shares = (padded := spreads + _LEAST_SHARE * (spreads.max() + np.abs(last - first).max()) + TINY) / padded.sum()
        steps = [(centre - each[:-1]) / share for each, centre, share in zip(changes, centres, shares, strict=True)]
        worst = self.distributions.worst(values + slopes * np.vstack(steps))[0]
        terms = np.split(worst, np.cumsum([len(each) for each in points[:-1]]))
        return points, [share * term for share, term in zip(shares, terms, strict=True)], shares

    def bound(self, node: Box, inherited: float) -> tuple[float, Box]:
        lower, upper = node.lower, node.upper
        if any(_excess(row, np.where(row.normal > 0, lower, upper)) > 0 for row in self.problem.rows):
            return math.inf, node
        points, terms, shares = self._terms(lower, upper)
        least, terms = self._priced(points, terms)
        if (bound := self.problem.from_weighted(least)) < self.cutoff():
            self._offer(np.array([each[term.argmin()] for each, term in zip(points, terms, strict=True)]), lower, upper)
        if bound >= self.cutoff():
            return bound, node
        ends = np.array([self._kept(each, least + term - term.min()) for each, term in zip(points, terms, strict=True)])
        low, high = self._rounded(*ends.T)
        if (low > high).any():
            return math.inf, node
        if (low == high).all() and (lower < upper).any():
            return self.bound(Box(low, high), inherited)
        return bound, Box(low, high, int((shares * (high - low) / (upper - lower + TINY)).argmax()))

    def _rounded(self, low: Array, high: Array) -> tuple[Array, Array]:
        whole = self.space.whole
        return np.where(whole, np.ceil(low - FEASIBILITY), low), np.where(whole, np.floor(high + FEASIBILITY), high)

    def _priced(self, points: Sequence[Array], terms: list[Array]) -> tuple[float, list[Array]]:
        """The least sum of the terms, and the terms, with the best multiplier on the most broken constraint."""
        best = np.array([each[term.argmin()] for each, term in zip(points, terms, strict=True)])
        row = max(self.problem.rows, key=lambda row: _excess(row, best), default=None)
        if row is None or _excess(row, best) <= 0:
            return sum(float(term.min()) for term in terms), terms
        uses = [rate * each for rate, each in zip(row.normal, points, strict=True)]
        rises, runs = np.concatenate([*map(np.diff, terms)]), np.concatenate([*map(np.diff, uses)])
        prices = np.append(0.0, np.abs(rises[runs != 0] / runs[runs != 0]))
        sums = sum((term + np.outer(prices, use)).min(axis=1) for term, use in zip(terms, uses, strict=True))
        price = prices[(totals := sums - prices * row.limit).argmax()]
        return float(totals.max()), [term + price * use for term, use in zip(terms, uses, strict=True)]

    def _kept(self, points: Array, bounds: Array) -> tuple[float, float]:
        """Where a variable's bound is short of the incumbent. Between two points it is above their chord."""
        floor = self.problem.best - self.problem.effort.tolerance
        room = self.problem.from_weighted(bounds) - floor
        first, last = np.flatnonzero(room <= max(room.min(), 0.0))[[0, -1]]
        if first or last < len(points) - 1:
            self._dropped = min(self._dropped, floor)
        before, after = [first, max(first - 1, 0)], [last, min(last + 1, len(points) - 1)]
        return float(np.interp(0, room[before], points[before])), float(np.interp(0, room[after], points[after]))

    def _offer(self, point: Array, lower: Array, upper: Array) -> None:
        """Try a point as a rival, after moving it back within each constraint, and ascend from it if it is better."""
        for row in self.problem.rows:
            if (excess := float(row.normal @ point) - row.limit) > 0:
                way = np.where(row.normal > 0, lower, np.where(row.normal < 0, upper, point)) - point
                point = point + way * min(excess / (TINY - float(row.normal @ way)), 1.0)
        best = self.problem.best
        self.problem.offer(point)
        if self.problem.best < best:
            self.problem.ascend(self.problem.worst_model(point).probabilities[None])

    def split(self, node: Box) -> list[Box] | None:
        lower, upper, variable, pair = node
        low, high, levels = lower[variable], upper[variable], self._levels[variable]
        if high - low <= NEGLIGIBLE * self.space.widths[variable]:
            return None
        self._nodes -= 1
        middle = (low + high) / 2
        nearest = levels[np.abs(levels - middle).argmin()]
        below = above = nearest if abs(nearest - middle) < _CENTRAL * (high - low) else middle
        if pair:
            below = above = (pair[0][variable] + pair[1][variable]) / 2
        if self.space.whole[variable]:
            below, above = math.floor(below), math.floor(below) + 1
        capped, raised = upper.copy(), lower.copy()
        capped[variable], raised[variable] = below, above
        return [Box(lower, capped, 0, pair), Box(raised, upper, 0, pair)]


def _excess(row: Halfspace, point: Array) -> float:
    """By how much a point breaks a constraint, beyond rounding."""
    return float(row.normal @ point - row.limit - FEASIBILITY * np.abs(row.normal) @ np.abs(point))
