"""The paper's single convex programs, which maximise over the decision z and the dual of the inner problem (12).

`vertex`  Theorem 3.1, (20)–(22): exact, when P is given by its extreme points. See `rlt.py`.
`rlt`     Theorem 3.2, (23): a lower bound, when P is given by inequalities. See `rlt.py`.
`sdp`     Theorem 3.3, (24): a lower bound at least as high. See `sdp.py`.

`listed.py` and `preferences.py` assemble them for the two kinds of U. cvxpy is imported only to solve.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from robx._arrays import Array
from robx.criteria import Method
from robx.solver.hindsight.value import hindsight_value
from robx.solver.instance import Instance
from robx.solver.reformulations.isolation import isolated
from robx.solver.reformulations.limits import check_applies, longest_step, vertices_of
from robx.solver.reformulations.program import Program, ProgramResult, Unsolved, check_time
from robx.solver.space import DecisionSpace

__all__ = ["ProgramResult", "certify", "refusal", "solve_program"]

_OVERRUN = 0.25
"""The share of its time by which a program may overrun. Callers keep more than that for their own proofs."""


def refusal(algorithm: str, instance: Instance, method: Method) -> str | None:
    """Why `algorithm` cannot solve `method`, or None if it can. The caller names an algorithm that does."""
    try:
        check_applies(Program(algorithm, instance, method))
    except Unsolved as reason:
        return str(reason)
    return None


def solve_program(algorithm: str, instance: Instance, method: Method, deadline: float = math.inf) -> ProgramResult:
    """Solve a program that `refusal` allows, until `time.monotonic()` reaches `deadline`."""
    try:
        program = Program(algorithm, instance, method)
        if instance.problem.conflict():
            raise Unsolved("no decision meets the constraints")
        hindsight = _hindsight_values(program, deadline) if program.against == "best" else None
        return _on_time(partial(_solved, program, hindsight), longest_step(program), deadline)
    except Unsolved as stop:
        return ProgramResult(None, -math.inf, str(stop))


def certify(algorithm: str, instance: Instance, method: Method, decision: Array, deadline: float = math.inf) -> float:
    """The program's proved lower bound on the `robust` or `shortfall` score of `decision`; −∞ if it gives none."""
    try:
        program = Program(algorithm, instance, method)
        if program.members or not program.certifiable:
            return program.listed_worst_case(decision)
        return _on_time(partial(_certified, program, decision), longest_step(program), deadline).bound
    except Unsolved:
        return -math.inf


def _on_time(work: Callable[[float], Iterator[ProgramResult]], step: float, deadline: float) -> ProgramResult:
    """The last result. A new process costs a second, so the work gets one only if a `step` could overrun."""
    check_time(deadline)
    results = isolated(work, deadline) if step > _OVERRUN * (deadline - time.monotonic()) else None
    if results is None:
        results = list(work(deadline))
    if not results:
        check_time(deadline)
        raise Unsolved("the solver's process was ended, perhaps for lack of memory")
    return results[-1]


def _solved(program: Program, hindsight: Array | None, deadline: float) -> Iterator[ProgramResult]:
    """The answer comes last, after each result that would stand if time ran out."""
    from robx.solver.reformulations import conic, listed, preferences

    try:
        check_time(deadline)
        if program.mean_only:
            yield conic.maximise_mean(program, deadline)
        elif program.members:
            yield from listed.ListedProgram(program, hindsight).solve(deadline)
        else:
            yield from preferences.PreferenceProgram(program).solve(deadline)
    except Unsolved as stop:
        yield ProgramResult(None, -math.inf, str(stop))


def _certified(program: Program, decision: Array, deadline: float) -> Iterator[ProgramResult]:
    from robx.solver.reformulations.preferences import PreferenceProgram

    return PreferenceProgram(program).certify(decision, deadline)


def _hindsight_values(program: Program, deadline: float) -> Array:
    """ϑ for each vertex and listed utility, in the utility's own units."""
    vertices, space = vertices_of(program.instance), DecisionSpace(program.instance.problem)
    table = np.zeros((len(vertices), len(program.members)))
    for row, column in np.ndindex(table.shape):
        check_time(deadline)
        member, probabilities = program.members[column], vertices[row].copy()
        outcomes = space.problem.outcomes(hindsight_value(space, member, probabilities, space.start, deadline).decision)
        table[row, column] = member.score(np.maximum(outcomes, member.lowest), probabilities)
    if not np.isfinite(table).all():
        raise Unsolved("a model has no finite best value")
    return table
