"""The paper's single convex programs over the decision: `vertex` (Theorem 3.1), `rlt` (3.2) and `sdp` (3.3).

`dual.py` holds the one program that they share. cvxpy is imported only to solve.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from robx._arrays import Array
from robx.criteria import Method
from robx.solver.instance import Instance
from robx.solver.reformulations.isolation import isolated
from robx.solver.reformulations.limits import longest_step, refusal, vertices_of
from robx.solver.reformulations.result import OUT_OF_TIME, Best, ProgramResult, Unsolved, check_time

__all__ = ["OUT_OF_TIME", "ProgramResult", "certify", "refusal", "solve_program"]

_OVERRUN = 0.25
"""The share of its time by which a program may overrun. Callers keep more than that for their own proofs."""


def solve_program(
    algorithm: str, instance: Instance, method: Method, deadline: float = math.inf, best: Best | None = None
) -> ProgramResult:
    """Solve a program that `refusal` allows, until `time.monotonic()` reaches `deadline`. The regrets need `best`."""
    try:
        if instance.problem.conflict():
            raise Unsolved("no decision meets the constraints")
        table = _best_values(instance, method, deadline, best)
        work = partial(_solved, algorithm, instance, method, table)
        return _on_time(work, longest_step(algorithm, instance, method), deadline)
    except Unsolved as stop:
        return ProgramResult(None, -math.inf, str(stop))


def certify(algorithm: str, instance: Instance, method: Method, decision: Array, deadline: float = math.inf) -> float:
    """The program's proved lower bound on the `robust` or `shortfall` score of `decision`; −inf if it gives none."""
    if method.type not in ("robust", "shortfall"):
        return -math.inf
    if instance.utilities.members is not None:
        from robx.solver.reformulations import listed

        return listed.score(instance, method, decision)
    try:
        work = partial(_certified, algorithm, instance, method, decision)
        return _on_time(work, longest_step(algorithm, instance, method), deadline).bound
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


def _solved(
    algorithm: str, instance: Instance, method: Method, best: Array | None, deadline: float
) -> Iterator[ProgramResult]:
    from robx.solver.reformulations import listed, preferences

    try:
        if method.type == "risk_neutral":
            yield listed.solve_mean(instance, deadline)
        elif instance.utilities.members is not None:
            yield from listed.solve(algorithm, instance, method, deadline, best)
        else:
            yield from preferences.solve(algorithm, instance, method, deadline)
    except Unsolved as stop:
        yield ProgramResult(None, -math.inf, str(stop))


def _certified(
    algorithm: str, instance: Instance, method: Method, decision: Array, deadline: float
) -> Iterator[ProgramResult]:
    from robx.solver.reformulations import preferences

    for bound in preferences.certify(algorithm, instance, method, decision, deadline):
        yield ProgramResult(decision, bound)


def _best_values(instance: Instance, method: Method, deadline: float, best: Best | None) -> Array | None:
    """ϑ for each vertex and listed utility, if the method needs it."""
    if method.criterion.against != "best":
        return None
    vertices, members = vertices_of(instance), instance.utilities.members
    if best is None or vertices is None or members is None:
        raise ValueError(f"{method.type} needs each model's best value")
    table = np.zeros((len(vertices), len(members)))
    for vertex, member in np.ndindex(table.shape):
        check_time(deadline)
        table[vertex, member] = best(members[member], vertices[vertex].copy())
    if not np.isfinite(table).all():
        raise Unsolved("a model has no finite best value")
    return table
