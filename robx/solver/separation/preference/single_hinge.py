"""(12) for scalar outcomes, no comparisons and a convex P. The extreme utilities are single hinges h_θ, so solve

    min over θ of   min_p E_p[h_θ(G) − h_θ(Y)] / n(θ),   where n(θ) is the hinge's part in the normalization (17).

1. Cover the kinks by intervals. In each scenario, take a chord that lies below the score all along an interval.
2. The least expectation of the chords is concave in θ, and n is linear, so the ratio is least at an end.
3. Split the intervals whose bound is below the incumbent, down to neighbouring kinks.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from robx._arrays import Array, local_minima
from robx.distribution.base import DistributionSet
from robx.numerics.branch_and_bound import BranchAndBound
from robx.solver.separation.inner_problem import InnerObjective, InnerProblem, InnerSolution, Model
from robx.solver.separation.preference.alternation import BilinearProblem
from robx.solver.separation.preference.base import NOTHING, ExactProblem, solution
from robx.solver.separation.preference.hinges import Columns, hinge_scores
from robx.solver.separation.preference.scalar import SPREAD, ScalarOracle
from robx.solver.stopping import Effort
from robx.utility.members import Hinges

_ALL_AT_ONCE, _BATCH = 20_000, 500_000
"""In kinks times scenarios: up to how many every kink is tried, and the most that go to `worst` in one call."""
_FIRST_INTERVALS, _PARTS = 8, 4


def single_hinge_problem(oracle: ScalarOracle, distributions: DistributionSet) -> InnerProblem:
    """Exact where trying every kink costs no more than a local search."""
    problem, count = SingleHingeProblem(oracle, distributions), distributions.scenario_count
    if not oracle.hinges.simple or (count + len(oracle.hinges.points)) * count > _ALL_AT_ONCE // 2:
        return problem
    return ExactProblem(lambda objective, effort: problem.search_globally(objective, effort or Effort(0.0), NOTHING))


class SingleHingeProblem(BilinearProblem[ScalarOracle]):
    def search_globally(self, objective: InnerObjective, effort: Effort, known: InnerSolution) -> InnerSolution:
        columns, noise = self.oracle.hinges.columns(objective), self.oracle.noise
        found = KinkSearch(columns, self.distributions, objective, effort, known).solve()
        if found.rays or columns.hinges.simple:
            return found
        # A hinge with n < 0 makes a ray with each hinge that has n > 0, so search for the worst such pair.
        for place in np.flatnonzero(columns.normalization < -noise):
            kink, weight = columns.kinks[place], -1 / columns.normalization[place]
            partner = weight * (hinge_scores(objective, kink) + noise)
            if self.distributions.worst(partner[None])[0][0] + found.bound >= 0:
                continue
            sign_only = replace(effort, tolerance=0, enough=0)
            paired = KinkSearch(columns, self.distributions, objective, sign_only, NOTHING, partner).solve()
            if paired.bound < 0 or effort.expired():
                rays = [_paired(model, kink, weight, objective) for model in paired.models[:1] if model.score < 0]
                return solution(-math.inf, found.models, rays)
        return found


def _paired(model: Model, kink: float, weight: float, objective: InnerObjective) -> Model:
    assert isinstance(model.utility, Hinges)
    weights = np.append(model.utility.weights, weight)
    ray = Hinges.checked(np.append(model.utility.kinks, kink), weights / weights.sum())
    score = ray.weights @ hinge_scores(objective, ray.kinks[:, None]) @ model.probabilities
    return Model(ray, model.probabilities, float(score))


@dataclass
class KinkSearch(BranchAndBound[Array]):
    """A node is a batch of intervals, each the places of its first and last kink."""

    columns: Columns
    distributions: DistributionSet
    objective: InnerObjective
    effort: Effort
    found: InnerSolution
    partner: Array | None = None
    """Added to the scores of each normalized hinge."""
    _closed: float = math.inf
    """The least bound of the intervals that were dropped from their batch."""
    _nodes: int = 0

    def solve(self) -> InnerSolution:
        columns = self.columns
        if len(columns.kinks) * self.distributions.scenario_count <= _ALL_AT_ONCE:
            scores = hinge_scores(self.objective, columns.kinks[:, None])
            bound = float(self._evaluate(columns, scores, scores).min())
        else:
            intervals = first_intervals(columns, self.objective, _FIRST_INTERVALS)
            intervals = intervals[(columns.normalization[intervals] >= -columns.hinges.noise).any(axis=1)]
            bound = self.run((-math.inf, batch) for batch in self._batches(intervals))
        return solution(min(bound, self._closed), self.found.models, self.found.rays)

    def bound(self, node: Array, inherited: float) -> tuple[float, Array]:
        ends = Columns(self.columns.hinges, self.columns.kinks[node].ravel())
        exact = hinge_scores(self.objective, ends.kinks[:, None])
        bounds = self._evaluate(ends, chords(self.objective, self.columns.kinks, node, exact), exact)
        bounds, wide = bounds.reshape(-1, 2).min(axis=1), node[:, 1] - node[:, 0] > 1
        # The ends bound the ratio only where n keeps its sign.
        bounds[wide & (ends.normalization.reshape(-1, 2).min(axis=1) < -ends.hinges.noise)] = -np.inf
        kept = wide & (bounds < self.cutoff())
        self._closed = min(self._closed, float(bounds[~kept].min(initial=math.inf)))
        self._nodes += len(node)
        return float(bounds[kept].min(initial=math.inf)), node[kept][bounds[kept].argsort(kind="stable")]

    def split(self, node: Array) -> list[Array]:
        return self._batches(subdivided(node))

    def cutoff(self) -> float:
        return self.effort.cutoff(self.found.incumbent)

    def exhausted(self, open_nodes: int, least: float) -> bool:
        spent = self._nodes >= self.effort.nodes or self.effort.expired()
        return bool(self.found.rays) or (spent and least > -math.inf)

    def _batches(self, intervals: Array) -> list[Array]:
        size = max(1, _BATCH // (2 * self.distributions.scenario_count))
        return [intervals[start : start + size] for start in range(0, len(intervals), size)]

    def _evaluate(self, part: Columns, scores: Array, exact: Array) -> Array:
        """The bound that each row of `scores` gives its hinge. Records the worst models, scored by `exact`."""
        if self.partner is not None:
            scores, exact = (rows + part.normalization[:, None] * self.partner for rows in (scores, exact))
        (bounds, members), noise = self.distributions.worst(scores), part.hinges.noise
        costs = np.einsum("kn,kn->k", members, exact)
        ratios, null = part.ratios(costs), np.abs(part.normalization) <= noise
        models, rays = list(self.found.models), list(self.found.rays)
        for at in local_minima(ratios, math.inf, SPREAD):
            utility = Hinges(part.kinks[[at]], 1 / part.normalization[[at]])
            models.append(Model(utility, members[at].copy(), float(ratios[at])))
        for at in local_minima(np.where(null, costs, 0.0), -noise, SPREAD):
            rays.append(Model(Hinges(part.kinks[[at]], np.ones(1)), members[at].copy(), float(costs[at])))
        self.found = solution(-math.inf, models, rays)
        return np.where(null & (bounds < -2 * noise), -np.inf, part.ratios(bounds))


def first_intervals(columns: Columns, objective: InnerObjective, count: int) -> Array:
    """About `count` intervals that cover the kinks. None has a shared kink inside."""
    last = len(columns.kinks) - 1
    shared = np.minimum(columns.kinks.searchsorted(columns.hinges.shared_kinks(objective)), last)
    ends = np.unique(np.concatenate([shared, np.linspace(0, last, count + 1).astype(int)]))
    return np.column_stack([ends[:-1], ends[1:]])


def subdivided(intervals: Array) -> Array:
    ends = intervals[:, :1] + np.diff(intervals) * np.arange(_PARTS + 1) // _PARTS
    return np.asarray(np.stack([ends[:, :-1], ends[:, 1:]], axis=-1)[np.diff(ends) > 0])


def chords(objective: InnerObjective, kinks: Array, intervals: Array, exact: Array) -> Array:
    """Scores at the ends of the intervals, (2 · intervals, N), whose chord lies below the score of each hinge between.

    `exact` holds the true scores at the ends. Only a scenario whose reference lies in the interval bends upward there.
    """
    reference, weight = objective.reference, objective.weight
    if reference is None or weight <= 0:
        return exact
    ends, relaxed = kinks[intervals], exact.reshape(len(intervals), 2, -1).copy()
    interval, scenario = ((ends[:, :1] <= reference) & (reference < ends[:, 1:]) & (np.diff(intervals) > 1)).nonzero()
    ends, level = ends[interval], reference[scenario, None]
    rival = np.where(level < ends.mean(axis=1, keepdims=True), level - ends, 0.0)
    if objective.step is not None:
        rival = rival + np.maximum(objective.step[scenario, None], 0.0)
    own = np.minimum(objective.outcomes[scenario, None] - ends, 0.0) + (1 - weight) * np.maximum(ends, 0.0)
    lines = own - weight * rival
    if objective.step is None and weight == 1:
        # The score is then monotone in the kink, which is the better bound where outcome and reference are close.
        least = relaxed[interval, :, scenario].min(axis=1, keepdims=True)
        lines = np.where(least >= lines.mean(axis=1, keepdims=True), least, lines)
    relaxed[interval, :, scenario] = lines
    return relaxed.reshape(exact.shape)
