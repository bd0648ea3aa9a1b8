"""A problem restated in whole packs, so that the solver meets only continuous and integer variables."""

from __future__ import annotations

from typing import Any

import numpy as np

from robx._arrays import Array
from robx.problem.base import Problem
from robx.problem.region import Halfspace, in_packs, pack_units


class InPacks(Problem):
    """`problem` in the variables k, where its own decision is `units · k`."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.region = problem, in_packs(problem.region)
        self._units = pack_units(problem.region)
        self.units = self._units[: len(problem.names)]
        self.names, self.outcome_names = problem.names, problem.outcome_names
        self.scenario_count, self.probabilities = problem.scenario_count, problem.probabilities
        self.coordinates, self.coordinate_names = problem.coordinates, problem.coordinate_names
        self.polyhedral, self.affine, self.separable = problem.polyhedral, problem.affine, problem.separable

    def counted(self, decision: Array) -> Array:
        """The k of a decision in units. The division's rounding must not make a whole k fractional."""
        counts = decision / self.units
        return np.where(np.rint(counts) * self.units == decision, np.rint(counts), counts)

    def outcomes(self, decision: Array) -> Array:
        return self.problem.outcomes(self.units * decision)

    def jacobian(self, decision: Array) -> Array:
        return np.asarray(self.problem.jacobian(self.units * decision) * self.units)

    def complete(self, decision: Array) -> Array:
        return np.append(decision, self.problem.complete(self.units * decision)[len(decision) :])

    def gradients(self, decision: Array, weights: Array) -> Array:
        return np.asarray(self.problem.gradients(self.units * decision, weights) * self._units)

    def violations(self, decision: Array) -> list[Halfspace]:
        return [Halfspace(cut.normal * self.units, cut.limit) for cut in self.problem.violations(self.units * decision)]

    def at(self, points: Array) -> Problem:
        return InPacks(self.problem.at(points))

    def breakpoints(self) -> list[Array] | None:
        kinks = self.problem.breakpoints()
        return kinks and [each / unit for each, unit in zip(kinks, self.units, strict=True)]

    def exposures(self, decision: Array) -> tuple[Array, Array] | None:
        return self.problem.exposures(self.units * decision)

    def segments(self, weights: Array) -> tuple[Array, Array]:
        kinks, slopes = self.problem.segments(weights)
        return kinks / self.units, slopes * self.units

    def outcome_range(self) -> tuple[float, float]:
        return self.problem.outcome_range()

    def conic_form(self) -> tuple[Any, Any, list[Any]] | None:
        import cvxpy as cp

        if (form := self.problem.conic_form()) is None:
            return None
        decision, outcomes, constraints = form
        counts = cp.Variable(len(self.names), integer=(np.flatnonzero(self.region.integer[: len(self.names)]),))
        return counts, outcomes, [*constraints, decision == cp.multiply(self.units, counts)]

    def conflict(self) -> tuple[str, ...]:
        return self.problem.conflict()

    def breaches(self, decision: Array) -> tuple[str, ...]:
        return self.problem.breaches(self.units * decision)
