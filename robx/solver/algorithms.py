"""Choose an algorithm for a criterion, and run it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from robx._arrays import Array
from robx.errors import InputError, NumericalTrouble
from robx.solution import Solution
from robx.solver.criteria.base import Criterion
from robx.solver.cutting_plane import CuttingPlanes, Incumbent, appraise
from robx.solver.master.master import Master
from robx.solver.master.oracle import NoFeasiblePoint, Oracle
from robx.solver.scaling import Scaling
from robx.solver.separation.base import Separator
from robx.solver.stopping import Stopping

RELAXATIONS = ("rlt", "sdp")
REFORMULATIONS = ("vertex", *RELAXATIONS)


@dataclass(frozen=True, eq=False)
class Result:
    """The incumbent, and the scaling that gives its scores in the user's units."""

    best: Incumbent
    scaling: Scaling
    note: str = ""
    """Why the bounds have not met, where the algorithm is the cause."""
    algorithm: str = ""
    """The algorithm that stood in for the one asked for, with the `warning` that says so."""
    warning: str = ""

    @property
    def values(self) -> tuple[float, float]:
        return self.scaling.value(self.best.low), self.scaling.value(self.best.high)


def _fastest(criterion: Criterion) -> str:
    return "cuts" if criterion.space.line is None else "bisection"


def choose_algorithm(criterion: Criterion, algorithm: str) -> str:
    """`algorithm`, if it applies; or for `auto` the fastest exact one."""
    method, space, reason = criterion.method, criterion.space, None
    if algorithm == "bisection" and space.line is None:
        reason = f"it needs a single decision variable, and this problem has {space.size}"
    elif algorithm in REFORMULATIONS:
        from robx.solver.reformulations import refusal

        reason = refusal(algorithm, criterion.instance, method)
    if reason:
        cause = f"the algorithm {algorithm} does not apply to {method.label}: {reason}"
        raise InputError(cause, f"Use algorithm: {_fastest(criterion)}, or auto", key="methods")
    return _fastest(criterion) if algorithm == "auto" else algorithm


def _separator(criterion: Criterion, scaling: Scaling, stopping: Stopping, saved: Solution | None = None) -> Separator:
    separator = criterion.separator(scaling, stopping, saved)
    separator.zero = scaling.zero
    return separator


def _in_units(show: Callable[[float, float], None], scaling: Scaling, low: float, high: float) -> None:
    show(scaling.value(low), scaling.value(high))


def optimise(criterion: Criterion, algorithm: str, stopping: Stopping, start: Array | None = None) -> Result:
    """Run the cutting-plane loop, and again from its answer for as long as that calls for other units.

    Here `stopping.show` takes values, and not scores.
    """
    if algorithm in REFORMULATIONS:
        return _by_reformulation(criterion, algorithm, stopping)
    space, ties = criterion.space, criterion.formulation.worst_mean()
    start = criterion.start(space.start if start is None else start, stopping)
    scaling = criterion.scaling(space.outcomes if start is space.start else space.problem.outcomes(start))
    for _ in range(200):
        separator = _separator(criterion, scaling, stopping)
        scaled = replace(stopping, show=partial(_in_units, stopping.show, scaling)) if stopping.show else stopping
        try:
            best = CuttingPlanes(Master(space, separator, algorithm == "cuts"), scaled, ties).run(start)
        except NoFeasiblePoint:
            if (feasible := criterion.feasible_decision(stopping)) is None:
                raise
            best = CuttingPlanes(Master(space, separator), scaled).run(feasible)
        result, better = Result(best, scaling), criterion.rescaled(scaling, best.evaluation)
        if better is None:
            return result
        if stopping.expired():
            break
        scaling, start = better, best.evaluation.decision
    # These units are too coarse to show that the bounds have met.
    best.low, best.high, best.allowance = best.low - best.tolerance, best.high + best.tolerance, 0.0
    return result


def assess(
    criterion: Criterion, decision: Array, stopping: Stopping, enough: float = math.inf, saved: Solution | None = None
) -> Result:
    """Bounds on one decision's score; both are −∞ if it is infeasible. It stops once the value `enough` is proved."""
    better: Scaling | None = criterion.scaling(criterion.space.problem.outcomes(decision))
    for _ in range(3):
        if (scaling := better) is None:
            break
        oracle = Oracle(criterion.space, _separator(criterion, scaling, stopping, saved), lifted=False)
        result = Result(appraise(oracle, decision, stopping, scaling.score(enough)), scaling)
        better = criterion.rescaled(scaling, result.best.evaluation) if result.best.evaluation.feasible else None
    return result


def _by_reformulation(criterion: Criterion, algorithm: str, stopping: Stopping) -> Result:
    """Take the decision from one convex program, and prove its bounds apart from that program's solver."""
    from robx.solver.reformulations import solve_program

    space, fastest = criterion.space, _fastest(criterion)
    program = solve_program(algorithm, criterion.instance, criterion.method, stopping.early())
    if program.decision is None or (algorithm in RELAXATIONS and program.bound == -math.inf):
        # This also tells a problem without a decision from a program that failed.
        cause = program.message or "it proves no finite bound here"
        warning = f"{algorithm} gave no answer ({cause}), so {fastest} was used."
        return replace(optimise(criterion, fastest, stopping), algorithm=fastest, warning=warning)
    if algorithm not in RELAXATIONS:
        return optimise(criterion, fastest, stopping, program.decision)
    # The models that a local search finds give the upper bound. The relaxation alone gives the lower.
    scaling = criterion.scaling(space.problem.outcomes(program.decision))
    master, low = Master(space, _separator(criterion, scaling, stopping)), scaling.score(program.bound)
    at = Oracle(space, master.separator, lifted=False)(program.decision)
    found = master.maximise(program.decision, replace(stopping, show=None))
    if not at.feasible:
        raise NumericalTrouble(f"the decision of {algorithm} scores −∞; try algorithm: {fastest}")
    incumbent = Incumbent.at(at, min(low, at.score), max(found.bound, low), master.oracle, stopping)
    return Result(replace(incumbent, weights=found.weights), scaling, f"{algorithm} proves no closer bound here")
