"""The hindsight problem for a preference set, where each corner's bound is an inner problem (12)."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from robx._arrays import Array
from robx.distribution.base import DistributionSet
from robx.solver.hindsight.bernstein import BernsteinBound
from robx.solver.hindsight.cells import Cell
from robx.solver.hindsight.hinge_search import HingeSearch
from robx.solver.hindsight.rival_search import HindsightProblem
from robx.solver.master.master import Master
from robx.solver.separation.base import extreme_points
from robx.solver.separation.finite import SingleModel
from robx.solver.separation.inner_problem import InnerObjective, Model
from robx.solver.separation.preference import preference_problem
from robx.solver.separation.preference.hinges import HingeSet
from robx.solver.space import DecisionSpace
from robx.solver.stopping import Effort, Stopping
from robx.utility.preferences import Preferences

_MOST_VERTICES = 100
_RESPONSE_GAP = 1e-7
"""Relative: a rival only has to be good, since the branch and bound proves the rest."""


class PreferenceHindsight(HindsightProblem):
    def __init__(self, space: DecisionSpace, preferences: Preferences, distributions: DistributionSet) -> None:
        super().__init__(space, preference_problem(preferences, distributions))
        on_a_line = space.line is not None and space.outcomes.ndim == 1
        self._bernstein = BernsteinBound(preferences, distributions) if on_a_line else None
        self._hinges: HingeSearch | None = None
        convex = not space.region.discrete and space.highest < math.inf
        if convex and space.line is None and space.outcomes.ndim == 1 and HingeSet(preferences.hinges).simple:
            listed = extreme_points(distributions, _MOST_VERTICES)
            self._hinges = None if listed is None else HingeSearch(self, preferences.hinges, listed)

    def search(self) -> float:
        return self._hinges.prove() if self._hinges and self._hinges.applies() else super().search()

    def best_response(self, model: Model, start: Array, deadline: float) -> Array:
        master = Master(self.space, SingleModel(model.utility, model.probabilities, unitless=True))
        return master.maximise(start, Stopping(_RESPONSE_GAP, deadline, refine=False)).evaluation.decision

    def score(self, rival: Array) -> float:
        objective = InnerObjective(self.outcomes, rival, self.weight)
        found = self.inner.solve(objective)
        if not self.inner.exact and found.models and found.models[0].score >= self.best:
            found = self.inner.solve(objective, self._inner_effort(self.best))
        return -math.inf if found.rays else found.models[0].score

    def cell_bound(self, cell: Cell) -> tuple[float, Array]:
        centre, problem = cell.centre, self.space.problem
        if self._bernstein is not None:
            (first, last), jacobian = cell.corners[[0, -1]], problem.jacobian(centre)
            start, move = problem.outcomes(centre) + jacobian @ (first - centre), jacobian @ (last - first)
            if (found := self._bernstein.bound(self.outcomes, start, move, self.weight, self.cutoff())) is not None:
                worst = first + found[1] * (last - first)
                if found[0] < self.cutoff():
                    self.offer(worst)
                return found[0], worst
        bound, corner = self.by_tangents(cell)
        if bound < self.cutoff():
            bound = max(bound, self._proved(self.highest_outcomes(cell, centre)))
        return bound, corner

    def tangent_bound(self, cell: Cell, point: Array) -> tuple[float, Array]:
        outcomes, jacobian, bounds = self.space.problem.outcomes(point), self.space.problem.jacobian(point), []
        for corner in cell.corners:
            if self.effort.expired() and len(cell.corners) > 2:
                return -math.inf, corner
            bounds.append(self._proved(outcomes, jacobian @ (corner - point)))
        return min(bounds), cell.corners[int(np.argmin(bounds))]

    def _proved(self, rival: Array, step: Array | None = None) -> float:
        objective = InnerObjective(self.outcomes, rival, self.weight, step)
        return self.inner.solve(objective, self._inner_effort(self.cutoff())).bound

    def _inner_effort(self, enough: float) -> Effort:
        return replace(self.effort, tolerance=self.effort.tolerance / 4, enough=enough)
