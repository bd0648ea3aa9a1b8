"""A closer bound for `AdditiveSearch` on a box with few breakpoints, as with demand in whole units.

Jensen's inequality adds up the items' risks as if they moved together, which is too gloomy for a rival near the
decision. So list the rivals instead:

1. Bound u by a tangent. The worst case F is then concave on each cell of the grid of breakpoints. Within one constraint
   it is least at a vertex: a grid point, or a point where an edge crosses the constraint.
2. Bound F at every grid point from the mean, variance and least of its scores, which one matrix product gives.
   Along an edge F is above its chord.
3. Compute F itself at the lowest vertices, and shrink the box to the cells that have one below the cutoff.
4. Split between the tangent's point and the lowest vertex, so that each gets a tangent of its own.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np

from robx._arrays import Array
from robx.numerics.tolerances import SUM_ROUNDING
from robx.solver.hindsight.additive import AdditiveSearch, Box

_MOST_POINTS, _MOST_PRODUCTS = 300_000, 120_000_000
"""Of a grid that is listed: its points, and those times the scenarios."""
_MOST_SCORES = 100_000
"""Step 3 takes as many vertices as give this many scores, or else one."""
_APART = 0.01
"""Relative to the box: two points that are nearer than this share a tangent."""


class GridSearch(AdditiveSearch):
    """For a set of distributions that has `deviations`. A place is a point's position in the grid's indices."""

    _share = 1.0
    """Of the most points that may be listed. It halves when a grid gains little on Jensen's bound, which is cheaper."""

    def bound(self, node: Box, inherited: float) -> tuple[float, Box]:
        bound, box = super().bound(node, inherited)
        points, cutoff = self._points(box.lower, box.upper), self.cutoff()
        most = self._share * min(_MOST_POINTS, _MOST_PRODUCTS / len(self._own))
        if bound >= cutoff or math.prod(map(len, points)) > most or not np.isfinite(self._own).all():
            return bound, box
        closer, part = self._on_grid(box, points, node.rivals, cutoff)
        gains = cutoff - closer < (cutoff - bound) / 2
        self._share = min(self._share * (1.25 if gains else 0.5), 1.0)
        return max(bound, closer), part if closer > bound else box

    def _on_grid(self, box: Box, points: Sequence[Array], parted: Sequence[Array], cutoff: float) -> tuple[float, Box]:
        """Steps 1 to 3. Of the two points that the last split `parted`, the tangent is at the one in this box."""
        rivals = np.array(parted or [self.problem.best_rival()])
        inside = rivals.clip(box.lower, box.upper)
        touch = inside[np.abs(inside - rivals).sum(axis=1).argmin()]
        at = np.vstack(self._deltas(list(touch[:, None])))
        values, slopes = self._tangent(at.sum(axis=0))
        terms = [slopes * (own - each) for own, each in zip(at, self._deltas(points), strict=True)]
        terms[0] += values - slopes * at.sum(axis=0)
        places, bounds, rest = self._vertices(points, self._from_moments(terms), cutoff)
        if len(lowest := np.argsort(bounds)[: max(_MOST_SCORES // len(values), 1)]):
            scores = values - slopes * sum(self._deltas(list(_located(places[lowest], points))))
            bounds[lowest] = self.problem.from_weighted(self.distributions.worst(scores)[0])
        if (bound := float(bounds.min(initial=rest))) >= cutoff:
            return bound, box
        self._offer(vertex := _located(places[bounds.argmin()], points), box.lower, box.upper)
        kept = places[bounds < cutoff]
        ends = _located(np.ceil(kept.min(axis=0) - 1), points), _located(np.floor(kept.max(axis=0) + 1), points)
        if not np.array_equal(ends, [box.lower, box.upper]):
            self._dropped = min(self._dropped, cutoff)
        low, high = self._rounded(*ends)
        return (math.inf, box) if (low > high).any() else (bound, _parting(low, high, touch, vertex))

    def _from_moments(self, terms: Sequence[Array]) -> Array:
        """Step 2, where a grid point's scores are the sum of one row from each of the `terms`."""
        nominal, rates, shape = self.distributions.nominal, self.distributions.deviations, [*map(len, terms)]
        assert nominal is not None and rates is not None
        half = int(np.searchsorted(np.cumprod(shape[:-2]), math.sqrt(math.prod(shape)))) + 1
        left, right = (reduce(_all_sums, part) for part in (terms[:half], terms[half:]))
        means = left @ nominal, right @ nominal
        left, right = left - means[0][:, None], right - means[1][:, None]
        squares = np.add.outer(left**2 @ nominal, right**2 @ nominal)
        std = np.sqrt(np.maximum((1 + SUM_ROUNDING) * squares + (2 * nominal * left) @ right.T, 0.0))
        least = np.add.outer(left.min(axis=1), right.min(axis=1))
        return np.asarray(np.add.outer(*means) - rates[0] * std + rates[1] * least).reshape(shape)

    def _vertices(self, points: Sequence[Array], grid: Array, cutoff: float) -> tuple[Array, Array, float]:
        """The places and bounds of the vertices that `grid` leaves below the cutoff, and a bound on the others.

        The constraint is the one that the lowest grid point breaks most.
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
        bounds = self.problem.from_weighted(first + shares * (last - first))
        short = bounds < cutoff
        start, end = np.stack(np.unravel_index(ends[:, short], grid.shape), axis=-1)
        return start + shares[short, None] * (end - start), bounds[short], float(bounds[~short].min(initial=math.inf))


def _located(places: Array, points: Sequence[Array]) -> Array:
    """A row for each variable, with its value at each of the `places`."""
    return np.array([np.interp(place, range(len(each)), each) for place, each in zip(places.T, points, strict=True)])


def _parting(lower: Array, upper: Array, *rivals: Array) -> Box:
    """Step 4."""
    first, second = np.clip(rivals, lower, upper)
    if ((apart := np.abs(first - second)) <= _APART * (upper - lower)).all():
        return Box(lower, upper, int((upper - lower).argmax()))
    return Box(lower, upper, int(apart.argmax()), (first, second))


def _all_sums(left: Array, right: Array) -> Array:
    return np.asarray(left[:, None] + right).reshape(-1, left.shape[1])
