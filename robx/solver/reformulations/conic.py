"""The problem in conic form, and the call through cvxpy to HiGHS or Clarabel."""

from __future__ import annotations

import math
import time
import warnings
from typing import Any

import cvxpy as cp
import numpy as np

from robx._arrays import Array
from robx.numerics.lp import SMALLEST_ENTRY, TIGHTEST
from robx.numerics.tolerances import FEASIBILITY, OUTCOME_FEASIBILITY
from robx.solver.reformulations.program import NO_CONIC_FORM, OUT_OF_TIME, Program, ProgramResult, Unsolved, check_time
from robx.solver.space import DecisionSpace

MARGINS = (0.0, 1e-9, 1e-7)
"""Taken off the scaled outcomes in turn, when a solver's tolerance leaves a decision just outside a hard limit."""

_LONGEST_LIMIT = 1e9
"""Seconds: stands for no time limit."""
_HIGHS = {
    **dict.fromkeys(("primal_feasibility_tolerance", "dual_feasibility_tolerance", "mip_abs_gap"), TIGHTEST),
    **dict.fromkeys(("mip_feasibility_tolerance", "mip_rel_gap"), FEASIBILITY),
    "small_matrix_value": SMALLEST_ENTRY,
}
_CLARABEL = {**dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), OUTCOME_FEASIBILITY), "accept_unknown": True}


def maximise(objective: Any, constraints: list[Any], deadline: float, *, degenerate: bool = False) -> str:
    """Solve, to a basic solution if the program is linear. Returns a note if it stopped early with a point.

    The simplex method stalls on a `degenerate` program, which gets an interior-point method and a crossover.
    """
    check_time(deadline)
    program = cp.Problem(cp.Maximize(objective), constraints)
    plain = cp.constraints.Inequality | cp.constraints.Equality
    linear = all(isinstance(each, plain) and each.expr.is_pwl() for each in constraints)
    linear = linear and not any(variable.attributes["PSD"] for variable in program.variables())
    if not linear and program.is_mixed_integer():
        raise Unsolved("no installed solver takes whole numbers in a program that is not linear")
    options: dict[str, Any] = dict(_HIGHS if linear else _CLARABEL)
    if degenerate and linear and not program.is_mixed_integer():
        options["highs_options"] = {"solver": "ipm"}
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            # Compiling comes first, so that the solver gets only the time that is left.
            data, chain, inverse = program.get_problem_data("HIGHS" if linear else "CLARABEL", solver_opts=options)
            check_time(deadline)
            options["time_limit"] = min(deadline - time.monotonic(), _LONGEST_LIMIT)
            program.unpack_results(chain.solve_via_data(program, data, solver_opts=options), chain, inverse)
    except (cp.SolverError, ValueError):
        check_time(deadline)
        raise Unsolved("the solver met numerical trouble") from None
    if program.status not in cp.settings.SOLUTION_PRESENT:
        raise Unsolved(f"the program is {program.status.removesuffix('_inaccurate').replace('_', ' ')}")
    if not all(variable.value is not None and np.isfinite(variable.value).all() for variable in program.variables()):
        check_time(deadline)
        raise Unsolved("the solver met numerical trouble")
    return OUT_OF_TIME if time.monotonic() >= deadline else ""


class ConicProblem:
    """`outcomes` is a variable, which `constraints` keep at most `(G(z) − centre) / unit − margin` on the support.

    Every score rises with the outcomes, so that inequality loses nothing.
    """

    def __init__(self, program: Program, centre: Array | float, unit: Array | float, margin: float = 0.0) -> None:
        self._program = program
        if (form := program.instance.problem.conic_form()) is None:
            raise Unsolved(NO_CONIC_FORM)
        self._decision, outcomes, constraints = form
        self._scaled = cp.multiply(outcomes - np.full(outcomes.shape, centre), np.full(outcomes.shape, 1 / unit))
        possible = self._scaled[np.flatnonzero(program.support)]
        self.outcomes = cp.Variable(possible.shape)
        self.constraints: list[Any] = [*constraints, self.outcomes <= possible - margin]

    def mean(self, vertices: Any = None) -> Any:
        """The nominal mean of the first outcome or, if the program asks for it, the least mean over `vertices`."""
        mean, worst = cp.Variable(), self._program.worst_mean
        weights, outcomes = (vertices, self.outcomes) if worst else (self._program.instance.nominal, self._scaled)
        self.constraints.append(mean <= cp.Constant(weights) @ (outcomes if outcomes.ndim == 1 else outcomes[:, 0]))
        return mean

    def decision(self, note: str) -> Array:
        """The solver's decision, snapped to its bounds and whole numbers, and checked against every constraint."""
        problem = self._program.instance.problem
        region, size = problem.region, len(problem.names)
        decision = np.where(region.integer[:size], np.round(self._decision.value), self._decision.value)
        decision = np.clip(decision, region.lower[:size], region.upper[:size]) + 0.0
        if broken := problem.breaches(decision):
            raise Unsolved(note or f"the solver's decision breaks a constraint ({broken[0]})")
        return np.asarray(decision)


def maximise_mean(program: Program, deadline: float) -> ProgramResult:
    """The risk-neutral program (27): the highest nominal mean of G(z) over z in Z."""
    space = DecisionSpace(program.instance.problem)
    problem = ConicProblem(program, space.outcomes.mean(axis=0), space.outcome_scale)
    mean = problem.mean()
    note = maximise(mean, problem.constraints, deadline)
    return ProgramResult(problem.decision(note), -math.inf, note)
