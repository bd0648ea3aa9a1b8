"""The three programs over a preference set."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, cast

import cvxpy as cp
import numpy as np

from robx._arrays import Array, local_minima
from robx.criteria import Method
from robx.solver.instance import Instance
from robx.solver.reformulations.cones import distribution_cone
from robx.solver.reformulations.dual import Dual
from robx.solver.reformulations.forms import HingeWeights, PlaneCoefficients
from robx.solver.reformulations.result import OUT_OF_TIME, ProgramResult, Unsolved, check_time
from robx.solver.reformulations.semidefinite import Square
from robx.solver.reformulations.solving import MARGINS, Decisions, maximise, share_of
from robx.utility.preferences import Preferences

_ROUNDING = 1e-11
"""How far a scaled outcome may fall short along a ray of the set, where no bound on the utility can price it."""
_NEW_COLUMNS = 8
_MANY_SLICES = 2000


def solve(algorithm: str, instance: Instance, method: Method, deadline: float) -> Iterator[ProgramResult]:
    """The answer comes last, after each result that would stand if time ran out."""
    check_time(deadline)
    program = _Program(algorithm, instance, method)
    result = program.decide(None, deadline)
    if algorithm == "sdp":
        yield _only_rlt(result, OUT_OF_TIME)
        result = _with_square(program, result, deadline)
    yield result


def _only_rlt(result: ProgramResult, cause: str) -> ProgramResult:
    return ProgramResult(result.decision, result.bound, f"{cause} in the semidefinite program, so this is rlt's bound")


def _with_square(program: _Program, result: ProgramResult, deadline: float) -> ProgramResult:
    # The semidefinite program's decision is only as accurate as an interior-point method. Its square is kept as a cut,
    # and a linear program then finds the decision and the other multipliers again.
    try:
        better = program.decide(program.square(None, share_of(deadline, 0.7)), deadline)
    except Unsolved as stop:
        return _only_rlt(result, str(stop))
    if better.decision is None or better.bound <= result.bound + 1e-10:
        return result
    # Claim no more than a later `certify` of the same decision will find.
    again = program.prove_with_square(better.decision, deadline)
    bound = better.bound if again == -math.inf else min(better.bound, again)
    return ProgramResult(better.decision, bound, better.message) if bound > result.bound else result


def certify(algorithm: str, instance: Instance, method: Method, decision: Array, deadline: float) -> Iterator[float]:
    """Ever better bounds."""
    program = _Program(algorithm, instance, method)
    yield (bound := program.prove(decision, None, deadline))
    if algorithm == "sdp":
        yield max(bound, program.prove_with_square(decision, deadline))


class _Program:
    """Maximise t such that `expected utility − offset − t · divisor` is non-negative in every model."""

    def __init__(self, algorithm: str, instance: Instance, method: Method) -> None:
        self.instance, self.method, self.support = instance, method, instance.distributions.support
        preferences = cast(Preferences, instance.utilities)
        self.distributions, self.masses = distribution_cone(algorithm, instance)
        zero = np.zeros((instance.problem.scenario_count, preferences.dimension)[: min(preferences.dimension, 2)])
        tables: dict[str, list[Any]] = {"robust": [zero], "relative_shortfall": [zero, instance.benchmark]}
        references = [np.asarray(table)[self.support] for table in tables.get(method.type, [instance.benchmark])]
        self.form = (HingeWeights if preferences.dimension == 1 else PlaneCoefficients)(preferences, references)
        self.columns = self.form.first_columns if algorithm == "vertex" else None
        self.offset = self.form.expected_reference(self.masses, 0)
        self.divisor = np.outer(self.distributions.unit, self.form.cone.unit)
        if method.criterion.form == "ratio":
            self.divisor = self.form.expected_reference(self.masses, 1) - self.offset

    def scores(self, decisions: Decisions) -> tuple[Any, list[Any]]:
        """The scores as the decision varies, and all the constraints behind them."""
        expected, defining = self.form.expected(self.masses, decisions.levels, self.columns)
        return expected - self._kept(self.offset), decisions.constraints + defining

    def _kept(self, table: Array) -> Array:
        return table if self.columns is None else table[:, self.columns]

    def fixed_scores(self, decision: Array) -> tuple[Array, float]:
        """The scores of a decision, and their rounding."""
        outcomes = self.instance.problem.outcomes(decision)[self.support]
        rounding = _ROUNDING + 1e-14 * float(np.abs(outcomes / self.form.unit).max())
        return self.form.expected_fixed(self.masses, self.form.levels(outcomes)) - self.offset, rounding

    def decide(self, cut: Array | None, deadline: float) -> ProgramResult:
        result = None
        for margin in MARGINS:
            try:
                decision, value, dual, note = self._generated(cut, margin, share_of(deadline, 0.9))
            except Unsolved:
                if result is None:
                    raise
                break
            scores, rounding = self.fixed_scores(decision)
            deficit = dual.deficit(scores - value * self.divisor, rounding)
            bound = value - deficit if self.method.criterion.form == "difference" else -math.inf
            if self.method.criterion.form != "difference":
                settled = deficit <= 1e-9
            else:
                if deficit > 1e-10:
                    bound = max(bound, self.prove(decision, cut, deadline))
                settled = bound > -math.inf
            if settled:
                return ProgramResult(decision, bound, note)
            result = result or ProgramResult(decision, bound, note)
        assert result is not None
        return result

    def _generated(self, cut: Array | None, margin: float, deadline: float) -> tuple[Array, float, Dual, str]:
        """The optimum. Few hinges bind at it, so their constraints are stated only once they have been broken."""
        found = None
        while self.columns is not None:
            try:
                decision, value, dual, note = found = self._optimum(cut, margin, deadline)
            except Unsolved as stop:
                if found is not None and str(stop) == OUT_OF_TIME:
                    return *found[:3], OUT_OF_TIME
                # The missing constraints may be what keeps the program bounded.
                if "unbounded" not in str(stop):
                    raise
                self.columns = None
                break
            short = dual.shortfalls(self.fixed_scores(decision)[0] - value * self.divisor).max(axis=0)
            short[self.columns] = 0.0
            broken = local_minima(-short, -_ROUNDING / 10, _NEW_COLUMNS)
            if note or not len(broken):
                return found
            self.columns = np.union1d(self.columns, broken)
        return self._optimum(cut, margin, deadline)

    def _optimum(self, cut: Array | None, margin: float, deadline: float) -> tuple[Array, float, Dual, str]:
        decisions = Decisions(self.instance, self.form.centre, self.form.unit, margin)
        dual = Dual(self.distributions, self.form.cone, cut)
        value = objective = cp.Variable()
        scores, constraints = self.scores(decisions)
        if self.method.type == "dominance":
            value = cp.Constant(0.0)
            objective, defining = decisions.mean(None if self.method.objective == "mean" else self.masses)
            constraints += defining
        constraints.append(dual.covered_by(scores - value * self._kept(self.divisor), self.columns))
        sliced = decisions.levels.ndim == 1 and decisions.levels.size * scores.shape[1] > _MANY_SLICES
        note = maximise(objective, constraints, deadline, degenerate=dual.degenerate or sliced)
        return decisions.chosen(note), float(value.value), dual, note

    def prove(self, decision: Array, cut: Array | None, deadline: float) -> float:
        """The bound for a fixed decision: a linear program, whose answer is then checked."""
        scores, rounding = self.fixed_scores(decision)
        dual, value = Dual(self.distributions, self.form.cone, cut), cp.Variable()
        try:
            maximise(value, [dual.covered_by(scores - value * self.divisor)], deadline, degenerate=dual.degenerate)
        except Unsolved:
            return -math.inf
        return float(value.value) - dual.deficit(scores - value.value * self.divisor, rounding)

    def prove_with_square(self, decision: Array, deadline: float) -> float:
        try:
            return self.prove(decision, self.square(decision, share_of(deadline, 0.7)), deadline)
        except Unsolved:
            return -math.inf

    def square(self, decision: Array | None, deadline: float) -> Array:
        """The cut from the semidefinite program over all decisions, or for one."""
        square = Square(self.distributions, self.form.cone, deadline)
        dual, value = Dual(self.distributions, self.form.cone), cp.Variable()
        if decision is None:
            decisions = Decisions(self.instance, self.form.centre, self.form.unit)
            scores, constraints = self.scores(decisions)
        else:
            scores, constraints = self.fixed_scores(decision)[0], []
        covered = dual.covered_by(scores - value * self.divisor - square.cut)
        if note := maximise(value, [*constraints, *square.constraints, covered], deadline):
            raise Unsolved(note)
        return square.proved_cut()
