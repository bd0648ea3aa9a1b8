"""The Wasserstein ball of order 1 on the scenarios."""

from __future__ import annotations

import itertools
import math
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from robx._arrays import Array, digest
from robx.distribution._ball import TransportBall
from robx.distribution._common import placement, read_number
from robx.distribution._geometry import Geometry, Line, Normed
from robx.distribution._plans import MAX_POINTS, plan_vertices
from robx.distribution.base import Lifting
from robx.errors import InputError
from robx.numerics.tolerances import NEGLIGIBLE, SUM_ROUNDING, TINY

_MAX_SITES = 12_000  # in several columns, where the distances then take 1.2 GB
_ACCURACY = 2 * SUM_ROUNDING
"""Relative to the value: the duality gap at which the search stops, since each side is a long sum."""
_STEEPEST = 1e290
"""The highest price, and the inverse of the shortest move: products with them stay finite."""
_STEPS = 200
_SPACES: WeakValueDictionary[object, Geometry] = WeakValueDictionary()


class Wasserstein(TransportBall):
    """Probability moves between scenarios, and the mass moved times its distance in `norm` is at most `radius`.

    Every price λ ≥ 0 on distance proves the bound `Σᵢ p̂ᵢ minⱼ (vⱼ + λ dᵢⱼ) − λ · radius`. Scenarios with the same
    `coordinates` form one site, within which any positive radius moves probability freely.
    """

    _measure = "Wasserstein distance"

    def __init__(self, nominal: Any, radius: float, coordinates: Any, norm: Any = 2) -> None:
        super().__init__(nominal, coordinates, norm)
        radius = read_number(radius, "radius")
        widths = np.ptp(self.coordinates / 2, axis=0)
        varied = self.coordinates[:, widths > 0] if widths.any() else self.coordinates[:, :1]
        # A power of two scales without rounding, so near points keep their distance.
        unit = math.ldexp(1, min(math.frexp(widths.max())[1] + 1, 1023))
        sites, self._site = np.unique(varied / unit + 0.0, axis=0, return_inverse=True)
        self._site = self._site.ravel()
        if sites.shape[1] > 1 and len(sites) > _MAX_SITES and radius > 0:
            cause = f"{len(sites):,} distinct scenarios in several columns are more than the limit of {_MAX_SITES:,}"
            raise InputError(cause, "Use fewer rows, or a kl, chi2 or total_variation ball", key="type")
        self._geometry: Geometry = Line(sites) if sites.shape[1] == 1 else _shared_space(sites, self.norm)
        self._masses = np.bincount(self._site, self.nominal)
        self._order = np.argsort(self._site, kind="stable")
        self._starts = np.searchsorted(self._site[self._order], np.arange(len(sites)))
        self._budget = radius / unit
        # A point mass is at least as far as the nominal mean is from it, which often saves measuring every pair.
        reach = float(np.linalg.norm(sites - self._masses @ sites, self.norm, axis=1).max())
        if radius > 0 and self._budget >= reach * (1 - NEGLIGIBLE):
            reach = float(self._geometry.reach(self._masses).max())
        self._set_radius(radius, reach * unit)

    def _worst(self, values: Array) -> tuple[Array, Array]:
        if len(self._masses) == self.scenario_count:
            bounds, members = _transport(self._geometry, values[:, self._order], self._masses, self._budget)
            return bounds, members[:, self._site]
        lowest = np.minimum.reduceat(values[:, self._order], self._starts, axis=1)
        bounds, members = _transport(self._geometry, lowest, self._masses, self._budget)
        ties = values == lowest[:, self._site]
        members /= np.add.reduceat(ties[:, self._order], self._starts, axis=1, dtype=float)
        return bounds, members[:, self._site] * ties

    def _contains(self, probabilities: Array, tolerance: float) -> bool:
        return self._geometry.within(self._masses - np.bincount(self._site, probabilities), self._budget + tolerance)

    def _vertices(self, limit: int) -> Array | None:
        if len(self._masses) > MAX_POINTS:
            return None
        by_site = plan_vertices(self._geometry, self._masses, self._budget, limit)
        if by_site is None or len(self._masses) == self.scenario_count:
            return None if by_site is None else by_site[:, self._site]
        # Each site puts all that it holds on any one of its scenarios.
        groups = np.split(self._order, self._starts[1:])
        count = np.where(by_site > 0, np.bincount(self._site), 1.0).prod(axis=1).sum()
        if count > limit:
            return None
        vertices, row = np.zeros((int(count), self.scenario_count)), 0
        for member in by_site:
            held = np.flatnonzero(member)
            for scenarios in itertools.product(*(groups[site] for site in held)):
                vertices[row, list(scenarios)] = member[held]
                row += 1
        return vertices

    def _lifting(self, limit: int) -> Lifting | None:
        from scipy import sparse

        count, sites, sources = self.scenario_count, len(self._masses), np.flatnonzero(self._masses)
        on_line = self._geometry.points.shape[1] == 1 and count + 2 * (sites - 1) < len(sources) * count
        if (count + 2 * (sites - 1) if on_line else len(sources) * count) > limit:
            return None
        if on_line:
            # The probabilities, then the flows to the right and to the left across each gap.
            gaps = self._geometry.distance(np.arange(sites - 1), np.arange(1, sites))
            flow = sparse.eye_array(sites, sites - 1) - sparse.eye_array(sites, sites - 1, k=-1)
            balance, totals = sparse.hstack([placement(self._site, sites), flow, -flow]), self._masses
            before, after = np.cumsum(totals)[:-1], np.cumsum(totals[::-1])[-2::-1]
            inflow = self._budget / np.minimum(np.append(np.inf, gaps), np.append(gaps, np.inf))
            upper = np.concatenate([np.minimum(totals + inflow, 1)[self._site], before, after])
            lengths = np.concatenate([np.zeros(count), gaps, gaps])
            image = placement(np.arange(count), count, len(upper))
        else:
            # What each source sends to each scenario.
            origins, scenarios = np.divmod(np.arange(len(sources) * count), count)
            balance, totals = placement(origins, len(sources)), self._masses[sources]
            upper, lengths = totals[origins], self._geometry.distance(sources[origins], self._site[scenarios])
            image = placement(scenarios, count)
        moves = lengths > 0
        upper[moves] = np.minimum(upper[moves], self._budget / lengths[moves])
        matrix = sparse.csr_array(sparse.vstack([balance, sparse.csr_array(lengths[None] / lengths.max())]))
        return Lifting(
            image, upper, matrix, np.append(totals, -np.inf), np.append(totals, self._budget / lengths.max())
        )


