"""The hindsight problem for one listed utility, whose corners are bounded in one batch by the set's `worst`."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np

from robx._arrays import Array
from robx.distribution.base import DistributionSet
from robx.solver.hindsight.additive import AdditiveSearch
from robx.solver.hindsight.cells import Cell
from robx.solver.hindsight.grid import GridSearch
from robx.solver.hindsight.lifted.search import LiftedSearch, suits_lifting
from robx.solver.hindsight.rival_search import BATCH, HindsightProblem
from robx.solver.hindsight.value import hindsight_value
from robx.solver.separation.inner_problem import InnerObjective, Model
from robx.solver.separation.listed import ListedUtilities
from robx.solver.space import DecisionSpace
from robx.utility.family import Anchored

_MANY_VARIABLES = 5


class UtilityHindsight(HindsightProblem):
    def __init__(self, space: DecisionSpace, utility: Anchored, distributions: DistributionSet) -> None:
        super().__init__(space, ListedUtilities([utility], distributions))
        self.utility, self.distributions = utility, distributions
        self.linear = True
        """Whether `from_weighted` holds, so that one weight bounds the score."""
        self._lifted: LiftedSearch | None = None

    @cached_property
    def _additive(self) -> AdditiveSearch | None:
        space, breakpoints = self.space, self.space.problem.breakpoints()
        if breakpoints is None or sum(map(len, breakpoints)) * len(space.outcomes) > 20 * BATCH:
            return None
        search = GridSearch if self.distributions.moment_bound else AdditiveSearch
        return search(self, self.utility, self.distributions, breakpoints)

    def search(self) -> float:
        """Few variables: the corners of cells. Many that are items: `AdditiveSearch`. Many, over a separable ball: the
        corners unless they are too many to list, and then `LiftedSearch` if a gap is left."""
        self._lifted, bound, whole = None, -math.inf, self.effort
        many = self.linear and self.space.size >= _MANY_VARIABLES
        if many and self._additive:
            return self._additive.prove()
        if not (many and suits_lifting(self, self.distributions)):
            return super().search()
        if not self.root.loose:
            self.effort = whole.part(2)
            bound, self.effort = super().search(), whole
        if bound < self.cutoff():
            self._lifted = LiftedSearch(self, self.utility, self.distributions, self._saved.get("lifted", {}))
            bound = max(bound, self._lifted.prove())
        return bound if bound > -math.inf else super().search()

    def certificate(self) -> dict[str, Any]:
        return super().certificate() | ({"lifted": self._lifted.certificate()} if self._lifted else {})

    def best_response(self, model: Model, start: Array, deadline: float) -> Array:
        return hindsight_value(self.space, self.utility.source, model.probabilities, start, deadline).decision

    def rival_outcomes(self, decision: Array) -> Array:
        return self.space.onto_edge(super().rival_outcomes(decision), self.utility.lowest)

    def score(self, rival: Array) -> float:
        return self.inner.solve(InnerObjective(self.outcomes, rival, self.weight)).bound

    def worst_cases(self, values: Array) -> Array:
        """A bound on the score against each row of a rival's utilities. −∞ marks a scenario outside the domain."""
        return self.distributions.worst(self.utility.value(self.outcomes) - self.weight * values)[0]

    def cell_bound(self, cell: Cell) -> tuple[float, Array]:
        curved, curved_corner = self._entropic_bound(cell)
        if curved >= self.cutoff():
            return curved, curved_corner
        bound, corner = self.by_tangents(cell)
        if bound < self.cutoff() and (cell.loose or self.utility.lowest > -math.inf):
            highest = self._highest(cell, cell.centre)
            # Tangents help little on a loose hull, or where an outcome stays near the edge of the domain.
            if cell.loose or highest.min() - self.utility.lowest < self.space.outcome_scale:
                bound = max(bound, self.score(highest))
        if bound < curved < self.cutoff():
            self.offer(curved_corner)
        return (bound, corner) if bound >= curved else (curved, curved_corner)

    def _highest(self, cell: Cell, point: Array) -> Array:
        return self.space.onto_edge(self.highest_outcomes(cell, point), self.utility.lowest)

    def tangent_bound(self, cell: Cell, point: Array) -> tuple[float, Array]:
        utility, lowest = self.utility, self.utility.lowest
        outcomes, jacobian = self.space.problem.outcomes(point), self.space.problem.jacobian(point)
        at, outside = outcomes, np.zeros(len(outcomes), dtype=bool)
        if lowest > -math.inf:
            highest = self._highest(cell, point)
            at, outside = np.maximum(outcomes, lowest + np.maximum(highest - lowest, 0) / 4), highest < lowest
        heights, slopes, bounds = np.where(outside, -np.inf, utility.value(at)), utility.slope(at), list[float]()
        for moves in self.batches(cell.corners - point):
            if bounds and self.effort.expired():
                return self.score(self._highest(cell, point)), cell.corners[0]
            bounds += self.worst_cases(heights + slopes * (moves @ jacobian.T + (outcomes - at))).tolist()
        worst = int(np.argmin(bounds))
        return -math.inf if math.isnan(bounds[worst]) else bounds[worst], cell.corners[worst]

    def _entropic_bound(self, cell: Cell) -> tuple[float, Array]:
        ball, problem, point = self.distributions, self.space.problem, self.leader
        suits = self.utility.curved and cell.hull.dimension > 1 and len(cell.corners) * len(self.outcomes) <= 5 * BATCH
        if not suits or point is None or ball.nominal is None or not ball.entropy_radius:
            return -math.inf, cell.corners[0]
        from robx.solver.hindsight.entropic import EntropicBound

        at = problem.outcomes(point)
        bound = EntropicBound(self.utility, self.weight, self.outcomes, at, ball.nominal, ball.entropy_radius)
        bounds = bound.at_corners(at + (cell.corners - point) @ problem.jacobian(point).T)
        return self.from_weighted(float(bounds.min())), cell.corners[bounds.argmin()]
