"""A closer bound for `AdditiveSearch` on a box with few breakpoints, as with demand in whole units.

    minimise over y in the box and within one row   F(y) = min_p E_p[u(outcomes) − weight · tangent of u at G(y)]

The other rows are relaxed. Jensen's inequality adds up the items' risks as if they moved together, which is loose for a
rival near the decision. So enumerate:

1. F is concave on each cell of the grid of breakpoints. So it is least at a vertex: a grid point within the row, or a
   point where an edge crosses the row.
2. Bound F at every grid point by the set's `moment_bound`. Along an edge F is above its chord.
3. Compute F itself at the lowest vertices. Shrink the box to the cells that have a vertex below the cutoff.
4. Branch between the linearisation point and the lowest vertex, so that each gets a tangent of its own.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np

from robx._arrays import Array
from robx.numerics.tolerances import SUM_ROUNDING, TINY
from robx.solver.hindsight.additive import AdditiveSearch, Box

_MOST_POINTS, _MOST_PRODUCTS = 300_000, 120_000_000
"""Of a grid: its points, and those times the scenarios."""
_MOST_SCORES = 100_000
"""Step 3 takes as many vertices as give this many scores, or else one."""
_GAINED, _WASTED, _SKIPPED = 1.25, 0.5, 1.05
"""Factors on the size allowed: after a grid that halves the gap of the cheaper bound, one that fails to, any box."""
_APART = 0.01
"""Relative to the box: two points that are nearer than this keep one tangent."""


class GridSearch(AdditiveSearch):
    """A place is a position in the grid's indices, which is fractional on an edge."""

    _allowed: float = _MOST_POINTS

    def bound(self, node: Box, inherited: float) -> tuple[float, Box]:
        bound, box = super().bound(node, inherited)
        points, cutoff = self._points(box.lower, box.upper), self.cutoff()
        self._allowed = min(self._allowed * _SKIPPED, _MOST_POINTS, _MOST_PRODUCTS / len(self._own))
        if bound >= cutoff or math.prod(map(len, points)) > self._allowed:
            return bound, box
        guesses = np.array(node.pair or [self.problem.best_rival()])
        inside = guesses.clip(box.lower, box.upper)
        closer, part = self._on_grid(box, points, inside[(inside != guesses).sum(axis=1).argmin()], cutoff)
        self._allowed *= _GAINED if cutoff - closer < (cutoff - bound) / 2 else _WASTED
        return (closer, part) if closer > bound else (bound, box)

    def _on_grid(self, box: Box, points: Sequence[Array], at: Array, cutoff: float) -> tuple[float, Box]:
        """Steps 1 to 4, with the tangent `at` a rival."""
        deltas = np.vstack(self._deltas(list(at[:, None])))
        values, slopes = self._tangent(deltas.sum(axis=0))
        terms = [slopes * (delta - each) for delta, each in zip(deltas, self._deltas(points), strict=True)]
        with np.errstate(all="ignore"):
            terms[0] += values - slopes * deltas.sum(axis=0)
            if not np.isfinite(grid := self._from_moments(terms)).all():
                return -math.inf, box
        places, bounds, rest = self._vertices(points, grid, cutoff)
        if len(lowest := np.argsort(bounds)[: max(_MOST_SCORES // len(values), 1)]):
            scores = values - slopes * sum(self._deltas(list(_located(places[lowest], points))))
            bounds[lowest] = self.problem.from_weighted(self.distributions.worst(scores)[0])
        if (bound := float(bounds.min(initial=rest))) >= cutoff:
            return bound, box
        self._offer(vertex := _located(places[bounds.argmin()], points), box.lower, box.upper)
        # The cells round a vertex reach to the next grid point on each side.
        kept = places[bounds < cutoff]
        ends = _located(np.ceil(kept.min(axis=0) - 1), points), _located(np.floor(kept.max(axis=0) + 1), points)
        if not np.array_equal(ends, [box.lower, box.upper]):
            self._dropped = min(self._dropped, cutoff)
        low, high = self._rounded(*ends)
        return (math.inf, box) if (low > high).any() else (bound, self._branching(low, high, at, vertex))

    def _branching(self, lower: Array, upper: Array, *pair: Array) -> Box:
        (first, second), units = np.clip(pair, lower, upper), self.space.widths + TINY
        if ((apart := np.abs(first - second)) <= _APART * (upper - lower)).all():
            return Box(lower, upper, int(((upper - lower) / units).argmax()))
        return Box(lower, upper, int((apart / units).argmax()), (first, second))

    def _from_moments(self, terms: Sequence[Array]) -> Array:
        """Step 2. A grid point's scores are a sum of one row from each of the `terms`: L for some variables, R for the
        rest. `Var(L + R) = Var L + Var R + 2 Cov(L, R)` is then one matrix product, and `min L + min R` is a floor."""
        nominal, rates, shape = self.distributions.nominal, self.distributions.moment_bound, [*map(len, terms)]
        assert nominal is not None and rates is not None
        half = min(range(1, len(shape)), key=lambda half: math.prod(shape[:half]) + math.prod(shape[half:]))
        left, right = (reduce(_all_sums, part) for part in (terms[:half], terms[half:]))
        means = left @ nominal, right @ nominal
        left, right = left - means[0][:, None], right - means[1][:, None]
        variances = np.add.outer(left**2 @ nominal, right**2 @ nominal)
        std = np.sqrt(np.maximum((1 + SUM_ROUNDING) * variances + (2 * nominal * left) @ right.T, 0.0))
        below_mean = -np.add.outer(left.min(axis=1), right.min(axis=1))
        return np.asarray(np.add.outer(*means) - rates[0] * std - rates[1] * below_mean).reshape(shape)

    def _vertices(self, points: Sequence[Array], grid: Array, cutoff: float) -> tuple[Array, Array, float]:
        """The places and bounds of the vertices that `grid` leaves below the cutoff, and a bound on the others.

        The row is the one that the lowest grid point breaks most. A grid point counts as an edge of no length.
        """
        place, excess = np.unravel_index(grid.argmin(), grid.shape), np.zeros(grid.shape)
        lowest = np.array([each[index] for each, index in zip(points, place, strict=True)])
        if row := max(self.problem.rows, key=lambda row: row.normal @ lowest - row.limit, default=None):
            uses = [rate * each for rate, each in zip(row.normal, points, strict=True)]
            excess = reduce(np.add.outer, uses) - row.limit - SUM_ROUNDING * sum(np.abs(use).max() for use in uses)
        index = np.arange(grid.size).reshape(grid.shape)
        edges = [np.tile(index[excess <= 0], (2, 1))]
        for axis in range(grid.ndim):
            along, over = np.moveaxis(index, axis, 0), np.moveaxis(excess > 0, axis, 0)
            crosses = over[:-1] != over[1:]
            edges.append(np.array([along[:-1][crosses], along[1:][crosses]]))
        ends = np.hstack(edges)
        (before, after), (first, last) = excess.take(ends), grid.take(ends)
        shares = np.divide(before, before - after, out=np.zeros(len(before)), where=before != after)
        bounds = self.problem.from_weighted((1 - shares) * first + shares * last)
        short = bounds < cutoff
        start, end = np.stack(np.unravel_index(ends[:, short], grid.shape), axis=-1)
        return start + shares[short, None] * (end - start), bounds[short], float(bounds[~short].min(initial=math.inf))


def _located(places: Array, points: Sequence[Array]) -> Array:
    """A row for each variable, with its value at each of the `places`."""
    return np.array([np.interp(place, range(len(each)), each) for place, each in zip(places.T, points, strict=True)])


def _all_sums(left: Array, right: Array) -> Array:
    return np.asarray(left[:, None] + right).reshape(-1, left.shape[1])
