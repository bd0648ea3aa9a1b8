"""The three programs over a preference set, whose utilities are the points ξ of a cone (see `parametrisation.py`).

    max t   subject to   xᵀ (𝔾(z) − offset − t · divisor) ξ ≥ 0   for all x in P and ξ in Ξ

1. Dualise "for all x and ξ" as in `rlt.py`, and solve. For `vertex`, by constraint generation over the hinges.
2. Recompute the bound from the multipliers. If that loses much, solve for the multipliers again with z fixed.
3. If the solver's tolerance has left z where a ray of Ξ scores below 0, repeat with the next margin.
4. For `sdp`, add the cut of `sdp.py` and go through 1 to 3 again. A linear program then finds z and the other
   multipliers to more digits than an interior-point method does.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple, cast

import cvxpy as cp
import numpy as np

from robx._arrays import Array, local_minima
from robx.numerics.lp import TIGHTEST
from robx.numerics.tolerances import FEASIBILITY, OUTCOME_FEASIBILITY, SUM_ROUNDING
from robx.solver.reformulations.cones import distribution_cone
from robx.solver.reformulations.conic import MARGINS, ConicProblem, maximise
from robx.solver.reformulations.parametrisation import HingeWeights, PlaneCoefficients
from robx.solver.reformulations.program import OUT_OF_TIME, Program, ProgramResult, Unsolved
from robx.solver.reformulations.rlt import Multipliers
from robx.solver.reformulations.sdp import SemidefiniteCut
from robx.solver.stopping import share_of
from robx.utility.preferences import Preferences

_NEW_HINGES = 8
_MANY_SLICES = 2000
"""Scenarios times hinges, beyond which the simplex method stalls."""
_LINEAR_SHARE, _SEMIDEFINITE_SHARE = 0.9, 0.7
"""Of the time that is left. The rest is for the steps that follow."""


class _Optimum(NamedTuple):
    decision: Array
    value: float
    dual: Multipliers
    note: str


class PreferenceProgram:
    """`columns` are the variables of ξ whose constraints have been generated; None stands for all."""

    def __init__(self, program: Program) -> None:
        self.program, preferences = program, cast(Preferences, program.instance.utilities)
        self.distributions, self.masses = distribution_cone(program)
        scalar, count = preferences.dimension == 1, int(program.support.sum())
        zero = np.zeros(count if scalar else (count, preferences.dimension))
        reference = program.benchmark if program.against == "benchmark" else zero
        tables = [zero, reference] if program.ratio else [reference]
        self.utilities = (HingeWeights if scalar else PlaneCoefficients)(preferences, tables)
        self.columns = self.utilities.first_columns if program.algorithm == "vertex" else None
        self.offset = self.utilities.expected_reference(self.masses, 0)
        self.divisor = np.outer(self.distributions.unit, self.utilities.cone.unit)
        if program.ratio:
            self.divisor = self.utilities.expected_reference(self.masses, 1) - self.offset

    def solve(self, deadline: float) -> Iterator[ProgramResult]:
        result = self._linear(None, deadline)
        if self.program.algorithm == "sdp":
            only_rlt = "{} in the semidefinite program, so this is rlt's bound"
            yield replace(result, message=only_rlt.format(OUT_OF_TIME))
            try:
                result = self._semidefinite(result, deadline)
            except Unsolved as stop:
                result = replace(result, message=only_rlt.format(stop))
        yield result

    def certify(self, decision: Array, deadline: float) -> Iterator[ProgramResult]:
        """Ever better bounds for a fixed decision."""
        bound = self._bound(decision, None, deadline)
        yield ProgramResult(decision, bound)
        if self.program.algorithm == "sdp":
            yield ProgramResult(decision, max(bound, self._semidefinite_bound(decision, deadline)))

    def _linear(self, cut: Array | None, deadline: float) -> ProgramResult:
        """Steps 1 to 3."""
        first = None
        for margin in MARGINS:
            try:
                decision, value, dual, note = self._generated(cut, margin, share_of(deadline, _LINEAR_SHARE))
            except Unsolved:
                if first is None:
                    raise
                break
            scores, rounding = self._fixed_scores(decision)
            residual = dual.residual(scores - value * self.divisor, rounding)
            bound = value - residual if self.program.certifiable else -math.inf
            if self.program.certifiable and residual > TIGHTEST:
                bound = max(bound, self._bound(decision, cut, deadline))
            if bound > -math.inf or residual <= FEASIBILITY:
                return ProgramResult(decision, bound, note)
            first = first or ProgramResult(decision, bound, note)
        assert first is not None
        return first

    def _semidefinite(self, rlt: ProgramResult, deadline: float) -> ProgramResult:
        """Step 4."""
        better = self._linear(self._cut(None, deadline), deadline)
        if better.decision is None or better.bound <= rlt.bound + TIGHTEST:
            return rlt
        # Claim no more than a later `certify` of the same decision will find.
        again = self._semidefinite_bound(better.decision, deadline)
        bound = better.bound if again == -math.inf else min(better.bound, again)
        return replace(better, bound=bound) if bound > rlt.bound else rlt

    def _generated(self, cut: Array | None, margin: float, deadline: float) -> _Optimum:
        """Constraint generation. Few hinges bind at the optimum, so each is stated only once it is violated."""
        last = None
        while self.columns is not None:
            try:
                last = self._optimum(cut, margin, deadline)
            except Unsolved as stop:
                if last is not None and str(stop) == OUT_OF_TIME:
                    return last._replace(note=OUT_OF_TIME)
                if "unbounded" not in str(stop):
                    raise
                self.columns = None  # The missing constraints may be what keeps the program bounded.
                break
            scores = self._fixed_scores(last.decision)[0] - last.value * self.divisor
            violations = last.dual.violations(scores).max(axis=0)
            violations[self.columns] = 0.0
            violated = local_minima(-violations, -OUTCOME_FEASIBILITY / 10, _NEW_HINGES)
            if last.note or not len(violated):
                return last
            self.columns = np.union1d(self.columns, violated)
        return self._optimum(cut, margin, deadline)

    def _optimum(self, cut: Array | None, margin: float, deadline: float) -> _Optimum:
        problem, scores = self._scores(margin)
        dual, dominance = Multipliers(self.distributions, self.utilities.cone, cut), self.program.dominance
        value = cp.Constant(0.0) if dominance else cp.Variable()
        objective = problem.mean(self.masses) if dominance else value
        proved = dual.prove(scores - value * self._stated(self.divisor), self.columns)
        sliced = problem.outcomes.ndim == 1 and problem.outcomes.size * scores.shape[1] > _MANY_SLICES
        note = maximise(objective, [*problem.constraints, proved], deadline, degenerate=dual.degenerate or sliced)
        return _Optimum(problem.decision(note), float(value.value), dual, note)

    def _bound(self, decision: Array, cut: Array | None, deadline: float) -> float:
        """v(G(z)) of (23) for a fixed decision: a linear program, whose answer is then checked."""
        scores, rounding = self._fixed_scores(decision)
        dual, value = Multipliers(self.distributions, self.utilities.cone, cut), cp.Variable()
        try:
            maximise(value, [dual.prove(scores - value * self.divisor)], deadline, degenerate=dual.degenerate)
        except Unsolved:
            return -math.inf
        return float(value.value) - dual.residual(scores - value.value * self.divisor, rounding)

    def _semidefinite_bound(self, decision: Array, deadline: float) -> float:
        """φ(G(z)) of (24) for a fixed decision."""
        try:
            return self._bound(decision, self._cut(decision, deadline), deadline)
        except Unsolved:
            return -math.inf

    def _cut(self, decision: Array | None, deadline: float) -> Array:
        """The cut from the semidefinite program over all decisions, or for one."""
        deadline = share_of(deadline, _SEMIDEFINITE_SHARE)
        cut = SemidefiniteCut(self.distributions, self.utilities.cone, deadline)
        dual, value = Multipliers(self.distributions, self.utilities.cone), cp.Variable()
        problem, scores = self._scores() if decision is None else (None, self._fixed_scores(decision)[0])
        proved = dual.prove(scores - value * self.divisor - cut.matrix)
        if note := maximise(value, [*(problem.constraints if problem else ()), *cut.constraints, proved], deadline):
            raise Unsolved(note)
        return cut.checked()

    def _scores(self, margin: float = 0.0) -> tuple[ConicProblem, Any]:
        """The problem, and `𝔾(z) − offset` as its decision varies."""
        problem = ConicProblem(self.program, self.utilities.centre, self.utilities.unit, margin)
        expected, defining = self.utilities.expected(self.masses, problem.outcomes, self.columns)
        problem.constraints += defining
        return problem, expected - self._stated(self.offset)

    def _fixed_scores(self, decision: Array) -> tuple[Array, float]:
        """`𝔾(z) − offset` for one decision, and by how much it may fall short along a ray of Ξ."""
        outcomes, utilities = self.program.outcomes(decision), self.utilities
        rounding = OUTCOME_FEASIBILITY + SUM_ROUNDING * float(np.abs(outcomes / utilities.unit).max())
        return utilities.expected_fixed(self.masses, utilities.scaled(outcomes)) - self.offset, rounding

    def _stated(self, table: Array) -> Array:
        return table if self.columns is None else table[:, self.columns]
