"""A second-order bound on the regret over a preference set, for rivals along a segment.

The worst utility has its kinks at the rival's own outcomes, where a tangent is off by the width of the segment. So let
the kinks move with the rival instead. At position t, multipliers (λ, μ) of the normalization n and the comparisons C
prove the bound λ if `score(θ, t) − λ n(θ) − μ · C(θ) ≥ 0` for each kink θ at a lottery's point or at an outcome of the
rival. With μ linear in t, that is a quadratic along each straight path of a kink, and a quadratic is non-negative if
its three Bernstein coefficients are. Each coefficient is one column of a small linear program.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from robx._arrays import Array
from robx.distribution.base import DistributionSet
from robx.solver.separation.preference.columns import HingeSet
from robx.solver.separation.preference.weights import COST_SCALE
from robx.utility.linear_program import LinearProgram
from robx.utility.preferences import Preferences

_MOST_VERTICES = 2000
_MOST_ENTRIES = 2_000_000


@dataclass(frozen=True, eq=False)
class _Nodes:
    """Hinges at `kinks` and positions `times`. Each counts the scenarios whose rival outcome is below `split` at the
    position `when`; any such choice bounds the rival's side from above. Each of `links` joins a node to the next."""

    kinks: Array
    times: Array
    split: Array
    when: Array
    links: Array


class BernsteinBound:
    """The bound for one preference set and one set of distributions."""

    def __init__(self, preferences: Preferences, distributions: DistributionSet) -> None:
        self.hinges, self.distributions = HingeSet(preferences.hinges), distributions
        self.members = distributions.members
        if self.members is None:
            self.members = distributions.vertices(min(_MOST_VERTICES, 100_000 // distributions.scenario_count))
        self._program = LinearProgram(primal=True)

    def bound(
        self, outcomes: Array, first: Array, move: Array, weight: float, enough: float
    ) -> tuple[float, float] | None:
        """A lower bound on `E_p[u(outcomes) − weight · u(first + t · move)]` for t in [0, 1], and a t near the worst.

        None if the sets do not allow it.
        """
        if self.members is None and not self.hinges.simple:
            return None
        nodes = self._nodes(first, move, weight)
        constant = (1 - weight) * np.maximum(nodes.kinks, 0.0)
        if len(nodes.kinks) * len(first if self.members is None else self.members) > _MOST_ENTRIES:
            return None
        if self.members is None:
            kinks = nodes.kinks[:, None]
            counted = first + nodes.when[:, None] * move < nodes.split[:, None]
            rival = np.where(counted, first + nodes.times[:, None] * move - kinks, 0.0)
            costs = self.distributions.worst(np.minimum(outcomes - kinks, 0.0) - weight * rival)[0][None]
        else:
            costs = _expected(self.members, outcomes, first, move, weight, nodes)
        return self._solve(nodes, costs + constant, enough)

    def _nodes(self, first: Array, move: Array, weight: float) -> _Nodes:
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
        return _Nodes(
            np.concatenate([kinks[order], fixed]),
            np.concatenate([times[order], ends]),
            np.concatenate([(start + 0.5 * rate)[owners], fixed]),
            np.concatenate([np.full(len(order), 0.5), ends]),
            np.flatnonzero(owners[1:] == owners[:-1]),
        )

    def _solve(self, nodes: _Nodes, costs: Array, enough: float) -> tuple[float, float]:
        rows, times, noise = self.hinges.form.columns(nodes.kinks), nodes.times, self.hinges.noise
        matrix = np.vstack([rows[:1], rows[1:] * (1 - times), rows[1:] * times])
        if self.hinges.comparison_count:
            one, other = nodes.links, nodes.links + 1
            early = rows[1:, one] * (1 - times[other]) + rows[1:, other] * (1 - times[one])
            late = rows[1:, one] * times[other] + rows[1:, other] * times[one]
            matrix = np.hstack([matrix, np.vstack([rows[:1, one] + rows[:1, other], early, late]) / 2])
            costs = np.hstack([costs, (costs[:, one] + costs[:, other]) / 2])
            times = np.concatenate([times, (times[one] + times[other]) / 2])
        sizes, weighted = np.abs(matrix).max(axis=0), matrix[0] > noise

        def proved(duals: Array) -> tuple[Array, Array]:
            reduced = costs - duals @ matrix[1:] + 1e-14 * (1 + duals.sum()) * sizes
            ratios = reduced[:, weighted] / matrix[0, weighted]
            levels = ratios.min(axis=1)
            broken = (reduced[:, ~weighted] + 2 * noise < levels[:, None] * matrix[0, ~weighted]).any(axis=1)
            return np.where(broken, -np.inf, levels), ratios

        bounds, ratios = proved(np.zeros(len(matrix) - 1))
        worst = {int(bounds.argmin()): float(times[weighted][ratios[bounds.argmin()].argmin()])}
        if self.hinges.simple:
            return float(bounds.min()), worst[int(bounds.argmin())]
        used, worst = sizes > noise, {}
        lower = np.append(1.0, np.zeros(len(matrix) - 1))
        while (row := int(bounds.argmin())) not in worst and bounds[row] < enough:
            scaled = (costs[row] + np.where(weighted, 0.0, noise))[used] / sizes[used] * COST_SCALE
            if worst:
                self._program.set_costs(scaled)
            else:
                self._program.load(scaled, matrix[:, used] / sizes[used], lower, np.where(lower, 1.0, np.inf))
            optimum = self._program.solve()
            if optimum.status != "optimal":
                return float(bounds[row]), 0.5
            bounds = np.maximum(bounds, proved(np.maximum(optimum.duals[1:], 0.0) / COST_SCALE)[0])
            worst[row] = _position(times[used], optimum.point)
        return float(bounds[row]), worst.get(row, 0.5)


def _position(times: Array, weights: Array) -> float:
    """Where on the segment a solution of the program lies: at a crossing if it uses one."""
    inner = np.where((times > 0) & (times < 1) & (times != 0.5), weights, 0.0)
    return float(times[inner.argmax()] if inner.max() > 1e-9 else times @ weights / weights.sum())


def _expected(members: Array, outcomes: Array, first: Array, move: Array, weight: float, nodes: _Nodes) -> Array:
    """Each node's score under each member, by sorting."""
    origin = float(outcomes.min())
    mass, total = _sums_below(members, outcomes, nodes.kinks, outcomes - origin)
    scores = total - mass * (nodes.kinks - origin)
    for when in (0.0, 0.5, 1.0):
        chosen = nodes.when == when
        mass, start, rate = _sums_below(members, first + when * move, nodes.split[chosen], first - origin, move)
        scores[:, chosen] -= weight * (start + rate * nodes.times[chosen] - mass * (nodes.kinks[chosen] - origin))
    return np.asarray(scores)


def _sums_below(members: Array, keys: Array, limits: Array, *values: Array) -> Array:
    """The probability, and each of `values`' partial expectations, over the scenarios with a key below each limit."""
    order = keys.argsort()
    sums = np.zeros((1 + len(values), len(members), len(keys) + 1))
    np.cumsum(members[:, order] * np.array([np.ones(len(keys)), *values])[:, None, order], axis=2, out=sums[:, :, 1:])
    return sums[:, :, keys[order].searchsorted(limits)]
