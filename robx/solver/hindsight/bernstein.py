"""A second-order bound on the regret over a preference set, for rivals Y(t) along a segment:

    minimise over u in U, p in P and t in [0, 1]   E_p[u(G) − weight · u(Y(t))]

The worst utility has its kinks at the rival's own outcomes, where a tangent is off by the width of the segment. So let
the kinks move with the rival. Multipliers (λ, μ) of the normalization n and the comparisons C prove the bound λ at t
if `score(θ, t) − λ n(θ) − μ · C(θ) ≥ 0` for each kink θ at a lottery's point or at an outcome of the rival.

1. Cut each kink's path where it crosses a lottery's point. With μ linear in t, the condition is quadratic on a piece.
2. A quadratic is at least its least Bernstein coefficient. Each coefficient is a column of a small linear program.
3. Solve that for the vertex of P whose bound is least. Its multipliers bound the other vertices too. Repeat.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from robx._arrays import Array
from robx.distribution.base import DistributionSet
from robx.numerics.lp import LinearProgram
from robx.numerics.tolerances import FEASIBILITY, SUM_ROUNDING
from robx.solver.separation.base import extreme_points
from robx.solver.separation.preference.base import COST_SCALE, greatest_level
from robx.solver.separation.preference.hinges import HingeSet
from robx.utility.preferences import Preferences

_MOST_VERTICES, _MOST_VERTEX_ENTRIES, _MOST_COSTS = 2000, 100_000, 2_000_000


@dataclass(frozen=True, eq=False)
class _Knots:
    """Hinges at `kinks` and positions `times`. Each counts the scenarios whose rival outcome is below `split` at the
    position `when`; any such choice bounds the rival's side from above. Each of `links` joins a knot to the next."""

    kinks: Array
    times: Array
    split: Array
    when: Array
    links: Array