def _shared_space(sites: Array, norm: float) -> Geometry:
    """Balls of several radii over the same points share one table of distances, for as long as any of them lives."""
    return _SPACES.setdefault((sites.shape, digest(sites), norm), Normed(sites, norm))


def _transport(geometry: Geometry, values: Array, masses: Array, budget: float) -> tuple[Array, Array]:
    """The worst case over distinct sites, by narrowing a bracket on the price of distance.

    At the high price each source chooses a `near` destination, and the plan is within the budget; at the low price a
    `far` one, and it is not. The best mix of the two is a fractional knapsack, whose marginal rate is the next price.
    """
    count = len(masses)
    own = np.arange(count)
    near, far = own[None].repeat(len(values), axis=0), values.argmin(axis=1)[:, None].repeat(count, axis=1)
    for row in np.flatnonzero(values.max(axis=1) == np.inf):
        near[row] = geometry.nearest(values[row])
    near_length, far_length = geometry.distance(own, near), geometry.distance(far, own)
    forced = near_length @ masses
    budgets = np.maximum(forced, budget)
    possible = forced <= budget * (1 + NEGLIGIBLE)
    bounds, members = np.where(possible, 0.0, np.inf), masses[None].repeat(len(values), axis=0)
    reaches = possible & (far_length @ masses <= budgets)
    if reaches.any():
        members[reaches] = own == far[reaches]

    rows, pending = np.arange(len(values)), possible & ~reaches
    low, high = np.zeros((len(values), 1)), np.full((len(values), 1), _STEEPEST)
    for remaining in range(_STEPS, -1, -1):
        if not pending.all():
            if not pending.any():
                break
            rows, values, budgets, low, high, near, far, near_length, far_length = (
                array[pending] for array in (rows, values, budgets, low, high, near, far, near_length, far_length)
            )
        # Indices into the flattened rows are several times as quick as pairs of indices.
        starts = np.arange(0, values.size, count)[:, None]
        near_value, far_value = values.take(starts + near), values.take(starts + far)
        gain, extra = near_value - far_value, far_length - near_length
        # Rates lie in the bracket but for rounding. A move that is no longer is taken first.
        rates = np.where(extra > 1 / _STEEPEST, gain / np.maximum(extra, 1 / _STEEPEST), np.inf)
        rates = np.minimum(np.maximum(rates, low), high)
        shares, price = _knapsack(rates, extra * masses, budgets - near_length @ masses)
        attained = (near_value * (1 - shares) + far_value * shares).dot(masses)

        choice = geometry.cheapest(values, price, np.where(rates > price[:, None], far, near), near != far)
        length = geometry.distance(choice, own)
        overspent = length @ masses - budgets
        proved = values.take(starts + choice).dot(masses) + price * overspent
        bounds[rows] = np.maximum(bounds[rows], proved)
        # A price at an end of the bracket has been tried, so only rounding can be left.
        pending = (attained - proved > _ACCURACY * attained) & (low[:, 0] < price) & (price < high[:, 0])
        pending &= remaining > 0
        if not pending.all():
            done = ~pending
            offsets, moved = starts[: done.sum()], shares[done] * masses
            arrivals = np.bincount((offsets + near[done]).ravel(), (masses - moved).ravel(), moved.size)
            arrivals += np.bincount((offsets + far[done]).ravel(), moved.ravel(), moved.size)
            members[rows[done]] = arrivals.reshape(-1, count) / arrivals.reshape(-1, count).sum(axis=1, keepdims=True)
            if done.all():
                break
        over = overspent[:, None] > 0
        for side, ends in ((over, (low, far, far_length)), (~over, (high, near, near_length))):
            for end, new in zip(ends, (price[:, None], choice, length), strict=True) if side.any() else ():
                np.copyto(end, new, where=side)
    return bounds, members


def _knapsack(rates: Array, costs: Array, budgets: Array) -> tuple[Array, Array]:
    """The share of each item that is bought, highest rate first, and the rate at which the budget runs out."""
    order = (-rates).argsort(axis=1) + (starts := np.arange(0, rates.size, rates.shape[1]))[:, None]
    spent = costs.take(order).cumsum(axis=1)
    last = ((spent > budgets[:, None]) | (spent >= spent.max(axis=1, keepdims=True))).argmax(axis=1)
    marginal, shares = order.take(starts + last), np.empty(rates.shape)
    shares.put(order, np.arange(rates.shape[1]) < last[:, None])
    left = np.maximum(budgets - np.vecdot(shares, costs), 0.0)
    shares.put(marginal, np.minimum(left / np.maximum(costs.take(marginal), TINY), 1.0))
    return shares, rates.take(marginal)
