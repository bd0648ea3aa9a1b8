"""Distinct points, their distances, and each one's cheapest destination."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from robx._arrays import Array
from robx.distribution._common import BLOCK
from robx.distribution._rows import MAGNIFY, magnified_program
from robx.numerics.tolerances import RANK, ROUNDING, TINY

_DENSE = 300  # points up to which trying every pair is quicker than pruning
_METRICS = {1: "cityblock", 2: "euclidean", np.inf: "chebyshev"}


class Geometry(ABC):
    """n distinct `points`, (n, columns), scaled to a width of about 1."""

    def __init__(self, points: Array) -> None:
        self.points = points

    @abstractmethod
    def distance(self, sources: Array, destinations: Array) -> Array:
        """The distances between points, by index, with broadcasting."""

    @abstractmethod
    def reach(self, masses: Array) -> Array:
        """For each point, the cost of moving all `masses` to it."""

    @abstractmethod
    def nearest(self, values: Array) -> Array:
        """For each point, the nearest one with a finite value."""

    @abstractmethod
    def cheapest(self, values: Array, prices: Array, known: Array, unsettled: Array) -> Array:
        """For each row and source, the destination with the least `value + price · distance`; all (k, n) but `prices`.

        Values are not negative. `known` is a destination for each source, and a cheapest one unless `unsettled`.
        """

    @abstractmethod
    def within(self, surplus: Array, budget: float) -> bool:
        """Whether a `surplus` that sums to 0 can be levelled at a cost of at most `budget`."""


class Line(Geometry):
    """Points in one column, in increasing order. Nothing here takes more than O(n log n)."""

    def __init__(self, points: Array) -> None:
        super().__init__(points)
        self.places = points[:, 0]
        self.gaps = np.diff(self.places)

    def distance(self, sources: Array, destinations: Array) -> Array:
        return np.asarray(np.abs(self.places[sources] - self.places[destinations]))

    def reach(self, masses: Array) -> Array:
        from_left = np.cumsum(np.cumsum(masses)[:-1] * self.gaps)
        from_right = np.cumsum(np.cumsum(masses[::-1])[:-1] * self.gaps[::-1])[::-1]
        return np.asarray(np.append(0, from_left) + np.append(from_right, 0))

    def nearest(self, values: Array) -> Array:
        finite, own = np.flatnonzero(values < np.inf), np.arange(len(values))
        after = np.searchsorted(finite, own)
        left, right = finite[np.maximum(after - 1, 0)], finite[np.minimum(after, len(finite) - 1)]
        return np.where(self.distance(own, left) < self.distance(own, right), left, right)

    def cheapest(self, values: Array, prices: Array, known: Array, unsettled: Array) -> Array:
        offsets, prices = self.places - self.places[0], prices[:, None]
        left = _cheapest_behind(values, prices, self.places, offsets)
        right = (
            len(offsets) - 1 - _cheapest_behind(values[:, ::-1], prices, -self.places[::-1], -offsets[::-1])[:, ::-1]
        )
        rows = np.arange(len(values))[:, None]
        left_cost = values[rows, left] + prices * (self.places - self.places[left])
        right_cost = values[rows, right] + prices * (self.places[right] - self.places)
        return np.where(unsettled, np.where(left_cost <= right_cost, left, right), known)

    def within(self, surplus: Array, budget: float) -> bool:
        return bool(np.abs(np.cumsum(surplus)[:-1]) @ self.gaps <= budget)


def _cheapest_behind(values: Array, prices: Array, places: Array, offsets: Array) -> Array:
    """For each source, the cheapest destination among itself and the points before it."""
    own = np.arange(len(places))
    keys = values - prices * offsets
    choices = np.maximum.accumulate(own * (keys == np.minimum.accumulate(keys, axis=1)), axis=1)
    # At a steep price the keys lose the values' last digits. Compare true costs there, over spans that double.
    steep = np.flatnonzero(prices > 200)
    if len(steep):
        values, prices, rows = values[steep], prices[steep], np.arange(len(steep))[:, None]
        best, costs, span = np.tile(own, (len(steep), 1)), values.copy(), 1
        while span < len(own) and (prices * (places[span:] - places[:-span]) < costs[:, span:]).any():
            offered = best[:, :-span]
            offers = values[rows, offered] + prices * (places[span:] - places[offered])
            best[:, span:] = np.where(offers < costs[:, span:], offered, best[:, span:])
            np.minimum(costs[:, span:], offers, out=costs[:, span:])
            span *= 2
        choices[steep] = best
    return np.asarray(choices)


class Normed(Geometry):
    """Points in several columns, with a table of their distances in the 1-, 2- or ∞-norm."""

    def __init__(self, points: Array, norm: float) -> None:
        super().__init__(points)
        self.norm = norm

    @cached_property
    def _distances(self) -> Array:
        # From differences: the expansion |x|² + |y|² − 2xy is quicker, but loses near points.
        count, width = self.points.shape
        if count * count * width > 2e7 or self.norm != 2:
            from scipy.spatial.distance import cdist

            return np.asarray(cdist(self.points, self.points, _METRICS[self.norm]))
        squares = np.zeros((count, count))
        for column in self.points.T:
            squares += (column[:, None] - column) ** 2
        return np.sqrt(squares)

    @cached_property
    def _isolation(self) -> Array:
        """Each point's distance from the nearest other."""
        np.fill_diagonal(self._distances, np.inf)
        nearest = self._distances.min(axis=1)
        np.fill_diagonal(self._distances, 0)
        return np.asarray(nearest)

    def __getstate__(self) -> dict[str, Any]:
        return {"points": self.points, "norm": self.norm}

    def distance(self, sources: Array, destinations: Array) -> Array:
        return np.asarray(self._distances[sources, destinations])

    def reach(self, masses: Array) -> Array:
        return np.asarray(self._distances @ masses)

    def nearest(self, values: Array) -> Array:
        choices, infinite = np.arange(len(values)), np.where(values < np.inf, 0, np.inf)
        sources, step = np.flatnonzero(infinite), max(1, BLOCK // len(values))
        for start in range(0, len(sources), step):
            block = sources[start : start + step]
            choices[block] = (self._distances[block] + infinite).argmin(axis=1)
        return choices

    def cheapest(self, values: Array, prices: Array, known: Array, unsettled: Array) -> Array:
        choices, count = known.copy(), len(self.points)
        # Costs in units of distance, which saves a product for each pair.
        with np.errstate(over="ignore"):
            lengths = values / np.maximum(prices, TINY)[:, None]
        if count > _DENSE:
            for row in range(len(values)):
                self._improve(lengths[row], choices[row], np.flatnonzero(unsettled[row]))
            return choices
        rows, sources = np.nonzero(unsettled)
        step = BLOCK // count
        for start in range(0, len(rows), step):
            block, source = rows[start : start + step], sources[start : start + step]
            costs = self._distances.take(source, axis=0)
            costs += lengths if len(lengths) == 1 else lengths[block]
            choices[block, source] = costs.argmin(axis=1)
        return choices

    def _improve(self, lengths: Array, choices: Array, sources: Array) -> None:
        """Give `sources` their cheapest `choices`, trying destinations from the lowest value up."""
        own = np.arange(len(lengths))
        costs = lengths[choices] + self._distances[choices, own]
        stays = sources[lengths[sources] < costs[sources]]
        choices[stays], costs[stays] = stays, lengths[stays]
        destinations = np.argsort(lengths)
        size = max(16, 8192 // max(1, len(sources)))
        while True:
            # By the triangle inequality, a point that does better to move is no use as a destination.
            destinations = destinations[lengths[destinations] <= costs[destinations]]
            if not len(destinations):
                return
            # Any move covers at least the distance to the nearest point.
            sources = sources[costs[sources] > lengths[destinations[0]] + self._isolation[sources]]
            if not len(sources):
                return
            size = min(size, max(16, 4 * BLOCK // len(sources)))
            block, destinations = destinations[:size], destinations[size:]
            if 8 * len(sources) > len(own):
                offers = self._distances[block].take(sources, axis=1)
            else:
                offers = self._distances.take(block[:, None] * len(own) + sources)
            offers += lengths[block, None]
            lowest = offers.min(axis=0)
            better = np.flatnonzero(lowest < costs[sources])
            choices[sources[better]], costs[sources[better]] = block[offers[:, better].argmin(axis=0)], lowest[better]
            size *= 2

    def within(self, surplus: Array, budget: float) -> bool:
        """min Σ dᵢⱼ xᵢⱼ over the flows x ≥ 0 from `supply` to `demand`, by column generation.

        Yes rests on a flow whose cost is recomputed here, and no on the multipliers' bound.
        """
        from scipy import sparse

        sources, sinks = np.flatnonzero(surplus > ROUNDING / 4), np.flatnonzero(surplus < -ROUNDING / 4)
        if not len(sources) or not len(sinks):
            return True
        supply, demand = surplus[sources], -surplus[sinks]
        total, distances = supply.sum(), self._distances[np.ix_(sources, sinks)]
        supply, demand = supply / total, demand / demand.sum()
        amounts = np.concatenate([supply, demand])
        program, routes = magnified_program(amounts, amounts, "primal"), np.zeros((2, 0), dtype=int)
        # The north-west corner rule gives routes that can carry everything.
        ends = np.concatenate([np.cumsum(supply)[:-1], np.cumsum(demand)[:-1]])
        down = np.argsort(ends, kind="stable") < len(sources) - 1
        starts, stops = np.append(0, np.cumsum(down)), np.append(0, np.cumsum(~down))
        while len(starts):
            rows = np.column_stack([starts, len(sources) + stops]).ravel()
            entries = np.ones(len(rows)), rows, np.arange(0, len(rows) + 1, 2)
            program.add_columns(
                distances[starts, stops] * MAGNIFY, sparse.csc_array(entries, (len(amounts), len(stops)))
            )
            routes, optimum = np.hstack([routes, [starts, stops]]), program.solve_feasible()
            if optimum.status != "optimal":
                return False
            flows, prices = np.maximum(optimum.point, 0) / MAGNIFY, optimum.duals / MAGNIFY
            # What the flows leave unbalanced can go by the longest route.
            missed = np.abs(np.concatenate([np.bincount(end, flows) for end in routes]) - amounts).sum()
            if (flows @ distances[tuple(routes)] + missed * distances.max()) * total <= budget:
                return True
            reduced = distances - prices[len(sources) :]
            if (supply @ reduced.min(axis=1) + demand @ prices[len(sources) :]) * total > budget:
                return False
            reduced -= prices[: len(sources), None]
            starts = np.concatenate([np.arange(len(sources)), reduced.argmin(axis=0)])
            stops = np.concatenate([reduced.argmin(axis=1), np.arange(len(sinks))])
            reduced[tuple(routes)] = 0
            useful = reduced[starts, stops] < -RANK
            starts, stops = starts[useful], stops[useful]
        return False