class BernsteinBound:
    """The bound for one preference set and one set of distributions."""

    def __init__(self, preferences: Preferences, distributions: DistributionSet) -> None:
        self.hinges, self.distributions = HingeSet(preferences.hinges), distributions
        limit = min(_MOST_VERTICES, _MOST_VERTEX_ENTRIES // len(distributions.support))
        self.members = extreme_points(distributions, limit)
        self._program = LinearProgram("primal")

    def bound(
        self, outcomes: Array, first: Array, move: Array, weight: float, enough: float
    ) -> tuple[float, float] | None:
        """A lower bound on `E_p[u(outcomes) − weight · u(first + t · move)]` for t in [0, 1], and a t near the worst.

        None if the sets do not allow it.
        """
        if self.members is None and not self.hinges.simple:
            return None
        knots = self._knots(first, move, weight)
        constant = (1 - weight) * np.maximum(knots.kinks, 0.0)
        if len(knots.kinks) * len(first if self.members is None else self.members) > _MOST_COSTS:
            return None
        if self.members is None:
            kinks = knots.kinks[:, None]
            counted = first + knots.when[:, None] * move < knots.split[:, None]
            rival = np.where(counted, first + knots.times[:, None] * move - kinks, 0.0)
            costs = self.distributions.worst(np.minimum(outcomes - kinks, 0.0) - weight * rival)[0][None]
        else:
            costs = _expected(self.members, outcomes, first, move, weight, knots)
        return self._solve(*self._coefficients(knots, costs + constant), enough)

    def _knots(self, first: Array, move: Array, weight: float) -> _Knots:
        points = self.hinges.points if weight == 1 else np.union1d(self.hinges.points, 0.0)
        paths = np.unique((first + 1j * move)[self.distributions.support])
        start, rate = paths.real, paths.imag
        with np.errstate(divide="ignore", invalid="ignore"):
            crossings = (points - start[:, None]) / rate[:, None]
        path, point = np.nonzero((crossings > 0) & (crossings < 1))
        owners = np.concatenate([np.arange(len(paths)), path, np.arange(len(paths))])
        times = np.concatenate([np.zeros(len(paths)), crossings[path, point], np.ones(len(paths))])
        kinks = np.concatenate([start, points[point], start + rate])
        order = np.lexsort((times, owners))
        owners, fixed = owners[order], np.tile(points, 2)
        ends = np.repeat([0.0, 1.0], len(points))
        return _Knots(
            np.concatenate([kinks[order], fixed]),
            np.concatenate([times[order], ends]),
            np.concatenate([(start + 0.5 * rate)[owners], fixed]),
            np.concatenate([np.full(len(order), 0.5), ends]),
            np.flatnonzero(owners[1:] == owners[:-1]),
        )

    def _coefficients(self, knots: _Knots, costs: Array) -> tuple[Array, Array, Array]:
        """Each Bernstein coefficient's column, costs and position. The rows are n, and C for μ(0) and for μ(1)."""
        rows, times = self.hinges.form.columns(knots.kinks), knots.times
        matrix = np.vstack([rows[:1], rows[1:] * (1 - times), rows[1:] * times])
        if not self.hinges.comparison_count:
            return matrix, costs, times
        one, other = knots.links, knots.links + 1
        early = rows[1:, one] * (1 - times[other]) + rows[1:, other] * (1 - times[one])
        late = rows[1:, one] * times[other] + rows[1:, other] * times[one]
        matrix = np.hstack([matrix, np.vstack([rows[:1, one] + rows[:1, other], early, late]) / 2])
        costs = np.hstack([costs, (costs[:, one] + costs[:, other]) / 2])
        return matrix, costs, np.append(times, (times[one] + times[other]) / 2)

    def _solve(self, matrix: Array, costs: Array, times: Array, enough: float) -> tuple[float, float]:
        sizes, noise = np.abs(matrix).max(axis=0), self.hinges.noise
        weighted, used, lower = matrix[0] > noise, sizes > noise, np.eye(1, len(matrix))[0]

        def proved(duals: Array) -> Array:
            reduced = costs - duals @ matrix[1:] + SUM_ROUNDING * (1 + duals.sum()) * sizes
            return greatest_level(reduced, matrix[0], weighted, 2 * noise)

        bounds = proved(np.zeros(len(matrix) - 1))
        if self.hinges.simple:
            ratios = costs[bounds.argmin(), weighted] / matrix[0, weighted]
            return float(bounds.min()), float(times[weighted][ratios.argmin()])
        positions: dict[int, float] = {}
        while (row := int(bounds.argmin())) not in positions and bounds[row] < enough:
            scaled = (costs[row] + np.where(weighted, 0.0, noise))[used] / sizes[used] * COST_SCALE
            if positions:
                self._program.set_costs(scaled)
            else:
                self._program.load(scaled, matrix[:, used] / sizes[used], lower, np.where(lower, 1.0, np.inf))
            if (optimum := self._program.solve()).status != "optimal":
                break
            bounds = np.maximum(bounds, proved(np.maximum(optimum.duals[1:], 0.0) / COST_SCALE))
            positions[row] = _position(times[used], optimum.point)
        return float(bounds[row]), positions.get(row, 0.5)


def _position(times: Array, weights: Array) -> float:
    """Where on the segment a solution of the program lies: at a crossing if it uses one."""
    inner = np.where((times > 0) & (times < 1) & (times != 0.5), weights, 0.0)
    return float(times[inner.argmax()] if inner.max() > FEASIBILITY else times @ weights / weights.sum())


def _expected(members: Array, outcomes: Array, first: Array, move: Array, weight: float, knots: _Knots) -> Array:
    """Each knot's score under each member, by sorting."""
    origin = float(outcomes.min())
    mass, total = _sums_below(members, outcomes, knots.kinks, outcomes - origin)
    scores = total - mass * (knots.kinks - origin)
    for when in (0.0, 0.5, 1.0):
        chosen = knots.when == when
        mass, start, rate = _sums_below(members, first + when * move, knots.split[chosen], first - origin, move)
        scores[:, chosen] -= weight * (start + rate * knots.times[chosen] - mass * (knots.kinks[chosen] - origin))
    return np.asarray(scores)


def _sums_below(members: Array, keys: Array, limits: Array, *values: Array) -> Array:
    """The probability, and each of `values`' partial expectations, over the scenarios with a key below each limit."""
    order = keys.argsort()
    sums = np.zeros((1 + len(values), len(members), len(keys) + 1))
    np.cumsum(members[:, order] * np.array([np.ones(len(keys)), *values])[:, None, order], axis=2, out=sums[:, :, 1:])
    return sums[:, :, keys[order].searchsorted(limits)]
