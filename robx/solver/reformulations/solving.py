"""The decision's side of a program, and the call to a solver."""

from __future__ import annotations

import time
import warnings
from typing import Any

import cvxpy as cp
import numpy as np

from robx._arrays import Array
from robx.solver.instance import Instance
from robx.solver.reformulations.result import OUT_OF_TIME, Unsolved, check_time

MARGINS = (0.0, 1e-9, 1e-7)
"""Cuts in the scaled outcomes, tried in turn when a solver's tolerance leaves a decision just outside a hard limit."""

_HIGHS = {
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-10,
    "mip_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
    "mip_rel_gap": 1e-9,
    "mip_abs_gap": 1e-10,
}
_CLARABEL = {"tol_gap_abs": 1e-11, "tol_gap_rel": 1e-11, "tol_feas": 1e-11, "accept_unknown": True}


def share_of(deadline: float, share: float) -> float:
    """A deadline after `share` of the time that is left."""
    now = time.monotonic()
    return now + share * (deadline - now)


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
            options["time_limit"] = min(deadline - time.monotonic(), 1e9)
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


class Decisions:
    """The problem's conic form. `levels` are the outcomes on the support, as `(outcome − centre) / unit`.

    Every score rises with the outcomes, so the levels need only be at most that.
    """

    def __init__(self, instance: Instance, centre: Array | float, unit: Array | float, margin: float = 0.0) -> None:
        self._instance = instance
        self._decision, outcomes, constraints = instance.problem.conic_form()
        scaled = cp.multiply(outcomes - np.full(outcomes.shape, centre), np.full(outcomes.shape, 1 / unit))
        self._first = scaled if scaled.ndim == 1 else scaled[:, 0]
        held = scaled[np.flatnonzero(instance.distributions.support)]
        self.levels = cp.Variable(held.shape)
        self.constraints: list[Any] = [*constraints, self.levels <= held - margin]

    def mean(self, masses: Any = None) -> tuple[Any, list[Any]]:
        """The nominal mean of the first outcome, or its least over the rows of `masses`; and what defines it."""
        mean = cp.Variable()
        if masses is None:
            return mean, [mean <= self._instance.nominal @ self._first]
        return mean, [mean <= cp.Constant(masses) @ (self.levels if self.levels.ndim == 1 else self.levels[:, 0])]

    def chosen(self, note: str = "") -> Array:
        """The solved decision, with the solver's dust swept off its bounds."""
        problem = self._instance.problem
        region, size = problem.region, len(problem.names)
        decision = np.where(region.integer[:size], np.round(self._decision.value), self._decision.value)
        decision = np.clip(decision, region.lower[:size], region.upper[:size]) + 0.0
        if broken := problem.breaches(decision):
            raise Unsolved(note or f"the solver's decision breaks a constraint ({broken[0]})")
        return np.asarray(decision)
