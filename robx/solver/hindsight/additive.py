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

import numpy as np

from robx._arrays import Array
from robx.distribution.base import DistributionSet
from robx.numerics.branch_and_bound import BranchAndBound
from robx.numerics.tolerances import FEASIBILITY, NEGLIGIBLE, TINY
from robx.problem.base import Halfspace
from robx.solver.geometry import own_rows
from robx.solver.hindsight.rival_search import HindsightProblem
from robx.utility.base import Utility

_Box = tuple[Array, Array, int]
"""Its two ends, and the variable to split."""
_LEAST_SHARE = 1e-6
"""Relative to the largest: a smaller share would magnify the rounding in its term."""
_SMALL_SHIFT = 0.05
"""Relative to the last gap: the most that the old bounds may lose for a search to go on from them."""
_INSIDE = 0.01
"""Relative to the outcome scale: how far inside the domain a tangent is taken, where its slope is moderate."""
_CENTRAL = 0.35
"""Relative to a variable's width: a breakpoint this near the middle is the place to split."""


class AdditiveSearch(BranchAndBound[_Box]):
    """Bounds the score of a hindsight problem, by way of the least `E_p[u(own) − weight · u(G(y))]`."""

    def __init__(
        self, problem: HindsightProblem, utility: Utility, distributions: DistributionSet, breakpoints: Sequence[Array]
    ) -> None:
        self.problem, self.utility, self.distributions = problem, utility, distributions
        self.space = space = problem.space
        self._rows, self._whole = own_rows(space.region, space.size), space.region.integer[: space.size]
        self._base = space.problem.outcomes(space.lower)
        ranges = zip(breakpoints, space.lower, space.upper, strict=True)
        self._levels = [np.unique(np.clip([low, *kinks, high], low, high)) for kinks, low, high in ranges]
        moved = [
            np.where(own, x, space.lower) for own, xs in zip(np.eye(space.size), self._levels, strict=True) for x in xs
        ]
        self._changes = np.array([space.problem.outcomes(decision) for decision in moved]) - self._base
        self._rows_of = np.split(np.arange(len(moved)), np.cumsum([len(levels) for levels in self._levels[:-1]]))
        self._dropped = math.inf
        """A bound on the parts that shrinking has cut off."""
        self._last: tuple[Array, float, float] | None = None

    def prove(self) -> float:
        """A lower bound. If the outcomes have hardly moved, it goes on from the boxes of the last search."""
        problem, own = self.problem, self.utility.value(self.problem.outcomes)
        roots, dropped = [(-math.inf, (self.space.lower, self.space.upper, 0))], math.inf
        if self._last is not None and self._last[1] == problem.weight:
            shift = float(self.distributions.worst((own - self._last[0])[None])[0][0])
            # The parts that were cut off are not bounded again, so they must not be what holds the bound down.
            if -shift <= _SMALL_SHIFT * (problem.best - self._last[2]) and self._dropped > self._last[2]:
                roots, dropped = [(bound + shift, box) for bound, box in self.leaves], self._dropped + shift
        self._own, self._nodes, self._dropped = own, problem.effort.nodes, dropped
        self._last = own, problem.weight, min(self.run(roots), self._dropped)
        return self._last[2]

    def cutoff(self) -> float:
        return self.problem.cutoff()

    def exhausted(self, open_nodes: int, least: float) -> bool:
        return self._nodes <= 0 or self.problem.effort.expired()

    def _terms(self, lower: Array, upper: Array) -> tuple[list[Array], list[Array], Array]:
        """For each variable the ends and breakpoints of its range, and its term at each; and the shares."""
        utility, weight, near = self.utility, self.problem.weight, np.clip(self.problem.best_rival(), lower, upper)
        points, places = [], []
        for levels, rows, low, high, own in zip(self._levels, self._rows_of, lower, upper, near, strict=True):
            inner = levels[levels.searchsorted(low, "right") : levels.searchsorted(high)]
            points.append(np.concatenate([[low], inner, [high]]))
            places.append(np.interp(np.append(points[-1], own), levels, rows))
        place = np.concatenate(places)
        below = self._changes[place.astype(int)]
        table = below + (place % 1)[:, None] * (self._changes[np.ceil(place).astype(int)] - below)
        changes = np.split(table, np.cumsum([len(each) for each in places[:-1]]))
        first, last, nearest = (np.array([each[row] for each in changes]) for row in (0, -2, -1))
        # The tangent is at the point nearest the best rival, and s lies between that and the middle of the box.
        centres, at = (first + last) / 4 + nearest / 2, self._base + nearest.sum(axis=0)
        at = np.maximum(at, utility.lowest + _INSIDE * self.space.outcome_scale)
        slopes = weight * utility.slope(at)
        values = self._own - weight * utility.value(at) - slopes * (self._base + centres.sum(axis=0) - at)
        spreads = (last - first).std(axis=1)
        shares = (padded := spreads + _LEAST_SHARE * (spreads.max() + np.abs(last - first).max()) + TINY) / padded.sum()
        steps = [(centre - each[:-1]) / share for each, centre, share in zip(changes, centres, shares, strict=True)]
        worst = self.distributions.worst(values + slopes * np.vstack(steps))[0]
        terms = np.split(worst, np.cumsum([len(each) for each in points[:-1]]))
        return points, [share * term for share, term in zip(shares, terms, strict=True)], shares

    def bound(self, node: _Box, inherited: float) -> tuple[float, _Box]:
        lower, upper, _ = node
        if any(_excess(row, np.where(row.normal > 0, lower, upper)) > 0 for row in self._rows):
            return math.inf, node
        points, terms, shares = self._terms(lower, upper)
        least, terms = self._priced(points, terms)
        if (bound := self.problem.from_weighted(least)) < self.cutoff():
            self._offer(np.array([each[term.argmin()] for each, term in zip(points, terms, strict=True)]), lower, upper)
        if bound >= self.cutoff():
            return bound, node
        ends = np.array([self._kept(each, least + term - term.min()) for each, term in zip(points, terms, strict=True)])
        low = np.where(self._whole, np.ceil(ends[:, 0] - FEASIBILITY), ends[:, 0])
        high = np.where(self._whole, np.floor(ends[:, 1] + FEASIBILITY), ends[:, 1])
        if (low > high).any():
            return math.inf, node
        if (low == high).all() and (lower < upper).any():
            return self.bound((low, high, 0), inherited)
        return bound, (low, high, int((shares * (high - low) / (upper - lower + TINY)).argmax()))

    def _priced(self, points: Sequence[Array], terms: list[Array]) -> tuple[float, list[Array]]:
        """The least sum of the terms, and the terms, with the best multiplier on the most broken constraint."""
        best = np.array([each[term.argmin()] for each, term in zip(points, terms, strict=True)])
        row = max(self._rows, key=lambda row: _excess(row, best), default=None)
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
        for row in self._rows:
            if (excess := float(row.normal @ point) - row.limit) > 0:
                way = np.where(row.normal > 0, lower, np.where(row.normal < 0, upper, point)) - point
                point = point + way * min(excess / (TINY - float(row.normal @ way)), 1.0)
        best = self.problem.best
        self.problem.offer(point)
        if self.problem.best < best:
            self.problem.ascend(self.problem.worst_model(point).probabilities[None])

    def split(self, node: _Box) -> list[_Box] | None:
        lower, upper, variable = node
        low, high, levels = lower[variable], upper[variable], self._levels[variable]
        if high - low <= NEGLIGIBLE * self.space.widths[variable]:
            return None
        self._nodes -= 1
        middle = (low + high) / 2
        nearest = levels[np.abs(levels - middle).argmin()]
        below = above = nearest if abs(nearest - middle) < _CENTRAL * (high - low) else middle
        if self._whole[variable]:
            below, above = math.floor(below), math.floor(below) + 1
        capped, raised = upper.copy(), lower.copy()
        capped[variable], raised[variable] = below, above
        return [(lower, capped, 0), (raised, upper, 0)]


def _excess(row: Halfspace, point: Array) -> float:
    """By how much a point breaks a constraint, beyond rounding."""
    return float(row.normal @ point - row.limit - FEASIBILITY * np.abs(row.normal) @ np.abs(point))
